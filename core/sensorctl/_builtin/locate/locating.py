"""`locate`."""

from __future__ import annotations

import json
import os
import time
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any

import attrs

from sensorctl import InputError, Result
from sensorctl._builtin.locate.location import Location
from sensorctl._builtin.locate.plugin import DeviceOptions, SearchOptions, option_classes
from sensorctl._builtin.locate.priors import Prior
from sensorctl._builtin.locate.route import Routes
from sensorctl._builtin.locate.search_area import Ranking, length_in_words
from sensorctl.features import (
    File,
    Given,
    Ids,
    Listed,
    Loaded,
    Options,
    Progress,
    documented,
    flag,
    identity,
    is_saved,
    keywords,
    placement_of,
    plain,
    registry,
    resolve,
    specs,
    versions,
)
from sensorctl.plugin import Context, Evidence, IntArray, Likelihoods, counted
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
    given, began = keywords(locals(), "at", "placement"), time.perf_counter()
    source = os.fspath(source) if isinstance(source, os.PathLike) else source
    asked = resolve(problem, given, "load", option_classes(registry().problem(problem)))
    locator, reading, plan = asked.problem.locator, asked.context(progress), _plan(placement)
    assert locator is not None
    reading.reject("objective", "costs", "weights", because="it plays no part in locating")
    search, placed = asked.of(SearchOptions), Given.read(at, placement)
    planned, prior = _planned(plan, asked), Prior.read(search.prior)
    if prior is None and search.prior is not None:
        raise InputError("--prior: should be the JSON file of an earlier `locate`")
    if prior and prior.found.get("next") and (reach := getattr(locator, "portable_reach", None)):
        placed = placed or Given("the sites of --prior", prior.found["next"])
        if reach not in asked.given and not is_saved(source):
            planned[reach] = prior.found["options"].get("next_range") or "150m"
    flags = " ".join(f"{flag(name)} {value}" for name, value in planned.items())
    if planned and not is_saved(source):
        reading.warn(f"The model was set up as for the placement: {flags}.")
        # As with a saved instance's, one that does not apply here is not refused.
        asked = attrs.evolve(asked, stored=planned).changed()
    with ExitStack() as stack:
        loading = _with_devices(asked, plan, placement, placed is not None, reading)
        load = cache(lambda: stack.enter_context(_one_model(source, loading, placed, progress)))
        typed = "devices" in loading.given
        listed = placed and _listed(placed, load() if typed else None, reading)
        stored = load().options.stored if is_saved(source) else planned
        resolved = attrs.evolve(asked, stored=stored).changed()
        if any(resolved.record()[name] != value for name, value in planned.items()):
            reading.warn(f"The placement was made with {flags}, but {source} was built otherwise.")
        context = resolved.context(progress)
        if listed:
            context.given |= {"at" if placement is None else "placement"}

        def sites() -> IntArray:
            assert placed and listed
            return placement_of(placed.name, listed, load().sites, Context(), owned=True).sites

        evidence = Evidence(
            source=None if is_saved(source) else source,
            instance=lambda: load().instance,
            readings=resolved.of(locator.options),
            options=resolved.own,
            sensors=tuple(each["id"] for each in listed) if listed else None,
            sites=sites if typed else None,
            aliases={s["access_point"]: s["id"] for s in listed or () if s.get("access_point")},
        )
        places = locator.locate(evidence, context)
        places = prior.narrowed(places, context) if prior else places
        loaded = load() if load.cache_info().currsize else None
    ranking = Ranking(places, locator.event)
    route, portable = None, None
    if places.map is not None and places.finding == "one event":
        route = Routes(places.map, search, context).through(places.on, ranking.chances())
    if search.next and (loggers := _next_sites(places, route, search, context)):
        names = ("id", "x", "y", "access_point")
        portable = tuple({name: getattr(each, name) for name in names} for each in loggers.sensors)
        places = attrs.evolve(
            places, remark=f"{places.remark} {_gain(loggers, search.next)}".lstrip()
        )
    doubts = [] if places.finding == "one event" else [ranking.headline()]
    warnings = [*doubts, *reading.warnings, *context.warnings, *(loaded.warnings if loaded else ())]
    building = loaded.build_seconds if loaded else 0
    return Location(
        problem=problem,
        finding=places.finding,
        lead=ranking.headline(),
        remark=places.remark,
        on=places.on,
        candidates=ranking.candidates(),
        area=ranking.area,
        sensors=ranking.sensors(),
        metrics=plain(places.metrics),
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
        began=places.began,
        route=None if route is None else tuple(route),
        next=portable,
        suspects=None if places.suspects is None else tuple(plain(places.suspects)),
    )


