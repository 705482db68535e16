"""How long a leak takes to be felt at the sites that sense it."""

from __future__ import annotations

import numpy as np

from sensorctl.plugin import Context, FloatArray
from sensorctl_network._leaks.signatures import Leaks
from sensorctl_network._network import Network

_STAGNANT_SPEED = 0.05
_FLOOR_BY_FLOW, _FLOOR_BY_WAVE = 10.0, 0.1


def travel_times(
    network: Network, leaks: Leaks, context: Context, wave_speed: float | None = None
) -> FloatArray:
    """Find how soon each leak is felt at the sites that sense it.

    The quickest way through open links, with or against the flow, at each pipe's speed of flow
    (0.05 m/s at least) or at `wave_speed` in m/s. No time is under 10 s, or 0.1 s for a wave.

    Args:
        network: Where the leaks are.
        leaks: What `simulate_leaks` found.
        context: Takes warnings and progress.
        wave_speed: Of a pressure wave, or None to go at the speed of flow.

    Returns:
        Seconds for each entry of `leaks.matrix`, in the order of its `indices`.
    """
    costs: FloatArray
    if wave_speed is None:
        floor, costs = _FLOOR_BY_FLOW, network.lengths / np.fmax(leaks.speeds, _STAGNANT_SPEED)
        pace = f"each pipe's speed of flow, taken as at least {_STAGNANT_SPEED} m/s"
    else:
        floor, costs = _FLOOR_BY_WAVE, network.lengths / wave_speed
        pace = f"{wave_speed:g} m/s"
    context.warn(f"Detection times are travel times at {pace}, and never under {floor:g} s.")
    times = np.full(leaks.matrix.nnz, np.inf)
    _fill(times, network, leaks, np.where(np.isnan(leaks.speeds), np.inf, costs), context)
    # A leak can open a valve that was closed, and a control can carry it where no pipe does.
    _fill(times, network, leaks, costs, context)
    times[np.isinf(times)] = times.max(initial=0, where=np.isfinite(times))
    return np.maximum(times, floor)


def _fill(
    times: FloatArray, network: Network, leaks: Leaks, costs: FloatArray, context: Context
) -> None:
    """Work out those of the times that are still infinite."""
    from sensorctl_network._graph.paths import Arcs, search

    starts, sites = leaks.matrix.indptr, leaks.matrix.indices
    waiting = np.flatnonzero(np.diff(np.searchsorted(np.flatnonzero(np.isinf(times)), starts)))
    limits = np.full(len(waiting), np.finfo(float).max)
    reach, done = np.empty(leaks.matrix.shape[1]), 0
    for counts, found, seconds in search(
        Arcs.of(network), costs, waiting[:, None], limits, len(reach)
    ):
        for end, count in zip(np.cumsum(counts), counts, strict=True):
            reach.fill(np.inf)
            reach[found[end - count : end]] = seconds[end - count : end]
            row = slice(starts[waiting[done]], starts[waiting[done] + 1])
            times[row] = np.where(np.isinf(times[row]), reach[sites[row]], times[row])
            done += 1
        context.progress("Travel times", done, len(waiting))
