"""An input, loaded once, of which any number of questions can be asked."""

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

from sensorctl._pipeline.devices import Catalogue, read_catalogue
from sensorctl._pipeline.memory import memory
from sensorctl._pipeline.options import Options, is_plain, resolve
from sensorctl._pipeline.placements import listed_sensors, with_own_sites
from sensorctl._protocols.arrays import FloatArray
from sensorctl._protocols.context import Context, Progress, core_count, no_progress
from sensorctl._protocols.errors import InputError
from sensorctl._protocols.options import flag, specs
from sensorctl._protocols.problem import Instance, Question
from sensorctl._protocols.sites import Sites
from sensorctl._protocols.solver import Run
from sensorctl._registry import versions
from sensorctl._store import instances
from sensorctl._store.checkpoint import Checkpoint
from sensorctl.tables import read_values


class Study:
    """A problem's instance, with its costs and weights. Making one does the long work.

    Use it in a `with` block: chunks that were kept to resume from go once that ends well.
    `output` is the file that a build will write.
    """

    def __init__(
        self,
        source: Any,
        options: Options,
        progress: Progress | None = None,
        output: Path | None = None,
    ) -> None:
        began = time.perf_counter()
        self.source = os.fspath(source) if isinstance(source, os.PathLike) else source
        self.options, self.problem = options, options.problem
        self.progress = progress or no_progress
        self.warnings: list[str] = []
        self.engines: dict[str, str] = {}
        self.checkpoints: list[Checkpoint] = []
        self.current_run: Run | None = None
        self.catalogue: Catalogue | None = None
        self._output = output
        self.progress("Reading", 0, None)
        self.input = identity(self.source)
        self.instance = self._restored() if instances.is_saved(self.source) else self._built()
        self.name = str(self.input["name"])
        self.input["sha256"] = self.input["sha256"] or instances.digest(self.instance)
        if not len(self.instance.sites):
            raise InputError(f"{self.name}: has no site where a sensor could go")
        context = self.context()
        self.sites, self.priced = self._priced_sites(context)
        if self.sites.free.any():
            self._add_existing_devices(context)
        self._weights = self._read_weights(context)
        self.warnings = context.warnings
        self.build_seconds = time.perf_counter() - began

    def __enter__(self) -> Study:
        return self

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        for checkpoint in self.checkpoints if error is None else ():
            checkpoint.discard()

    def context(
        self, options: Options | None = None, checkpoint: Checkpoint | None = None
    ) -> Context:
        """A fresh context, which starts from the warnings of the build."""
        context = new_context(options or self.options, self.progress, checkpoint)
        context.warnings, context.engines = list(self.warnings), self.engines
        context.out_of_time = lambda: (run := self.current_run) is not None and not run.seconds_left
        return context

    def question(
        self, options: Options, objective: str | None = None, others: frozenset[str] = frozenset()
    ) -> Question:
        """`others` are all the objectives that the command uses, beside its main one."""
        main = options.setup.objective or self.problem.default_objective(self.instance)
        name = options.objective_spec(objective or main).name
        return Question(self.instance, name, options.own, self._weights, (others | {main}) - {name})

    def saved(self) -> instances.Saved:
        kept = {"crs", *specs(self.problem.options)}
        written = {**self.options.stored, **self.options.given}
        options = {name: each for name, each in written.items() if name in kept and is_plain(each)}
        return instances.Saved(
            self.instance, options, tuple(self.warnings), self.input, self.engines
        )

    def _built(self) -> Instance:
        if self.options.plan.devices is None:
            return self._simulated(self.options)
        context = self.context()
        self.catalogue = read_catalogue(self.options, context)
        self.warnings = context.warnings
        if getattr(self.problem, "typed_sites", False):
            lists = self.catalogue.as_lists(self.options)
            self.options = attrs.evolve(self.options, implied=lists).changed()
            return self._simulated(self.options)
        kinds = [
            attrs.evolve(self.options, implied=each).changed() for each in self.catalogue.settings
        ]
        return self.problem.side_by_side([self._simulated(each) for each in kinds])

    def _add_existing_devices(self, context: Context) -> None:
        """Devices that went anywhere, and are now in the ground, stand at sites of their own."""
        listed = listed_sensors(self.options.plan.existing, "--existing", context)
        if (sites := with_own_sites(self.sites, listed)) is not self.sites:
            own = attrs.evolve(sites, types=self.instance.sites.types)
            self.sites, self.instance = sites, attrs.evolve(self.instance, sites=own)  # type: ignore[misc]

    def _simulated(self, options: Options) -> Instance:
        checkpoint = self._checkpoint(options)
        context = self.context(options, checkpoint)
        known = len(context.warnings)

        def load() -> tuple[Instance, list[str], dict[str, str]]:
            instance = self.problem.load(self.source, options.own, context)
            return instance, context.warnings[known:], dict(self.engines)

        key = checkpoint and (checkpoint.folder, _also_shaping(options))
        instance, warnings, engines = memory().recall(key, load)
        self.engines.update(engines)
        self.warnings = context.warnings = list(dict.fromkeys([*context.warnings, *warnings]))
        if checkpoint is not None:
            self.checkpoints.append(checkpoint)
            if checkpoint.resumed and self._output is None:
                context.warn(f"Resumed from {checkpoint.resumed:,} chunks of an earlier run.")
        return instance

    def _restored(self) -> Instance:
        options = self.options
        if options.plan.devices is not None:
            raise InputError(
                f"{self.source}: what its sensors sense was fixed when it was built. "
                "Give --devices with the network itself."
            )
        saved = instances.load(Path(self.source), self.problem)
        self.warnings, self.engines = list(saved.warnings), dict(saved.engines)
        built = resolve(self.problem, {}, options.takes, saved.options).own
        self.options = resolve(self.problem, options.given, options.takes, saved.options)
        for name, value in sorted(_building(options).items()):
            if not is_plain(value) or getattr(self.options.own, name) != getattr(built, name):
                raise InputError(
                    f"{self.source}: {flag(name)} was fixed when this instance was built. "
                    "Build it again to change that."
                )
        return saved.instance

    def _checkpoint(self, options: Options) -> Checkpoint | None:
        """Where chunks are kept, if the input can be told again: Python objects cannot."""
        inputs = {"": self.source, **_building(options)}
        if not is_plain(list(inputs.values())):
            return None
        hashes = {k: _file_hash(str(v).removeprefix("@")) or v for k, v in inputs.items()}
        setup = options.setup
        facts = [self.problem.name, setup.seed, setup.crs, versions(), sorted(hashes.items())]
        return Checkpoint(self._output, hashlib.sha256(json.dumps(facts).encode()).hexdigest())

    def _priced_sites(self, context: Context) -> tuple[Sites, bool]:
        """The sites with their costs, and whether any were given."""
        sites, costs = self.instance.sites, self.options.setup.costs
        if costs is not None and sites.types and self.catalogue is None:
            by_type = read_values(costs, sites.types, context, what="cost", of="device type")
            return attrs.evolve(sites, costs=by_type[sites.type_of]), True
        if self.catalogue is not None:
            sites = self.catalogue.typed(sites)
        if costs is not None:
            ids = list(dict.fromkeys(sites.ids))
            found = read_values(costs, ids, context, what="cost", of="site")
            by_id = dict(zip(ids, found, strict=True))
            sites = attrs.evolve(sites, costs=[by_id[site] for site in sites.ids])
        priced = costs is not None or bool((sites.costs != 1).any())
        if self.catalogue is None:
            return sites, priced
        prices = self.catalogue.prices[sites.type_of]
        return attrs.evolve(sites, costs=prices + priced * sites.costs), True

    def _read_weights(self, context: Context) -> FloatArray | None:
        if (weights := self.options.setup.weights) is None:
            return None
        return read_values(weights, self.instance.events, context, what="weight", of="event")


