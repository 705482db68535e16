"""Building the study: a leak at each junction of the model, then days on which it is wrong."""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

import attrs
import numpy as np

from sensorctl import InputError
from sensorctl.plugin import Context, FloatArray, IntArray, counted, some
from sensorctl.tables import match_ids, read_ids
from sensorctl_localisation._instance import LeakStudy, Meters, Trials, pipe_graph
from sensorctl_localisation._options import LocalisationOptions
from sensorctl_localisation._runs import Days, Leaks, Model, live_days, open_leaks
from sensorctl_network import LinkKind, Network, Snapshot, VariedInstant, take_snapshots


class _Design(NamedTuple):
    """`sizes` multiply the usual leak's. Each of the `towns` lives `days` with no leak, and as many
    others have `trials`: days by leaks a day."""

    sizes: tuple[float, ...]
    towns: int
    days: int
    trials: tuple[int, int]


# Head loss is not linear in flow, so a signature changes its shape with the leak's size.
_FULL = _Design(sizes=(0.4, 1.0, 2.5, 8.0), towns=16, days=20, trials=(20, 3))
_LEAN = _Design(sizes=(1.0,), towns=8, days=20, trials=(8, 16))
_MOST_FOR_FULL = 4000
# In leaks times nodes. Beyond the first there is a sample of leaks; a chunk stays in the cache.
_MOST_CELLS, _CELLS_PER_CHUNK = 1_000_000_000, 1_600_000
_LEAKS_PER_BATCH, _WIDEST_PIPES = 16, 1000


def simulate(network: Network, options: LocalisationOptions, context: Context) -> LeakStudy:
    context.assume(options, "leak_area", "demand_spread", "roughness_spread")
    design = _FULL if len(network.junctions) <= _MOST_FOR_FULL else _LEAN
    if design is _LEAN:
        context.warn(
            "For a network this large, signatures were simulated for one size of leak and one "
            "way of running the pumps. A leak of a very different size will be located less "
            "well: give a --leak-area near its own."
        )
    model, pressures = _model(network, options, design, context)
    leaks, stands_for = _leaks(network, pressures, context)
    drops, metered, flows = _signatures(model, leaks, design.sizes, context)
    swings = _swings(model, design, context)
    trials, errors = _trials(model, design, leaks, drops, flows, context)
    nodes = len(network.node_ids)
    for values in (drops, swings, errors, trials.drops, trials.quiet):
        values[..., np.flatnonzero(np.isnan(pressures))] = 0
    normal = [np.abs(instant.flows) for operation in model.operations for instant in operation]
    return LeakStudy(
        sites=network.junction_sites(),
        map=network.map,
        link_nodes=network.link_nodes,
        lengths=network.lengths,
        elevations=network.elevations,
        pressures=pressures,
        leaks=leaks,
        drops=drops,
        flows=flows,
        swings=swings[:, :nodes],
        errors=errors,
        trials=attrs.evolve(trials, drops=trials.drops[:, :nodes], quiet=trials.quiet[:, :nodes]),
        meters=Meters(
            links=model.meters,
            flows=np.mean(normal, axis=0),
            drops=metered,
            swings=swings[:, nodes:],
            trials=trials.drops[:, nodes:],
            quiet=trials.quiet[:, nodes:],
        ),
        stands_for=stands_for,
        model=network.inp,
    )


def _warn(message: str, junctions: IntArray, network: Network, context: Context) -> None:
    if names := [network.node_ids[junction] for junction in junctions]:
        context.warn(message.format(counted(len(names), "junction"), some(names)), kind=message)


