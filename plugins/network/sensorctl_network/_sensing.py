"""Which sites sense which bursts."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from sensorctl import InputError
from sensorctl.plugin import Context, NetworkMap, Sites
from sensorctl_network._leaks import simulate_leaks
from sensorctl_network._matrix import BYTES_PER_PAIR, boolean_rows
from sensorctl_network._network import Network
from sensorctl_network._options import LeakOptions, SensingOptions
from sensorctl_network._reading import is_network, read_network

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_LEAK_OPTIONS = tuple(attrs.fields_dict(LeakOptions))
_SAMPLED_PIPES = 100
_ROUNDING = 1 + 1e-12  # The engine keeps lengths in feet.


@attrs.frozen(eq=False)
class Detections:
    """`matrix` is boolean, events by sites. `events_on` says what the events name on the map:
    `links` or `nodes`."""

    sites: Sites
    events: tuple[str, ...]
    matrix: csr_array
    map: NetworkMap | None = None
    events_on: str = "links"


def read_detections(source: Any, options: SensingOptions, context: Context) -> Detections:
    """From a network, or from a matrix with a row for each event."""
    if is_network(source):
        return sense_bursts(read_network(source, context), options, context)
    from sensorctl.tables import read_detection_matrix

    context.reject("range", "sensing", *_LEAK_OPTIONS, because="the matrix says what senses what")
    table = read_detection_matrix(source, context, transpose=options.transpose)
    return Detections(Sites(table.columns), tuple(table.rows), table.values)


def sense_bursts(network: Network, options: SensingOptions, context: Context) -> Detections:
    """Sites are junctions. Events are pipes by distance, and junctions by pressure."""
    context.reject("transpose", because="the input is a network, not a matrix")
    sites = network.junction_sites()
    if options.sensing == "pressure":
        context.reject("range", because="it belongs to --sensing distance")
        leaks = simulate_leaks(network, options, context)
        return Detections(sites, sites.ids, leaks.matrix, network.map, "nodes")
    context.reject(*_LEAK_OPTIONS, because="it belongs to --sensing pressure")
    context.assume(options, "range")
    if not len(network.pipes):
        raise InputError(f"{network.name}: has no pipes, so there are no bursts to sense")
    events = tuple(network.link_ids[pipe] for pipe in network.pipes)
    matrix = _within_range(network, options.range, context)
    if not matrix.nnz:
        nearest = np.ceil(network.lengths[network.pipes].min() / 2)
        context.warn(
            f"No junction is within {options.range:,g} m of any pipe's midpoint. "
            f"Give a --range of {nearest:,.0f} m or more."
        )
    return Detections(sites, events, matrix, network.map, "links")


def _within_range(network: Network, metres: float, context: Context) -> csr_array:
    from sensorctl_network._paths import Arcs, search

    arcs, pipes, site_count = Arcs.of(network), network.pipes, len(network.junctions)
    ends = network.link_nodes[pipes]
    limits = metres * _ROUNDING - network.lengths[pipes] / 2
    sample = np.random.default_rng(0).permutation(len(pipes))[:_SAMPLED_PIPES]
    sampled = search(arcs, network.lengths, ends[sample], limits[sample], site_count)
    pairs = sum(len(sites) for _, sites, _ in sampled) * len(pipes) / len(sample)
    context.require_memory(
        pairs * BYTES_PER_PAIR, f"Sensing within {metres:,g} m", "Give a shorter --range."
    )
    counts, found, done = [], [], 0
    for batch, sites, _ in search(arcs, network.lengths, ends, limits, site_count):
        counts.append(batch)
        found.append(sites)
        done += len(batch)
        context.progress("Sensing bursts", done, len(pipes))
    return boolean_rows(np.concatenate(counts), np.concatenate(found), site_count)
