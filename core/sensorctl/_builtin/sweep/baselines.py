"""The placements that need no search, at random and evenly spread, to set beside a plan."""

from __future__ import annotations

import numpy as np

from sensorctl._builtin.plans.choices import place_of, reachable, type_of
from sensorctl.features import Formulation, sign
from sensorctl.plugin import FloatArray, IntArray, Placement

_DRAWS = 20


def baselines(
    choices: Formulation, placement: Placement, value: float
) -> dict[str, float | None] | None:
    """Each keeps the plan's existing and required sensors, and buys the same types of device in the
    same phases for no more money, at allowed sites. Groups and limits do not bind them."""
    sites, objective = choices.task.sites, choices.task.objective
    settled = choices.installed | choices.named(choices.options.request.require, "--require")
    kept, bought = placement[settled[placement.sites]], placement.sites[~settled[placement.sites]]
    open_sites = choices.task.allowed & ~settled & ~sites.free & reachable(choices)
    if not len(bought) or not open_sites.any():
        return None
    kinds = 2 * (type_of(sites) * (1 + choices.tier_of.max()) + np.maximum(choices.tier_of, 1))
    kinds += choices.tier_of == 0
    purchases = [
        (np.flatnonzero(open_sites & (kinds == kind)), bought[kinds[bought] == kind])
        for kind in np.unique(kinds[bought])
    ]
    place, counted = place_of(sites), choices.task.sensors is not None
    one_price = np.ptp(np.append(sites.costs[open_sites], sites.costs[bought])) == 0

    def score(rank: FloatArray) -> float:
        """Of the plan that takes the places of lowest rank."""
        chosen = [kept.sites]
        for pool, ours in purchases:
            if len(taken := np.concatenate(chosen)):
                pool = pool[~np.isin(place[pool], place[taken], kind="table")]
            money, ranks = sites.costs[ours].sum() * (1 + 1e-9), rank[place[pool]]
            if one_price and len(pool) > len(ours):  # Then only the first few need sorting.
                first = np.argpartition(ranks, len(ours))[: len(ours)]
                pool, ranks = pool[first], ranks[first]
            pool = pool[np.argsort(ranks)]
            chosen.append(
                _affordable(pool, sites.costs, money)[: len(ours) if counted or not money else None]
            )
        found = np.concatenate(chosen)
        if placement.positions is None:
            return objective.value(Placement(found))
        positions = np.vstack([kept.coordinates(sites), sites.positions[found[len(kept) :]]])
        return objective.value(Placement(found, positions))

    rng, places = np.random.default_rng(choices.context.seed), place.max() + 1
    values = np.array([score(rng.random(places)) for _ in range(_DRAWS)])
    drawn = np.flatnonzero(open_sites & np.isfinite(sites.positions[:, :2]).all(axis=1))
    drawn = drawn[np.unique(place[drawn], return_index=True)[1]]
    spread = None
    if len(drawn):
        rank = rng.random(places)
        rank[place[drawn[_evenly_spread(sites.positions[drawn, :2], len(bought))]]] -= 1
        spread = score(rank)
    beaten = int((sign(objective) * (values - value) > 1e-9 * abs(value)).sum())
    return {"random": float(np.median(values)), "spread": spread, "draws": _DRAWS, "beaten": beaten}


def _affordable(pool: IntArray, costs: FloatArray, money: float) -> IntArray:
    """Each in turn that the money left will buy."""
    taken = [pool[:0]]
    while len(pool := pool[costs[pool] <= money]):
        count = np.searchsorted(np.cumsum(costs[pool]), money, side="right")
        taken.append(pool[:count])
        money, pool = money - costs[pool[:count]].sum(), pool[count:]
    return np.concatenate(taken)


def _evenly_spread(points: FloatArray, count: int) -> IntArray:
    """Cut the points into `count` districts of equal number, and take the middle one of each."""
    district = np.zeros(len(points), dtype=np.int64)
    counts = np.array([min(count, len(points))])
    every, position = np.arange(len(points)), np.empty_like(district)
    ranks = np.empty((2, len(points)), dtype=np.int64)
    np.put_along_axis(ranks, np.argsort(points.T, kind="stable"), every[None], axis=1)
    while True:
        sizes = np.bincount(district)
        centres = (
            np.column_stack([np.bincount(district, axis) for axis in points.T]) / sizes[:, None]
        )
        offsets = points - centres[district]
        starts = np.cumsum(sizes) - sizes
        if counts.max() == 1:
            return np.lexsort(((offsets**2).sum(axis=1), district))[starts]
        widths = np.column_stack([np.bincount(district, axis**2) for axis in offsets.T])
        along = ranks[widths.argmax(axis=1)[district], every]
        position[np.argsort(district * len(points) + along)] = every
        first = (counts + 1) // 2
        second_half = position >= (starts + sizes * first // counts)[district]
        halves = np.bincount(district := 2 * district + second_half, minlength=2 * len(sizes)) > 0
        district = (np.cumsum(halves) - 1)[district]
        counts = np.column_stack([first, counts - first]).ravel()[halves]
