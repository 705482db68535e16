"""The figures of a result, as plain data."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, Literal

import attrs

from sensorctl._protocols.context import Caution
from sensorctl._protocols.sensor import Sensor


@attrs.frozen(kw_only=True, repr=False, slots=False)
class Record:
    """A result's figures: the keys of its JSON, described in docs/formats.md."""

    problem: str
    objective: str
    solver: str | None
    status: Literal["optimal", "feasible", "infeasible", "unknown"]
    value: float | None = None
    cost: float | None = None
    optimised: Literal["value", "cost"] | None = None
    bound: float | None = None
    gap: float | None = None
    sensors: tuple[Sensor, ...] = ()
    metrics: Mapping[str, Any] = attrs.field(factory=dict)
    warnings: tuple[str, ...] = ()
    seconds: Mapping[str, float] = attrs.field(factory=dict)
    reason: str | None = None
    interrupted: bool = False
    sense: Literal["min", "max"] = "max"
    label: str = ""
    unit: str = ""
    baseline: float | None = None
    perfect: float | None = None
    target: float | None = None
    unseen: tuple[str, ...] = ()
    unseen_label: str = ""
    input: Mapping[str, str | None] = attrs.field(factory=dict)
    options: Mapping[str, Any] = attrs.field(factory=dict)
    seed: int = 0
    versions: Mapping[str, str] = attrs.field(factory=dict)
    command: str | None = None
    lead: str | None = None
    before: float | None = None
    phases: tuple[Mapping[str, float], ...] | None = None
    at_once: Mapping[str, float | None] | None = None
    obvious: Mapping[str, float | None] | None = None
    limits: tuple[Mapping[str, str | float | bool], ...] | None = None
    failures: Mapping[str, Any] | None = None
    scenarios: tuple[Mapping[str, Any], ...] | None = None
    stress: Mapping[str, Any] | None = None
    extra: Mapping[str, Any] = attrs.field(factory=dict)

    @property
    def final_value(self) -> float | None:
        """What all the sensors give together, where `value` is a mean on the way there."""
        return self.phases[-1]["value"] if self.phases else self.value


def assumptions(warnings: Iterable[str]) -> list[Mapping[str, object]]:
    """The defaults that an answer rests on, each with its `option`, `default` and `meaning`."""
    return [each.assumed for each in warnings if isinstance(each, Caution) and each.assumed]


def cautions(warnings: Iterable[str]) -> tuple[str, ...]:
    """The warnings that are of something else than a default."""
    return tuple(each for each in warnings if not assumptions([each]))
