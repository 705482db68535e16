"""A small town, and every plan for it, worked out with none of the product's planning code."""

import itertools
from collections import Counter

import attrs
import networkx as nx
import numpy as np
import pandas as pd

IDS = list("ABCDEF")
POSITIONS = dict(
    zip(IDS, [(0, 0), (300, 0), (600, 0), (0, 400), (300, 400), (900, 400)], strict=True)
)
PIPES = ["AB", "BC", "AD", "DE", "BE", "EF", "CF", "RA"]
CATALOGUE = {"near": (1.0, 260), "far": (2.5, 560)}
OWN_RANGE = 380


def town(rng):
    """The text of a model, and how far each junction is from each pipe's middle."""
    lengths = dict(zip(PIPES, rng.integers(150, 700, len(PIPES)).tolist(), strict=True))
    graph = nx.Graph([(*pipe, {"weight": length}) for pipe, length in lengths.items()])
    apart = dict(nx.all_pairs_dijkstra_path_length(graph))
    distance = {
        site: np.array([min(apart[site][end] for end in p) + lengths[p] / 2 for p in PIPES])
        for site in IDS
    }
    lines = ["[JUNCTIONS]", *(f"{site} 0 1" for site in IDS), "[RESERVOIRS]", "R 50", "[PIPES]"]
    lines += [f"{pipe} {pipe[0]} {pipe[1]} {length} 200 100" for pipe, length in lengths.items()]
    lines += ["[OPTIONS]", "Units LPS", "[COORDINATES]", "R -200 0"]
    lines += [f"{site} {x} {y}" for site, (x, y) in POSITIONS.items()]
    return "\n".join([*lines, "[END]"]), distance


@attrs.define
class Ask:
    """One question. A plan is a list of (site, type, phase, is new); the phase counts from 1."""

    distance: dict
    weights: np.ndarray
    objective: str = "detected"
    redundancy: int = 1
    existing: tuple = ()
    move: int = 0
    fitting: dict | None = None
    devices: bool = False
    phases: tuple | None = None
    phase_budgets: tuple | None = None
    sensors: int | None = None
    budget: float | None = None
    other: tuple | None = None

    def options(self, folder):
        names = ("objective", "redundancy", "move", "phases", "phase_budgets", "sensors", "budget")
        found = {name: getattr(self, name) for name in names} | {"weights": self.weights}
        found |= {"existing": self.existing or None, "crs": "EPSG:32633"}
        if self.existing or not self.devices:
            found["range"] = OWN_RANGE
        if self.devices:
            rows = [(name, cost, f"{reach}m") for name, (cost, reach) in CATALOGUE.items()]
            found["devices"] = pd.DataFrame(rows, columns=["type", "cost", "range"])
        if self.fitting:
            rows = [(f"0{s}", *np.add(POSITIONS[s], 7), cost) for s, cost in self.fitting.items()]
            found["access_points"] = pd.DataFrame(rows, columns=["id", "x", "y", "cost"])
        if self.other:
            # The other purpose is the share missed of eight events.
            found["limit"] = {str(folder / "other.npz"): 1 - self.other[1] / 8}
        return found

    def value(self, plan):
        values = []
        for phase in range(1, len(self.phases or self.phase_budgets or [0]) + 1):
            heard = np.zeros(len(PIPES))
            for site, kind, since, _ in plan:
                reach = CATALOGUE[kind][1] if kind else OWN_RANGE
                heard += since <= phase and self.distance[site] <= reach
            detected = heard >= self.redundancy
            worst = self.weights[~detected].max(initial=0)
            values.append(self.weights[detected].sum() if self.objective == "detected" else worst)
        return np.mean(values)

    def cost(self, plan):
        prices = [
            (CATALOGUE[kind][0] if kind else 0) + (self.fitting[site] if self.fitting else 0)
            for site, kind, _, new in plan
            if new
        ]
        return sum(prices) if self.devices or self.fitting else len(prices)

    def allows(self, plan):
        new = [each for each in plan if each[3]]
        owned = [each[0] for each in plan if not each[3]]
        moved = [site for site in owned if site not in self.existing]
        placed = [each[0] for each in new] + moved
        for phase, (count, money) in enumerate(
            itertools.zip_longest(self.phases or [self.sensors], self.phase_budgets or []), 1
        ):
            by_then = [each for each in new if each[2] <= phase]
            if len(by_then) > (99 if count is None else count):
                return False
            if self.cost(by_then) > (99 if money is None else money):
                return False
        if self.other:
            senses, least = self.other
            if senses[[each[0] for each in plan if each[0] in senses]].any(axis=1).sum() < least:
                return False
        return (
            max(Counter(each[0] for each in plan).values(), default=0) <= 1
            and len(owned) == len(self.existing)
            and len(moved) <= self.move
            and set(placed) <= set(self.fitting or IDS)
            and self.cost(plan) <= (99 if self.budget is None else self.budget)
        )

    def best(self):
        kinds = list(CATALOGUE) if self.devices else [None]
        phases = range(1, len(self.phases or self.phase_budgets or [0]) + 1)
        values = []
        for owned in itertools.combinations(IDS, len(self.existing)):
            if len(set(owned) - set(self.existing)) > self.move:
                continue
            open_sites = [site for site in self.fitting or IDS if site not in owned]
            for count in range(4):
                for sites in itertools.combinations(open_sites, count):
                    for how in itertools.product(itertools.product(kinds, phases), repeat=count):
                        plan = [(site, None, 1, False) for site in owned]
                        plan += [(s, *each, True) for s, each in zip(sites, how, strict=True)]
                        if self.allows(plan):
                            values.append(self.value(plan))
        return (max if self.objective == "detected" else min)(values, default=None)


def plan_of(result):
    return [(each.id, each.type, each.phase or 1, not each.existing) for each in result.sensors]
