"""Placing devices one at a time, each where it gains most from what the others left."""

from __future__ import annotations

import heapq
from functools import partial

import numpy as np

from sensorctl.plugin import Finder, FloatArray, Outcome, Peaks, Placement, Run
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
    run.offer(rules.standing)
    tolerance = _PROOF_TOLERANCE if rules.most_devices() <= _FEW else _TOLERANCE
    placer = _Placer(run, rules.demand.finder(), tolerance, proved)
    gains = np.array([placer.best(site).bound for site in rules.open.tolist()])
    if (owed := rules.minimum(gains)) is None or (bound := rules.bound(gains, 0.0)) == np.inf:
        return Outcome(None, infeasible=True)
    run.prove(bound)
    new = rules.at(owed)
    assert new.positions is not None
    for site, position in zip(owed.tolist(), new.positions, strict=True):
        found = placer.best(site).positions
        if run.task.sites.free[site]:
            position[:] = found[0] if len(found) else _anywhere(rules)
        placer.add(site, position)
    run.offer(rules.whole(extended(run, rules, new, placer)))
    return run.outcome()


def extended(run: Run, rules: Rules, new: Placement, placer: _Placer | None = None) -> Placement:
    """With more devices, until the target is reached or no more fit.

    A `placer` that knows `new` is too dear to waste, so it gets a moment even past the limit.
    """
    task, left, value = rules.task, rules.left(new), rules.value(new)
    unused = task.sites.free[rules.open] | ~np.isin(rules.open, new.sites)
    queue = [
        (-np.inf, site) for site in rules.open[unused & rules.admits(left, rules.open)].tolist()
    ]
    added, latest = [new], run.overtime + _WIND_UP if placer else 0
    while queue and run.overtime <= latest:
        if rules.reached(value + 1e-9) and rules.reached(value := rules.value(joined(*added))):
            break
        _, site = heapq.heappop(queue)
        if not rules.admits(left, np.array([site]))[0]:
            continue
        placer = placer or _Placer(run, rules.objective.unmet(rules.whole(new)).finder(), _ROUGH, 0)
        found = placer.best(site)
        if not len(found.gains):
            continue
        gain = float(found.gains[0])
        useful = gain if task.target is None else min(gain, task.target - value)
        entry = (-useful / rules.appetite[site], site)
        if queue and entry > queue[0]:
            heapq.heappush(queue, entry)
            continue
        placer.add(site, found.positions[0])
        added.append(Placement([site], found.positions[:1]))
        left, value = left - rules.matrix[:, site], value + gain
        if task.sites.free[site]:
            heapq.heappush(queue, entry)
    return joined(*added)


def _anywhere(rules: Rules) -> FloatArray:
    """A position for a device that is demanded when there is nothing left to gain."""
    sites = rules.task.sites
    if not sites.free.all():
        return sites.positions[sites.free.argmin()]
    finder = rules.objective.unmet(Placement()).finder()
    return finder.best(int(rules.open[0]), 1.0, bool).positions[0]