def _leaks(
    network: Network, pressures: FloatArray, context: Context
) -> tuple[IntArray, FloatArray | None]:
    """Where leaks are simulated and, if that is a sample, the metres of pipe nearest to each."""
    leaks = network.junctions[pressures[network.junctions] > 0]
    if not len(leaks):
        raise InputError(f"{network.name}: no junction has any pressure, so no leak would flow")
    message = "Leaks at {} were left out, for lack of pressure or supply: {}."
    _warn(message, np.setdiff1d(network.junctions, leaks), network, context)
    if len(leaks) <= (most := _MOST_CELLS // len(pressures)):
        return leaks, None
    from scipy.sparse import csgraph

    context.warn(
        f"For a network this large, leaks were simulated at a random {most:,} of its "
        f"{len(leaks):,} junctions. Each stands for the pipes nearest to it, so errors shorter "
        "than the way between them are understated. Model one zone at a time for finer figures."
    )
    leaks = np.sort(np.random.default_rng(context.seed).choice(leaks, most, replace=False))
    graph = pipe_graph(network.link_nodes, network.lengths, len(pressures))
    nearest = csgraph.dijkstra(graph, False, leaks, min_only=True, return_predecessors=True)[2]
    owners, halves = nearest[network.link_nodes].ravel(), np.repeat(network.lengths / 2, 2)
    metres = np.bincount(owners[owners >= 0], halves[owners >= 0], len(pressures))
    return leaks, metres[leaks].astype(np.float64)


def _meters(
    network: Network, options: LocalisationOptions, design: _Design, context: Context
) -> IntArray:
    """The links whose flow is kept: in a large network, only those likely to have a meter."""
    named = [] if options.meter_links is None else read_ids(options.meter_links, context)
    kept = network.link_kinds > LinkKind.PIPE
    kept[match_ids(named, network.link_ids, where="--meter-links", of="link")] = True
    kept |= (network.link_nodes >= len(network.junctions)).any(axis=1) | (design is _FULL)
    kept[np.argsort(-network.diameters, kind="stable")[:_WIDEST_PIPES]] = True
    return np.flatnonzero(kept)


def _model(
    network: Network, options: LocalisationOptions, design: _Design, context: Context
) -> tuple[Model, FloatArray]:
    """With the normal pressures, which are NaN at a junction that is ever without supply.

    Pumps seldom run at just the hours that the model says. So beside the model's own run stands
    a second operation, in which all stays as at the start, if that too supplies every junction.
    """
    start, *run = take_snapshots(network, (0, *options.leak_times), context)
    least, meters = (
        options.leak_area * min(design.sizes),
        _meters(network, options, design, context),
    )

    def solved(snapshots: list[Snapshot]) -> tuple[list[VariedInstant], FloatArray]:
        instants = [VariedInstant.of(network, each, least, meters) for each in snapshots]
        return instants, np.mean([each.heads for each in instants], axis=0) - network.elevations

    instants, pressures = solved(run)
    operations = [instants]
    alike = all(
        np.array_equal(getattr(start, name), getattr(each, name), equal_nan=True)
        for each in run
        for name in ("levels", "shut", "settings")
    )
    if design is _FULL and not alike:
        with suppress(InputError):
            held, other = solved([attrs.evolve(start, time=each.time) for each in run])
            lost = (np.isnan(other) & ~np.isnan(pressures)) | ((pressures > 1) & (other <= 0))
            operations += [held] * (not lost[network.junctions].any())
    return Model(network, operations, options, context.seed), pressures


def _signatures(
    model: Model, leaks: IntArray, sizes: tuple[float, ...], context: Context
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The drops at the nodes, those at the meters for the usual size, and the leaks' flows."""
    shape = len(model.operations), len(sizes), len(leaks), len(model.network.node_ids)
    context.require_memory(
        6.0 * np.prod(shape), f"The signatures of {len(leaks):,} leaks", "Model one zone at a time."
    )
    drops, flows = np.zeros(shape, np.float32), np.empty(shape[:-1])
    metered = np.empty((shape[0], len(leaks), len(model.meters)), np.float32)
    failed, junctions = np.zeros(len(leaks), dtype=bool), len(model.network.junctions)
    step = _LEAKS_PER_BATCH * max(8, _CELLS_PER_CHUNK // len(sizes) // shape[3] // _LEAKS_PER_BATCH)
    cuts = [
        (operation, slice(start, start + step))
        for operation in range(shape[0])
        for start in range(0, len(leaks), step)
    ]
    chunks = [Leaks(operation, leaks[cut], sizes) for operation, cut in cuts]
    parts = context.map(open_leaks, model, chunks, "Simulating leaks")
    for part, (operation, cut) in zip(parts, cuts, strict=True):
        drops[operation, :, cut, :junctions], flows[operation, :, cut] = (
            part["drops"],
            part["flows"],
        )
        metered[operation, cut] = part["metered"][sizes.index(1.0)]
        failed[cut] |= part["failed"]
    message = "Some runs with a leak at {} did not converge, and were left out: {}."
    _warn(message, leaks[failed], model.network, context)
    return drops, metered, flows


def _swings(model: Model, design: _Design, context: Context) -> FloatArray:
    chunks = [Days(town, np.empty((design.days, 0), np.int64)) for town in range(design.towns)]
    parts = context.map(live_days, model, chunks, "Simulating days with no leak")
    towns = [part["falls"][np.isfinite(part["falls"][:, 0])] for part in parts]
    _require_most(sum(map(len, towns)), design.towns * design.days, "days", model, context)
    towns = [falls for falls in towns if len(falls)]
    swings = np.concatenate([falls.mean(axis=0) - falls for falls in towns])
    # A difference of two days has twice the variance of one.
    return np.asarray(swings * np.sqrt(2 / (len(swings) - len(towns))), np.float32)


def _trials(
    model: Model,
    design: _Design,
    leaks: IntArray,
    signatures: FloatArray,
    flows: FloatArray,
    context: Context,
) -> tuple[Trials, FloatArray]:
    """With the signatures' errors. The towns are new, so the search has seen nothing of them."""
    shape = design.towns, *design.trials
    order = np.resize(np.random.default_rng(model.seed).permutation(len(leaks)), shape)
    chunks = [Days(*each) for each in enumerate(leaks[order], design.towns)]
    parts = list(context.map(live_days, model, chunks, "Simulating trial leaks"))
    falls = np.array([part["falls"] for part in parts])
    quiet = (falls - np.roll(falls, 1, axis=1)).astype(np.float32)
    errors = np.array([part["drops"] for part in parts])
    drops, errors = quiet[:, :, None] + errors, errors[..., : signatures.shape[-1]]
    solved = np.isfinite(drops[..., 0])
    _require_most(int(solved.sum()), solved.size, "trial leaks", model, context)
    leaked = np.array([part["flows"] for part in parts])
    for trial in zip(*np.nonzero(solved), strict=True):
        which = model.operation_of(design.towns + trial[0]), slice(None), order[trial]
        errors[trial] -= _signature_at(leaked[trial], flows[which], signatures[which])
    trials = Trials(
        leaks=order[solved],
        flows=leaked[solved],
        drops=drops[solved],
        quiet=quiet[np.isfinite(quiet[..., 0])],
    )
    return trials, errors[solved] / np.float32(np.linalg.norm(trials.flows) or 1)


def _signature_at(flow: float, flows: FloatArray, signatures: FloatArray) -> FloatArray:
    """Between those of the simulated sizes."""
    flows = np.maximum(flows, 1e-12)
    shares = [np.interp(flow, flows, size) for size in np.eye(len(flows))]
    return np.asarray(flow * (shares / flows) @ signatures)


def _require_most(solved: int, tried: int, what: str, model: Model, context: Context) -> None:
    if 2 * solved < tried:
        raise InputError(
            f"{model.network.name}: the hydraulics mostly fail to converge once demands and "
            "roughness are varied. Mend the model, or choose other instants with --leak-times"
        )
    if solved < tried:
        context.warn(
            f"With demands and roughness varied, {tried - solved} of {tried} {what} did not "
            "converge. They were left out, so the figures may flatter."
        )
