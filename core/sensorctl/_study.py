"""A problem and its input, loaded once, of which any number of questions can be asked."""

from __future__ import annotations

import hashlib
import json
import os
import time
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from sensorctl._protocols.arrays import FloatArray
from sensorctl._protocols.context import Context, Progress, core_count, no_progress
from sensorctl._protocols.errors import InputError
from sensorctl._protocols.options import flag, instantiate, specs
from sensorctl._protocols.problem import ObjectiveSpec, Problem, Question
from sensorctl._protocols.sites import Sites
from sensorctl._registry import registry, versions
from sensorctl._request import Request, Setup
from sensorctl._store import instances as _storage
from sensorctl._store.checkpoint import Checkpoint
from sensorctl._wording import suggestion
from sensorctl.tables import read_values


def option_classes(problem: Problem, *, searching: bool) -> list[type]:
    """Every class whose options a command on this problem takes."""
    plugins = registry()
    found = [problem.options, Setup, *(backend.options for backend in plugins.backends.values())]
    if searching:
        found += [Request, *(solver.options for solver in plugins.solvers.values())]
    return [options for options in found if options is not None]


def is_plain(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return all(map(is_plain, value))
    return isinstance(value, str | int | float | None)


def _normalised(value: Any) -> Any:
    if isinstance(value, Path):
        return str(value)
    return value.item() if isinstance(value, np.generic) else value


def _file_hash(source: Any) -> str | None:
    if not isinstance(source, str) or not os.path.isfile(source):
        return None
    try:
        with open(source, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


class Study:
    """Checks the options at once; `load` then does the long work."""

    def __init__(
        self,
        problem: str,
        source: Any,
        keywords: Mapping[str, Any],
        progress: Progress | None = None,
        *,
        searching: bool = True,
    ) -> None:
        self.problem = registry().problem(problem)
        self.source = os.fspath(source) if isinstance(source, os.PathLike) else source
        self.given = {
            name: _normalised(value) for name, value in keywords.items() if value is not None
        }
        self.progress = progress or no_progress
        classes = option_classes(self.problem, searching=searching)
        known = {name for options in classes for name in specs(options)}
        for name in self.given.keys() - known:
            hint = " Call write() on the result." if name == "out" else suggestion(name, known)
            raise InputError(f"{problem} has no option {name!r}.{hint}")
        for options in classes:
            instantiate(options, self.given)
        if "objective" in self.given:
            self.spec(self.given["objective"])
        if "solver" in self.given:
            registry().solver(self.given["solver"])
        self.keywords = dict(self.given)
        self.setup: Setup = instantiate(Setup, self.given)
        self.workers = self.setup.workers or core_count()
        self.warnings: list[str] = []
        self.against: str | None = None

    def load(self, checkpoint: Checkpoint | None = None) -> Study:
        began = time.perf_counter()
        self.progress("Reading", 0, None)
        sha256 = _file_hash(self.source)
        if _storage.is_saved(self.source):
            self._restore(_storage.load(Path(self.source), self.problem))
        else:
            context = self.context(checkpoint)
            options = instantiate(self.problem.options, self.keywords)
            self.instance = self.problem.load(self.source, options, context)
            self.warnings = context.warnings
        name = self.source if isinstance(self.source, str) else type(self.source).__name__
        self.input = {"name": name, "sha256": sha256 or _storage.digest(self.instance)}
        if not len(self.instance.sites):
            raise InputError(f"{name}: has no site where a sensor could go")
        context = self.context()
        self.sites = self._priced(self.instance.sites, context)
        self._weights = self._read_weights(context)
        self.warnings = context.warnings
        self.build_seconds = time.perf_counter() - began
        return self

    def context(self, checkpoint: Checkpoint | None = None, **changes: Any) -> Context:
        """A fresh context, which starts from the warnings of the build."""
        executor = None
        for backend in registry().backends.values():
            if self.given.keys() & specs(backend.options):
                executor = partial(backend.open, instantiate(backend.options, self.given))
        return Context(
            seed=self.setup.seed,
            workers=self.workers,
            crs=self.keywords.get("crs"),
            given=frozenset(
                name for name, value in (self.keywords | changes).items() if value is not False
            ),
            progress=self.progress,
            warnings=list(self.warnings),
            saved=frozenset(self.keywords.keys() - self.given.keys()),
            executor=executor,
            checkpoint=checkpoint,
        )

    def spec(self, name: str) -> ObjectiveSpec:
        offered = {spec.name: spec for spec in self.problem.objectives}
        if name not in offered:
            raise InputError(
                f"{self.problem.name} has no objective {name!r}; it has "
                f"{', '.join(offered)}.{suggestion(str(name), offered)}"
            )
        return offered[name]

    def question(self, objective: str | None = None, **changes: Any) -> Question:
        main = self.setup.objective or self.problem.default_objective(self.instance)
        name = self.spec(objective or main).name
        options = instantiate(self.problem.options, self.keywords | changes)
        limited = (limit for limit, _ in instantiate(Request, self.keywords | changes).limit or ())
        used = {spec.name for spec in self.problem.objectives} & {main, self.against, *limited}
        return Question(self.instance, name, options, self._weights, frozenset(used - {name}))

    def sibling(self, source: str) -> Study:
        """The same problem and options on another input, which must have the same sites."""
        other = Study(self.problem.name, source, self.given, self.progress).load()
        if other.sites.ids != self.sites.ids:
            raise InputError(f"{source}: its sites are not those of {self.input['name']}")
        return other

    def saved(self) -> _storage.Saved:
        kept = {"crs", *specs(self.problem.options)}
        options = {k: v for k, v in self.keywords.items() if k in kept and is_plain(v)}
        return _storage.Saved(self.instance, options, tuple(self.warnings), self.input)

    def checkpoint(self, output: Path) -> Checkpoint | None:
        """Where a build keeps its chunks, if its input can be told again: Python objects cannot."""
        building = {k: v for k, v in self.given.items() if k in self._building_options()}
        if not is_plain([self.source, *building.values()]):
            return None
        values = (self.source, *building.values())
        hashes = [_file_hash(str(value).removeprefix("@")) or value for value in values]
        facts = [
            self.problem.name,
            self.setup.seed,
            str(self.given.get("crs")),
            versions(),
            sorted(zip(["", *building], hashes, strict=True)),
        ]
        return Checkpoint(output, hashlib.sha256(json.dumps(facts).encode()).hexdigest())

    def _building_options(self) -> set[str]:
        return {name for name, spec in specs(self.problem.options).items() if spec.building}

    def _restore(self, saved: _storage.Saved) -> None:
        self.instance, self.warnings = saved.instance, list(saved.warnings)
        built = instantiate(self.problem.options, saved.options)
        asked = instantiate(self.problem.options, {**saved.options, **self.given})
        for name in sorted(self._building_options() & self.given.keys()):
            if not is_plain(self.given[name]) or getattr(asked, name) != getattr(built, name):
                raise InputError(
                    f"{self.source}: {flag(name)} was fixed when this instance was built. "
                    "Build it again to change that."
                )
        self.keywords = {**saved.options, **self.given}

    def _priced(self, sites: Sites, context: Context) -> Sites:
        if self.setup.costs is None:
            return sites
        ids, of = (sites.types, "device type") if sites.types else (sites.ids, "site")
        costs = read_values(self.setup.costs, ids, context, what="cost", of=of)
        return attrs.evolve(sites, costs=costs[sites.type_of] if sites.types else costs)

    def _read_weights(self, context: Context) -> FloatArray | None:
        if self.setup.weights is None:
            return None
        events = self.instance.events
        return read_values(self.setup.weights, events, context, what="weight", of="event")
