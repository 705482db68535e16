"""The feature that keeps simulations, and tells a Session of each better plan."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import attrs

from sensorctl import Sensor
from sensorctl._builtin.reuse.cache import BestSoFar, session_cache
from sensorctl._builtin.reuse.fingerprints import also_shaping, checkpoint_for
from sensorctl.features import (
    Feature,
    Formulation,
    Loaded,
    Search,
    Simulation,
    Variant,
    plain,
    relative_gap,
)
from sensorctl.plugin import Outcome, Run, hookimpl


class Resuming(Feature):
    name = "resuming"
    summary = "a stopped simulation resumes, and a Session keeps finished ones"
    # Last, so that each scenario and each type of device is kept on its own.
    order = 1000

    def simulate(
        self, loaded: Loaded, asked: Simulation, proceed: Callable[[Simulation], list[Variant]]
    ) -> list[Variant]:
        checkpoint = checkpoint_for(asked.options, loaded.output, asked.file, asked.facts)
        if checkpoint is None:
            return proceed(asked)

        def simulate() -> tuple[list[Variant], list[str], dict[str, str]]:
            context = partial(asked.context, checkpoint=checkpoint)
            said: list[str] = []
            return (
                proceed(attrs.evolve(asked, context=context, warnings=said)),
                said,
                dict(loaded.engines),
            )

        key = checkpoint.folder, also_shaping(asked.options)
        variants, warnings, engines = session_cache().recall(key, simulate, loaded.input)
        loaded.engines.update(engines)
        loaded.warnings += [each for each in warnings if each not in loaded.warnings]
        loaded.on_success.append(checkpoint.discard)
        loaded.facts["resumed_chunks"] = loaded.facts.get("resumed_chunks", 0) + checkpoint.resumed
        if checkpoint.resumed and loaded.output is None:
            loaded.context().warn(f"Resumed from {checkpoint.resumed:,} chunks of an earlier run.")
        return [attrs.evolve(each, name=asked.name) for each in variants]


class Watching(Feature):
    name = "best-so-far"
    summary = "a Session hears of each better plan during a solve"
    # First, so that it hears the searches of the other features too.
    order = 0

    def search(self, search: Search, proceed: Callable[[float], Outcome]) -> Outcome:
        if (watch := session_cache().watch) is not None:
            search.listeners.append(partial(_tell, watch, search.formulation))
        return proceed(1)


def _tell(watch: Callable[[BestSoFar], None], formulation: Formulation, run: Run) -> None:
    best, score = run.best, run.score
    # A tie-break, or a feature's own search, is no answer to the question.
    if run.task.objective is not formulation.task.objective or best is None or score is None:
        return
    sites, existing = run.task.sites, formulation.tier_of == 0
    sensors = tuple(
        Sensor(sites.ids[site], x, y, existing=bool(existing[site]))
        for site, (x, y, *_) in zip(best.sites, plain(best.coordinates(sites)), strict=True)
    )
    gap = None if run.bound is None else relative_gap(score, run.bound)
    watch(BestSoFar(sensors, run.task.optimised, score, run.bound, gap))


@hookimpl
def sensorctl_features() -> list[Feature]:
    return [Resuming(), Watching()]
