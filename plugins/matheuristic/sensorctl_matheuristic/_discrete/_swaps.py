"""Fast interchange for the best mean of first detections, with kicks out of local optima."""

from __future__ import annotations

import numpy as np

from sensorctl.models import FirstDetection
from sensorctl.plugin import IntArray, Placement, Run, Task
from sensorctl_matheuristic._discrete._detection_kernels import next_swap, rank_chosen

_CANDIDATES_AT_ONCE = 512
_KICK_CANDIDATES = 1500


def _rules(task: Task) -> tuple[np.ndarray, np.ndarray]:
    """The count, the budget and the groups as `usage.sum(over chosen sites) <= capacity`."""
    count = len(task.sites)
    rules: list[tuple[np.ndarray, float]] = [
        (np.ones(count), count if task.sensors is None else task.sensors)
    ]
    if task.budget is not None:
        rules.append((task.sites.costs, task.budget * (1 + 1e-13)))
    for group in task.groups:
        members = Placement(group.sites).counts(count).astype(float)
        rules += [(-members, -group.least), (members, count if group.most is None else group.most)]
    return np.column_stack([usage for usage, _ in rules]), np.array(
        [cap for _, cap in rules], float
    )


class Swaps:
    """One thread's placement, with every event's best and second-best sensor."""

    def __init__(self, run: Run, objective: FirstDetection, placement: Placement) -> None:
        self._run, self._table, self._weights = run, objective.impacts, objective.weights
        table, task = self._table, run.task
        self._usage, self._capacity = _rules(task)
        self._chosen = placement.counts(table.site_count) > 0
        self._optional = task.allowed & (np.diff(table.by_site.indptr) > 0) | self._chosen
        self._optional[task.required] = False
        self._owner = np.full(len(table), table.site_count)
        self._first, self._second = table.undetected.copy(), table.undetected.copy()
        self._loss = np.zeros(table.site_count + 1)
        self._least_gain = 1e-11 * float((self._weights * np.abs(table.undetected)).sum()) + 1e-300
        self._rank(np.arange(len(table)))

    @property
    def placement(self) -> Placement:
        return Placement(np.flatnonzero(self._chosen))

    def descend(self, random: np.random.Generator, among: IntArray | None = None) -> None:
        """Swap until no exchange with any of these sites helps."""
        sites = np.flatnonzero(self._optional) if among is None else among[self._optional[among]]
        order, position, idle = random.permutation(sites), 0, 0
        by_site = self._table.by_site
        while idle < len(order) and self._run.seconds_left:
            batch = order[position : position + _CANDIDATES_AT_ONCE]
            unchosen = np.flatnonzero(~self._chosen[batch])
            members = np.flatnonzero(self._chosen)
            place, leaving = next_swap(
                batch[unchosen],
                *(by_site.indptr, by_site.indices, by_site.data, self._weights),
                *(self._owner, self._first, self._second, self._loss),
                members[self._optional[members]],
                self._usage,
                self._capacity - self._usage[members].sum(axis=0),
                self._least_gain,
            )
            passed = len(batch) if place < 0 else int(unchosen[place]) + 1
            idle = idle + passed if place < 0 else 0
            if place >= 0:
                self._toggle([batch[unchosen[place]], leaving][: 1 + (leaving >= 0)])
            position = (position + passed) % len(order)

    def kick(self, random: np.random.Generator) -> None:
        """Drop a few sensors, refill without them, then let every site near them compete again."""
        members = np.flatnonzero(self._chosen & self._optional)
        if not len(members):
            return
        near = self._rivals(random.choice(members), random)
        local = np.union1d(near[self._chosen[near]], random.choice(members, 2))
        dropped = random.permutation(local[self._optional[local]])[: random.integers(1, 5)]
        near = np.unique(np.concatenate([near, *(self._rivals(site, random) for site in dropped)]))
        self._toggle(dropped.tolist())
        others = np.setdiff1d(near, dropped)
        self.descend(random, random.permutation(others)[: 1 + len(others) // 4])
        self.descend(random, np.union1d(near, dropped))

    def _rivals(self, site: int, random: np.random.Generator) -> IntArray:
        """Sites that sense some of the same events."""
        table = self._table
        events = random.permutation(table.seen_by(site)[0])[:30]
        found = [table.sites[table.starts[event] : table.starts[event + 1]] for event in events]
        sites = np.unique(np.concatenate([[site], *found]))
        keep = self._chosen[sites] | (random.random(len(sites)) * len(sites) < _KICK_CANDIDATES)
        return sites[keep].astype(np.int64)

    def _toggle(self, sites: list[int]) -> None:
        self._chosen[sites] ^= True
        for site in sites:
            events, values = self._table.seen_by(site)
            self._rank(events[values <= self._second[events]].astype(np.int64))

    def _rank(self, events: IntArray) -> None:
        table = self._table
        rank_chosen(
            events,
            *(table.starts, table.sites, table.values, table.undetected, self._weights),
            *(self._chosen, self._owner, self._first, self._second, self._loss),
        )


def polish(
    run: Run, objective: FirstDetection, start: Placement, random: np.random.Generator
) -> None:
    swaps = Swaps(run, objective, start)
    swaps.descend(random)
    run.offer(swaps.placement)


def kick_best(run: Run, objective: FirstDetection, random: np.random.Generator) -> None:
    if run.best is not None:
        swaps = Swaps(run, objective, run.best)
        swaps.kick(random)
        run.offer(swaps.placement)
