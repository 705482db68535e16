"""The door: keywords, as the user gave them, become typed and frozen options."""

from __future__ import annotations

import os
import shlex
from collections.abc import Collection, Mapping
from typing import Any

import attrs
import numpy as np

from sensorctl._pipeline.request import Plan, Request, Scenarios, Setup
from sensorctl._protocols.errors import InputError
from sensorctl._protocols.hooks import Backend
from sensorctl._protocols.options import OptionSpec, flag, instantiate, specs
from sensorctl._protocols.problem import ObjectiveSpec, Problem
from sensorctl._registry import RESERVED_OPTIONS, registry
from sensorctl._results.record import plain
from sensorctl._wording import suggestion

BUILDING: tuple[type, ...] = (Setup, Scenarios)
JUDGING: tuple[type, ...] = (Setup, Scenarios, Plan)
SEARCHING: tuple[type, ...] = (Setup, Scenarios, Plan, Request)


def declared(
    problem: Problem, takes: tuple[type, ...], named: Collection[str] = ()
) -> dict[type, dict[str, OptionSpec]]:
    """The classes whose options a command takes, each with its options by their keywords.

    Where two declare one name, the problem has it before the `named` solvers, those before the
    core, and the core before other solvers. The loser's is spelled `OWNER_NAME`. Solvers share one.
    """
    plugins = registry()
    solvers = list(plugins.solvers.values()) if Request in takes else []
    owners = [
        (problem.name, problem.options, False),
        *((each.name, each.options, True) for each in solvers if each.name in named),
        *((each.name, each.options, False) for each in plugins.backends.values()),
        *(("plan", options, False) for options in takes),
        *((each.name, each.options, True) for each in solvers),
    ]
    found: dict[type, dict[str, OptionSpec]] = {}
    claims: dict[str, object] = {}
    for owner, options, shares in owners:
        if options is not None and options not in found:
            found[options] = {}
            for name, spec in specs(options).items():
                claim = (spec.is_switch, spec.repeat) if shares else options
                lost = name not in RESERVED_OPTIONS and claims.setdefault(name, claim) != claim
                found[options][f"{owner}_{name}".replace("-", "_") if lost else name] = spec
    return found


@attrs.frozen(eq=False)
class Options:
    """`given` and `stored`, a saved instance's, are kept as they were written, for the record.

    `implied` values, a catalogue's, override both and are no part of the record.
    """

    problem: Problem
    takes: tuple[type, ...]
    given: Mapping[str, Any]
    stored: Mapping[str, Any]
    implied: Mapping[str, Any]
    _parsed: Mapping[type, Any]

    @property
    def setup(self) -> Setup:
        return self.of(Setup)

    @property
    def scenarios(self) -> Scenarios:
        return self._parsed.get(Scenarios) or Scenarios()

    @property
    def plan(self) -> Plan:
        return self._parsed.get(Plan) or Plan()

    @property
    def request(self) -> Request:
        return self._parsed.get(Request) or Request()

    @property
    def own(self) -> Any:
        """The problem's options."""
        return self.of(self.problem.options)

    @property
    def backend(self) -> Backend | None:
        backends = registry().backends.values()
        return next((each for each in backends if self.given.keys() & specs(each.options)), None)

    def of(self, options: type | None) -> Any:
        """An instance of one of the declared classes. A solver's fault is raised only now."""
        parsed = None if options is None else self._parsed.get(options)
        if isinstance(parsed, InputError):
            raise parsed
        return parsed

    def changed(self, **changes: Any) -> Options:
        return resolve(
            self.problem, {**self.given, **changes}, self.takes, self.stored, self.implied
        )

    def objective_spec(self, name: str) -> ObjectiveSpec:
        offered = {spec.name: spec for spec in self.problem.objectives}
        if name not in offered:
            raise InputError(
                f"{self.problem.name} has no objective {name!r}; it has "
                f"{', '.join(offered)}.{suggestion(str(name), offered)}"
            )
        return offered[name]

    def record(self, *more: type) -> dict[str, Any]:
        """For a result: what was written, over the defaults of the problem's options and `more`."""
        classes = (self.problem.options, *more)
        defaults = {name: spec.default for each in classes for name, spec in specs(each).items()}
        written = {**defaults, **self.stored, **self.given}
        return {k: plain(v) if is_plain(v) else f"<{type(v).__name__}>" for k, v in written.items()}

    def command(self, verb: str, source: Any, **more: Any) -> str | None:
        """The command line that repeats the run, unless Python objects went into it."""
        keywords = {**self.given, **{name: as_given(value) for name, value in more.items()}}
        if not is_plain([source, *keywords.values()]):
            return None
        classes = declared(self.problem, self.takes).values()
        repeating = {"solver"} | {k for each in classes for k, spec in each.items() if spec.repeat}
        words = ["sensorctl", verb, self.problem.name, source]
        for name, value in keywords.items():
            if value is None or isinstance(value, bool):
                words += [flag(name)] * bool(value)
            elif name in repeating and isinstance(value, list | tuple):
                for each in [value] if value and isinstance(value[0], int) else value:
                    pair = isinstance(each, list | tuple) and len(each) == 2
                    words += [flag(name), f"{each[0]}:{_text(each[1])}" if pair else _text(each)]
            else:
                words += [flag(name), _text(value)]
        return shlex.join(words)


