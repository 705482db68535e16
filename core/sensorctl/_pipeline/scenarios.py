"""The versions of an uncertain model: its files, multiples of its demands, and random draws."""

from __future__ import annotations

import itertools
import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from sensorctl._pipeline.request import Scenarios
from sensorctl._protocols.arrays import FloatArray, IntArray
from sensorctl._protocols.context import Arrays, Chunk, Context, Shared
from sensorctl._protocols.errors import InputError
from sensorctl._protocols.problem import Instance
from sensorctl._protocols.sites import Sites
from sensorctl._registry import registry
from sensorctl._wording import counted, some

_MOST = 10_000
# The share of a simulation's chunks that tells how large the whole will be.
_SAMPLE = 0.03


@attrs.frozen
class Variant:
    """One scenario to simulate. `model` counts the input and then `--models`, from 0.

    Draws count from 1. A `fresh` one is never among those that a plan is made for.
    """

    model: int = 0
    factor: float | None = None
    draw: int | None = None
    fresh: bool = False


@attrs.frozen(eq=False)
class Scenario:
    """`site_of` gives its instance's site for each of the study's, unless they are the same."""

    name: str
    instance: Instance
    weights: FloatArray | None = None
    site_of: IntArray | None = None


def variants_of(asked: Scenarios) -> list[Variant]:
    """Every model, at every factor, with every draw."""
    models, factors = range(1 + len(asked.models or ())), asked.demand_factors or [None]
    if len(models) * len(factors) * (asked.draws or 1) > _MOST:
        raise InputError(f"there may be at most {_MOST:,} scenarios: ask for fewer --draws")
    draws = range(1, asked.draws + 1) if asked.draws else [None]
    return [Variant(*each) for each in itertools.product(models, factors, draws)]


class Versions:
    """The inputs of some variants. Making it reads every model, so that a fault shows at once."""

    def __init__(
        self, source: Any, asked: Scenarios, variants: Sequence[Variant], context: Context
    ) -> None:
        self.sources = [source, *(asked.models or ())]
        self._asked, self._seed = asked, context.seed
        self._models: list[Any] = self.sources
        if all(variant == Variant() for variant in variants):
            return
        varied = any(each.factor is not None or each.draw for each in variants)
        self._models = []
        for each in self.sources:
            model = registry().model(each, context, self._models[0] if self._models else None)
            if model is None and varied:
                given = "--draws" if variants[-1].draw else "--demand-factors"
                raise InputError(f"{given} needs a network to simulate, and {_name(each)} is none")
            self._models.append(each if model is None else model)
        if any(each.draw for each in variants):
            context.assume(asked, "demand_error", "roughness_error")

    def name(self, variant: Variant) -> str:
        parts = [
            len(self.sources) > 1 and _name(self.sources[variant.model]),
            variant.factor is not None and f"demand x {variant.factor:g}",
            variant.draw and f"{'fresh ' * variant.fresh}draw {variant.draw}",
        ]
        return ", ".join(part for part in parts if isinstance(part, str))

    def input(self, variant: Variant) -> Any:
        model = self._models[variant.model]
        if variant.factor is not None:
            model = model.scaled(variant.factor)
        if variant.draw:
            seed = np.random.SeedSequence([self._seed, variant.fresh, variant.draw])
            errors = self._asked.demand_error, self._asked.roughness_error
            model = model.perturbed(int(seed.generate_state(1)[0]), *errors)
        return model

    def facts(self, variant: Variant) -> list[object]:
        """All that shapes the variant, beside its file and the seed."""
        errors = [self._asked.demand_error, self._asked.roughness_error] if variant.draw else []
        return [] if variant == Variant() else [*attrs.astuple(variant), *errors]


def _name(source: Any) -> str:
    return os.fspath(source) if isinstance(source, str | os.PathLike) else type(source).__name__


@attrs.define(kw_only=True)
class Forecasting(Context):
    """For the first of several scenarios: its first chunks tell whether they will all fit."""

    require_room: Callable[[float], None]

    def keep_chunks(self, size: float, what: str, advice: str) -> Path | None:
        # A study so large has made its own estimate, for its chunks and its instance together.
        self.require_room(size / 2)
        return super().keep_chunks(size, what, advice)

    def map(
        self,
        function: Callable[[Shared, Chunk], Arrays],
        shared: Shared,
        chunks: Sequence[Chunk],
        label: str,
    ) -> Iterator[Arrays]:
        size, sample = 0, 1 + int(_SAMPLE * len(chunks))
        for count, arrays in enumerate(super().map(function, shared, chunks, label), 1):
            size += sum(array.nbytes for array in arrays.values())
            if count == sample:
                self.require_room(size * len(chunks) / count)
            yield arrays


@contextmanager
def naming(scenario: str) -> Iterator[None]:
    """Say in which scenario an input fails."""
    try:
        yield
    except InputError as error:
        if not scenario:
            raise
        raise InputError(f"{error} (In the scenario {scenario}.)") from error


def site_order(first: Sites, other: Sites, names: tuple[str, str]) -> IntArray | None:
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


def merged_warnings(by_scenario: Sequence[tuple[str, Sequence[str]]]) -> list[str]:
    """Each warning once. Of those that differ only in their figures, the first speaks for all."""
    if len(by_scenario) == 1:
        return list(by_scenario[0][1])
    alike: dict[str, list[tuple[str, str]]] = defaultdict(list)
    for name, warnings in by_scenario:
        for warning in warnings:
            alike[re.sub(r"[\d,.]+|s\b", "", warning.partition(": ")[0])].append((name, warning))
    merged = []
    for found in alike.values():
        said = [warning for _, warning in found]
        for name, warning in (each for each in found if each[0] == found[0][0]):
            others = len({name for name, _ in found}) - 1
            where = f"In {name}" + f" (and likewise in {others} more)" * bool(others)
            merged.append(
                warning if said.count(warning) == len(by_scenario) else f"{where}: {warning}"
            )
    return merged
