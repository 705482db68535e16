"""Changes to the work that need no job: a field's value, and what the map's tools do."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from itertools import accumulate

import attrs

from sensorctl import InputError, parse
from sensorctl_planner import _forms, _limits
from sensorctl_planner._forms import LIMITS, PHASED, Field, label_of
from sensorctl_planner._questions import changes, is_free, site_name, solver_of
from sensorctl_planner._work import Json, Record, Value, Work, typed


def fields_of(work: Work) -> dict[str, Field]:
    """Those that the page has now, by key."""
    steps = _forms.forms(work.problem, work.locator, solver_of(work)).values()
    fields = [field for groups in steps for _, group in groups for field in group]
    return {field.key: field for field in (*fields, _forms.use_plan_field(work.locator))}


def with_value(work: Work, field: Field, given: object) -> Work:
    """An empty value means the default. One that stands instead of another takes its place."""
    value, values = _written(field, given, work), dict(work.values)
    if value or field == _forms.use_plan_field(work.locator):
        values[field.key] = value
    else:
        values.pop(field.key, None)
    planning = _forms.declared_for("solve", work.problem)
    if value and planning.get(field.name) == field:
        for other in planning.values():
            if other.name == field.option.instead_of or other.option.instead_of == field.name:
                values.pop(other.key, None)
        # The number that a new plan starts with gives way to any other limit.
        if {field.name, field.option.instead_of} & {*LIMITS[1:]} and not work.counted:
            values.pop(":sensors", None)
    return attrs.evolve(work, values=values, counted=work.counted or field.key == ":sensors")


def with_file(work: Work, field: Field, name: str) -> Work:
    before = str(work.values.get(field.key, "")).split(";") if field.option.repeat else []
    parts = [*(part.strip() for part in before), "@" * field.lists_ids + name]
    return with_value(work, field, "; ".join(dict.fromkeys(filter(None, parts))))


def _written(field: Field, given: object, work: Work) -> Value:
    """As the command line would have it."""
    if field.option.default is False:
        return bool(typed(given, bool, field.label))
    if field.name in PHASED and given != "":
        return _totals(field, typed(given, list, field.label))
    if field.option.entries and isinstance(given, dict):
        typed_in = {name: typed(given.get(name, ""), str, name) for name in field.option.entries}
        return ",".join(
            f"{name}={_number(text, f'“{label_of(name)}”'):.12g}"
            for name, text in typed_in.items()
            if text.strip()
        )
    text: str = typed(given, str, field.label).strip()
    if len(text) > _limits.VALUE_CHARACTERS:
        raise _limits.TooLarge(f"“{field.label}”: is too long to type. Put it in a file.")
    if field == _forms.stress_fields(work.problem)[1] or field == _forms.counts_field():
        return re.sub(r"(?<=[\w%])(?:\s*[,;]\s*|\s+)(?=\.?\d)", ",", text)
    if not field.lists_ids or "@" in text:
        return text
    if text in work.files:
        return "@" * (not field.option.repeat) + text
    if ":access_points" in work.values:  # The page calls a site "H2 at J11".
        text = re.sub(r"(?<![^\s,;:])[^\s,;:]++ at ++", "", text)
    if field.option.repeat:
        return text
    # An id or a type with a space in it needs commas between the ids.
    between = r"\s*[,;]\s*" if re.search("[,;]", text) else r"\s+"
    return ",".join(filter(None, re.split(between, text)))


def _totals(field: Field, phases: Sequence[object]) -> str:
    texts = [typed(each, str, field.label).strip() for each in phases]
    while texts and not texts[-1]:
        texts.pop()
    amounts = (_number(t or "0", f"“{field.label}”, phase {n}") for n, t in enumerate(texts, 1))
    return ",".join(f"{total:.12g}" for total in accumulate(amounts))


def _number(text: str, where: str) -> float:
    try:
        return parse.number(zero=True)(text)
    except ValueError as error:
        raise InputError(f"{where}: {error}") from None


def edited(work: Work, tool: str, site: Json) -> tuple[Work, tuple[Json, ...]]:
    """The work with its pins and bans, and the plan's sensors, after a tool is used on a site."""
    sensors = work.results["plan"].sensors if "plan" in work.results else ()
    pins, bans = (_without(marks, site) for marks in (work.pins, work.bans))
    there = next((each for each in sensors if each["id"] == site["id"]), None)
    facts = ("id", "x", "y", "access_point", *["type"] * (tool == "pin"))
    mark = {name: value for name, value in (there or site).items() if name in facts}
    if tool != "place" and is_free(site):
        raise InputError("Only a site can be pinned or forbidden, and this is not at one.")
    if (tool == "pin" and pins != work.pins) or (tool == "ban" and bans != work.bans):
        return attrs.evolve(work, pins=pins, bans=bans), sensors
    if there is None:
        sensors += (site,) * (tool != "ban")
    elif tool != "pin":
        sensors = _taken_from(sensors, there)
    pins, bans = pins + (mark,) * (tool == "pin"), bans + (mark,) * (tool == "ban")
    return attrs.evolve(work, pins=pins, bans=bans), sensors


def _without(marks: tuple[Json, ...], site: Json) -> tuple[Json, ...]:
    return tuple(each for each in marks if each["id"] != site["id"])


def _taken_from(sensors: tuple[Json, ...], there: Json) -> tuple[Json, ...]:
    """A sensor that was moved goes back to where it is in the ground."""
    if there.get("existing") and "moved_from" not in there:
        raise InputError(
            f"{site_name(there)} has an existing sensor. Those are listed under Model."
        )
    if any(each["id"] == there.get("moved_from") for each in sensors):
        raise InputError(
            f"This sensor would go back to {there['moved_from']}. Take away the one there first."
        )
    return _without(sensors, there)


def with_point(work: Work, slot: str, index: int) -> Work:
    """With one point of a curve as the plan, and its count or budget in the field."""
    curve = work.results.get(slot)
    if curve is None or curve.kind not in ("curve", "case") or not 0 <= index < len(curve.plans):
        raise InputError("There is no such point on the curve.")
    plan, name = curve.plans[index], axis_of(curve)
    step = f"{plan['step']:.10g}"
    if plan["value"] is None:
        raise InputError(f"There is no plan with “{label_of(name)}” at {step}.")
    inputs = attrs.evolve(curve.inputs, options=curve.inputs.options | {name: step})
    if not changes(curve, work):
        work = attrs.evolve(work, values=work.values | {f":{name}": step})
    return work.with_result("plan", Record("solve", inputs, [plan]))


def with_asked_point(work: Work) -> Work:
    """A new curve replaces no plan. Where there is none yet, its point for the question is one."""
    curve, plan = work.results["curve"], work.results.get("plan")
    if plan and any(not each.get("existing") or "moved_from" in each for each in plan.sensors):
        return work
    asked = parse.number(zero=True)(curve.inputs.options[axis_of(curve)])
    for index, point in enumerate(curve.plans):
        if point["value"] is not None and math.isclose(point["step"], asked):
            return with_point(work, "curve", index)
    return work


def axis_of(curve: Record) -> str:
    return "budget" if "budget" in curve.inputs.options else "sensors"
