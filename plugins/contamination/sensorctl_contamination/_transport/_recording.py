"""Route the water once, and record each node's concentration as a sum of earlier ones.

With no merging of parcels, EPANET cuts the same parcels whatever is injected, so the record
serves every event. It keeps EPANET's habits, since they decide when a front arrives.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sensorctl.plugin import BoolArray, Context, FloatArray, IntArray
from sensorctl_contamination._transport._compiling import inlined, kernel, wide
from sensorctl_contamination._transport._flows import STAGNANT, Flows, links_by_node, upstream_nodes
from sensorctl_contamination._transport._segments import (
    CLEAN,
    NONE,
    Ledger,
    discard,
    draw,
    mix,
    pour,
    settle,
)
from sensorctl_contamination._transport._tanks import OUTFLOW, QUALITY, Tanks, mix_tank
from sensorctl_network import LinkKind, Network, NodeKind

WORD = 64
_QUARTER_PI = 0.785398  # as EPANET rounds it
_RESERVOIR, _TANK = int(NodeKind.RESERVOIR), int(NodeKind.TANK)


class Recurrence(NamedTuple):
    """Each leg makes `width` values, upstream first. Value v adds `weights` of itself to the
    later values `targets`, over `starts[v]:starts[v + 1]`.

    With a row for each period: `sampled` is the node whose concentration each of a leg's values
    is (or -1), `inlets` the value that a source at each node adds to, `dilution` the mg/L
    that 1 mg/s makes there, and `supplied` the share of its outflow that comes from outside the
    network. At most `most_pending` values have been begun and not finished.
    """

    width: int
    step: int
    times: IntArray
    periods: IntArray
    starts: IntArray
    targets: IntArray
    weights: FloatArray
    sampled: IntArray
    inlets: IntArray
    dilution: FloatArray
    supplied: FloatArray
    is_reservoir: BoolArray
    most_pending: int


class _Layout(NamedTuple):
    kinds: IntArray
    link_starts: IntArray
    links: IntArray
    link_nodes: IntArray
    is_pipe: BoolArray
    decays: bool


class _Period(NamedTuple):
    """Water leaves each link at the end `exits` of its chain; `places` number a leg's values."""

    order: IntArray
    places: IntArray
    upstream: IntArray
    exits: IntArray
    rates: FloatArray
    supplies: FloatArray
    outflows: FloatArray


