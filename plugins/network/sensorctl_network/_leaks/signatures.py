"""The pressure-drop model: how far pressures fall for a leak at each junction."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING

import attrs
import numpy as np

from sensorctl import InputError
from sensorctl.plugin import BoolArray, Context, FloatArray, IntArray, counted, some
from sensorctl_network._clock import elapsed, moment
from sensorctl_network._engine.snapshot import Snapshot, take_snapshots
from sensorctl_network._leaks.instants import LeakRuns
from sensorctl_network._matrix import BYTES_PER_PAIR, boolean_rows
from sensorctl_network._network import Network
from sensorctl_network._options import LeakOptions

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_SAMPLED_LEAKS = 16
_SMALL_NETWORK = 2000


@attrs.frozen(eq=False, kw_only=True)
class Leaks:
    """Leaks and sites are both the network's junctions, in order.

    `matrix` is boolean, leaks by sites, with sorted indices; `drops` gives the fall in pressure in
    metres for each of its entries. `outflows` are in m3/s, and 0 for a leak that has no pressure
    or could not be solved. Drops and outflows are the greatest over the `instants` (seconds), and
    `matrix` is the union of those `by_instant`.
    `speeds` is each link's mean speed of flow without a leak, in m/s, and NaN if always closed.
    """

    matrix: csr_array
    drops: FloatArray
    outflows: FloatArray
    instants: tuple[int, ...]
    speeds: FloatArray
    by_instant: tuple[csr_array, ...] = ()


@attrs.frozen(eq=False, kw_only=True)
class Signatures:
    """What some leaks do at some sites, with the `instants` (seconds) along each first axis.

    `pressures` are the sites' with no leak, in metres, and `live` marks those that have supply.
    `drops` (instants, leaks, sites) are in metres, and negative for a rise. `outflows` (instants,
    leaks), and `tank_draws` (instants, leaks, tanks), the fall in each tank's net inflow, are in
    m3/s. All are 0 for a leak that has no pressure or supply, or that `failed` to converge.
    """

    instants: tuple[int, ...]
    pressures: FloatArray
    live: BoolArray
    drops: FloatArray
    outflows: FloatArray
    tank_draws: FloatArray
    failed: BoolArray


def simulate_leaks(network: Network, options: LeakOptions, context: Context) -> Leaks:
    """Open an orifice at each junction in turn, and compare the pressures with those before.

    Args:
        network: Where the leaks are.
        options: Their size and times, and the drop that a sensor notices.
        context: Gives workers, and takes warnings and progress.

    Returns:
        Which junctions sense which leaks.

    Raises:
        InputError: If the leak-free hydraulics fail or give no pressure, or memory is short.
    """
    from scipy.sparse import csr_array

    context.assume(options, "threshold", "leak_area")
    snapshots = _choose_instants(network, options, context)
    junctions, count = network.junctions, len(network.junctions)
    areas = np.full(count, options.leak_area)
    runs = LeakRuns.of(network, snapshots, junctions, areas, threshold=options.threshold)
    if count > _SMALL_NETWORK:
        sample = junctions[:: count // _SAMPLED_LEAKS]
        pairs = sum(len(part["sites"]) for part in runs.sample(sample)) * count / len(sample)
        context.require_memory(
            pairs * 2 * BYTES_PER_PAIR,
            f"Sensing {counted(count, 'leak')}",
            "Give a higher --threshold or a smaller --leak-area.",
        )
    outflows, failed, greatest = np.zeros(count), np.zeros(count, bool), 0.0
    pieces: list[list[tuple[IntArray, IntArray, IntArray, FloatArray]]] = [[] for _ in snapshots]
    for instant, rows, part in runs.solve(context):
        outflows[rows] = np.maximum(outflows[rows], part["outflows"])
        failed[rows] |= ~part["solved"]
        greatest = max(greatest, part["greatest"].max(initial=0))
        pieces[instant].append((rows, part["counts"], part["sites"], part["drops"]))
    _report(network, junctions, outflows, failed, context)
    each = [_in_order(pieces.pop(0), count) for _ in snapshots]
    drops: csr_array = functools.reduce(csr_array.maximum, each)
    if not drops.nnz:
        context.warn(
            f"No leak lowers any pressure by the threshold of {options.threshold:.3g} m; the "
            f"greatest drop is {greatest:.2g} m. Give a lower --threshold or a larger --leak-area."
        )
    matrix, *by_instant = (
        boolean_rows(np.diff(table.indptr), table.indices, count) for table in (drops, *each)
    )
    speeds = np.array([snapshot.speeds for snapshot in snapshots])
    return Leaks(
        matrix=matrix,
        drops=drops.data,
        outflows=outflows,
        instants=tuple(snapshot.time for snapshot in snapshots),
        speeds=np.where(np.isnan(speeds).all(axis=0), np.nan, np.nan_to_num(speeds).mean(axis=0)),
        by_instant=tuple(by_instant),
    )


def leak_signatures(
    network: Network,
    context: Context,
    *,
    times: Sequence[float] | None = None,
    area: float | FloatArray = 5e-4,
    sites: IntArray | None = None,
    leaks: IntArray | None = None,
) -> Signatures:
    """Find each leak's drop in pressure at every site, however small, by the model of `Leaks`.

    Args:
        network: Where the leaks are.
        context: Gives workers, and takes warnings and progress.
        times: Seconds into the run; each gives the hydraulic step then in force. By default, the
            first day's steps of most and of least demand.
        area: The effective area of the opening in m2, or one for each leak.
        sites: The junctions whose pressures are wanted; by default, all.
        leaks: The junctions that leak, one at a time; by default, all. One may repeat.

    Returns:
        The drops, to a fraction of a millimetre, with the outflows.

    Raises:
        InputError: If the leak-free hydraulics fail or give no pressure, or memory is short.
    """
    sites, leaks = (network.junctions[... if which is None else which] for which in (sites, leaks))
    if not np.all(np.greater(area, 0) & np.isfinite(area)):
        raise InputError("a leak's area must be a number above 0")
    snapshots = take_snapshots(network, times, context)
    shape = len(snapshots), len(leaks)
    context.require_memory(
        4.0 * np.prod(shape) * len(sites),
        f"The signatures of {counted(len(leaks), 'leak')}",
        "Allow fewer sites.",
    )
    runs = LeakRuns.of(network, snapshots, leaks, np.full(len(leaks), area, float), sites=sites)
    found = Signatures(
        instants=tuple(snapshot.time for snapshot in snapshots),
        pressures=np.array([instant.normal[sites] for instant in runs.instants]),
        live=np.array([instant.live[sites] for instant in runs.instants]),
        drops=np.zeros((*shape, len(sites)), np.float32),
        outflows=np.zeros(shape),
        tank_draws=np.zeros((*shape, len(network.tanks))),
        failed=np.zeros(shape, bool),
    )
    for instant, rows, part in runs.solve(context):
        for name in ("drops", "outflows", "tank_draws"):
            getattr(found, name)[instant, rows] = part[name]
        found.failed[instant, rows] = ~part["solved"]
    _report(network, leaks, found.outflows.max(axis=0), found.failed.max(axis=0), context)
    return found


def _choose_instants(network: Network, options: LeakOptions, context: Context) -> list[Snapshot]:
    times = options.leak_times and sorted({elapsed(network, time) for time in options.leak_times})
    snapshots = take_snapshots(network, times or None, context)
    clocks = [moment(network, snapshot.time) for snapshot in snapshots]
    if not times and (network.duration or len(set(clocks)) > 1):
        context.assume(options, leak_times=" and ".join(dict.fromkeys(clocks)))
    elif times and times != [snapshot.time for snapshot in snapshots]:
        steps = ", ".join(dict.fromkeys(clocks))
        context.warn(f"Leaks were simulated at {steps}, where those hydraulic steps begin.")
    return sorted(set(snapshots), key=lambda snapshot: snapshot.time)


def _in_order(
    pieces: list[tuple[IntArray, IntArray, IntArray, FloatArray]], size: int
) -> csr_array:
    """The drops of one instant, from pieces that each hold some of the rows."""
    from scipy.sparse import csr_array

    empty = np.zeros(0, np.int32), np.zeros(0, int), np.zeros(0, np.int32), np.zeros(0, np.float32)
    rows, counts, sites, drops = map(np.concatenate, zip(empty, *pieces, strict=True))
    pattern = boolean_rows(np.append(counts, 0), sites, size)
    places = np.full(size, len(rows))  # The last row is empty, for leaks that do not flow.
    places[rows] = np.arange(len(rows))
    return csr_array((drops, pattern.indices, pattern.indptr), pattern.shape)[places]


def _report(
    network: Network, leaks: IntArray, outflows: FloatArray, failed: BoolArray, context: Context
) -> None:
    if len(set(leaks.tolist())) == len(network.junctions) and not (outflows.any() or failed.any()):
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
        if names := [network.node_ids[junction] for junction in np.unique(leaks[which])]:
            context.warn(message.format(counted(len(names), "junction"), some(names)), kind=message)
