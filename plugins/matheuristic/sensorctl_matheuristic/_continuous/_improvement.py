"""Better placements: build a rival, settle it, and take the best parts of both."""

from __future__ import annotations

from collections import deque
from itertools import cycle, islice, product

import attrs
import numpy as np

from sensorctl.plugin import FloatArray, IntArray, Placement, Run
from sensorctl_matheuristic._continuous._rules import Rules, joined
from sensorctl_matheuristic._continuous._selection import recombined, sampled, thinned
from sensorctl_matheuristic._continuous._sequential import extended

_MOST_CANDIDATES = 1500
_FEW_CANDIDATES = 80
_MOST_EXCHANGED = 4
_HEATS = (0.003, 0.1)
_POLISH_HEAT = 1e-3


class ValueSearch:
    """Raises the value of `current`, the new devices, within the rules."""

    def __init__(
        self, run: Run, rules: Rules, start: Placement, random: np.random.Generator
    ) -> None:
        self.run, self.rules, self.random = run, rules, random
        self.current, self.value = start, rules.value(start)
        self.rivals: deque[Placement] = deque(maxlen=6)
        types = random.permutation(rules.types).tolist() if len(rules.types) > 1 else []
        self._exchanges = cycle(product(range(1, _MOST_EXCHANGED + 1), types))
        self._steps = 0

    def step(self, pool: Placement, usage: FloatArray) -> None:
        random = self.random
        heat = float(np.exp(random.uniform(*np.log(_HEATS))))
        rival, owed = self.current, None
        if self.rivals:
            kept = rival[random.random(len(rival)) < random.choice([0, 0.5, 0.8])]
            # The relaxation buys fractions of the best buy, so it never suggests another type.
            if self._steps % 2 and (mix := self._other_mix()) is not None:
                rival, owed = _towards(self.rules, kept, mix)
            else:
                rival = sampled(self.rules, kept, pool, usage, random)
        self._steps += 1
        rival = self._settled(extended(self.run, self.rules, rival, owed), heat, 1)
        self.rivals.appendleft(rival)
        child = crossed(self.run, self.rules, self.current, *self.rivals)
        self._keep(rival)
        if child is not None and self.rules.value(child) > self.value * (1 - 1e-3):
            self._keep(child)
            self._keep(self._settled(child, _POLISH_HEAT, 2))

    def polish(self) -> None:
        self._keep(self._settled(self.current, _POLISH_HEAT / 3, 8))

    def late(self) -> bool:
        return self.run.seconds_left == 0

    def _other_mix(self) -> IntArray | None:
        """Devices at each site: more of one type than now, and fewer of others to make room."""
        rules, current = self.rules, self.current
        for more, site in islice(self._exchanges, _MOST_EXCHANGED * len(rules.types)):
            mix = current.counts(len(rules.task.sites))
            mix[site] += more
            others = self.random.permutation(current.sites[current.sites != site]).tolist()
            while (broken := rules.matrix @ mix > rules.room).any() and others:
                other = others.pop()
                mix[other] -= (rules.matrix[broken, other] > 0).any()
            if not broken.any():
                return mix
        return None

    def _settled(self, new: Placement, heat: float, effort: float) -> Placement:
        whole, seed = self.rules.whole(new), int(self.random.integers(2**31))
        movable = self.rules.task.sites.free[whole.sites]
        return self.rules.new_in(
            self.rules.objective.settle(whole, movable, heat, effort, seed, self.late)
        )

    def _keep(self, new: Placement) -> None:
        if (self.rules.left(new) >= 0).all() and (value := self.rules.value(new)) > self.value:
            self.current, self.value = new, value


class CostSearch:
    """Lowers the cost of `current`, by seeking the most value for a little less than it costs."""

    def __init__(
        self, run: Run, rules: Rules, start: Placement, random: np.random.Generator
    ) -> None:
        self.run, self.rules, self.random = run, rules, random
        self.current = start
        self._cheaper: ValueSearch | None = None
        self._saving = 0.25
        self._keep(start)

    def step(self, pool: Placement, usage: FloatArray) -> None:
        run, rules = self.run, self.rules
        cheaper = self._cheaper = self._cheaper or self._start_cheaper()
        cheaper.step(pool, usage)
        if cheaper.late():
            return
        before = rules.task.cost(self.current)
        completed = [extended(run, rules, new) for new in (cheaper.current, cheaper.rivals[0])]
        for new in (*completed, crossed(run, rules, self.current, *completed)):
            if new is not None:
                self._keep(new)
        if cheaper.rules.task.affords(rules.task.cost(rules.whole(self.current))):
            self._cheaper = None
        elif rules.task.cost(self.current) == before and self._saving * len(self.current) > 1:
            self._cheaper, self._saving = None, self._saving / 2

    def polish(self) -> None:
        if self._cheaper is not None:
            self._cheaper.polish()
            self._keep(self._cheaper.current)

    def _start_cheaper(self) -> ValueSearch:
        task, current = self.rules.task, self.current
        cost = task.cost(current)
        count = max(len(current), 1)
        saving = cost * (self._saving if self._saving * count > 1 else 1e-3 / count)
        budget = task.cost(self.rules.whole(current)) - saving
        rules = Rules(attrs.evolve(task, target=None, budget=budget))
        return ValueSearch(self.run, rules, thinned(rules, current, np.inf, saving), self.random)

    def _keep(self, new: Placement) -> None:
        rules, task = self.rules, self.rules.task
        assert task.target is not None
        if not rules.reached(value := rules.value(new)):
            return
        for choice in (new, thinned(rules, new, max(value - task.target, 0))):
            if task.cost(choice) <= task.cost(self.current) and not task.violation(
                rules.whole(choice)
            ):
                self.current = choice


def _towards(rules: Rules, kept: Placement, mix: IntArray) -> tuple[Placement, IntArray]:
    """Those of the devices that the mix has room for, and the sites still owed, dearest first."""
    owed, fits = mix.copy(), np.zeros(len(kept), dtype=bool)
    for device, site in enumerate(kept.sites):
        fits[device] = owed[site] > 0
        owed[site] -= fits[device]
    order = np.argsort(-rules.use, kind="stable")
    return kept[fits], np.repeat(order, owed[order])


def crossed(run: Run, rules: Rules, *parents: Placement) -> Placement | None:
    """The best choice among the devices of the first two parents, and of more if they are few."""
    sizes = np.cumsum([len(parent) for parent in parents])
    if not sizes[1] or sizes[1] > _MOST_CANDIDATES or not run.seconds_left:
        return None
    count = max(2, int(np.searchsorted(sizes, _FEW_CANDIDATES)))
    return recombined(rules, joined(*parents[:count]), run.seconds_left)
