"""`locate`."""

from __future__ import annotations

import json
import os
import time
from collections.abc import Mapping
from contextlib import ExitStack
from functools import cache
from pathlib import Path

from sensorctl._api.signatures import File, Ids, documented, keywords
from sensorctl._pipeline.fingerprints import identity
from sensorctl._pipeline.load import Study, new_context
from sensorctl._pipeline.options import Options, as_given, resolve
from sensorctl._pipeline.placements import listed_sensors, result_sensors
from sensorctl._pipeline.request import Setup
from sensorctl._pipeline.suspects import Ranking
from sensorctl._protocols.context import Context, Progress
from sensorctl._protocols.errors import InputError
from sensorctl._protocols.locating import Evidence, Locator
from sensorctl._protocols.options import flag, specs
from sensorctl._protocols.problem import Problem
from sensorctl._registry import registry, versions
from sensorctl._results.location import Location
from sensorctl._results.record import plain
from sensorctl._results.result import Result
from sensorctl._store.instances import is_saved
from sensorctl.tables import read_text


@documented
def locate(
    problem: str,
    source: object,
    *,
    at: Ids | None = None,
    placement: Result | File | Mapping[str, object] | None = None,
    crs: str | None = None,
    seed: int | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
    **options: object,
) -> Location:
    """Rank the places where an event could be, from what the sensors read.

    Args:
        at: the sensors' sites, where the readings do not name them all.
        placement: or the sensors of a Result, of its JSON file, or of that file's content.
        options: the readings, such as `fired` or `before` and `during`, and the problem's options.

    Returns:
        A Location. Read its `finding` first: the readings may show no event, or fit no single one.

    Raises:
        InputError: the problem locates nothing, or the input, an option or the readings are bad.
        SensorctlError: a worker was lost, or the disk is full.

    Example:
        >>> import sensorctl
        >>> bursts = {"A": [1, 1, 0], "B": [0, 1, 1]}
        >>> sensorctl.locate("testcover", bursts, at="A,B", fired="B").candidates[0].id
        '2'
    """
    given = keywords(locals(), "at", "placement")
    began, source, locator = time.perf_counter(), as_given(source), locator_of(problem)
    asked = resolve(problem, given, option_classes(registry().problem(problem)))
    reading = new_context(asked, progress)
    reading.reject("objective", "costs", "weights", because="it plays no part in locating")
    sensors = _sensors(at, placement, reading)
    planned = _planned(placement, asked)
    flags = " ".join(f"{flag(name)} {value}" for name, value in planned.items())
    if planned and not is_saved(source):
        reading.warn(f"The model was set up as for the placement: {flags}.")
        asked = asked.changed(**planned)
    with ExitStack() as stack:
        study = cache(lambda: stack.enter_context(Study(source, asked, progress)))
        resolved = study().options if is_saved(source) else asked
        if any(resolved.record()[name] != value for name, value in planned.items()):
            reading.warn(f"The placement was made with {flags}, but {source} was built otherwise.")
        context = new_context(resolved, progress)
        if sensors is not None:
            context.given |= {"at" if placement is None else "placement"}
        evidence = Evidence(
            source=None if is_saved(source) else source,
            instance=lambda: study().instance,
            readings=resolved.of(locator.options),
            options=resolved.own,
            sensors=sensors,
        )
        suspects = locator.locate(evidence, context)
        loaded = study() if study.cache_info().currsize else None
    ranking = Ranking(suspects, locator.event)
    doubts = [] if suspects.finding == "one event" else [ranking.lead()]
    warnings = [*doubts, *reading.warnings, *context.warnings, *(loaded.warnings if loaded else ())]
    building = loaded.build_seconds if loaded else 0
    return Location(
        problem=problem,
        finding=suspects.finding,
        lead=ranking.lead(),
        remark=suspects.remark,
        on=suspects.on,
        candidates=ranking.candidates(),
        area=ranking.area,
        sensors=ranking.sensors(),
        metrics=plain(suspects.metrics),
        warnings=tuple(dict.fromkeys(warnings)),
        seconds={
            "build": round(building, 3),
            "locate": round(time.perf_counter() - began - building, 3),
        },
        input=loaded.input if loaded else identity(source),
        options=resolved.record(locator.options),
        seed=context.seed,
        versions=versions() | context.engines | (loaded.engines if loaded else {}),
        command=asked.command("locate", source, at=at, placement=placement),
        scene=ranking.scene(),
        began=suspects.began,
        suspects=suspects.suspects and tuple(plain(suspects.suspects)),
    )


def locator_of(name: str) -> Locator:
    problems = registry().problems
    locator: Locator | None = getattr(registry().problem(name), "locator", None)
    if locator is None:
        able = [each for each, problem in problems.items() if getattr(problem, "locator", None)]
        raise InputError(f"{name} cannot locate an event; these can: {', '.join(able) or 'none'}")
    return locator


def option_classes(problem: Problem) -> tuple[type, ...]:
    return locator_of(problem.name).options, Setup


def _planned(placement: object, asked: Options) -> dict[str, object]:
    """The options, not given now, by which a plan for this problem shaped its instance."""
    plan = placement.to_dict() if isinstance(placement, Result) else placement
    if isinstance(plan, str | os.PathLike):
        plan = json.loads(read_text(Path(plan), Context()))
    if not isinstance(plan, Mapping) or plan.get("problem") != asked.problem.name:
        return {}
    used = plan["options"] if isinstance(plan.get("options"), Mapping) else {}
    return {
        name: used[name]
        for name, spec in specs(asked.problem.options).items()
        if spec.building and name not in asked.given and used.get(name) not in (None, spec.default)
        if not str(used[name]).startswith("<")  # a Python object, which the plan could not keep
    }


def _sensors(at: object, placement: object, context: Context) -> tuple[str, ...] | None:
    if at is None and placement is None:
        return None
    if at is not None and placement is not None:
        raise InputError("give either --at or --placement, not both")
    if at is None:
        name, listed = result_sensors(placement, context)
    else:
        name, listed = "--at", listed_sensors(at, "--at", context)
    if not listed:
        raise InputError(f"{name}: has no sensors")
    if any(each.get("type") for each in listed):
        context.warn(
            f"{name} gives types of device, but every sensor was taken to sense as the problem's "
            "options say. Where the types differ from that, the candidates may be wrong."
        )
    return tuple(dict.fromkeys(each["id"] for each in listed))
