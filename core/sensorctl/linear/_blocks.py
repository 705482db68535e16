"""A cheapest cover as independent blocks, solved apart and joined up."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import attrs
import numpy as np

from sensorctl._protocols.program import Cover
from sensorctl._protocols.sites import Placement
from sensorctl._protocols.solver import Outcome, Run
from sensorctl._protocols.task import Task
from sensorctl.linear._alternatives import Alternatives
from sensorctl.linear._model import cover_of
from sensorctl.linear._reduction import Reduction, reduce_cover, stack

Item = TypeVar("Item")


def one_price(task: Task) -> float | None:
    """What each site that is not required costs, if they all cost the same and are not free."""
    costs = np.delete(task.sites.costs, task.required)
    return float(costs[0]) if len(costs) and 0 < costs.min() == costs.max() else None


def whole_cover(task: Task) -> Cover | None:
    """The rows to cover, if the task asks for nothing but their cheapest cover, groups aside."""
    if task.optimised == "value" or task.sites.free.any():
        return None
    if task.sensors is not None and not one_price(task):
        return None
    covers = [cover_of(limit, task) for limit in task.demands]
    found = [cover for cover in covers if cover is not None]
    return stack(found) if len(found) == len(covers) else None


class Blocks:
    """A cover's independent blocks, each with a Run of its own, which `publish` joins up."""

    def __init__(
        self, run: Run, reduction: Reduction, alternatives: Alternatives | None = None
    ) -> None:
        self._run, self._reduction, self._alternatives = run, reduction, alternatives
        self._published = -math.inf
        self.runs = [run.branch(block.task(run.task.sites.costs)) for block in reduction.blocks]
        known = run.task.start if run.best is None else run.best
        for block, part in zip(reduction.blocks, self.runs, strict=True):
            if known is not None:
                part.offer(
                    Placement(np.flatnonzero(np.isin(block.sites, reduction.stand_in[known.sites])))
                )
            if part.best is None or run.best is None:
                part.warm_start()
        self.publish()

    @classmethod
    def of(cls, cover: Cover, run: Run, alternatives: Alternatives | None = None) -> Blocks | None:
        """Reduce and split the cover. None if it cannot be met."""
        reserve = 0.7 * run.seconds_left - 2
        task = attrs.evolve(run.task, allowed=alternatives.allowed) if alternatives else run.task
        reduction = reduce_cover(
            cover, task, lambda: run.seconds_left < reserve or run.overtime > 1
        )
        return None if reduction is None else cls(run, reduction, alternatives)

    @property
    def open(self) -> list[Run]:
        """The blocks still worth working on."""
        settled = self._run.closed or self._over_cap()
        return [] if settled else [run for run in self.runs if not run.finished]

    def each(self, work: Callable[[Item], object], items: Sequence[Item]) -> None:
        """Do the work for every item, on all workers, publishing as it goes."""

        def step(item: Item) -> None:
            work(item)
            self.publish(unless_recent=True)

        with ThreadPoolExecutor(self._run.workers) as pool:
            try:
                list(pool.map(step, items))
            except BaseException:
                self._run.stop()
                raise
            finally:
                self.publish()

    def publish(self, *, unless_recent: bool = False) -> None:
        """Offer the whole run the blocks' best placements, and the sum of their bounds."""
        if unless_recent and time.monotonic() - self._published < 1:
            return
        self._published = time.monotonic()
        forced, run = self._reduction.forced, self._run
        bounds = [part.score if part.closed else part.bound for part in self.runs]
        run.prove(run.task.cost(Placement(forced)) + sum(bound or 0 for bound in bounds))
        pairs = zip(self._reduction.blocks, self.runs, strict=True)
        chosen = [
            block.sites[slice(None) if p.best is None else p.best.sites] for block, p in pairs
        ]
        whole = Placement(np.concatenate([forced, *chosen]))
        run.offer(self._alternatives.thinned(whole) if self._alternatives else whole)

    def outcome(self) -> Outcome:
        """The whole run's outcome; infeasible if the cheapest cover is beyond its limits."""
        self.publish()
        return Outcome(None, infeasible=True) if self._over_cap() else self._run.outcome()

    def _over_cap(self) -> bool:
        run, task = self._run, self._run.task
        if run.best is not None or run.bound is None:
            return False
        if all(part.closed for part in self.runs):
            return True
        most = math.inf if task.budget is None else task.budget
        if task.sensors is not None and (price := one_price(task)):
            required = Placement(np.unique(task.required))
            most = min(most, task.cost(required) + (task.sensors - len(required)) * price)
        return run.bound * (1 - 1e-6) > most
