"""Plans as the core takes them, and as they are kept: their sensors, and their proofs."""

from __future__ import annotations

import math
import os
import shlex
from collections.abc import Callable, Sequence

import attrs
import numpy as np

from sensorctl import InputError, Result, Sensor, parse
from sensorctl.features import plain
from sensorctl_planner import _limits
from sensorctl_planner._editing import axis_of
from sensorctl_planner._forms import PHASED, carried
from sensorctl_planner._questions import is_free
from sensorctl_planner._work import EDITED_PLAN, Inputs, Json, Record

# To score the plan again gives these, or they follow from its inputs.
_NOT_KEPT = ("problem", "metrics", "unseen", "input", "options", "versions", "command", "_draw")


def _changed(sensors: Sequence[Json]) -> list[Json]:
    return [each for each in sensors if not each.get("existing") or "moved_from" in each]


def placement(record: Record) -> Json | None:
    """The content of `edited-plan.json`, if no list of ids can describe the given sensors."""
    inputs = record.inputs
    if record.kind == "locate":
        names = {k: f.name for k, f in carried(inputs.problem).items()} | {"devices": "devices"}
        options = {names[k]: v for k, v in inputs.options.items() if k in names}
        if options or any(each.keys() & {"type", "access_point"} for each in inputs.sensors):
            return {"problem": inputs.problem, "sensors": inputs.sensors, "options": options}
        return None
    changed, phased = _changed(inputs.sensors), inputs.options.keys() & PHASED
    if any(is_free(s) or "moved_from" in s or (phased and "phase" in s) for s in changed):
        return {"sensors": changed}
    return None


def given(record: Record) -> Json:
    """The keyword that gives its sensors. Ids go in a list, which is never taken for a path."""
    inputs = record.inputs
    if placement(record) is not None:
        return {"placement": EDITED_PLAN}
    if record.kind == "locate":
        return {"at": [each["id"] for each in inputs.sensors] or None}
    changed = _changed(inputs.sensors)
    return {"at": _typed(changed, inputs)} if changed or "existing" not in inputs.options else {}


def marks(inputs: Inputs) -> Json:
    found = {"require": _typed(inputs.pins, inputs), "forbid": [b["id"] for b in inputs.bans]}
    return {name: ids for name, ids in found.items() if ids}


def _typed(sensors: Sequence[Json], inputs: Inputs) -> list[str]:
    has_types = "devices" in inputs.options
    return [s["id"] + f":{s.get('type')}" * (has_types and "type" in s) for s in sensors]


def swept(record: Record, options: Json) -> Json:
    """The options of a curve's sweep. Its time limit is for all the points together."""
    count = _limits.CURVE_POINTS
    if options.keys() & {*PHASED, "target"} or not options.keys() & {"sensors", "budget"}:
        raise InputError("The curve needs a budget or a number of sensors, in one phase.")
    if record.kind == "curve":
        name = axis_of(record)
        try:
            asked = parse.number(zero=True)(options[name])
        except ValueError as error:
            raise InputError(f"--{name}: {error}") from None
        steps = np.arange(1, count + 1) * asked / (count // 2)
        if name == "sensors":
            steps = np.arange(1, max(6, 2 * asked) + 1) if 2 * asked <= count else steps.round()
            steps = np.maximum(steps, len(record.inputs.pins))
        options = options | {name: ",".join(f"{step:.10g}" for step in np.unique(steps))}
    seconds = parse.duration("s")(options.get("time_limit", 60))
    return options | {"time_limit": f"{max(1, seconds / count):.3g}"}


def kept(result: Result) -> Json:
    return plain(attrs.asdict(result, filter=lambda field, _: field.name not in _NOT_KEPT))


def with_proof(scored: Result, plan: Json) -> Result | None:
    """The result as it was found; None if the plan no longer scores what it did."""
    if plan["value"] is not None and not math.isclose(plan["value"], scored.value or 0):
        return None
    cautions = {warning: warning for warning in scored.warnings}  # These know their defaults.
    names = {field.name for field in attrs.fields(Result)} - {*_NOT_KEPT}
    fields: Json = {name: value for name, value in plan.items() if name in names} | {
        "sensors": tuple(Sensor(**each) for each in plan["sensors"]),
        "warnings": tuple(cautions.get(each, each) for each in plan["warnings"]),
    }
    return attrs.evolve(scored, **fields)


def scored_with_moves(record: Record, score: Callable[[Record], Result]) -> tuple[Record, Result]:
    """The core scores a moved sensor as one that was always there, so its move is put back.

    The move of a sensor that is no longer among the existing ones is dropped.
    """
    inputs = record.inputs
    if not any("moved_from" in each for each in inputs.sensors):
        return record, score(record)
    unmoved = score(Record("score", attrs.evolve(inputs, sensors=())))
    homes = {None, *(each.id for each in unmoved.sensors)}
    sensors = [each for each in inputs.sensors if each.get("moved_from") in homes]
    record = attrs.evolve(record, inputs=attrs.evolve(inputs, sensors=sensors))
    result, moves = score(record), {each["id"]: each.get("moved_from") for each in sensors}
    moved = tuple(attrs.evolve(each, moved_from=moves.get(each.id)) for each in result.sensors)
    return record, attrs.evolve(
        result, sensors=moved, before=unmoved.before, options=unmoved.options
    )


def with_own_names(command: str | None, inputs: Inputs) -> str | None:
    """The command with each file called as it is on the user's disk."""
    names = {name: file.original for name, file in inputs.files.items() if file.original != name}
    if command is None or not names:
        return command
    for word in dict.fromkeys(shlex.split(command)):
        bare = word.rpartition("@")[2].partition("#")[0]
        if (original := names.get(bare)) is not None:
            renamed = word.replace(bare, "./" * (original[0] in "-@") + original)
            quote: Callable[[str], str] = (lambda w: f'"{w}"') if os.name == "nt" else shlex.quote
            for written in (quote(word), word):
                command = f"{command} ".replace(f" {written} ", f" {quote(renamed)} ")[:-1]
    return command
