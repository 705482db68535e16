"""Which sites sense which bursts."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import attrs
import numpy as np

from sensorctl import InputError
from sensorctl.plugin import Context, NetworkMap, Sites, require_lengths
from sensorctl_network._clock import moment
from sensorctl_network._matrix import BYTES_PER_PAIR, boolean_rows
from sensorctl_network._network import Network
from sensorctl_network._options import LeakOptions, Length, SensingOptions
from sensorctl_network._reading.read import is_network, read_network

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_LEAK_OPTIONS = tuple(attrs.fields_dict(LeakOptions))
_SAMPLED_PIPES = 100
_ROUNDING = 1 + 1e-12  # The engine keeps lengths in feet.


@attrs.frozen(eq=False)
class Detections:
    """`matrix` is boolean, events by sites. `events_on` says what the events name on the map:
    `links` or `nodes`. Sensing by pressure has a matrix `by_instant` for each of `instant_names`,
    which are clock times; `matrix` is their union."""

    sites: Sites
    events: tuple[str, ...]
    matrix: csr_array
    map: NetworkMap | None = None
    events_on: str = "links"
    by_instant: tuple[csr_array, ...] = ()
    instant_names: tuple[str, ...] = ()

    @classmethod
    def side_by_side(cls, parts: Sequence[Detections]) -> Detections:
        """The sites of all these parts in turn, over the events that they share."""
        from scipy.sparse import hstack

        instants = zip(*(part.by_instant for part in parts), strict=True)
        return attrs.evolve(
            parts[0],
            sites=Sites.joined([part.sites for part in parts]),
            matrix=hstack([part.matrix for part in parts], format="csr"),
            by_instant=tuple(hstack(matrices, format="csr") for matrices in instants),
        )

    def validate(self) -> None:
        """Raise ValueError if the matrices do not fit the events and sites."""
        require_lengths(len(self.by_instant), instant_names=self.instant_names)
        for matrix in (self.matrix, *self.by_instant):
            if matrix.shape != (len(self.events), len(self.sites)) or matrix.dtype != bool:
                raise ValueError("a matrix is not a yes or no for each event and site")
        if self.events_on not in ("links", "nodes"):
            raise ValueError("the events are on neither links nor nodes")


def read_detections(source: object, options: SensingOptions, context: Context) -> Detections:
    """Find what senses what.

    Args:
        source: A network, or a matrix with a row for each event.
        options: How sensors sense, or how the matrix lies.
        context: Takes warnings and progress.

    Returns:
        Which sites sense which events.

    Raises:
        InputError: If the source is broken, or an option that was given does not apply to it.
    """
    if is_network(source):
        return sense_bursts(read_network(source, context), options, context)
    from sensorctl.tables import read_detection_matrix

    context.reject("range", "sensing", *_LEAK_OPTIONS, because="the matrix says what senses what")
    table = read_detection_matrix(source, context, transpose=options.transpose)
    return Detections(Sites(table.columns), tuple(table.rows), table.values)


def sense_bursts(network: Network, options: SensingOptions, context: Context) -> Detections:
    """Find which junctions sense which bursts.

    Args:
        network: Where the bursts are.
        options: By distance, the events are pipes; by pressure, they are junctions.
        context: Takes warnings and progress.

    Returns:
        Which junctions sense which events.

    Raises:
        InputError: If an option does not apply, nothing can burst, or memory is short.
    """
    context.reject("transpose", because="the input is a network, not a matrix")
    sites = network.junction_sites()
    if options.sensing == "pressure":
        context.reject("range", because="it belongs to --sensing distance")
        from sensorctl_network._leaks.signatures import simulate_leaks

        leaks = simulate_leaks(network, options, context)
        names = tuple(moment(network, time) for time in leaks.instants)
        return Detections(
            sites, sites.ids, leaks.matrix, network.map, "nodes", leaks.by_instant, names
        )
    context.reject(*_LEAK_OPTIONS, because="it belongs to --sensing pressure")
    context.assume(options, "range")
    if isinstance(options.range, Length) and options.range.bare:
        context.warn(
            f"--range {options.range:g} has no unit, and was taken as {options.range:g} metres "
            "along the pipes, whatever the file's units."
        )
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
    from sensorctl_network._graph.paths import Arcs, search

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
