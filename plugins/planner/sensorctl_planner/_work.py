"""The model of the user's work. It never changes: an action makes a new one.

Each result is a Record of the Inputs that made it. It is out of date when they are not the inputs
that the work would give now; it is shown, repeated and saved from those inputs alone.
"""

from __future__ import annotations

import hashlib
import json
import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, TypeAlias

import attrs

from sensorctl import InputError

Json: TypeAlias = dict[str, Any]
Value: TypeAlias = str | bool

# Where a plan that no list of ids can describe is written, for `--placement`.
EDITED_PLAN = "edited-plan.json"
_SENSOR_FIELDS: dict[str, tuple[type, ...]] = {
    **dict.fromkeys(("id", "type", "moved_from", "access_point"), (str,)),
    **dict.fromkeys(("x", "y", "z"), (int, float)),
    "phase": (int,),
    "existing": (bool,),
}


def typed(value: Any, kind: Any, what: str) -> Any:
    """The value, from the page or a saved file, if it is of this kind."""
    if not isinstance(value, kind) or (isinstance(value, float) and not math.isfinite(value)):
        raise InputError(f"The request is not one that the page makes: see {what}.")
    return value


def sensor_of(listed: object) -> Json:
    """What says where a sensor or a pin is, and of which kind."""
    fields = typed(listed, dict, "a sensor")
    return {
        name: typed(fields.get(name), kinds, f"a sensor's {name}")
        for name, kinds in _SENSOR_FIELDS.items()
        if name == "id" or fields.get(name) is not None
    }


def _sensors(listed: object) -> tuple[Json, ...]:
    return tuple(map(sensor_of, typed(listed, list | tuple, "the sensors")))


def _values(given: object) -> dict[str, Value]:
    return {k: typed(v, str | bool, k[:60]) for k, v in typed(given, dict, "the options").items()}


def _text(value: object) -> str:
    return typed(value, str, "a name")


def digest_of(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


@attrs.frozen
class File:
    """A file's content, by its SHA-256, and the name that it has on the user's disk."""

    digest: str = attrs.field(validator=attrs.validators.matches_re("[0-9a-f]{64}"))
    size: int = attrs.field(validator=attrs.validators.instance_of(int))
    original: str = attrs.field(converter=_text)


def _files(given: Mapping[str, Any]) -> dict[str, File]:
    return {name: f if isinstance(f, File) else File(**f) for name, f in given.items()}


@attrs.frozen(kw_only=True)
class Inputs:
    """All that a result depends on. `problem` may be an analysis, such as `watch`.

    The `sensors` are given ones: to be scored, stressed, or taken as those in the ground.
    """

    source: str = attrs.field(converter=_text)
    problem: str = attrs.field(default="", converter=_text)
    options: dict[str, Value] = attrs.field(factory=dict, converter=_values)
    files: dict[str, File] = attrs.field(factory=dict, converter=_files)
    sensors: tuple[Json, ...] = attrs.field(default=(), converter=_sensors)
    pins: tuple[Json, ...] = attrs.field(default=(), converter=_sensors)
    bans: tuple[Json, ...] = attrs.field(default=(), converter=_sensors)


def _inputs(given: Any) -> Inputs:
    return given if isinstance(given, Inputs) else Inputs(**given)


def _plans(given: Any) -> tuple[Json, ...]:
    for plan in given:
        _sensors(plan["sensors"])
        for name in ("value", "cost", "step"):
            typed(plan.get(name), int | float | None, name)
    return tuple(given)


@attrs.frozen(slots=False)
class Record:
    """A result of some `kind` of job. With no `plans` it may be one that is yet to be run.

    `plans` holds the sensors and the proof of each plan that was found, which no later run need
    find again. The rest of a result is worked out afresh from the `inputs`.
    """

    kind: str = attrs.field(converter=_text)
    inputs: Inputs = attrs.field(converter=_inputs)
    plans: tuple[Json, ...] = attrs.field(default=(), converter=_plans)
    note: str = attrs.field(default="", converter=_text)

    @cached_property
    def key(self) -> str:
        return digest_of(attrs.asdict(self))

    @property
    def sensors(self) -> tuple[Json, ...]:
        """Those of its plan, existing ones included."""
        return _sensors(self.plans[0]["sensors"]) if self.plans else ()


def _records(given: Mapping[str, Any]) -> dict[str, Record]:
    return {slot: r if isinstance(r, Record) else Record(**r) for slot, r in given.items()}


@attrs.frozen(kw_only=True)
class Work:
    """`values` holds the fields' text by `scope:name`, and `results` a Record by slot.

    The slots are `plan`, `kept`, `curve`, and each later step's name. The number of sensors is the
    user's own once it is `counted`. To go to another `step`, or be `comparing`, changes nothing.
    """

    source: str = attrs.field(default="", converter=_text)
    files: dict[str, File] = attrs.field(factory=dict, converter=_files)
    problem: str = attrs.field(default="", converter=_text)
    locator: str = attrs.field(default="", converter=_text)
    values: dict[str, Value] = attrs.field(factory=lambda: {":sensors": "5"}, converter=_values)
    counted: bool = attrs.field(default=False, converter=bool)
    pins: tuple[Json, ...] = attrs.field(default=(), converter=_sensors)
    bans: tuple[Json, ...] = attrs.field(default=(), converter=_sensors)
    results: dict[str, Record] = attrs.field(factory=dict, converter=_records)
    step: str = attrs.field(default="model", converter=_text, eq=False)
    comparing: bool = attrs.field(default=False, converter=bool, eq=False)

    @property
    def version(self) -> str:
        """The same for equal works."""
        return digest_of(self.by_keys() | {"step": None, "comparing": None})

    @property
    def is_begun(self) -> bool:
        """Whether there is more to it than an open model."""
        return bool(self.results or self.pins or self.bans or self.values != Work().values)

    def by_keys(self) -> Json:
        """As JSON, with each result's key in its place."""
        keys = {slot: record.key for slot, record in self.results.items()}
        return attrs.asdict(attrs.evolve(self, results={})) | {"results": keys}

    def with_result(self, slot: str, record: Record) -> Work:
        return attrs.evolve(self, results=self.results | {slot: record})

    def every_file(self) -> Iterator[tuple[str, File]]:
        """Its files by name, then those of its results, which may since have been replaced."""
        yield from self.files.items()
        for record in self.results.values():
            yield from record.inputs.files.items()
