"""`offered`: what is installed, as plain data from which a program can make forms."""

from __future__ import annotations

from collections.abc import Mapping

import attrs

from sensorctl.features import (
    Common,
    OptionSpec,
    Request,
    Scope,
    Setup,
    declared,
    registry,
    specs,
    writers,
)
from sensorctl.plugin import ObjectiveSpec, Problem


@attrs.frozen(kw_only=True)
class Option:
    """A declared option, whose keyword is `name`. A `default` of False makes it a switch.

    Its `metavar` holds `FILE` if it takes a file, and is `IDS` for a list of ids. `choices` and
    `units` are known where its parser is from `sensorctl.parse`, or the metavar lists the choices.
    It may shape the simulation (`building`), `repeat`, and have a default that is `assumed` with a
    warning. It belongs to a `feature`, if it is named. It may be refused without the option that it
    `needs`, and beside the one that it stands `instead_of`. If its parser has `entries`, each a
    meaning and a default by name, it also takes `NAME=X,NAME=Y`.
    """

    name: str
    help: str
    default: object
    metavar: str | None
    choices: tuple[str, ...]
    units: tuple[str, ...]
    building: bool
    repeat: bool
    assumed: bool
    feature: str = ""
    needs: str | None = None
    instead_of: str | None = None
    entries: Mapping[str, tuple[str, str]] = attrs.field(factory=dict, hash=False)


@attrs.frozen(kw_only=True)
class OfferedProblem:
    """A problem, and the options that go with it, bar those of back ends.

    Every command takes its own `options`, among which a catalogue sets the `sensing` ones.
    `evaluate` also takes those of `judging`; `solve`, those and the ones of `searching` and of the
    `solvers`, by name. If it can locate an `event`, `locate` takes the `readings`.
    """

    summary: str
    objectives: tuple[ObjectiveSpec, ...]
    options: tuple[Option, ...]
    sensing: tuple[str, ...]
    judging: tuple[Option, ...]
    searching: tuple[Option, ...]
    solvers: Mapping[str, tuple[Option, ...]]
    event: str | None
    readings: tuple[Option, ...]


@attrs.frozen(kw_only=True)
class Offered:
    """The `problems` by name; the summaries of the `solvers`, `writers` and `features`; and the
    options of the `analyses`, which are the commands on a network alone."""

    problems: Mapping[str, OfferedProblem]
    solvers: Mapping[str, str]
    writers: Mapping[str, str]
    features: Mapping[str, str] = attrs.field(factory=dict)
    analyses: Mapping[str, tuple[Option, ...]] = attrs.field(factory=dict)


def offered() -> Offered:
    """What the installed plugins offer, and the options that they declare.

    Returns:
        The problems, solvers and writers. A broken plugin is left out.

    Raises:
        Nothing of its own.

    Example:
        >>> import sensorctl
        >>> options = sensorctl.offered().problems["coverage"].options
        >>> next(each.choices for each in options if each.name == "sensing")
        ('distance', 'pressure')
    """
    plugins = registry()
    return Offered(
        problems={name: _problem(problem) for name, problem in plugins.problems.items()},
        solvers={name: getattr(each, "summary", "") for name, each in plugins.solvers.items()},
        writers={name: getattr(each, "summary", "") for name, each in writers().items()},
        features={name: each.summary for name, each in plugins.features.items()},
        analyses={
            name: _options(each, "analyse", [each.options, Common])
            for name, each in plugins.commands.items()
            if hasattr(each, "analyse")
        },
    )


def _problem(problem: Problem) -> OfferedProblem:
    plugins, locator = registry(), getattr(problem, "locator", None)
    shared = [Setup, *(each.options for each in plugins.features.values())]
    judging = _options(problem, "evaluate", shared)
    searching = _options(problem, "solve", [Request, *shared])
    own = specs(getattr(problem, "device", None)).keys() & specs(problem.options).keys()
    sensing = getattr(problem, "device_options", ()) or sorted(own)
    return OfferedProblem(
        summary=problem.summary,
        objectives=tuple(problem.objectives),
        options=_options(problem, "solve", [problem.options]),
        sensing=tuple(dict.fromkeys(sensing.values() if isinstance(sensing, Mapping) else sensing)),
        judging=judging,
        searching=tuple(each for each in searching if each not in judging),
        solvers={
            name: _options(problem, "solve", [each.options], solver=name)
            for name, each in plugins.solvers.items()
        },
        event=locator and locator.event,
        readings=_options(problem, "load", [locator.options]) if locator else (),
    )


def _options(
    problem: Problem, scope: Scope, classes: list[type | None], solver: str = ""
) -> tuple[Option, ...]:
    more = tuple(filter(None, classes)) if scope == "load" else ()
    found = declared(problem, scope, more, [solver])
    features = {each.options: name for name, each in registry().features.items()}
    return tuple(
        _option(name, spec, features.get(kind, ""))
        for kind in filter(None, classes)
        for name, spec in found.get(kind, {}).items()
    )


def _option(name: str, spec: OptionSpec, feature: str) -> Option:
    listed = (spec.metavar or "").split("|")
    in_metavar = len(listed) > 1 and all(each == each.lower() for each in listed)
    return Option(
        name=name,
        help=spec.help,
        default=spec.default,
        metavar=spec.metavar,
        choices=getattr(spec.parse, "choices", tuple(listed) if in_metavar else ()),
        units=getattr(spec.parse, "units", ()),
        building=spec.building,
        repeat=spec.repeat,
        assumed=spec.caution is not None,
        feature=feature,
        needs=spec.needs,
        instead_of=spec.instead_of,
        entries=getattr(spec.parse, "entries", {}),
    )
