"""Choosing devices from a finite set of candidates."""

from __future__ import annotations

import numpy as np
from scipy import optimize, sparse

from sensorctl.plugin import FloatArray, Placement
from sensorctl_matheuristic._continuous._rules import Rules, joined

_NODES = 30


def _heard(rules: Rules, devices: Placement) -> tuple[sparse.csr_array, FloatArray]:
    """A row for each set of devices that share some demand, and its worth."""
    pieces, _ = rules.demand.divided(devices)
    heard = sparse.csr_array(pieces.shares(devices) > 0.5, dtype=float)
    signatures = heard @ np.random.default_rng(0).integers(1, 2**40, len(devices))
    distinct, first, group = np.unique(signatures, return_index=True, return_inverse=True)
    worth = np.bincount(group, pieces.worth).astype(float)
    return heard[first[distinct > 0]], worth[distinct > 0]


def recombined(rules: Rules, candidates: Placement, seconds: float) -> Placement | None:
    """The best choice among the candidates that a short integer program finds."""
    task = rules.task
    fixed = np.unique(candidates.sites, return_index=True)[1]
    candidates = candidates[
        task.sites.free[candidates.sites] | np.isin(range(len(candidates)), fixed)
    ]
    heard, worth = _heard(rules, candidates)
    if not len(worth):
        return None
    count, unit = len(candidates), (worth @ heard).mean() / 100
    least = np.zeros(count + len(worth))
    limits = np.pad(rules.matrix[:, candidates.sites], ((0, 0), (0, len(worth))))
    constraints = [
        optimize.LinearConstraint(sparse.hstack([heard, -sparse.eye_array(len(worth))]), 0),
        optimize.LinearConstraint(sparse.csr_array(limits), ub=rules.room),
    ]
    gains = np.pad(worth / unit, (count, 0))
    costs = -gains
    if task.target is not None:
        costs = np.pad(task.sites.costs[candidates.sites], (0, len(worth)))
        spare = rules.base + worth.sum() - task.target
        least[count:] = worth > spare - 1e-9
        constraints.append(optimize.LinearConstraint(gains, (worth.sum() - max(spare, 0)) / unit))
    answer = optimize.milp(
        costs,
        constraints=constraints,
        integrality=np.arange(len(costs)) < count,
        bounds=(least, 1),
        options={"time_limit": seconds, "node_limit": _NODES, "mip_rel_gap": 1e-4},
    )
    return None if answer.x is None else candidates[answer.x[:count] > 0.5]


def thinned(rules: Rules, devices: Placement, spare: float, saving: float = np.inf) -> Placement:
    """Drop the least useful devices, losing at most `spare` value, until `saving` cost is saved."""
    heard, worth = _heard(rules, devices)
    by_device, counts = heard.T.tocsr(), heard.sum(axis=1)
    costs, left = rules.task.sites.costs[devices.sites], rules.left(devices)
    kept = np.ones(len(devices), dtype=bool)
    losses = by_device @ (worth * (counts == 1))
    for device in np.argsort(losses / np.maximum(costs, 1e-300), kind="stable"):
        rows = by_device.indices[by_device.indptr[device] : by_device.indptr[device + 1]]
        loss, freed = worth[rows] @ (counts[rows] == 1), rules.matrix[:, devices.sites[device]]
        if saving > 0 and loss <= spare and ((freed >= 0) | (left + freed >= 0)).all():
            kept[device], left = False, left + freed
            counts[rows] -= 1
            spare, saving = spare - loss, saving - costs[device]
    return devices[kept]


def sampled(
    rules: Rules,
    kept: Placement,
    pool: Placement,
    usage: FloatArray,
    random: np.random.Generator,
) -> Placement:
    """Add devices from the pool, at random by their usage, where they overlap little."""
    live = np.flatnonzero(
        (usage > 1e-3) & ~np.isin(pool.sites, kept.sites[~rules.task.sites.free[kept.sites]])
    )
    pool = pool[live[np.argsort(random.exponential(size=len(live)) / usage[live])]]
    pieces, _ = rules.demand.divided(joined(kept, pool))
    by_device = sparse.csr_array((pieces.shares(pool) > 0.5).T, dtype=float)
    alone = by_device @ pieces.worth
    unmet = pieces.worth * (pieces.shares(kept).sum(axis=1) < 0.5)
    left, taken = rules.left(kept), []
    for fresh in (random.uniform(0.75, 0.95), 0.6, 0.4):
        for device in np.flatnonzero(by_device @ unmet > fresh * alone).tolist():
            rows = by_device.indices[by_device.indptr[device] : by_device.indptr[device + 1]]
            site = pool.sites[device : device + 1]
            if unmet[rows].sum() > fresh * alone[device] and rules.admits(left, site)[0]:
                unmet[rows], left = 0, left - rules.matrix[:, site[0]]
                taken.append(device)
    return joined(kept, pool[taken])
