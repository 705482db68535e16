"""Keywords, as the user gave them, become typed and frozen options."""

from __future__ import annotations

import os
from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Any, Literal, TypeAlias, TypeVar

import attrs
import numpy as np

from sensorctl._errors import InputError
from sensorctl._machine import core_count
from sensorctl._options import OptionSpec, flag, instantiate, specs
from sensorctl._pipeline.request import Common, Request, Setup
from sensorctl._plain import plain
from sensorctl._protocols.context import Context, Progress, no_progress
from sensorctl._protocols.problem import ObjectiveSpec, Problem
from sensorctl._registry import registry
from sensorctl._registry.hooks import Backend
from sensorctl._wording import command_line, suggestion

Declared = TypeVar("Declared")
Scope: TypeAlias = Literal["analyse", "load", "build", "evaluate", "solve"]
"""How far a command goes, and so which options it takes. Features have theirs from `build` on."""
_SCOPES: tuple[Scope, ...] = ("analyse", "load", "build", "evaluate", "solve")


def declared(
    problem: Problem, scope: Scope, more: tuple[type, ...] = (), named: Collection[str] = ()
) -> dict[type, dict[str, OptionSpec]]:
    """The classes whose options a command takes, `more` too, each with its options by keyword.

    Where two declare one name, the problem has it before the `named` solvers, those before the
    features, and those before other solvers. The loser's is `OWNER_NAME`. Solvers share one.
    """
    plugins, searches = registry(), scope == "solve"
    solvers = list(plugins.solvers.values()) if searches else []
    kernel = [Common] if scope == "analyse" else [Setup, *[Request] * searches]
    fitting = (
        f for f in plugins.features.values() if problem.name in (f.problems or [problem.name])
    )
    features = [(each.prefix or each.name, each.options) for each in fitting]
    owners = [
        (problem.name, problem.options, False),
        *((each.name, each.options, True) for each in solvers if each.name in named),
        *((each.name, each.options, False) for each in plugins.backends.values()),
        *(("plan", options, False) for options in (*more, *kernel)),
        *((name, options, False) for name, options in features),
        *((each.name, each.options, True) for each in solvers),
    ]
    found: dict[type, dict[str, OptionSpec]] = {}
    claims: dict[str, object] = {}
    for owner, options, shared in owners:
        if options is None or options in found:
            continue
        found[options] = {}
        for name, spec in specs(options).items():
            first = "solve" if spec.searching else "build" if spec.building else "evaluate"
            if (owner, options) in features and _SCOPES.index(scope) < _SCOPES.index(first):
                continue
            claim = (spec.is_switch, spec.repeat) if shared else options
            lost = name not in plugins.reserved and claims.setdefault(name, claim) != claim
            found[options][f"{owner}_{name}".replace("-", "_") if lost else name] = spec
    return found


