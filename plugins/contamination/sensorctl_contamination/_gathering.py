"""Run the events in chunks, and gather what comes back into the arrays of a simulation."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sensorctl.models import Impacts
from sensorctl.plugin import Context, IntArray, counted
from sensorctl_contamination._instance import offsets
from sensorctl_contamination._mapped import through_disk
from sensorctl_contamination._transport._engine import Arrays, Engine, Injections

SMALLER = "Raise --start-every or --threshold, shorten --duration, or name fewer --sources."
BYTES_PER_EVENT = 400
# Bytes at the peak of building and then solving: in memory, and where the table is streamed.
_PER_PAIR, _PER_WAVE, _PER_STREAMED_PAIR = 32, 56, 6
_SURELY_FREE = 500e6
_FEWEST_TRIED, _MOST_TRIED, _EVENTS_PER_TRY = 128, 1024, 4096
# A large study is gathered this many events at a time.
_BLOCK = 1 << 18
_MARGIN = 1.2


def run_all(
    engine: Engine, injections: Injections, ranks: IntArray, label: str, context: Context
) -> Arrays:
    """What the engine gives for all the events, with `wave_times` in place of `wave_steps`.

    Events are run in the order of their nodes' `ranks`. A large study goes to disk a block at a
    time, in narrow types, and is then mapped into memory.
    """
    count, (pairs, size) = injections.size, _estimate(engine, injections, len(ranks), context)
    large, folder = pairs > Impacts.MOST_INDEXED, None
    if large:
        # Once as chunks, to resume from, and once gathered.
        folder = context.keep_chunks(2 * _MARGIN * size, counted(count, "event"), SMALLER)
    blocks = np.split(np.arange(count), range(_BLOCK, count, _BLOCK) if large else [])
    orders = [np.argsort(ranks[injections.nodes[block, 0]], kind="stable") for block in blocks]
    chunks = [
        [
            injections.take(block[order[low : low + engine.chunk]])
            for low in range(0, len(block), engine.chunk)
        ]
        for block, order in zip(blocks, orders, strict=True)
    ]
    results = context.map(_run, (engine, len(ranks)), list(itertools.chain(*chunks)), label)
    gathered = _blocks(results, map(len, chunks), orders)
    found = through_disk(gathered, folder) if large else dict(*gathered)
    if len(found["nodes"]) <= Impacts.MOST_INDEXED:
        found |= {name: found[name].astype(np.int32) for name in ("nodes", "wave_sizes")}
    return found


def _run(shared: tuple[Engine, int], injections: Injections) -> Arrays:
    engine, nodes = shared
    found, narrow = dict(engine.run(injections)), np.int16 if nodes < 2**15 else np.int32
    found["wave_times"] = found.pop("wave_steps") * np.int32(engine.step)
    return found | {name: found[name].astype(narrow) for name in ("nodes", "wave_sizes")}


def _estimate(
    engine: Engine, injections: Injections, nodes: int, context: Context
) -> tuple[float, float]:
    """The pairs and the bytes to expect, or zeros if they are surely few. Refuses too many.

    How far plumes reach is known only by trying, so this runs a sample of the events.
    """
    count = injections.size
    tried = min(max(count // _EVENTS_PER_TRY, _FEWEST_TRIED), _MOST_TRIED, 4 * engine.chunk)
    if count * nodes * (_PER_PAIR + _PER_WAVE) < _SURELY_FREE or count <= tried:
        return 0, 0
    context.progress("Estimating memory", 0, None)
    chosen = np.random.default_rng(0).choice(count, tried, replace=False)
    sample = _run((engine, nodes), injections.take(chosen))
    pairs, waves = (len(sample[name]) * count / tried for name in ("nodes", "wave_sizes"))
    memory = _PER_PAIR * pairs + _PER_WAVE * waves
    if pairs > Impacts.MOST_INDEXED:
        memory = _PER_STREAMED_PAIR * pairs + _PER_PAIR / 2 * Impacts.MOST_INDEXED
    context.require_memory(memory + count * BYTES_PER_EVENT, counted(count, "event"), SMALLER)
    return pairs, sum(array.nbytes for array in sample.values()) * count / tried


def _blocks(
    results: Iterator[Arrays], sizes: Iterable[int], orders: list[IntArray]
) -> Iterator[dict[str, NDArray[Any]]]:
    for size, order in zip(sizes, orders, strict=True):
        yield _in_order(itertools.islice(results, size), order)
    next(results, None)  # This lets the workers go.


def _in_order(results: Iterable[Arrays], order: IntArray) -> dict[str, NDArray[Any]]:
    """Join the chunks, whose events are those of `order`, and put the events back in their own."""
    chunks, back = [dict(chunk) for chunk in results], np.argsort(order)
    found = {
        name: np.concatenate([chunk[name] for chunk in chunks])[back]
        for name in ("node_counts", "wave_counts", "final_harm")
    }
    owners = np.split(order, np.cumsum([len(chunk["node_counts"]) for chunk in chunks[:-1]]))
    for name in ("nodes", "wave_sizes", "wave_times", "wave_harm"):
        counts = found["node_counts" if name == "nodes" else "wave_counts"]
        starts, like = offsets(counts), chunks[0][name]
        found[name] = np.empty((starts[-1], *like.shape[1:]), like.dtype)
        for chunk, events in zip(chunks, owners, strict=True):
            part, edges = chunk.pop(name), offsets(counts[events])
            cuts = [0, *(np.flatnonzero(np.diff(events) != 1) + 1), len(events)]
            for low, high in itertools.pairwise(cuts):
                run = part[edges[low] : edges[high]]
                found[name][starts[events[low]] :][: len(run)] = run
    return found
