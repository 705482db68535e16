"""Checks on arrays that come from a file, since compiled loops do not check their indices."""

from __future__ import annotations

from collections.abc import Sized

import numpy as np

from sensorctl._protocols.arrays import IntArray
from sensorctl._protocols.scene import NetworkMap, Shapes
from sensorctl._protocols.sites import Sites


def require_lengths(count: int, **sequences: Sized | None) -> None:
    """Raise ValueError unless each of these, if it is not None, has `count` entries."""
    for name, values in sequences.items():
        if values is not None and len(values) != count:
            raise ValueError(f"{name} has {len(values)} entries, not {count}")


def require_indices(count: int, **arrays: IntArray | None) -> None:
    """Raise ValueError unless each of these, if it is not None, indexes `count` things."""
    for name, values in arrays.items():
        if values is None:
            continue
        if values.dtype.kind not in "iu":
            raise ValueError(f"{name} does not hold whole numbers")
        if values.size and not 0 <= values.min() <= values.max() < count:
            raise ValueError(f"{name} points outside its {count} items")


def require_starts(count: int, total: int, **arrays: IntArray) -> None:
    """Raise ValueError unless each of these cuts `total` entries into `count` runs, in order."""
    require_lengths(count + 1, **arrays)
    require_indices(total + 1, **arrays)
    for name, starts in arrays.items():
        if starts.ndim != 1 or starts[0] or starts[-1] != total or np.any(starts[1:] < starts[:-1]):
            raise ValueError(f"{name} does not rise from 0 to {total}")


def validate(loaded: object) -> None:
    """Raise ValueError if the arrays of one part of an instance do not fit each other."""
    if hasattr(loaded, "validate"):
        loaded.validate()
    if isinstance(loaded, Shapes):
        require_starts(len(loaded), len(loaded.points), starts=loaded.starts)
    elif isinstance(loaded, NetworkMap):
        require_lengths(len(loaded.node_ids), kinds=loaded.node_kinds, points=loaded.node_points)
        by_link = ("link_shapes", "link_nodes", "lengths", "diameters")
        require_lengths(len(loaded.link_ids), **{name: getattr(loaded, name) for name in by_link})
        require_indices(len(loaded.node_ids), link_nodes=loaded.link_nodes)
        require_indices(3, node_kinds=loaded.node_kinds)
    elif isinstance(loaded, Sites):
        count, costs = len(loaded), loaded.costs
        require_lengths(count, positions=loaded.positions, free=loaded.free, type_of=loaded.type_of)
        require_indices(len(loaded.types), type_of=loaded.type_of)
        if costs.shape != (count,) or not (np.isfinite(costs) & (costs >= 0)).all():
            raise ValueError("the sites' costs are not one number, 0 or more, for each")
        if loaded.positions.shape[1:] not in ((2,), (3,)) or loaded.free.dtype != bool:
            raise ValueError("the sites' positions or freedoms are of the wrong kind")