def _next_sites(
    places: Likelihoods, route: list[dict[str, Any]] | None, search: SearchOptions, context: Context
) -> Result | None:
    """From the first problem that can plan for portable sensors."""
    locators: list[Any] = [getattr(p, "locator", None) for p in registry().problems.values()]
    if not (able := [each for each in locators if hasattr(each, "next_sites")]):
        raise InputError("--next needs a problem that plans portable sensors: install testcover")
    if places.finding != "one event":
        context.warn("There is no search area to narrow, so --next proposes no sites.")
        return None
    if route is None:
        raise InputError("--next needs the pipes: give the network, or build the instance again")
    context.assume(search, "next_range")
    chances = {row["id"]: row["probability"] for row in route}
    return able[0].next_sites(places.map, chances, search.next, search.next_range, search, context)


def _gain(loggers: Result, asked: int) -> str:
    if not (count := len(loggers.sensors)):
        return "No portable logger would narrow it, at this --next-range."
    left, whole = (length_in_words(each or 0) for each in (loggers.value, loggers.baseline))
    return (
        f"On average, {counted(count, 'portable logger')} would leave {left} of the {whole} on the "
        "route." + " More would not help." * (count < asked)
    )


def _one_model(
    source: object, options: Options, placed: Given | None, progress: Progress | None
) -> Loaded:
    loaded = Loaded(source, options, progress, given=placed if "devices" in options.given else None)
    if len(loaded.variants) > 1:
        raise InputError(f"{source}: holds several scenarios, and this takes one model")
    return loaded


def _plan(placement: object) -> Mapping[str, Any]:
    """The result that the sensors are of, if it can be read."""
    plan = placement.to_dict() if isinstance(placement, Result) else placement
    if isinstance(plan, str | os.PathLike):
        with suppress(ValueError, RecursionError):
            plan = json.loads(read_text(Path(plan), Context()))
    return plan if isinstance(plan, Mapping) and isinstance(plan.get("options"), Mapping) else {}


def _planned(plan: Mapping[str, Any], asked: Options) -> dict[str, object]:
    """The options, not given now, by which a plan shaped its instance.

    Another problem's option means the same only if the two share its declaration.
    """
    if (theirs := registry().problems.get(str(plan.get("problem")))) is None:
        return {}
    used, shared = plan["options"], specs(theirs.options)
    return {
        name: used[name]
        for name, spec in specs(asked.problem.options).items()
        if spec.building and spec == shared.get(name)
        if name not in asked.given and used.get(name) not in (None, spec.default)
        if not str(used[name]).startswith("<")  # a Python object, which the plan could not keep
    }


def _with_devices(
    asked: Options, plan: Mapping[str, Any], placement: object, listed: bool, context: Context
) -> Options:
    """The options to load with: a plan's, if a catalogue is given or was planned with."""
    if DeviceOptions not in asked.more:
        return asked
    devices = asked.of(DeviceOptions).devices
    if devices is None and (named := plan and plan["options"].get("devices")):
        beside = Path(placement).parent if isinstance(placement, str | os.PathLike) else Path()
        paths = (Path(named), beside / Path(named).name)
        if (devices := next(filter(os.path.isfile, paths), None)) is None:
            raise InputError(
                f"the placement was made with the catalogue {named}, which says what each of its "
                "sensors senses, and is not here. Give it with --devices"
            )
        context.warn(f"Each sensor senses by its type, as {devices} says.")
    if devices is None:
        return asked
    if not listed:
        raise InputError("--devices needs each sensor's type: give --placement, or --at ID:TYPE")
    more = tuple(each for each in asked.more if each is not DeviceOptions)
    return attrs.evolve(asked, scope="evaluate", more=more).changed(devices=devices)


def _listed(placed: Given, loaded: Loaded | None, context: Context) -> list[Listed]:
    """Each sensor once. With a `loaded` catalogue, they have its types."""
    if not (listed := placed.sensors(context, loaded.sites if loaded else None)):
        raise InputError(f"{placed.name}: has no sensors")
    if loaded is None and any(each.get("type") for each in listed):
        context.warn(
            f"{placed.name} gives types of device, but every sensor was taken to sense as the "
            "problem's options say. Where the types differ from that, the candidates may be wrong."
        )
    return list({each["id"]: each for each in listed}.values())
