"""Simulate every event of a network, in chunks, and gather them into an instance."""

from __future__ import annotations

from typing import Any

import numpy as np

from sensorctl import InputError
from sensorctl.plugin import Context, counted, some
from sensorctl_contamination._events import (
    check_decay,
    check_times,
    check_watch,
    plain_injections,
    run_duration,
    source_nodes,
    start_times,
)
from sensorctl_contamination._gathering import BYTES_PER_EVENT, SMALLER, run_all
from sensorctl_contamination._graph import entropic_degrees
from sensorctl_contamination._instance import NetworkSites, Sightings, Simulation, offsets
from sensorctl_contamination._options import FOR_PLAIN_EVENTS, Options
from sensorctl_contamination._scenario_files import injections_of, read_scenarios
from sensorctl_contamination._transport._engine import NO_NODE, Engine, Exposure, Injections, Rules
from sensorctl_contamination._transport._flows import Flows
from sensorctl_contamination._transport._grouping import alike_together
from sensorctl_contamination._transport._recording import record, sizes
from sensorctl_contamination._transport._reference import Reference
from sensorctl_contamination._transport._replay import Replay
from sensorctl_network import Network, NodeKind, SourceKind, read_network, simulate_hydraulics

_BYTES_PER_STEP = 200
# Bytes for each term that a record could have: to make it, and for each worker that replays it.
_TO_RECORD, _TO_REPLAY = 16, 4


def simulate(source: Any, options: Options, context: Context) -> Simulation:
    check_times(options)
    check_decay(options, context)
    network, step = read_network(source, context), options.step
    if options.injections is None:
        context.assume(options, "start_every", "start_window", "inject_for", "mass_rate")
        duration = run_duration(network, options, options.start_window, context)
        starts, names = np.array(start_times(options, duration, context)), None
        flows = _flows(network, step, duration, context)
        sources = source_nodes(network, options.sources, flows.consumed, context)
        count = len(sources) * len(starts)
        context.require_memory(count * BYTES_PER_EVENT, counted(count, "event"), SMALLER)
        injections = plain_injections(sources, starts, options)
    else:
        context.reject(*FOR_PLAIN_EVENTS, because="--injections gives the events")
        scenarios = read_scenarios(options.injections, network, step, context)
        duration = run_duration(network, options, max(each.stop for each in scenarios), context)
        injections, names = injections_of(scenarios, network, step, duration, context)
        sources, starts = injections.nodes[:, 0].copy(), injections.starts * step
        flows = _flows(network, step, duration, context)
    context.assume(options, "threshold", "step")
    check_watch(options, int(starts.max()), duration, context)

    engine = _engine(network, flows, options, context)
    label = f"Simulating {counted(injections.size, 'event')}"
    label += " in EPANET" * isinstance(engine, Reference)
    found = run_all(engine, injections, alike_together(network, flows), label, context)
    simulation = Simulation(
        sites=NetworkSites(
            network.node_ids, positions=network.map.node_points, link_nodes=network.link_nodes
        ),
        map=network.map,
        node_weights=entropic_degrees(network),
        sources=sources,
        start_times=starts,
        duration=duration,
        response_delay=options.response_delay,
        sightings=Sightings(offsets(found["node_counts"]), found["nodes"]),
        wave_sizes=found["wave_sizes"],
        wave_times=found["wave_times"],
        wave_harm=found["wave_harm"],
        final_harm=found["final_harm"],
        names=names,
        node_metres=np.bincount(
            network.link_nodes.ravel(), np.repeat(network.lengths / 2, 2), len(network.node_ids)
        ).astype(float),
    )
    _warn(network, injections, simulation, context)
    return simulation


def _flows(network: Network, step: int, duration: int, context: Context) -> Flows:
    steps = duration // step
    context.require_memory(
        steps * _BYTES_PER_STEP, counted(steps, "step"), "Shorten --duration or raise --step."
    )
    return Flows.of(network, simulate_hydraulics(network, context, duration), step, steps)


def _engine(network: Network, flows: Flows, options: Options, context: Context) -> Engine:
    step, exposure = options.step, Exposure.of(network, flows)
    rules = Rules(options.threshold, options.response_delay // step, options.decay)
    if options.engine == "replay":
        _, terms = sizes(network, len(flows.periods), rules.decay)
        if (obstacle := _obstacle(terms, context)) is None:
            size = terms * (_TO_RECORD + _TO_REPLAY * context.workers)
            context.require_memory(size, f"Replay on {context.workers} cores", "Lower --workers.")
            return Replay(record(network, flows, rules.decay, context), exposure, rules)
        context.warn(f"{obstacle} Each event was run through EPANET instead, which is far slower.")
    return Reference(network.inp, step, flows.times, flows.sampled_periods, exposure, rules)


def _obstacle(terms: int, context: Context) -> str | None:
    """Why a record of this size cannot be replayed, if it cannot."""
    if terms >= 2**31:
        return "The run is too long to record for replay."
    try:
        context.require_memory(terms * (_TO_RECORD + _TO_REPLAY), "Replay", "")
    except InputError as error:
        return str(error).rstrip()
    return None


def _warn(
    network: Network, injections: Injections, simulation: Simulation, context: Context
) -> None:
    unseen = np.flatnonzero(np.diff(simulation.sightings.starts) == 0)
    if len(unseen):
        context.warn(
            f"No placement detects {counted(len(unseen), 'event')} in which no node reaches the "
            "threshold, as when no water leaves the source: "
            f"{some([simulation.events[event] for event in unseen.tolist()], 3)}."
        )
    nodes = injections.nodes[injections.nodes != NO_NODE]
    if (network.node_kinds[nodes] == NodeKind.RESERVOIR).any():
        context.warn(
            "As in EPANET, a reservoir stays contaminated after its injection ends."
            + " --sources junctions leaves such events out." * (simulation.names is None)
        )
    if (injections.kinds == SourceKind.CONCEN).any() and len(unseen):
        context.warn(
            "As in EPANET, a CONCEN source at a junction doses only water that enters the network "
            "there, as a negative demand. FLOWPACED doses all that passes."
        )