@attrs.frozen(eq=False)
class Options:
    """A command's options for a `problem`, within its `scope` and `more` classes of its own.

    `given` and `stored`, a saved instance's, are kept as they were written, for the record.
    `implied` values, which a feature sets, override both and are no part of the record.
    """

    problem: Problem
    scope: Scope
    more: tuple[type, ...] = ()
    given: Mapping[str, Any] = attrs.field(factory=dict)
    stored: Mapping[str, Any] = attrs.field(factory=dict)
    implied: Mapping[str, Any] = attrs.field(factory=dict)
    _parsed: Mapping[type, Any] = attrs.field(factory=dict)

    @property
    def setup(self) -> Setup:
        """The objective, costs, weights, coordinate system, seed and workers."""
        return self._parsed.get(Common) or self.of(Setup)

    @property
    def request(self) -> Request:
        """The count, budget or target, the rules for sites, and the search's settings."""
        return self.of(Request)

    @property
    def own(self) -> Any:
        """The problem's options."""
        return self.problem.options and self.of(self.problem.options)

    @property
    def backend(self) -> Backend | None:
        """The back end that the user chose, by giving one of its options."""
        backends = registry().backends.values()
        return next((each for each in backends if self.given.keys() & specs(each.options)), None)

    @property
    def specs(self) -> dict[str, OptionSpec]:
        """Every option that the command takes, by keyword."""
        classes = declared(self.problem, self.scope, self.more).values()
        return {keyword: spec for each in classes for keyword, spec in each.items()}

    def of(self, options: type[Declared]) -> Declared:
        """One of the classes, filled in. A solver's fault is raised only now."""
        parsed = self._parsed.get(options) or options()
        if isinstance(parsed, InputError):
            raise parsed
        return parsed

    def changed(self, **changes: Any) -> Options:
        """With these keywords too, checked and parsed. None takes one away."""
        keywords = {**self.given, **changes}
        given = {name: as_given(value) for name, value in keywords.items() if value is not None}
        named = [registry().solver(given["solver"])] if "solver" in given else []
        classes = declared(self.problem, self.scope, self.more, [each.name for each in named])
        known = {keyword for each in classes.values() for keyword in each}
        for name in given.keys() - known:
            hint = " Call write() on the result." if name == "out" else suggestion(name, known)
            raise InputError(f"{self.problem.name} has no option {name!r}.{hint}")
        written = {**self.stored, **given, **self.implied}
        parsed: dict[type, Any] = {}
        for options, names in classes.items():
            values = {spec.name: written[name] for name, spec in names.items() if name in written}
            try:
                parsed[options] = instantiate(options, values)
            except InputError as error:
                parsed[options] = error
        _refuse_faults(parsed, classes, given)
        _refuse_contradictions(parsed, classes, written)
        resolved = attrs.evolve(self, given=given, parsed=parsed)
        if (objective := getattr(resolved.setup, "objective", None)) is not None:
            resolved.objective_spec(objective)
        for solver in named:
            resolved.of(solver.options or object)
        return resolved

    def context(
        self, progress: Progress | None = None, kind: Callable[..., Context] = Context, **more: Any
    ) -> Context:
        """A new Context with these settings, and `more` of its fields."""
        setup, backend = self.setup, self.backend
        written = {**self.stored, **self.given, **self.implied}
        given = {name for name, value in written.items() if value is not False}
        given |= {s.instead_of for name, s in self.specs.items() if s.instead_of and name in given}
        return kind(
            seed=setup.seed,
            workers=setup.workers or core_count(),
            crs=setup.crs,
            given=frozenset(given),
            progress=progress or no_progress,
            saved=frozenset(self.stored.keys() - self.given.keys()),
            executor=partial(backend.open, self.of(backend.options)) if backend else None,
            **more,
        )

    def objective_spec(self, name: str) -> ObjectiveSpec:
        """The problem's objective of this name; raises InputError if it has none."""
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
        source = as_given(source)
        keywords = {**self.given, **{name: as_given(value) for name, value in more.items()}}
        if not is_plain([source, *keywords.values()]):
            return None
        repeating = {"solver"} | {name for name, spec in self.specs.items() if spec.repeat}
        words = ["sensorctl", verb, *[self.problem.name] * (self.scope != "analyse"), source]
        for name, value in keywords.items():
            if value is None or isinstance(value, bool):
                words += [flag(name)] * bool(value)
            elif name in repeating and isinstance(value, list | tuple):
                for each in [value] if value and isinstance(value[0], int) else value:
                    pair = isinstance(each, list | tuple) and len(each) == 2
                    words += [flag(name), f"{each[0]}:{_text(each[1])}" if pair else _text(each)]
            else:
                words += [flag(name), _text(value)]
        return command_line(words)


def resolve(
    problem: str, keywords: Mapping[str, Any], scope: Scope, more: tuple[type, ...] = ()
) -> Options:
    """Check and parse a command's keywords for the problem of this name."""
    return Options(registry().problem(problem), scope, more).changed(**keywords)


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


def _refuse_contradictions(
    parsed: Mapping[type, Any],
    classes: Mapping[type, Mapping[str, OptionSpec]],
    written: Mapping[str, Any],
) -> None:
    for options, names in classes.items():
        for name in sorted(names.keys() & written.keys()):
            spec = names[name]
            if (other := spec.instead_of) in written:
                raise InputError(
                    f"{flag(name)} takes the place of {flag(str(other))}: give one or the other"
                )
            if spec.needs is None or getattr(parsed[options], spec.needs) is not None:
                continue
            if getattr(parsed[options], spec.name) != getattr(options(), spec.name):
                raise InputError(f"{flag(name)} goes with {flag(spec.needs)}")


def as_given(value: Any) -> Any:
    """A path as text, and a NumPy number as a plain one."""
    if isinstance(value, list) and any(isinstance(each, os.PathLike) for each in value):
        return list(map(as_given, value))
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.item() if isinstance(value, np.generic) else value


def is_plain(value: Any) -> bool:
    """Whether a command line could hold it."""
    if isinstance(value, list | tuple):
        return all(map(is_plain, value))
    return isinstance(value, str | int | float | None)


def _text(value: Any) -> str:
    return ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