def resolve(
    problem: Problem | str,
    keywords: Mapping[str, Any],
    takes: tuple[type, ...],
    stored: Mapping[str, Any] | None = None,
    implied: Mapping[str, Any] | None = None,
) -> Options:
    """Check and parse the keywords for a command that `takes` these classes of option."""
    problem = registry().problem(problem) if isinstance(problem, str) else problem
    given = {name: as_given(value) for name, value in keywords.items() if value is not None}
    named = [registry().solver(given["solver"]).name] if "solver" in given else []
    classes = declared(problem, takes, named)
    known = {keyword for each in classes.values() for keyword in each}
    for name in given.keys() - known:
        hint = " Call write() on the result." if name == "out" else suggestion(name, known)
        raise InputError(f"{problem.name} has no option {name!r}.{hint}")
    written = {**(stored or {}), **given, **(implied or {})}
    parsed: dict[type, Any] = {}
    for options, names in classes.items():
        values = {spec.name: written[name] for name, spec in names.items() if name in written}
        try:
            parsed[options] = instantiate(options, values)
        except InputError as error:
            parsed[options] = error
    _refuse_faults(parsed, classes, given)
    resolved = Options(problem, takes, given, stored or {}, implied or {}, parsed)
    if resolved.setup.objective is not None:
        resolved.objective_spec(resolved.setup.objective)
    for name in named:
        resolved.of(registry().solver(name).options)
    _refuse_contradictions(resolved)
    return resolved


def _refuse_faults(
    parsed: Mapping[type, Any],
    classes: Mapping[type, Mapping[str, OptionSpec]],
    given: Mapping[str, Any],
) -> None:
    """A value that one solver cannot parse may be meant for another."""
    of_solvers = {solver.options for solver in registry().solvers.values()}
    faults = {each: found for each, found in parsed.items() if isinstance(found, InputError)}
    understood = {name for each in classes.keys() - faults.keys() for name in classes[each]}
    for options, fault in faults.items():
        if options not in of_solvers or (classes[options].keys() & given.keys()) - understood:
            raise fault


def _refuse_contradictions(options: Options) -> None:
    plan, request = options.plan, options.request
    if plan.phases and request.sensors is not None:
        raise InputError("--phases takes the place of --sensors: give one or the other")
    if plan.phase_budgets and request.budget is not None:
        raise InputError("--phase-budgets takes the place of --budget: give one or the other")
    if plan.phases and plan.phase_budgets and len(plan.phases) != len(plan.phase_budgets):
        raise InputError("--phases and --phase-budgets should list as many phases")
    if request.move and plan.existing is None:
        raise InputError("--move needs the sensors that may move: give them with --existing")
    if plan.access_points is None and plan.snap != Plan().snap:
        raise InputError("--snap goes with --access-points")
    if plan.sensor_classes is not None and isinstance(plan.reliability, float | None):
        raise InputError("--sensor-classes needs the chance of each class: give --reliability FILE")
    if options.scenarios.draws is None:
        for name in ("demand_error", "roughness_error"):
            if getattr(options.scenarios, name) != getattr(Scenarios(), name):
                raise InputError(f"{flag(name)} goes with --draws")


def as_given(value: Any) -> Any:
    """A path as text, and a NumPy number as a plain one."""
    if isinstance(value, list) and any(isinstance(each, os.PathLike) for each in value):
        return list(map(as_given, value))
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.item() if isinstance(value, np.generic) else value


def is_plain(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return all(map(is_plain, value))
    return isinstance(value, str | int | float | None)


def _text(value: Any) -> str:
    return ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
