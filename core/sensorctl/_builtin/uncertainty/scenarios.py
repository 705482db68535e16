"""The versions of an uncertain model: its files, multiples of its demands, and random draws."""

from __future__ import annotations

import itertools
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import attrs
import numpy as np

from sensorctl import InputError
from sensorctl._builtin.uncertainty.options import Uncertainty
from sensorctl.features import Loaded, Simulation, Variant, merged_warnings, registry
from sensorctl.plugin import Context, IntArray, Sites, counted, some

Shared = TypeVar("Shared")
Chunk = TypeVar("Chunk")
# The memory that a pool takes, as a multiple of its instances' own.
_TO_SAVE, _TO_SOLVE = 1.2, 4
_MOST = 10_000
# The share of a simulation's chunks that tells how large the whole will be.
_SAMPLE = 0.03


@attrs.frozen
class Scenario:
    """One scenario to simulate. `model` counts the input and then `--models`, from 0.

    Draws count from 1. A `fresh` one is never among those that a plan is made for.
    """

    model: int = 0
    factor: float | None = None
    draw: int | None = None
    fresh: bool = False


@attrs.frozen
class Chosen:
    """In the stash of a load: these scenarios take the place of those of the options."""

    scenarios: Sequence[Scenario]


def scenarios_of(asked: Uncertainty) -> list[Scenario]:
    """Every model, at every factor, with every draw."""
    models, factors = range(1 + len(asked.models or ())), asked.demand_factors or [None]
    if len(models) * len(factors) * (asked.draws or 1) > _MOST:
        raise InputError(f"there may be at most {_MOST:,} scenarios: ask for fewer --draws")
    draws = range(1, asked.draws + 1) if asked.draws else [None]
    return [Scenario(*each) for each in itertools.product(models, factors, draws)]


def simulate(
    loaded: Loaded, asked: Simulation, proceed: Callable[[Simulation], list[Variant]]
) -> list[Variant]:
    """A variant for each scenario, or just one if they all come out alike."""
    options, chosen = loaded.options.of(Uncertainty), loaded.stash.get(Chosen)
    scenarios = chosen.scenarios if chosen else scenarios_of(options)
    inputs, count = _Inputs(asked.source, options, scenarios, loaded.context()), len(scenarios)

    def require_room(size: float) -> None:
        size = count * size * (_TO_SAVE if loaded.output else _TO_SOLVE)
        advice = "Use fewer scenarios, or fewer events in each."
        Context().require_memory(size, f"A pool of {count:,} scenarios", advice)

    found: list[Variant] = []
    before, said = loaded.warnings, []
    for scenario in scenarios:
        name, first_of_many, loaded.warnings = inputs.name(scenario), count > 1 > len(found), []
        own = Simulation(
            inputs.input(scenario),
            asked.options,
            inputs.sources[scenario.model],
            name,
            tuple(inputs.facts(scenario)),
            partial(_FirstOfMany, require_room=require_room) if first_of_many else Context,
        )
        with _naming(name):
            found += proceed(own)
        said.append((name, [each for each in loaded.warnings if each not in before]))
        if first_of_many:
            require_room(found[0].size)
    if count > 1 and _all_alike(found):
        found, said = found[:1], said[:1]
        before.append(
            f"All {count:,} scenarios came out the same: what differs between them plays no part "
            "in what these sensors sense."
        )
    loaded.warnings = before + merged_warnings(said)
    return found


def align(loaded: Loaded) -> None:
    """Each scenario learns which of its own sites the loaded ones stand for."""
    first = loaded.variants[0]
    if len(loaded.variants) > 1 and loaded.sites.free.any():
        raise InputError("devices that go anywhere take one model, not a pool of scenarios")
    for index, each in enumerate(loaded.variants):
        order = _site_order(loaded.sites, each.instance.sites, (first.name, each.name))
        loaded.variants[index] = attrs.evolve(each, site_of=order)


def _all_alike(variants: list[Variant]) -> bool:
    first, *rest = variants
    if any(each.size != first.size for each in rest):
        return False
    return (digest := first.digest) is not None and all(each.digest == digest for each in rest)


