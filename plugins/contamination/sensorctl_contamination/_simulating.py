"""Simulate every event of a network, in chunks, and gather them into an instance."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from sensorctl import InputError
from sensorctl.plugin import Context, IntArray, counted, some
from sensorctl_contamination._events import check_times, run_duration, source_nodes, start_times
from sensorctl_contamination._graph import entropic_degrees
from sensorctl_contamination._instance import NetworkSites, Sightings, Simulation, offsets
from sensorctl_contamination._options import Options
from sensorctl_contamination._transport._engine import Arrays, Engine, Exposure, Rules
from sensorctl_contamination._transport._flows import Flows
from sensorctl_contamination._transport._grouping import alike_together
from sensorctl_contamination._transport._recording import record, sizes
from sensorctl_contamination._transport._reference import Reference
from sensorctl_contamination._transport._replay import Replay
from sensorctl_network import Network, NodeKind, read_network, simulate_hydraulics

# Bytes at the peak of building and then solving.
_PER_STEP, _PER_EVENT, _PER_PAIR, _PER_WAVE = 200, 400, 32, 56
# Bytes for each term that a record could have: to make it, and for each worker that replays it.
_TO_RECORD, _TO_REPLAY = 16, 4
_SURELY_FREE = 500e6
_SAMPLE = 128
_SMALLER = "Raise --start-every or --threshold, shorten --duration, or name fewer --sources."


def simulate(source: Any, options: Options, context: Context) -> Simulation:
    check_times(options)
    network = read_network(source, context)
    context.assume(
        options, "start_every", "start_window", "inject_for", "mass_rate", "threshold", "step"
    )
    duration = run_duration(network, options, context)
    starts, steps = start_times(options, duration, context), duration // options.step
    context.require_memory(
        steps * _PER_STEP, counted(steps, "step"), "Shorten --duration or raise --step."
    )
    flows = Flows.of(network, simulate_hydraulics(network, context, duration), options.step, steps)
    sources = source_nodes(network, options.sources, flows.demands, context)
    count = len(sources) * len(starts)
    context.require_memory(count * _PER_EVENT, counted(count, "event"), _SMALLER)

    first_steps = np.array(starts) // options.step
    events = np.column_stack([np.repeat(sources, len(starts)), np.tile(first_steps, len(sources))])
    order = np.argsort(alike_together(network, flows)[events[:, 0]], kind="stable")
    engine = _engine(network, flows, options, context)
    _check_memory(engine, events, len(network.node_ids), context)
    chunks = np.split(events[order], range(engine.chunk, count, engine.chunk))
    label = f"Simulating {counted(count, 'event')}" + " in EPANET" * isinstance(engine, Reference)
    found = _gather(context.map(_run, engine, chunks, label), order)
    simulation = Simulation(
        sites=NetworkSites(
            network.node_ids, positions=network.map.node_points, link_nodes=network.link_nodes
        ),
        map=network.map,
        node_weights=entropic_degrees(network),
        sources=sources,
        start_times=np.array(starts),
        duration=duration,
        response_delay=options.response_delay,
        sightings=Sightings(offsets(found["node_counts"]), found["nodes"]),
        wave_sizes=found["wave_sizes"],
        wave_times=found["wave_steps"] * np.int32(options.step),
        wave_harm=found["wave_harm"],
        final_harm=found["final_harm"],
    )
    _warn(network, simulation, context)
    return simulation


def _engine(network: Network, flows: Flows, options: Options, context: Context) -> Engine:
    step, exposure = options.step, Exposure.of(network, flows)
    rules = Rules(
        options.mass_rate,
        options.threshold,
        options.inject_for // step,
        options.response_delay // step,
    )
    if options.engine == "replay":
        _, terms = sizes(network, len(flows.periods))
        if (obstacle := _obstacle(terms, context)) is None:
            size = terms * (_TO_RECORD + _TO_REPLAY * context.workers)
            context.require_memory(size, f"Replay on {context.workers} cores", "Lower --workers.")
            return Replay(record(network, flows, context), exposure, rules)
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


def _run(engine: Engine, events: IntArray) -> Arrays:
    return engine.run(events)


def _check_memory(engine: Engine, events: IntArray, nodes: int, context: Context) -> None:
    """How far plumes reach is known only by trying, so a large study tries a sample first."""
    size = min(_SAMPLE, 4 * engine.chunk)
    if len(events) * nodes * (_PER_PAIR + _PER_WAVE) < _SURELY_FREE or len(events) <= size:
        return
    context.progress("Estimating memory", 0, None)
    sample = engine.run(np.random.default_rng(0).choice(events, size, replace=False))
    each = (_PER_PAIR * len(sample["nodes"]) + _PER_WAVE * len(sample["wave_sizes"])) / size
    context.require_memory(
        len(events) * (each + _PER_EVENT), counted(len(events), "event"), _SMALLER
    )


def _gather(results: Iterable[Arrays], order: IntArray) -> dict[str, Any]:
    """Join the chunks, whose events are those of `order`, and put the events back in their own."""
    chunks, back = [dict(chunk) for chunk in results], np.argsort(order)
    found = {
        name: np.concatenate([chunk[name] for chunk in chunks])[back]
        for name in ("node_counts", "wave_counts", "final_harm")
    }
    owners = np.split(order, np.cumsum([len(chunk["node_counts"]) for chunk in chunks[:-1]]))
    for name in ("nodes", "wave_sizes", "wave_steps", "wave_harm"):
        counts = found["node_counts" if name == "nodes" else "wave_counts"]
        starts, like = offsets(counts), chunks[0][name]
        found[name] = np.empty((starts[-1], *like.shape[1:]), like.dtype)
        for chunk, events in zip(chunks, owners, strict=True):
            part = chunk.pop(name)
            shifts = np.repeat(starts[events] - offsets(counts[events])[:-1], counts[events])
            found[name][shifts + np.arange(len(part))] = part
    return found


def _warn(network: Network, simulation: Simulation, context: Context) -> None:
    unseen = np.flatnonzero(np.diff(simulation.sightings.starts) == 0)
    if len(unseen):
        context.warn(
            f"No placement detects {counted(len(unseen), 'event')} in which no node reaches the "
            "threshold, as when no water leaves the source: "
            f"{some([simulation.events[event] for event in unseen.tolist()], 3)}."
        )
    if (network.node_kinds[simulation.sources] == NodeKind.RESERVOIR).any():
        context.warn(
            "As in EPANET 2.2, a reservoir stays contaminated after its injection ends. "
            "--sources junctions leaves such events out."
        )