def sizes(network: Network, legs: int, decay: float) -> tuple[int, int]:
    """The values in a leg, padded to whole words of a bit set, and the most terms in a run."""
    width = -(-(len(network.node_ids) + OUTFLOW * len(network.tanks)) // WORD) * WORD
    return width, (legs + 1) * 2 * (len(network.link_ids) * (2 if decay else 1) + width)


def record(network: Network, flows: Flows, decay: float, context: Context) -> Recurrence:
    nodes, links, legs = len(network.node_ids), len(network.link_ids), len(flows.periods)
    # Pumps, valves and even check-valve pipes hold no water.
    is_pipe = network.link_kinds == LinkKind.PIPE
    layout = _Layout(
        network.node_kinds, *links_by_node(network), network.link_nodes, is_pipe, decay > 0
    )
    width, terms = sizes(network, legs, decay)
    tanks, is_tank = Tanks.of(network), network.node_kinds == _TANK
    parcels = (legs + 1) * (links + is_tank.sum())
    ledger = Ledger.empty(links + nodes, parcels, legs * width, terms)
    holding = np.flatnonzero(np.append(is_pipe, is_tank))
    volumes = np.append(_QUARTER_PI * network.lengths * network.diameters**2, tanks.mixing)
    ledger.fill(holding, volumes[holding])

    sampled = np.full((len(flows.rates), width), NONE, np.int32)
    inlets = np.empty((len(flows.rates), nodes), np.int32)
    dilution = np.zeros(inlets.shape, np.float32)
    supplied = np.ones_like(dilution)
    latest = np.full(nodes, -width)
    edges = np.searchsorted(flows.periods, np.arange(len(flows.rates) + 1))
    exits, models = np.zeros(links, np.int64), tanks.unusual_models
    for index, directions in enumerate(flows.directions):
        # EPANET turns a link's parcels round only if it reverses without a stagnant period between.
        exits ^= directions * flows.directions[max(index - 1, 0)] < 0
        period = _period(network, layout, flows, index, exits)
        sampled[index, period.places + QUALITY * is_tank] = np.arange(nodes)
        inlets[index] = period.places + OUTFLOW * is_tank
        np.divide(1e-3, period.outflows, dilution[index], where=period.outflows > STAGNANT)
        supplied[index, network.junctions] = (1e3 * period.supplies * dilution[index])[
            network.junctions
        ]
        for leg in range(edges[index], edges[index + 1]):
            seconds = float(flows.times[leg + 1] - flows.times[leg])
            _route(ledger, tanks, models, layout, period, latest, leg * width, width, seconds)
        context.progress("Routing", index + 1, len(flows.rates))

    used = ledger.starts[-1]
    if decay:
        _apply_decay(ledger, width, decay * np.diff(flows.times))
    np.abs(ledger.weights[:used], out=ledger.weights[:used])
    sums = (ledger.weights[:used], ledger.origins[:used], ledger.starts)
    most_pending = _most_pending(ledger.starts, ledger.origins, width)
    shares = sparse.csr_array(sums, shape=(legs * width,) * 2).tocsc()
    return Recurrence(
        width,
        flows.step,
        flows.times,
        flows.periods,
        shares.indptr,
        shares.indices,
        shares.data,
        sampled,
        inlets,
        dilution,
        supplied,
        network.node_kinds == _RESERVOIR,
        most_pending,
    )


def _period(
    network: Network, layout: _Layout, flows: Flows, index: int, exits: IntArray
) -> _Period:
    directions, rates, demands = flows.directions[index], flows.rates[index], flows.demands[index]
    upstream = upstream_nodes(network, directions)
    downstream = network.link_nodes.sum(axis=1) - upstream
    waiting = np.bincount(downstream[directions != 0], minlength=len(demands))
    order, stack, places = np.empty((3, len(demands)), np.int64)
    _sort_nodes(layout, np.where(directions != 0, upstream, NONE), waiting, order, stack)
    counts = 1 + OUTFLOW * (network.node_kinds[order] == _TANK)
    places[order] = np.cumsum(counts) - counts
    outflows = np.bincount(upstream, rates, len(demands)) + np.maximum(demands, 0)
    return _Period(order, places, upstream, exits, rates, np.maximum(-demands, 0), outflows)


@kernel
def _sort_nodes(
    layout: _Layout, fed_by: IntArray, waiting: IntArray, order: IntArray, stack: IntArray
) -> None:
    """Upstream first, with EPANET's choices among equals. `waiting` counts each node's inflows."""
    top = 0
    for node in range(len(order)):
        if waiting[node] == 0:
            stack[top] = node
            top += 1
    for done in range(len(order)):
        if top:
            top -= 1
            node = stack[top]
        else:
            node = _break_loop(layout, waiting, order, done)
            waiting[node] = 0
        order[done] = node
        for entry in range(layout.link_starts[node], layout.link_starts[node + 1]):
            link = layout.links[entry]
            other = layout.link_nodes[link, 0] + layout.link_nodes[link, 1] - node
            if fed_by[link] == node and waiting[other] > 0:
                waiting[other] -= 1
                if waiting[other] == 0:
                    stack[top] = other
                    top += 1


@inlined
def _break_loop(layout: _Layout, waiting: IntArray, order: IntArray, done: int) -> int:
    """Where flow goes round in a loop: a waiting neighbour of the latest node that has one."""
    for place in range(done - 1, -1, -1):
        node = order[place]
        for entry in range(layout.link_starts[node], layout.link_starts[node + 1]):
            link = layout.links[entry]
            other = layout.link_nodes[link, 0] + layout.link_nodes[link, 1] - node
            if waiting[other] > 0:
                return other
    node = 0
    while waiting[node] == 0:
        node += 1
    return node


@kernel
def _route(
    ledger: Ledger,
    tanks: Tanks,
    models: IntArray | None,
    layout: _Layout,
    period: _Period,
    latest: IntArray,
    base: int,
    width: int,
    seconds: float,
) -> None:
    """One leg, whose values are numbered from `base`. `latest` holds each node's of the last."""
    value = base
    for node in period.order:
        kind, value = layout.kinds[node], base + period.places[node]
        inflow = period.supplies[node] * seconds
        for entry in range(layout.link_starts[node], layout.link_starts[node + 1]):
            link = layout.links[entry]
            if period.upstream[link] != node:
                volume = period.rates[link] * seconds
                inflow += draw(
                    ledger, link, period.exits[link], volume, layout.is_pipe[link], False
                )
        before, latest[node] = latest[node], value
        if kind == _TANK:
            chain, net = len(period.rates) + node, inflow - period.outflows[node] * seconds
            mix_tank(ledger, tanks, models, node, chain, value, before, inflow, net)
            value += OUTFLOW
        else:
            if kind == _RESERVOIR:
                discard(ledger, value)
                mix(ledger, before, 1.0, False)
                inflow = 1.0
            elif inflow == 0 and layout.decays:
                inflow, before = _mix_adjoining(ledger, layout, period, node), CLEAN
            settle(ledger, value, inflow, before)
        for entry in range(layout.link_starts[node], layout.link_starts[node + 1]):
            link = layout.links[entry]
            if period.upstream[link] == node and period.rates[link] > 0:
                pour(ledger, link, 1 - period.exits[link], period.rates[link] * seconds, value)
    for padding in range(value + 1, base + width):
        ledger.starts[padding + 1] = ledger.starts[padding]


@inlined
def _mix_adjoining(ledger: Ledger, layout: _Layout, period: _Period, node: int) -> float:
    """With decay, a junction that has no inflow takes the mean of the parcels next to it."""
    count = 0.0
    for entry in range(layout.link_starts[node], layout.link_starts[node + 1]):
        link = layout.links[entry]
        parcel = ledger.ends[link, period.exits[link] ^ (period.upstream[link] == node)]
        if parcel != NONE:
            mix(ledger, wide(ledger.values[parcel]), 1.0, layout.is_pipe[link])
            count += 1
    return count


def _apply_decay(ledger: Ledger, width: int, losses: FloatArray) -> None:
    """As in EPANET, water loses a share in each leg after the one in which it left its node."""
    kept = np.cumsum(np.log1p(-losses))
    for leg, (low, high) in enumerate(itertools.pairwise(ledger.starts[::width])):
        weights, shares = ledger.weights[low:high], np.exp(kept[leg] - kept[: leg + 1])
        weights *= np.where(weights > 0, shares[ledger.origins[low:high] // width], 1)


def _most_pending(starts: IntArray, origins: IntArray, width: int) -> int:
    """A value is pending from the leg of its earliest term, or of a source's, to its own."""
    legs = (len(starts) - 1) // width
    earliest = np.minimum.reduceat(origins[: starts[-1]], starts[:-1][np.diff(starts) > 0])
    begun = np.cumsum(np.bincount(earliest // width, minlength=legs))
    finished = np.cumsum((np.diff(starts) > 0).reshape(legs, width).sum(axis=1))
    return int((begun - finished).max()) + 2 * width
