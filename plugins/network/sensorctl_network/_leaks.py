"""The pressure-drop model: which junctions notice a leak at each junction, and how soon."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from numpy.typing import NDArray

from sensorctl import InputError
from sensorctl.plugin import BoolArray, Context, FloatArray, IntArray, counted, some
from sensorctl_network._emitters import LeakSolver
from sensorctl_network._hydraulics import clock, supplied_nodes
from sensorctl_network._matrix import BYTES_PER_PAIR, boolean_rows
from sensorctl_network._network import Network
from sensorctl_network._options import LeakOptions
from sensorctl_network._project import Project
from sensorctl_network._snapshot import Snapshot, take_snapshots

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_VACUUM_METRES = -10.3
_NODE_SOLUTIONS_PER_CHUNK = 1_000_000
_SAMPLED_LEAKS = 16
_SMALL_NETWORK = 2000


@attrs.frozen(eq=False, kw_only=True)
class Leaks:
    """Leaks and sites are both the network's junctions, in order.

    `matrix` is boolean, leaks by sites, with sorted indices; `drops` gives the fall in pressure in
    metres for each of its entries. `outflows` are in m3/s, and 0 for a leak that has no pressure
    or could not be solved. Drops and outflows are the greatest over the `instants` (seconds).
    `speeds` is each link's mean speed of flow without a leak, in m/s, and NaN if always closed.
    """

    matrix: csr_array
    drops: FloatArray
    outflows: FloatArray
    instants: tuple[int, ...]
    speeds: FloatArray


@attrs.frozen(eq=False)
class _Study:
    """`live` marks, for each snapshot, the junctions whose pressure means something."""

    network: Network
    snapshots: list[Snapshot]
    live: list[BoolArray]
    threshold: float
    area: float


def simulate_leaks(network: Network, options: LeakOptions, context: Context) -> Leaks:
    """Open an orifice at each junction in turn, and compare the pressures with those before."""
    context.assume(options, "threshold", "leak_area")
    snapshots = _choose_instants(network, options, context)
    live = [_live_junctions(network, snapshot, options.leak_area) for snapshot in snapshots]
    study = _Study(network, snapshots, live, options.threshold, options.leak_area)
    junctions = network.junctions
    if len(junctions) > _SMALL_NETWORK:
        sample = junctions[:: len(junctions) // _SAMPLED_LEAKS]
        context.require_memory(
            _simulate_chunk(study, sample)["counts"].mean() * len(junctions) * 2 * BYTES_PER_PAIR,
            f"Sensing {counted(len(junctions), 'leak')}",
            "Give a higher --threshold or a smaller --leak-area.",
        )
    size = int(np.clip(_NODE_SOLUTIONS_PER_CHUNK // len(junctions), 16, 128))
    chunks = [junctions[start : start + size] for start in range(0, len(junctions), size)]
    parts = list(context.map(_simulate_chunk, study, chunks, "Simulating leaks"))
    whole = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    _report(network, whole["outflows"], whole["failed"], context)
    if not len(whole["sites"]):
        context.warn(
            f"No leak lowers any pressure by the threshold of {options.threshold:.3g} m; the "
            f"greatest drop is {whole['greatest'].max():.2g} m. Give a lower --threshold or a "
            "larger --leak-area."
        )
    speeds = np.array([snapshot.speeds for snapshot in snapshots])
    return Leaks(
        matrix=boolean_rows(whole["counts"], whole["sites"], len(junctions)),
        drops=whole["drops"],
        outflows=whole["outflows"],
        instants=tuple(snapshot.time for snapshot in snapshots),
        speeds=np.where(np.isnan(speeds).all(axis=0), np.nan, np.nan_to_num(speeds).mean(axis=0)),
    )


def _choose_instants(network: Network, options: LeakOptions, context: Context) -> list[Snapshot]:
    snapshots = take_snapshots(network, options.leak_times, context)
    times = [snapshot.time for snapshot in snapshots]
    clocks = ", ".join(map(clock, times))
    if options.leak_times is None:
        if network.duration:
            context.warn(
                f"Leaks were simulated at {clocks}, the most and least demand of the first day; "
                "a drop at either counts. Choose other instants with --leak-times."
            )
    elif times != sorted(set(options.leak_times)):
        context.warn(f"Leaks were simulated at {clocks}, where those hydraulic steps begin.")
    return snapshots


def _live_junctions(network: Network, snapshot: Snapshot, area: float) -> BoolArray:
    with Project(network) as project:
        solver = LeakSolver(project, network, snapshot, area)
    supplied = supplied_nodes(network, solver.carrying)[network.junctions]
    return supplied & (solver.normal > _VACUUM_METRES)


def _simulate_chunk(study: _Study, junctions: IntArray) -> dict[str, NDArray[Any]]:
    drops = np.zeros((len(junctions), len(study.network.junctions)))
    outflows, failed = np.zeros(len(junctions)), np.zeros(len(junctions), dtype=bool)
    for snapshot, live in zip(study.snapshots, study.live, strict=True):
        with Project(study.network) as project:
            solver = LeakSolver(project, study.network, snapshot, study.area)
            for row in np.flatnonzero((live & (solver.normal > 0))[junctions]):
                if (answer := solver.leak(junctions[row])) is None:
                    failed[row] = True
                    continue
                np.maximum(drops[row], solver.normal - answer[0], out=drops[row], where=live)
                outflows[row] = max(outflows[row], answer[1])
    sensed = drops >= study.threshold
    return {
        "counts": sensed.sum(axis=1),
        "sites": np.nonzero(sensed)[1].astype(np.int32),
        "drops": drops[sensed].astype(np.float32),
        "outflows": outflows,
        "failed": failed,
        "greatest": drops.max(axis=1),
    }


def _report(network: Network, outflows: FloatArray, failed: BoolArray, context: Context) -> None:
    if not outflows.any() and not failed.any():
        raise InputError(
            f"{network.name}: no junction has any pressure, so no leak would flow. The "
            "pressure-drop model needs a network whose hydraulics work"
        )
    for which, message in (
        (
            failed,
            "The hydraulics did not converge with a leak at {}; those runs were left out: {}.",
        ),
        ((outflows == 0) & ~failed, "No leak flows, for lack of pressure or supply, at {}: {}."),
    ):
        if names := [network.node_ids[junction] for junction in np.flatnonzero(which)]:
            context.warn(message.format(counted(len(names), "junction"), some(names)))
