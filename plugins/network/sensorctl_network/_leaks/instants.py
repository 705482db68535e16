"""Sharing out the leaks of each instant among the solvers and the workers."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

from sensorctl.plugin import BoolArray, Context, FloatArray, IntArray
from sensorctl_network._engine.controls import read_controls
from sensorctl_network._engine.project import Project
from sensorctl_network._engine.snapshot import Snapshot
from sensorctl_network._leaks.batches import BatchSolver, Effects
from sensorctl_network._leaks.emitters import LeakSolver
from sensorctl_network._network import Network, supplied_nodes

Part: TypeAlias = Mapping[str, NDArray[Any]]

# In leaks times junctions. A chunk for the engine has to repay opening the network.
_PAIRS_PER_CHUNK, _FEWEST_LEAKS, _MOST_LEAKS = 2_000_000, 32, 256


class Instant(NamedTuple):
    """`normal` is each junction's pressure with no leak, and `live` marks those with supply.
    `leaky` marks those that have pressure, and have supply or might gain it."""

    snapshot: Snapshot
    normal: FloatArray
    live: BoolArray
    leaky: BoolArray
    batches: BatchSolver | None


class Chunk(NamedTuple):
    instant: int
    rows: IntArray


@attrs.frozen(eq=False)
class LeakRuns:
    """A leak of each of the `areas` at the matching one of the `junctions`, at each instant.

    Kept are the drops at the `sites`, or else those that reach the `threshold`.
    """

    network: Network
    instants: list[Instant]
    junctions: IntArray
    areas: FloatArray
    sites: IntArray | None
    threshold: float

    @classmethod
    def of(
        cls,
        network: Network,
        snapshots: list[Snapshot],
        junctions: IntArray,
        areas: FloatArray,
        *,
        sites: IntArray | None = None,
        threshold: float = 0.0,
    ) -> LeakRuns:
        instants = []
        for snapshot in snapshots:
            with Project(network) as project:
                solver = LeakSolver(project, network, snapshot, areas.min(initial=1))
                batches = solver.batch_solver(len(junctions))
                # Only the controls by pressure are left, and they may open what is shut.
                passable = np.ones(len(network.link_ids), bool)
                passable[snapshot.links[snapshot.shut]] = False
                passable[[control.link for control in read_controls(project)]] = True
            leaky = supplied_nodes(network, passable)[network.junctions] & (solver.normal > 0)
            instants.append(Instant(snapshot, solver.normal, solver.live, leaky, batches))
        return cls(network, instants, junctions, areas, sites, threshold)

    def sample(self, rows: IntArray) -> Iterator[Part]:
        """Roughly what `solve` would find for these leaks."""
        for chunk in self._chunks([rows] * len(self.instants)):
            yield (_in_batches if self.instants[chunk.instant].batches else _in_engine)(self, chunk)

    def solve(self, context: Context) -> Iterator[tuple[int, IntArray, Part]]:
        """Yield an instant, some rows, and what `keep` kept of them, once for each leak that can
        flow: first those that batches can solve, and then the rest."""
        waiting = np.ones((len(self.instants), len(self.junctions)), bool)
        for function, label in ((_in_batches, "Simulating leaks"), (_in_engine, "Leaks in EPANET")):
            chunks = [
                chunk
                for chunk in self._chunks([np.flatnonzero(rows) for rows in waiting])
                if function is _in_engine or self.instants[chunk.instant].batches
            ]
            parts = context.map(function, self, chunks, label) if chunks else ()
            for part, chunk in zip(parts, chunks, strict=True):
                waiting[chunk.instant, part["rows"]] = False
                yield chunk.instant, part["rows"], part

    def _chunks(self, rows_by_instant: list[IntArray]) -> Iterator[Chunk]:
        fitting = _PAIRS_PER_CHUNK // len(self.network.junctions) // _FEWEST_LEAKS * _FEWEST_LEAKS
        size = min(max(fitting, _FEWEST_LEAKS), _MOST_LEAKS)
        for index, rows in enumerate(rows_by_instant):
            flowing = rows[self.instants[index].leaky[self.junctions[rows]]]
            for start in range(0, len(flowing), size):
                yield Chunk(index, flowing[start : start + size])

    def keep(self, rows: IntArray, effects: Effects) -> Part:
        part = effects._asdict() | {"rows": rows}
        if self.sites is not None:
            return part | {"drops": effects.drops[:, self.sites]}
        sensed = np.flatnonzero(effects.drops >= self.threshold)
        leaks, sites = np.divmod(sensed, effects.drops.shape[1])
        return part | {
            "counts": np.bincount(leaks, minlength=len(rows)),
            "sites": sites.astype(np.int32),
            "drops": effects.drops.take(sensed),
            "greatest": np.array(effects.drops.max(initial=0)),
        }


def _in_batches(runs: LeakRuns, chunk: Chunk) -> Part:
    batches = runs.instants[chunk.instant].batches
    assert batches is not None
    effects = batches.solve(runs.junctions[chunk.rows], runs.areas[chunk.rows])
    kept = slice(None) if effects.solved.all() else effects.solved
    return runs.keep(chunk.rows[kept], Effects._make(values[kept] for values in effects))


def _in_engine(runs: LeakRuns, chunk: Chunk) -> Part:
    snapshot, rows = runs.instants[chunk.instant].snapshot, chunk.rows
    with Project(runs.network) as project:
        solver = LeakSolver(project, runs.network, snapshot, runs.areas.min())
        return runs.keep(rows, solver.solve_singly(runs.junctions[rows], runs.areas[rows]))
