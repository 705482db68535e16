"""An input, loaded once, of which any number of questions can be asked."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from sensorctl._pipeline.devices import Catalogue, priced_sites, read_catalogue
from sensorctl._pipeline.fingerprints import (
    also_shaping,
    building_options,
    checkpoint_for,
    identity,
)
from sensorctl._pipeline.memory import memory
from sensorctl._pipeline.options import Options, is_plain, resolve
from sensorctl._pipeline.placements import listed_sensors, with_own_sites
from sensorctl._pipeline.request import Scenarios
from sensorctl._pipeline.scenarios import (
    Forecasting,
    Scenario,
    Variant,
    Versions,
    merged_warnings,
    naming,
    site_order,
    variants_of,
)
from sensorctl._protocols.context import Context, Progress, core_count, no_progress
from sensorctl._protocols.errors import InputError
from sensorctl._protocols.options import flag, specs
from sensorctl._protocols.problem import Instance, Question
from sensorctl._protocols.sites import Sites
from sensorctl._protocols.solver import Run
from sensorctl._store import instances
from sensorctl._store.checkpoint import Checkpoint
from sensorctl.tables import read_values

# The memory that a pool takes, as a multiple of its instances' own.
_TO_SAVE, _TO_SOLVE = 1.2, 4


class Study:
    """A problem's instance, with its costs and weights. Making one does the long work.

    Use it in a `with` block: chunks that were kept to resume from go once that ends well.
    `output` is the file that a build will write. There is an instance for each of `scenarios`:
    those of the options, or else the `variants`. They are `collapsed` to one if all came out alike.
    """

    def __init__(
        self,
        source: Any,
        options: Options,
        progress: Progress | None = None,
        output: Path | None = None,
        variants: Sequence[Variant] | None = None,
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
        self._output, self.collapsed = output, False
        self.progress("Reading", 0, None)
        self.input = identity(self.source)
        saved = instances.is_saved(self.source)
        self.scenarios = self._restored(variants) if saved else self._built(variants)
        self.name = str(self.input["name"])
        self.input["sha256"] = self.input["sha256"] or instances.digest(self.instance)
        if not len(self.instance.sites):
            raise InputError(f"{self.name}: has no site where a sensor could go")
        context, costs = self.context(), self.options.setup.costs
        self.sites, self.priced = priced_sites(self._aligned(), costs, self.catalogue, context)
        if self.sites.free.any():
            self._add_existing_devices(context)
        self._read_weights(context)
        self.warnings = context.warnings
        self.build_seconds = time.perf_counter() - began

    @property
    def instance(self) -> Instance:
        """That of the first scenario."""
        return self.scenarios[0].instance

    def __enter__(self) -> Study:
        return self

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        for checkpoint in self.checkpoints if error is None else ():
            checkpoint.discard()

    def context(
        self,
        options: Options | None = None,
        checkpoint: Checkpoint | None = None,
        kind: Callable[..., Context] = Context,
    ) -> Context:
        """A fresh context, which starts from the warnings of the build."""
        context = new_context(options or self.options, self.progress, checkpoint, kind)
        context.warnings, context.engines = list(self.warnings), self.engines
        context.out_of_time = lambda: (run := self.current_run) is not None and not run.seconds_left
        return context

    def question(
        self, options: Options, objective: str | None = None, others: frozenset[str] = frozenset()
    ) -> Question:
        """`others` are all the objectives that the command uses, beside its main one."""
        main = options.setup.objective or self.problem.default_objective(self.instance)
        name = options.objective_spec(objective or main).name
        weights = self.scenarios[0].weights
        return Question(self.instance, name, options.own, weights, (others | {main}) - {name})

    def only_question(self, use: str) -> Question:
        if (count := len(self.scenarios)) > 1:
            raise InputError(f"{self.name}: these are {count:,} scenarios, and only one {use}")
        return self.question(self.options)

    def saved(self) -> instances.Saved:
        kept = {"crs", *specs(self.problem.options), *specs(Scenarios)}
        written = {**self.options.stored, **self.options.given}
        options = {name: each for name, each in written.items() if name in kept and is_plain(each)}
        scenarios = tuple((each.name, each.instance) for each in self.scenarios)
        return instances.Saved(scenarios, options, tuple(self.warnings), self.input, self.engines)

    def _built(self, variants: Sequence[Variant] | None) -> list[Scenario]:
        kinds, context = self._kinds(), self.context()
        variants = variants or variants_of(self.options.scenarios)
        versions = Versions(self.source, self.options.scenarios, variants, context)
        found: list[Scenario] = []
        said, room = [], partial(self._require_room, len(variants))
        for variant in variants:
            self.warnings, source = list(context.warnings), versions.input(variant)
            name = versions.name(variant)
            kind = (
                partial(Forecasting, require_room=room)
                if len(variants) > 1 > len(found)
                else Context
            )
            origin = versions.sources[variant.model], versions.facts(variant)
            with naming(name):
                parts = [self._simulated(each, source, origin, kind, name) for each in kinds]
            instance = self.problem.side_by_side(parts) if self._joins else parts[0]
            found.append(Scenario(name, instance))
            said.append((name, self.warnings[len(context.warnings) :]))
            if len(variants) > 1 == len(found):
                room(instances.size(found[0].instance))
        if len(found) > 1 and _all_alike(found):
            self.collapsed, found, said = True, found[:1], said[:1]
            context.warn(
                f"All {len(variants):,} scenarios came out the same: what differs between them "
                "plays no part in what these sensors sense."
            )
        self.warnings = context.warnings + merged_warnings(said)
        return found

    def _kinds(self) -> list[Options]:
        """Read any catalogue. Returns the options of each simulation that its devices need."""
        if self.options.plan.devices is None:
            return [self.options]
        context = self.context()
        self.catalogue = read_catalogue(self.options, context)
        self.warnings = context.warnings
        if self._joins:
            settings = self.catalogue.settings
            return [attrs.evolve(self.options, implied=each).changed() for each in settings]
        lists = self.catalogue.as_lists(self.options)
        self.options = attrs.evolve(self.options, implied=lists).changed()
        return [self.options]

    @property
    def _joins(self) -> bool:
        differ = self.catalogue is not None and any(self.catalogue.settings)
        return differ and not getattr(self.problem, "typed_sites", False)

    def _require_room(self, count: int, size: float) -> None:
        size = count * size * (_TO_SAVE if self._output else _TO_SOLVE)
        advice = "Use fewer scenarios, or fewer events in each."
        Context().require_memory(size, f"A pool of {count:,} scenarios", advice)

    def _aligned(self) -> Sites:
        """The sites to plan with. Each scenario learns which of its own they stand for."""
        first, catalogue = self.scenarios[0], self.catalogue
        sites = first.instance.sites
        if len(self.scenarios) > 1 and sites.free.any():
            raise InputError("devices that go anywhere take one model, not a pool of scenarios")
        # Devices that differ only in their reliability share one simulation.
        copies = len(catalogue.types) if catalogue and not any(catalogue.settings) else 1
        for index, each in enumerate(self.scenarios):
            order = site_order(sites, each.instance.sites, (first.name, each.name))
            if copies > 1:
                order = np.tile(np.arange(len(sites)) if order is None else order, copies)
            self.scenarios[index] = attrs.evolve(each, site_of=order)
        return sites if copies == 1 else Sites.joined([sites] * copies)

    def _add_existing_devices(self, context: Context) -> None:
        """Devices that went anywhere, and are now in the ground, stand at sites of their own."""
        listed = listed_sensors(self.options.plan.existing, "--existing", context)
        if (sites := with_own_sites(self.sites, listed)) is not self.sites:
            own = attrs.evolve(sites, types=self.instance.sites.types)
            instance = attrs.evolve(self.instance, sites=own)  # type: ignore[misc]
            self.sites, self.scenarios = sites, [Scenario(self.scenarios[0].name, instance)]

    def _simulated(
        self,
        options: Options,
        source: Any,
        origin: tuple[Any, list[object]],
        kind: Callable[..., Context],
        name: str,
    ) -> Instance:
        checkpoint = checkpoint_for(options, self._output, *origin)
        context = self.context(options, checkpoint, kind)
        if name:
            context.progress = lambda label, *done: self.progress(f"{label} ({name})", *done)
        known = len(context.warnings)

        def load() -> tuple[Instance, list[str], dict[str, str]]:
            instance = self.problem.load(source, options.own, context)
            return instance, context.warnings[known:], dict(self.engines)

        key = checkpoint and (checkpoint.folder, also_shaping(options))
        instance, warnings, engines = memory().recall(key, load, self.input)
        self.engines.update(engines)
        self.warnings = context.warnings = list(dict.fromkeys([*context.warnings, *warnings]))
        if checkpoint is not None:
            self.checkpoints.append(checkpoint)
            if checkpoint.resumed and self._output is None:
                context.warn(f"Resumed from {checkpoint.resumed:,} chunks of an earlier run.")
        return instance

    def _restored(self, variants: Sequence[Variant] | None) -> list[Scenario]:
        options = self.options
        saved = instances.load(Path(self.source), self.problem)
        self.warnings, self.engines = list(saved.warnings), dict(saved.engines)
        built = resolve(self.problem, {}, options.takes, saved.options)
        self.options = resolve(self.problem, options.given, options.takes, saved.options)
        changed = [
            name
            for name, value in sorted(building_options(options).items())
            if not is_plain(value) or getattr(self.options.own, name) != getattr(built.own, name)
        ]
        if variants is None:
            asked, kept = (attrs.asdict(each.scenarios) for each in (self.options, built))
            changed += [name for name in asked if asked[name] != kept[name]]
        if changed:
            raise InputError(
                f"{self.source}: {flag(changed[0])} was fixed when this instance was built. "
                "Build it again to change that."
            )
        self._kinds()
        if self.catalogue is not None and any(self.catalogue.settings):
            raise InputError(
                f"{self.source}: what its sensors sense was fixed when it was built. "
                "Give --devices with the network itself."
            )
        if len(saved.scenarios) > 1 and Scenarios not in options.takes:
            raise InputError(f"{self.source}: holds several scenarios, and this takes one model")
        self.collapsed = len(saved.scenarios) < len(variants_of(built.scenarios))
        return [Scenario(*each) for each in saved.scenarios]

    def _read_weights(self, context: Context) -> None:
        if (source := self.options.setup.weights) is None:
            return
        events = self.instance.events
        if same := all(each.instance.events == events for each in self.scenarios[1:]):
            weights = read_values(source, events, context, what="weight", of="event")
        else:
            every = dict.fromkeys(e for each in self.scenarios for e in each.instance.events)
            found = read_values(source, list(every), context, what="weight", of="event")
            by_id = dict(zip(every, found, strict=True))
        for index, each in enumerate(self.scenarios):
            own = weights if same else np.array([by_id[event] for event in each.instance.events])
            self.scenarios[index] = attrs.evolve(each, weights=own)


def _all_alike(scenarios: list[Scenario]) -> bool:
    first, *rest = (each.instance for each in scenarios)
    if any(instances.size(each) != instances.size(first) for each in rest):
        return False
    digest = instances.digest(first)
    return digest is not None and all(instances.digest(each) == digest for each in rest)


def new_context(
    options: Options,
    progress: Progress | None,
    checkpoint: Checkpoint | None = None,
    kind: Callable[..., Context] = Context,
) -> Context:
    setup, backend = options.setup, options.backend
    written = {**options.stored, **options.given, **options.implied}
    return kind(
        seed=setup.seed,
        workers=setup.workers or core_count(),
        crs=setup.crs,
        given=frozenset(name for name, value in written.items() if value is not False),
        progress=progress or no_progress,
        saved=frozenset(options.stored.keys() - options.given.keys()),
        executor=partial(backend.open, options.of(backend.options)) if backend else None,
        checkpoint=checkpoint,
    )