def identity(source: Any) -> dict[str, str | None]:
    """An input's name and, if it is a file, its hash."""
    name = source if isinstance(source, str) else type(source).__name__
    return {"name": name, "sha256": _file_hash(source)}


def new_context(
    options: Options, progress: Progress | None, checkpoint: Checkpoint | None = None
) -> Context:
    setup, backend = options.setup, options.backend
    written = {**options.stored, **options.given, **options.implied}
    return Context(
        seed=setup.seed,
        workers=setup.workers or core_count(),
        crs=setup.crs,
        given=frozenset(name for name, value in written.items() if value is not False),
        progress=progress or no_progress,
        saved=frozenset(options.stored.keys() - options.given.keys()),
        executor=partial(backend.open, options.of(backend.options)) if backend else None,
        checkpoint=checkpoint,
    )


def _building(options: Options) -> Mapping[str, Any]:
    """The options that were given and that shape the instance."""
    own = specs(options.problem.options)
    return {
        k: v
        for k, v in {**options.given, **options.implied}.items()
        if k in own and own[k].building
    }


def _also_shaping(options: Options) -> str:
    """What else `load` may heed: devices' options, and all of a problem that is never saved."""
    problem, written = options.problem, {**options.given, **options.implied}
    names = getattr(problem, "device_options", ())
    names = names.values() if isinstance(names, Mapping) else names
    names = specs(problem.options) if problem.instance_type() is None else names
    return repr([_file_hash(written.get(name)) or written.get(name) for name in names])


def _file_hash(source: Any) -> str | None:
    if not isinstance(source, str) or not os.path.isfile(source):
        return None
    try:
        with open(source, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None
