"""One instance for a catalogue of devices, from a simulation at each one's threshold."""

from __future__ import annotations

from collections.abc import Sequence

import attrs
import numpy as np

from sensorctl import InputError
from sensorctl.plugin import IntArray, Sites
from sensorctl_contamination._instance import (
    HARMS,
    Contamination,
    NetworkSites,
    Sightings,
    Simulation,
    offsets,
)


def side_by_side(instances: Sequence[Contamination]) -> Contamination:
    """Each device's sites are a copy of the graph. Every event's waves are merged by time."""
    parts = [each.simulation for each in instances if each.simulation is not None]
    if len(parts) < len(instances):
        raise InputError("--devices: a table has one kind of sensor. Thresholds need the network")
    first = parts[0]
    shifts = [number * len(first.sites) for number in range(len(parts))]
    events = np.concatenate([_owners(part) for part in parts])
    times = np.concatenate([part.wave_times for part in parts])
    sizes = np.concatenate([part.wave_sizes for part in parts])
    order = np.lexsort((times, events))

    sites = np.concatenate(
        [part.sightings.sites + np.int32(shift) for part, shift in zip(parts, shifts, strict=True)]
    )
    moves = np.repeat(offsets(sizes)[order] - offsets(sizes[order])[:-1], sizes[order])
    starts = np.sum([part.sightings.starts for part in parts], axis=0)

    # The runs differ by rounding, which must not make a later wave cheaper than an earlier one.
    harm = np.concatenate([part.wave_harm for part in parts])
    harm = np.column_stack([column[np.lexsort((column, events))] for column in harm.T])
    final_harm = np.max([part.final_harm for part in parts], axis=0)
    if len(parts) > 1:
        harm[:, HARMS.index("extent")] = final_harm[:, HARMS.index("extent")] = 0

    joined = Sites.joined([part.sites for part in parts])
    links = np.concatenate([first.sites.link_nodes + shift for shift in shifts])
    simulation = attrs.evolve(
        first,
        sites=NetworkSites(
            joined.ids, costs=joined.costs, positions=joined.positions, link_nodes=links
        ),
        node_weights=np.tile(first.node_weights, len(parts)),
        sightings=Sightings(starts, sites[moves + np.arange(len(sites))]),
        wave_sizes=sizes[order],
        wave_times=times[order],
        wave_harm=harm,
        final_harm=final_harm,
        thresholds=len(parts),
    )
    return Contamination(simulation=simulation)


def _owners(simulation: Simulation) -> IntArray:
    return np.repeat(np.arange(len(simulation.final_harm)), np.diff(simulation.event_waves))
