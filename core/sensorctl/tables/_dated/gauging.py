"""What a file leaves unsaid of pressures, heads and levels, from their likeness to the model's."""

from __future__ import annotations

from functools import cached_property

import attrs
import numpy as np

from sensorctl._protocols.arrays import FloatArray
from sensorctl._protocols.context import Context
from sensorctl._wording import some
from sensorctl.tables._dated.naming import Channel
from sensorctl.tables._dated.readings import Elements
from sensorctl.tables._dated.units import ATMOSPHERE, Unit, unit_named

METRE, _FOOT, *_OTHERS = filter(
    None, map(unit_named, ("m", "ft", "psi", "bar", "kPa", "MPa", "mbar"))
)
# As shares of the model's pressure.
_FAR, _NEAR = 0.25, 0.15
_CLEARLY = 2.5  # times nearer
# Metres by which a sensor leans to being of the same kind as the rest. On low ground, a head is
# nearer to its pressure than a rough model is to either.
_LEANING = 10.0


class Gauges:
    """Remembers what each sensor was found to be, so that a real fall in a later file stays one."""

    def __init__(self, elements: Elements, given: Unit | None, context: Context) -> None:
        self._elements, self._given, self._context = elements, given, context
        self._index = {name: at for at, name in enumerate(elements.node_ids)}
        self._quantities: dict[str, str] = {}
        self._units: dict[str, Unit] = {}

    @cached_property
    def _normal(self) -> FloatArray:
        normal = self._elements.normal
        return normal() if normal else np.full((3, len(self._index)), np.nan)

    def settle(self, pairs: list[tuple[Channel, float]], name: str) -> list[Channel]:
        """One sheet's channels, given with typical readings, each with a quantity and a unit."""
        tanks = self._elements.tanks
        bare = [(c, value) for c, value in pairs if c.unit is None and c.sensor not in tanks]
        unit = self._unit(bare, name)
        for channel, _ in pairs:
            if (
                self._given
                and channel.unit
                and channel.unit.factor != self._given.factor
                and channel.sensor not in tanks
            ):
                self._context.warn(
                    f"{name} says {channel.unit.name}, which was used instead of --unit."
                )
        pairs = [
            (
                self._tank(c, value, unit, name)
                if c.sensor in tanks
                else attrs.evolve(c, unit=c.unit or unit),
                value,
            )
            for c, value in pairs
        ]
        misses = {
            c: self._misses(c, value, c.unit or METRE) for c, value in pairs if c.quantity is None
        }
        votes = np.clip([miss[0] - miss[1] for miss in misses.values()], -_LEANING, _LEANING)
        lean = np.sign(np.nansum(votes))
        settled = []
        for channel, _ in pairs:
            if (miss := misses.get(channel)) is not None:
                is_head = miss[0] + _LEANING * lean > miss[1] and channel.elevation is None
                found = self._quantities.setdefault(
                    channel.sensor, "head" if is_head else "pressure"
                )
                channel = attrs.evolve(channel, quantity=found)
            settled.append(channel)
        return settled

    def offset(self, channel: Channel) -> float:
        """The metres to add, for a pressure above the air's at the node's own elevation."""
        if channel.quantity == "head":
            return 0.0
        offset = -ATMOSPHERE * channel.absolute
        if channel.elevation is not None:
            offset += float(
                np.nan_to_num(channel.elevation - self._normal[0, self._index[channel.sensor]])
            )
        return offset

    def _misses(self, channel: Channel, value: float, unit: Unit) -> FloatArray:
        """The metres from the model's pressure, and from its head."""
        elevation, pressure, _ = self._normal[:, self._index[channel.sensor]]
        metres = value * unit.factor + self.offset(channel)
        misses = np.abs([metres - pressure, metres - pressure - elevation])
        only_pressure = channel.quantity == "pressure" and unit is not METRE
        return np.where([channel.quantity == "head", only_pressure], np.inf, misses)

    def _error(self, channel: Channel, value: float, unit: Unit) -> float:
        misses = self._misses(channel, value, unit)
        nearest = misses[0] if unit.measures == "pressure" else misses.min()
        return float(nearest / max(abs(self._normal[1, self._index[channel.sensor]]), 1))

    def _unit(self, bare: list[tuple[Channel, float]], name: str) -> Unit:
        """Of the junctions' readings that state none."""
        known = (self._units[c.sensor] for c, _ in bare if c.sensor in self._units)
        unit = assumed = self._given or next(known, METRE)
        errors = {
            u: np.array([self._error(c, value, u) for c, value in bare])
            for u in (unit, METRE, _FOOT, *_OTHERS)
        }
        if not (judged := np.isfinite(errors[METRE])).any():
            return unit
        usual = {each: float(np.quantile(error[judged], 0.6)) for each, error in errors.items()}
        best = min(usual, key=usual.__getitem__)
        # Pressures in psi can lie near the heads in metres, but follow their pattern less well.
        better = usual[unit] > max(_CLEARLY * usual[best], _NEAR / 5) and usual[best] < _NEAR
        first = not any(channel.sensor in self._units for channel, _ in bare)
        if better and not self._given and (usual[unit] > _FAR or (first and judged.sum() > 2)):
            unit = best
        elif better and not self._given and first and usual[best] < _NEAR / 5:
            self._context.warn(
                f"{name}: states no unit, and was read in {unit.name}. It fits the model better "
                f"in {best.name}: if that is right, give --unit {best.name}."
            )
        if usual[unit] > _FAR:
            advice = f" They fit {best.name}: give --unit {best.name}." * (usual[best] < _FAR)
            self._context.warn(
                f"{name}: in {unit.name}, the readings are far from the model's pressures and "
                f"heads, so the answer may be wrong.{advice}"
            )
        elif self._given is None and (unit is not METRE or assumed is not METRE):
            self._context.warn(
                f"{name}: states no unit. Its readings fit the model in {unit.name}, and were read "
                f"so. To be sure, give --unit {unit.name}."
            )
        odd = (errors[unit] > _FAR) & (np.min(list(errors.values()), axis=0) < _NEAR / 2)
        if usual[unit] <= _FAR and odd.any():
            names = some([bare[at][0].sensor for at in np.flatnonzero(odd)])
            self._context.warn(
                f"{name}: {names} would fit the model in another unit than {unit.name}. If so, "
                "give it in the heading or in --tags."
            )
        self._units.update((channel.sensor, unit) for channel, _ in bare)
        return unit

    def _tank(self, channel: Channel, value: float, others: Unit, name: str) -> Channel:
        """The first meaning that puts the water in the tank. `others` is the junctions' unit."""
        elevation, usual, highest = self._normal[:, self._index[channel.sensor]]
        highest = max(2 * usual, usual + 5) if np.isnan(highest) else highest
        lengths = [_FOOT, METRE] if others.name in ("ft", "psi") else [METRE, _FOOT]
        first = self._units.get(channel.sensor) or self._given
        units = [channel.unit] if channel.unit else [first, *lengths] if first else lengths
        stated = (
            channel.quantity if channel.quantity == "head" else self._quantities.get(channel.sensor)
        )
        meanings = [
            (unit, kind) for unit in units for kind in ((stated,) if stated else ("level", "head"))
        ]
        unit, quantity = next(
            (
                (unit, kind)
                for unit, kind in meanings
                if -0.5
                <= value * unit.factor + self.offset(channel) - elevation * (kind == "head")
                <= 1.1 * highest + 0.5
            ),
            meanings[0],
        )
        if channel.unit is None and unit != (self._given or METRE):
            self._context.warn(
                f"{name}: {channel.sensor} states no unit, and was read in {unit.name}."
            )
        self._units[channel.sensor], self._quantities[channel.sensor] = unit, quantity
        return attrs.evolve(channel, quantity=quantity, unit=unit)
