"""Placing devices one at a time, each where it gains most from what the others left."""

from __future__ import annotations

from functools import cache, partial

import numpy as np

from sensorctl.models import LazyGreedy
from sensorctl.plugin import Finder, FloatArray, IntArray, Outcome, Peaks, Placement, Run
from sensorctl_matheuristic._continuous._rules import Rules, joined

_TOLERANCE = 1e-6
# So few devices are placed closely enough for a bound to prove them.
_FEW, _PROOF_TOLERANCE = 3, 2e-10
_ROUGH = 0.02
_WIND_UP = 0.5  # seconds


class _Placer:
    """A finder that places `proved` devices with proof, and cuts corners as time runs short."""

    def __init__(self, run: Run, finder: Finder, tolerance: float, proved: float) -> None:
        self._run, self._finder, self._seconds = run, finder, run.seconds_left
        self._tolerance, self._proved = tolerance, proved

    def best(self, site: int) -> Peaks:
        if self._proved > 0 and not self._within(0.5):
            found = self._finder.best(site, self._tolerance, partial(self._within, 0.5))
            if not self._within(0.5):
                return found
        return self._finder.best(site, _ROUGH, partial(self._within, 0.25))

    def add(self, site: int, position: FloatArray) -> None:
        self._finder.add(site, position)
        self._proved -= 1

    def _within(self, share: float) -> bool:
        """Whether no more than this share of the time is left."""
        return self._run.seconds_left <= share * self._seconds


def solve_sequentially(run: Run, proved: float = np.inf) -> Outcome:
    rules = Rules(run.task)
    run.offer(rules.existing)
    tolerance = _PROOF_TOLERANCE if rules.most_devices() <= _FEW else _TOLERANCE
    placer = _Placer(run, rules.demand.finder(), tolerance, proved)
    gains = np.array([placer.best(site).bound for site in rules.open.tolist()])
    if (owed := rules.minimum(gains)) is None or (bound := rules.bound(gains, 0.0)) == np.inf:
        return Outcome(None, infeasible=True)
    run.prove(bound)
    new = extended(run, rules, rules.at(owed[:0]), owed, placer)
    run.offer(rules.whole(new))
    if len(rules.types) > 1 and run.task.target is None and not run.finished:
        # The best buy for the money can leave too little for a device that would have done more.
        mix = rules.best_mix(gains)
        if sorted(mix) != sorted(new.sites):
            placer = _Placer(run, rules.demand.finder(), tolerance, min(proved, _FEW))
            run.offer(rules.whole(extended(run, rules, new[:0], mix, placer)))
    return run.outcome()


def extended(
    run: Run,
    rules: Rules,
    new: Placement,
    owed: IntArray | None = None,
    placer: _Placer | None = None,
) -> Placement:
    """With a device of each `owed` site, then more until the target is reached or none fits.

    A `placer` that knows `new` is too dear to waste, so it gets a moment even past the limit.
    """
    task, free = rules.task, rules.task.sites.free
    added, left, value = [new], rules.left(new), rules.value(new)
    latest = run.overtime + _WIND_UP if placer else 0
    if owed is None and not rules.admits(left, rules.open).any():
        return new
    placing = placer or _Placer(run, rules.objective.unmet(rules.whole(new)).finder(), _ROUGH, 0)
    best = cache(placing.best)

    def add(site: int, position: FloatArray) -> None:
        nonlocal left, value
        left, value = left - rules.matrix[:, site], value + best(site).gains[:1].sum()
        added.append(Placement([site], position[None]))
        placing.add(site, position)
        best.cache_clear()

    def worth(sites: IntArray) -> FloatArray:
        gains = np.zeros(len(sites))
        for index in np.flatnonzero(rules.admits(left, sites)):
            if run.overtime <= latest:
                gains[index] = best(int(sites[index])).gains[:1].sum()
        # What rounding leaves of a target must not pass for nothing.
        useful = np.inf if task.target is None else max(task.target - value, 1e-15)
        return np.minimum(gains, useful) / rules.use[sites]

    def reached() -> bool:
        nonlocal value
        return rules.reached(value + 1e-9) and rules.reached(value := rules.value(joined(*added)))

    for site in () if owed is None else owed.tolist():
        if len(best(site).gains):
            add(site, best(site).positions[0])
        else:
            add(site, _anywhere(rules) if free[site] else task.sites.positions[site])
    if not reached():
        unused = free[rules.open] | ~np.isin(rules.open, joined(*added).sites)
        for site in (queue := LazyGreedy(worth, rules.open[unused], batch=1)):
            add(site, best(site).positions[0])
            if reached():
                break
            if free[site]:
                queue.put_back([site])
    return joined(*added)


def _anywhere(rules: Rules) -> FloatArray:
    """A position for a device that is demanded when there is nothing left to gain."""
    sites = rules.task.sites
    if not sites.free.all():
        return sites.positions[sites.free.argmin()]
    finder = rules.objective.unmet(Placement()).finder()
    return finder.best(int(rules.open[0]), 1.0, bool).positions[0]
