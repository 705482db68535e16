"""Which segments one device can touch together."""

from __future__ import annotations

from itertools import islice

import numpy as np
import shapely

from sensorctl.plugin import BoolArray, FloatArray
from sensorctl_length._finder import PipeDemand, TileFinder
from sensorctl_length._space import farthest

_MOST_SETS = 600
_CLOSELY_BOUNDED = 40
_WORK = 50_000


def compatible(pieces: PipeDemand, site: int) -> BoolArray:
    """For each two pieces, whether a device of this site might touch both. False is proved."""
    radius, norm = pieces.space.reach(site)
    lines = pieces.index.geometries
    return shapely.distance(lines[:, None], lines) <= 2 * radius * farthest(norm, 2) * (1 + 1e-9)


def far_apart(near: BoolArray) -> list[list[int]]:
    """Sets of segments, no two of which one device can touch, that hold every such pair."""
    pending, sets = ~near | np.eye(len(near), dtype=bool), []
    while pending.any():
        members = [int(pending.sum(axis=1).argmax())]
        open_to, news = ~near[members[0]], pending[members[0]].astype(int)
        while open_to.any():
            members.append(int(np.where(open_to, news, -1).argmax()))
            open_to = open_to & ~near[members[-1]]
            news += pending[members[-1]]
        pending[np.ix_(members, members)] = False
        sets.append(members)
    return sets


def most_gain(
    pieces: PipeDemand, site: int, members: BoolArray | None = None, tolerance: float = 1e-8
) -> float:
    """A proved bound on what one device gains, from these pieces or from all."""
    prices = None if members is None else members.astype(float)
    return TileFinder(pieces, prices, _WORK).best(site, tolerance, bool).bound


def touch_sets(pieces: PipeDemand, site: int) -> tuple[BoolArray, FloatArray] | None:
    """Every set that a device might touch, and the most it gains there. None if they are many."""
    import networkx

    graph = networkx.from_numpy_array(compatible(pieces, site))
    cliques = list(islice(networkx.enumerate_all_cliques(graph), _MOST_SETS + 1))
    if len(cliques) > _MOST_SETS:
        return None
    members = np.zeros((len(cliques), len(graph)), dtype=bool)
    for row, clique in zip(members, cliques, strict=True):
        row[clique] = True
    gains = np.array([most_gain(pieces, site, row, 0.02) for row in members])
    for best in np.argsort(-gains)[:_CLOSELY_BOUNDED]:
        gains[best] = most_gain(pieces, site, members[best])
    return members, gains
