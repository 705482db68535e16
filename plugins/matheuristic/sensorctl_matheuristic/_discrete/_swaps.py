"""Annealing by swaps, for the best mean of first detections.

A step offers one site. One pass over its events prices its exchange with every chosen site at
once, and the best exchange that the constraints allow is made or not, as the temperature says.
"""

from __future__ import annotations

import numpy as np

from sensorctl.models import FirstDetection, Knapsack
from sensorctl.plugin import BoolArray, FloatArray, IntArray, Placement, Run, compiled

# As shares of what a typical sensor adds.
_WARMEST, _COLDEST = 0.03, 0.002
# Unused room counts for this share of its worth, which lets a dear sensor become two cheap ones.
_RENT_SHARE = 0.8
_PAIRS_PER_CALL = 20_000_000
# A step costs about as much as this many pairs, besides its own.
_PAIRS_PER_STEP = 30


class Swaps:
    """One placement, which always meets the task's count, budget and groups.

    Only the `candidates` and the sites that it starts with may come and go.
    """

    def __init__(
        self,
        objective: FirstDetection,
        knapsack: Knapsack,
        start: Placement,
        candidates: BoolArray,
        random: np.random.Generator,
    ) -> None:
        table, rules = objective.impacts, knapsack.usage.tocsc()
        self._knapsack, self._random = knapsack, random
        self._chosen = start.counts(table.site_count) > 0
        sizes = np.diff(table.by_site.indptr)
        self._sites = np.flatnonzero(knapsack.open & (candidates & (sizes > 0) | self._chosen))
        self._sweep_cost = max(int((sizes[self._sites] + _PAIRS_PER_STEP).sum()), 1)
        self._arrays = (
            *(table.starts, table.sites, table.values, table.undetected, objective.weights),
            *(table.by_site.indptr, table.by_site.indices, table.by_site.data),
            *(rules.indptr.astype(np.int64), rules.indices.astype(np.int64), rules.data),
        )
        self._no_rents = np.zeros(table.site_count)
        self._losses = np.zeros(table.site_count + 1)

    @property
    def placement(self) -> Placement:
        return Placement(np.flatnonzero(self._chosen))

    def descend(self, run: Run) -> None:
        """Swap until no exchange helps."""
        while self._sweep(1, 0.0, self._no_rents) and run.seconds_left:
            pass

    def anneal(self, run: Run, pairs: float, rents: FloatArray) -> None:
        """Cool over about this much work, and then descend. `rents` price each site's room."""
        self._sweep(0, 0.0, self._no_rents)
        losses = self._losses[:-1][self._chosen & self._knapsack.open]
        if losses.any():
            worth = float(np.median(losses[losses > 0]))
            calls = max(int(pairs // _PAIRS_PER_CALL), 10)
            sweeps = max(round(pairs / calls / self._sweep_cost), 1)
            for share in np.geomspace(_WARMEST, _COLDEST, calls):
                if not run.finished:
                    self._sweep(sweeps, share * worth, _RENT_SHARE * rents)
        self.descend(run)

    def _sweep(self, sweeps: int, temperature: float, rents: FloatArray) -> int:
        knapsack = self._knapsack
        return sweep_sites(
            *self._arrays,
            knapsack.room - knapsack.usage @ self._chosen,
            knapsack.open,
            rents,
            self._random.permutation(self._sites),
            self._chosen,
            self._losses,
            sweeps,
            temperature,
            int(self._random.integers(2**31)),
        )


@compiled
def sweep_sites(
    starts: IntArray,
    sites: IntArray,
    values: FloatArray,
    undetected: FloatArray,
    weights: FloatArray,
    site_starts: IntArray,
    site_events: IntArray,
    site_values: FloatArray,
    rule_starts: IntArray,
    rules: IntArray,
    amounts: FloatArray,
    room: FloatArray,
    movable: BoolArray,
    rents: FloatArray,
    order: IntArray,
    chosen: BoolArray,
    losses: FloatArray,
    sweeps: int,
    temperature: float,
    seed: int,
) -> int:
    """Offer the sites in `order`, `sweeps` times over; return the number of changes to `chosen`.

    `losses` is left with what dropping each site would lose.
    """
    np.random.seed(seed)
    nobody, events = len(chosen), len(undetected)
    # Each event's best two chosen sites, its impacts there, and how many chosen sites help it.
    owner, runner_up = np.empty(events, np.int64), np.empty(events, np.int64)
    first, second = np.empty(events), np.empty(events)
    helpers = np.empty(events, np.int64)
    for event in range(events):
        owner[event] = runner_up[event] = nobody
        first[event] = second[event] = undetected[event]
        helpers[event] = 0
    regained, taken = np.empty(nobody + 1), np.empty(len(room))
    members, tried = np.empty(nobody + 1, np.int64), np.empty(nobody + 4, np.int64)
    for site in range(nobody + 1):
        regained[site] = losses[site] = 0
    for rule in range(len(room)):
        taken[rule] = 0
    member_count, changes, weakest, least_gain = 0, 0, nobody, 0.0

    # The steps below zero load the chosen sites.
    place = -1
    for step in range(-nobody, sweeps * len(order)):
        joining = leaving = nobody
        if step < 0:
            if chosen[step + nobody]:
                joining = step + nobody
        else:
            place = place + 1 if place + 1 < len(order) else 0
            site, gain, tried_count = order[place], 0.0, 1
            tried[0] = nobody
            if chosen[site]:
                tried[0] = site
            else:
                joining, gain = site, -rents[site]
                for pair in range(site_starts[site], site_starts[site + 1]):
                    event, value = site_events[pair], site_values[pair]
                    if value < second[event]:
                        held, other = first[event], owner[event]
                        gain += weights[event] * max(held - value, 0.0)
                        back = weights[event] * (second[event] - max(held, value))
                        if back > 0:
                            tried[tried_count] = other
                            tried_count += regained[other] == 0
                            regained[other] += back
                # Cold, try every sensor. Warm, those that share no event need only a sample.
                if temperature == 0:
                    for index in range(member_count):
                        tried[tried_count] = members[index]
                        tried_count += regained[members[index]] == 0
                elif member_count:
                    tried[tried_count] = weakest
                    tried[tried_count + 1] = members[step % member_count]
                    tried_count += 2

            best, broken = -np.inf, 0
            if joining != nobody:
                for entry in range(rule_starts[site], rule_starts[site + 1]):
                    taken[rules[entry]] = amounts[entry]
                    broken += amounts[entry] > room[rules[entry]]
            for index in range(tried_count):
                other, profit, unmet = tried[index], gain, broken
                if other != nobody:
                    profit += regained[other] - losses[other] + rents[other]
                    if profit <= best or not movable[other]:
                        continue
                    for entry in range(rule_starts[other], rule_starts[other + 1]):
                        over = taken[rules[entry]] - room[rules[entry]]
                        unmet += int(over > amounts[entry]) - int(over > 0)
                if profit > best and unmet == 0:
                    leaving, best = other, profit
            for index in range(tried_count):
                regained[tried[index]] = 0
            for entry in range(rule_starts[site], rule_starts[site + 1]):
                taken[rules[entry]] = 0
            cold = temperature == 0 or best < -12 * temperature
            if best <= least_gain and (cold or np.random.random() > np.exp(best / temperature)):
                continue
            changes += 1

        if joining != nobody:
            chosen[joining] = True
            if movable[joining]:
                members[member_count] = joining
                member_count += 1
            for pair in range(site_starts[joining], site_starts[joining + 1]):
                event, value = site_events[pair], site_values[pair]
                helpers[event] += value < undetected[event]
                if value < second[event]:
                    losses[owner[event]] -= weights[event] * (second[event] - first[event])
                    if value < first[event]:
                        runner_up[event], second[event] = owner[event], first[event]
                        owner[event], first[event] = joining, value
                    else:
                        runner_up[event], second[event] = joining, value
                    losses[owner[event]] += weights[event] * (second[event] - first[event])
            # Gains this small beside the sums that they come from are rounding.
            least_gain = max(least_gain, 1e-11 * losses[joining])
        if leaving != nobody:
            chosen[leaving] = False
            for pair in range(site_starts[leaving], site_starts[leaving + 1]):
                event = site_events[pair]
                helpers[event] -= site_values[pair] < undetected[event]
                if owner[event] == leaving or runner_up[event] == leaving:
                    if owner[event] == leaving:
                        owner[event], first[event] = runner_up[event], second[event]
                    else:
                        losses[owner[event]] -= weights[event] * (second[event] - first[event])
                    runner_up[event], second[event] = nobody, undetected[event]
                    if helpers[event] > 1:
                        entry = starts[event]
                        while not chosen[sites[entry]] or sites[entry] == owner[event]:
                            entry += 1
                        runner_up[event], second[event] = sites[entry], values[entry]
                    losses[owner[event]] += weights[event] * (second[event] - first[event])
            losses[leaving] = 0
        if step >= 0:
            for other, change in ((joining, -1.0), (leaving, 1.0)):
                if other != nobody:
                    for entry in range(rule_starts[other], rule_starts[other + 1]):
                        room[rules[entry]] += change * amounts[entry]
            kept, least = 0, np.inf
            for index in range(member_count):
                other = members[kept] = members[index]
                if other != leaving:
                    kept += 1
                    if losses[other] - rents[other] < least:
                        weakest, least = other, losses[other] - rents[other]
            member_count = kept
    return changes
