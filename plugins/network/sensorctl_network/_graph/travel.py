"""How long a leak takes to be felt at the sites that sense it."""

from __future__ import annotations

import attrs
import numpy as np

from sensorctl.plugin import Context, FloatArray, option
from sensorctl_network._leaks.signatures import Leaks
from sensorctl_network._network import Network

_STAGNANT_SPEED = 0.05
_SMALL_NETWORK, _WIDENINGS = 2000, 16
_FLOOR_BY_FLOW, _FLOOR_BY_WAVE = 10.0, 0.1


@attrs.frozen
class _Pace:
    wave_speed: str = option(
        "speed of flow",
        f"how fast a leak is felt along the pipes: by default, at least {_STAGNANT_SPEED} m/s",
        caution="Detection times are travel times at each pipe's {}, taken as at least "
        f"{_STAGNANT_SPEED} m/s, and never under {_FLOOR_BY_FLOW:g} s.",
    )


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
        context.assume(_Pace(), "wave_speed")
    else:
        floor, costs = _FLOOR_BY_WAVE, network.lengths / wave_speed
        context.warn(
            f"Detection times are travel times at {wave_speed:g} m/s, and never under {floor:g} s."
        )
    times = np.full(leaks.matrix.nnz, np.inf)
    _fill(times, network, leaks, np.where(np.isnan(leaks.speeds), np.inf, costs), context)
    # A leak can open a valve that was closed, and a control can carry it where no pipe does.
    _fill(times, network, leaks, costs, context)
    times[np.isinf(times)] = times.max(initial=0, where=np.isfinite(times))
    return np.maximum(times, floor)


def _fill(
    times: FloatArray, network: Network, leaks: Leaks, costs: FloatArray, context: Context
) -> None:
    """Work out those of the times that are still infinite.

    The sites that sense a leak are mostly near it, so a large network is searched ever further.
    """
    from sensorctl_network._graph.paths import Arcs, search

    starts, sites, arcs = leaks.matrix.indptr, leaks.matrix.indices, Arcs.of(network)
    reach, passable = np.full(leaks.matrix.shape[1], np.inf), costs[np.isfinite(costs)]
    limit = float(passable.sum()) * (1 + 1e-9)
    widenings = _WIDENINGS if len(reach) > _SMALL_NETWORK else 1
    for shorter in reversed(range(widenings)):
        waiting = np.flatnonzero(np.diff(np.searchsorted(np.flatnonzero(np.isinf(times)), starts)))
        limits, done = np.full(len(waiting), limit / 2**shorter), 0
        for counts, found, seconds in search(arcs, costs, waiting[:, None], limits, len(reach)):
            for end, count in zip(np.cumsum(counts), counts, strict=True):
                reach[near := found[end - count : end]] = seconds[end - count : end]
                row = slice(starts[waiting[done]], starts[waiting[done] + 1])
                times[row] = np.where(np.isinf(times[row]), reach[sites[row]], times[row])
                reach[near], done = np.inf, done + 1
            context.progress("Travel times", done, len(waiting))
