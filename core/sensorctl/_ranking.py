"""Ordering a placement's sensors by what each adds."""

from __future__ import annotations

import heapq

import numpy as np

from sensorctl._protocols.capabilities import Incremental
from sensorctl._protocols.continuous import Continuous
from sensorctl._protocols.objective import Objective, sign
from sensorctl._protocols.sites import Placement

# Beyond this, an objective with no shortcut is not asked about every sensor at every step.
_MOST_TO_COMPARE = 40
# The rest follow by what each would add to these.
_MOST_TO_RANK = 300


def ranked(objective: Objective, placement: Placement) -> tuple[Placement, list[float]]:
    """Each sensor in turn is the one that adds most to those before it; and what each adds."""
    if isinstance(objective, Continuous) and placement.positions is not None:
        from sensorctl.models import Covering

        pieces, _ = objective.unmet(Placement()).divided(placement)
        devices = Covering(pieces.shares(placement) > 0.5, pieces.worth)
        order, adds = ranked(devices, Placement(np.arange(len(placement))))
        return placement[order.sites], adds
    if isinstance(objective, Incremental) and placement.positions is None:
        guide = objective if objective.submodular else getattr(objective, "guide", None)
        if guide is not None:
            placement = placement[_lazy_order(guide, placement)]
            state = objective.start()
            values = [state.value]
            for site in placement.sites:
                state.add(site)
                values.append(state.value)
            return placement, np.abs(np.diff(values)).tolist()
    placement = placement[_plain_order(objective, placement)]
    values = [objective.value(placement[:count]) for count in range(len(placement) + 1)]
    return placement, np.abs(np.diff(values)).tolist()


def _lazy_order(objective: Incremental, placement: Placement) -> list[int]:
    state, sites = objective.start(), placement.sites
    heap = [(-gain, index) for index, gain in enumerate(state.gains(sites))]
    heapq.heapify(heap)
    order: list[int] = []
    while heap and len(order) < _MOST_TO_RANK:
        _, index = heapq.heappop(heap)
        entry = (-state.gains(sites[index : index + 1])[0], index)
        if heap and entry > heap[0]:
            heapq.heappush(heap, entry)
        else:
            order.append(index)
            state.add(sites[index])
    rest = np.array(sorted(index for _, index in heap), dtype=np.int64)
    if len(rest):
        order += rest[np.argsort(-state.gains(sites[rest]), kind="stable")].tolist()
    return order


def _plain_order(objective: Objective, placement: Placement) -> list[int]:
    def loss_with(indices: list[int]) -> float:
        return sign(objective) * objective.value(placement[indices])

    left = list(range(len(placement)))
    if len(left) > _MOST_TO_COMPARE:
        return sorted(left, key=lambda index: loss_with([index]))
    order: list[int] = []
    while left:
        order.append(min(left, key=lambda index: loss_with([*order, index])))
        left.remove(order[-1])
    return order
