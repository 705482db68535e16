"""Placing devices one at a time, each where it gains most from what the others left."""

from __future__ import annotations

import heapq
from collections.abc import Callable

import numpy as np

from sensorctl.plugin import Finder, FloatArray, Outcome, Placement, Run
from sensorctl_matheuristic._continuous._rules import Rules, joined

_TOLERANCE = 1e-6
# So few devices are placed closely enough for a bound to prove them.
_FEW, _PROOF_TOLERANCE = 3, 2e-10
_ROUGH = 0.02
_WIND_UP = 0.5  # seconds


def solve_sequentially(run: Run, proved: float = np.inf) -> Outcome:
    """After `proved` devices, or half its time, it takes good positions without proof."""
    rules, half = Rules(run.task), run.seconds_left / 2
    run.offer(rules.standing)

    def hurry() -> bool:
        return run.seconds_left <= half

    tolerance = _PROOF_TOLERANCE if rules.most_devices() <= _FEW else _TOLERANCE
    finder = rules.demand.finder()
    gains = np.array([finder.best(site, tolerance, hurry).bound for site in rules.open.tolist()])
    if (owed := rules.minimum(gains)) is None or (bound := rules.bound(gains, 0.0)) == np.inf:
        return Outcome(None, infeasible=True)
    run.prove(bound)
    new = rules.at(owed)
    assert new.positions is not None
    for site, position in zip(owed.tolist(), new.positions, strict=True):
        found = finder.best(site, tolerance, hurry).positions
        if run.task.sites.free[site]:
            position[:] = found[0] if len(found) else _anywhere(rules)
        finder.add(site, position)
    new = extended(run, rules, new, hurry, lambda n: tolerance if n <= proved else _ROUGH, finder)
    run.offer(rules.whole(new))
    return run.outcome()


def extended(
    run: Run,
    rules: Rules,
    new: Placement,
    hurry: Callable[[], bool],
    tolerance: Callable[[int], float] = lambda _: _ROUGH,
    finder: Finder | None = None,
) -> Placement:
    """With more devices, until the target is reached or no more fit.

    The `tolerance` may depend on which device this is, counted from 1.
    A `finder` that knows `new` is too dear to waste, so it gets a moment even past the limit.
    """
    task, left, value = rules.task, rules.left(new), rules.value(new)
    unused = task.sites.free[rules.open] | ~np.isin(rules.open, new.sites)
    queue = [
        (-np.inf, site) for site in rules.open[unused & rules.admits(left, rules.open)].tolist()
    ]
    added, latest = [new], run.overtime + _WIND_UP if finder else 0
    while queue and run.overtime <= latest:
        if rules.reached(value + 1e-9) and rules.reached(value := rules.value(joined(*added))):
            break
        _, site = heapq.heappop(queue)
        if not rules.admits(left, np.array([site]))[0]:
            continue
        finder = finder or rules.objective.unmet(rules.whole(new)).finder()
        found = finder.best(site, tolerance(len(added)), hurry)
        if not len(found.gains):
            continue
        gain = float(found.gains[0])
        useful = gain if task.target is None else min(gain, task.target - value)
        entry = (-useful / rules.appetite[site], site)
        if queue and entry > queue[0]:
            heapq.heappush(queue, entry)
            continue
        finder.add(site, found.positions[0])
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