class _Inputs:
    """The inputs of some scenarios. Making it reads every model, so that a fault shows at once."""

    def __init__(
        self, source: Any, asked: Uncertainty, scenarios: Sequence[Scenario], context: Context
    ) -> None:
        self.sources = [source, *(asked.models or ())]
        self._asked, self._seed = asked, context.seed
        self._models: list[Any] = self.sources
        if all(scenario == Scenario() for scenario in scenarios):
            return
        varied = any(each.factor is not None or each.draw for each in scenarios)
        self._models = []
        for each in self.sources:
            like = self._models[0] if self._models else None
            model = registry().hook.sensorctl_model(source=each, context=context, like=like)
            if model is None and varied:
                given = "--draws" if scenarios[-1].draw else "--demand-factors"
                raise InputError(f"{given} needs a network to simulate, and {_name(each)} is none")
            self._models.append(each if model is None else model)
        if any(each.draw for each in scenarios):
            context.assume(asked, "demand_error", "roughness_error")

    def name(self, scenario: Scenario) -> str:
        parts = [
            len(self.sources) > 1 and _name(self.sources[scenario.model]),
            scenario.factor is not None and f"demand x {scenario.factor:g}",
            scenario.draw and f"{'fresh ' * scenario.fresh}draw {scenario.draw}",
        ]
        return ", ".join(part for part in parts if isinstance(part, str))

    def input(self, scenario: Scenario) -> Any:
        model = self._models[scenario.model]
        if scenario.factor is not None:
            model = model.scaled(scenario.factor)
        if scenario.draw:
            seed = np.random.SeedSequence([self._seed, scenario.fresh, scenario.draw])
            errors = self._asked.demand_error, self._asked.roughness_error
            model = model.perturbed(int(seed.generate_state(1)[0]), *errors)
        return model

    def facts(self, scenario: Scenario) -> list[object]:
        """All that shapes the scenario, beside its file and the seed."""
        errors = [self._asked.demand_error, self._asked.roughness_error] if scenario.draw else []
        return [] if scenario == Scenario() else [*attrs.astuple(scenario), *errors]


def _name(source: Any) -> str:
    return os.fspath(source) if isinstance(source, str | os.PathLike) else type(source).__name__


@attrs.define(kw_only=True)
class _FirstOfMany(Context):
    """For the first of several scenarios: its first chunks tell whether they will all fit."""

    require_room: Callable[[float], None]

    def keep_chunks(self, size: float, what: str, advice: str) -> Path | None:
        # A simulation so large has made its own estimate, for its chunks and its instance together.
        self.require_room(size / 2)
        return super().keep_chunks(size, what, advice)

    def map(
        self,
        function: Callable[[Shared, Chunk], Any],
        shared: Shared,
        chunks: Sequence[Chunk],
        label: str,
    ) -> Iterator[Any]:
        size, sample = 0, 1 + int(_SAMPLE * len(chunks))
        for count, arrays in enumerate(super().map(function, shared, chunks, label), 1):
            size += sum(array.nbytes for array in arrays.values())
            if count == sample:
                self.require_room(size * len(chunks) / count)
            yield arrays


@contextmanager
def _naming(scenario: str) -> Iterator[None]:
    """Say in which scenario an input fails."""
    try:
        yield
    except InputError as error:
        if not scenario:
            raise
        raise InputError(f"{error} (In the scenario {scenario}.)") from error


def _site_order(first: Sites, other: Sites, names: tuple[str, str]) -> IntArray | None:
    """The other's site for each of the first's, or None if they are in the same order."""
    if first.ids == other.ids:
        return None
    for (has, lacks), ours, theirs in ((names, first, other), (names[::-1], other, first)):
        if extra := sorted(set(ours.ids) - set(theirs.ids)):
            raise InputError(
                f"{lacks}: lacks {counted(len(extra), 'site')} of {has}: {some(extra)}. "
                "Scenarios must have the same sites"
            )
    # With a catalogue ids repeat, and the types then keep their order.
    order = np.empty(len(first), dtype=np.int64)
    order[np.argsort(first.ids, kind="stable")] = np.argsort(other.ids, kind="stable")
    return order
