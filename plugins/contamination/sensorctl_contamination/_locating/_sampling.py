"""Where more samples would say most about the source."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.special import entr

from sensorctl.plugin import FloatArray, IntArray
from sensorctl_contamination._instance import Simulation
from sensorctl_contamination._locating._likelihood import UNREACHED_POSITIVE, Timing

_SAMPLES = 3
_EVENTS_DRAWN = 1000
_LEAST_BITS = 0.01


def sample_next(
    simulation: Simulation, posterior: FloatArray, timing: Timing, when: int
) -> list[tuple[int, float]]:
    """Nodes to sample at that time, each with the bits that it adds to those before it."""
    # Evenly spaced draws stand for the whole posterior, however widely it is spread.
    draws = np.searchsorted(np.cumsum(posterior), (np.arange(_EVENTS_DRAWN) + 0.5) / _EVENTS_DRAWN)
    events, counts = np.unique(draws, return_counts=True)
    _, sources = np.unique(simulation.event_sources[events], return_inverse=True)
    by_source = sparse.csr_array((np.ones(len(events)), (sources, np.arange(len(events)))))
    positive = _chances(simulation, events, timing, when)
    # For each way that the samples chosen so far can turn out, each event's joint probability.
    outcomes, known = [counts / _EVENTS_DRAWN], 0.0
    chosen: list[tuple[int, float]] = []
    while len(chosen) < _SAMPLES:
        bits = np.full(positive.shape[1], entr(by_source @ sum(outcomes)).sum())
        for shares in outcomes:
            yes = by_source @ (shares[:, None] * positive)
            for joint in (yes, (by_source @ shares)[:, None] - yes):
                bits += entr(joint.sum(axis=0)) - entr(joint).sum(axis=0)
        bits /= np.log(2)
        bits[[node for node, _ in chosen]] = 0
        if bits[node := int(bits.argmax())] < known + _LEAST_BITS:
            break
        chosen.append((node, float(bits[node] - known)))
        known, chance = bits[node], positive[:, node]
        outcomes = [shares * side for shares in outcomes for side in (chance, 1 - chance)]
    return chosen


def _chances(simulation: Simulation, events: IntArray, timing: Timing, when: int) -> FloatArray:
    """Events by nodes: the chance of a positive sample."""
    chances = np.full((len(events), len(simulation.sites)), UNREACHED_POSITIVE, np.float32)
    for row, event in enumerate(events.tolist()):
        waves = slice(*simulation.event_waves[event : event + 2])
        nodes = simulation.sightings.sites[slice(*simulation.sightings.starts[event : event + 2])]
        journeys = simulation.wave_times[waves]
        by_wave = timing.positive(journeys, when - simulation.event_starts[event] - journeys)
        chances[row, nodes] = np.repeat(by_wave, simulation.wave_sizes[waves])
    return chances
