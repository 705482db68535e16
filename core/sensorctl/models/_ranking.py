"""Ordering a placement's sensors by what each adds."""

from __future__ import annotations

from itertools import islice
from typing import Any

import numpy as np

from sensorctl._protocols.arrays import FloatArray, IntArray, as_indices
from sensorctl._protocols.capabilities import Incremental
from sensorctl._protocols.continuous import Continuous
from sensorctl._protocols.objective import Objective, sign
from sensorctl._protocols.sites import Placement

# Beyond this, an objective with no shortcut is not asked about every sensor at every step.
_MOST_TO_COMPARE = 40
# The rest follow by what each would add to these.
_MOST_TO_RANK = 300


def ranked(
    objective: Objective, placement: Placement, tiers: IntArray
) -> tuple[IntArray, FloatArray, FloatArray]:
    """The sensors' order, what each adds to those before it, and what is lost without it alone.

    Tier by tier, each in turn is the one that adds most.
    """
    from sensorctl.models._covering import Covering

    if isinstance(objective, Continuous) and placement.positions is not None:
        pieces, _ = objective.unmet(Placement()).divided(placement)
        objective = Covering(pieces.shares(placement) > 0.5, pieces.worth)
        placement = Placement(np.arange(len(placement)))
    groups = [np.flatnonzero(tiers == tier) for tier in np.unique(tiers)]
    stepwise = isinstance(objective, Incremental) and placement.positions is None
    guide: Any = (
        objective if getattr(objective, "submodular", 0) else getattr(objective, "guide", None)
    )
    if stepwise and guide is not None:
        order = as_indices(_lazy_order(guide, placement.sites, groups))
    else:
        order = as_indices(_plain_order(objective, placement, groups))
    placement = placement[order]
    if stepwise and isinstance(objective, Incremental):
        state = objective.start()
        values = [state.value]
        for site in placement.sites:
            state.add(site)
            values.append(state.value)
        losses = state.losses(placement.sites) if len(order) else np.zeros(0)
    else:
        values = [objective.value(placement[:count]) for count in range(len(order) + 1)]
        without = [objective.value(placement[order != index]) for index in order]
        losses = sign(objective) * (np.array(without) - values[-1])
    return order, -sign(objective) * np.diff(values) + 0.0, np.maximum(losses, 0)


def _lazy_order(objective: Incremental, sites: IntArray, groups: list[IntArray]) -> list[int]:
    from sensorctl.models._lazy_greedy import LazyGreedy

    state = objective.start()
    order: list[int] = []
    for group in groups:
        greedy = LazyGreedy(lambda indices: state.gains(sites[indices]), group, batch=1)
        for index in islice(greedy, _MOST_TO_RANK):
            order.append(index)
            state.add(sites[index])
        if len(rest := np.setdiff1d(group, order)):
            order += rest[np.argsort(-state.gains(sites[rest]), kind="stable")].tolist()
        for index in rest if group is not groups[-1] else ():
            state.add(sites[index])
    return order


def _plain_order(objective: Objective, placement: Placement, groups: list[IntArray]) -> list[int]:
    order: list[int] = []

    def loss_with(index: int) -> float:
        return sign(objective) * objective.value(placement[[*order, index]])

    for left in (group.tolist() for group in groups):
        while 0 < len(left) <= _MOST_TO_COMPARE:
            order.append(min(left, key=loss_with))
            left.remove(order[-1])
        order += sorted(left, key=loss_with)
    return order
