"""`offered`: what is installed, as plain data from which a program can make forms."""

from __future__ import annotations

from collections.abc import Mapping

import attrs

from sensorctl._api.locating import option_classes
from sensorctl._pipeline.options import JUDGING, SEARCHING, declared
from sensorctl._protocols.options import OptionSpec, specs
from sensorctl._protocols.problem import ObjectiveSpec, Problem
from sensorctl._registry import registry
from sensorctl._results.result import writers


@attrs.frozen(kw_only=True)
class Option:
    """A declared option, whose keyword is `name`. A `default` of False makes it a switch.

    Its `metavar` holds `FILE` if it takes a file, and is `IDS` for a list of ids. `choices` and
    `units` are known where its parser is from `sensorctl.parse`, or the metavar lists the choices.
    It may shape the simulation (`building`), `repeat`, and have a default that is `assumed` with a
    warning.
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
    """The `problems` by name, and the summaries of the `solvers` and the `writers`."""

    problems: Mapping[str, OfferedProblem]
    solvers: Mapping[str, str]
    writers: Mapping[str, str]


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
    )


def _problem(problem: Problem) -> OfferedProblem:
    def of(
        *classes: type | None, takes: tuple[type, ...] = SEARCHING, solver: str = ""
    ) -> tuple[Option, ...]:
        found = declared(problem, takes, [solver])
        named = (found[each] for each in classes if each is not None and specs(each))
        return tuple(_option(name, spec) for each in named for name, spec in each.items())

    locator, sensing = getattr(problem, "locator", None), getattr(problem, "device_options", ())
    return OfferedProblem(
        summary=problem.summary,
        objectives=tuple(problem.objectives),
        options=of(problem.options),
        sensing=tuple(dict.fromkeys(sensing.values() if isinstance(sensing, Mapping) else sensing)),
        judging=of(*JUDGING),
        searching=of(*(each for each in SEARCHING if each not in JUDGING)),
        solvers={name: of(each.options, solver=name) for name, each in registry().solvers.items()},
        event=None if locator is None else locator.event,
        readings=() if locator is None else of(locator.options, takes=option_classes(problem)),
    )


def _option(name: str, spec: OptionSpec) -> Option:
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
    )
