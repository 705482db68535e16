"""How a sensor is marked, on the page and in the figure: by form, so that no colour is needed."""

from __future__ import annotations

from collections.abc import Sequence

import attrs

from sensorctl import Result, Sensor
from sensorctl_report._legend import COLOURS

# A disc has no sides. Four are kept for the sensors that are already owned.
_SIDES_BY_TYPE = (0, 3, 5, 6, 8)
_DIAMOND = 4


@attrs.frozen(order=True)
class Symbol:
    """A regular polygon with a corner at the top, and a character within it."""

    label: str
    sides: int = 0
    fill: str = COLOURS["sensor"]
    text: str = ""


def is_idle(sensor: Sensor) -> bool:
    """Whether it is an old sensor that does nothing that the others do not."""
    return sensor.existing and sensor.moved_from is None and sensor.loses == 0


def symbols(result: Result, beside: Sequence[Result] = ()) -> list[Symbol]:
    """One for each sensor. A type keeps its form in the results `beside` this one."""
    bought = (s for each in (result, *beside) for s in each.sensors if not s.existing)
    types = sorted({sensor.type or "" for sensor in bought})
    noun = "New sensor" if any(sensor.existing for sensor in result.sensors) else "Sensor"

    def symbol(sensor: Sensor) -> Symbol:
        if is_idle(sensor):
            return Symbol("Existing, and nothing is lost without it", _DIAMOND, "#ffffff", "0")
        if sensor.moved_from is not None:
            return Symbol("Existing, moved here", _DIAMOND)
        if sensor.existing:
            return Symbol("Existing sensor", _DIAMOND, COLOURS["owned"])
        label = noun if sensor.type is None else f"{noun}: {sensor.type}"
        sides = _SIDES_BY_TYPE[types.index(sensor.type or "") % len(_SIDES_BY_TYPE)]
        if sensor.phase is None:
            return Symbol(label, sides)
        return Symbol(f"{label}, phase {sensor.phase}", sides, text=str(sensor.phase))

    return [symbol(sensor) for sensor in result.sensors]


def map_label(sensor: Sensor) -> str:
    """A crew knows the hydrant, and not the model's node."""
    return sensor.access_point or sensor.id
