"""Sharing out the leaks of each instant among the solvers and the workers."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

from sensorctl.plugin import BoolArray, Context, FloatArray, IntArray
from sensorctl_network._emitters import Effects, LeakSolver
from sensorctl_network._network import Network
from sensorctl_network._project import Project
from sensorctl_network._snapshot import Snapshot

Part: TypeAlias = Mapping[str, NDArray[Any]]

_PAIRS_PER_CHUNK = 1_000_000


class Instant(NamedTuple):
    """`normal` is each junction's pressure with no leak, and `live` marks those with supply."""

    snapshot: Snapshot
    normal: FloatArray
    live: BoolArray


class Chunk(NamedTuple):
    instant: int
    rows: IntArray


@attrs.frozen(eq=False)
class Study:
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
    ) -> Study:
        instants = []
        for snapshot in snapshots:
            with Project(network) as project:
                solver = LeakSolver(project, network, snapshot, areas.min(initial=1))
                instants.append(Instant(snapshot, solver.normal, solver.live))
        return cls(network, instants, junctions, areas, sites, threshold)

    def sample(self, rows: IntArray) -> Iterator[Part]:
        """What `solve` would find for these leaks."""
        for index, instant in enumerate(self.instants):
            yield _in_engine(self, Chunk(index, rows[instant.normal[self.junctions[rows]] > 0]))

    def solve(self, context: Context) -> Iterator[tuple[int, IntArray, Part]]:
        """Yield an instant, some rows, and what `keep` kept of them, for all leaks that flow."""
        size = int(np.clip(_PAIRS_PER_CHUNK // len(self.network.junctions), 16, 128))
        chunks = [
            Chunk(index, rows[start : start + size])
            for index, instant in enumerate(self.instants)
            for rows in [np.flatnonzero(instant.normal[self.junctions] > 0)]
            for start in range(0, len(rows), size)
        ]
        parts = context.map(_in_engine, self, chunks, "Simulating leaks")
        for part, chunk in zip(parts, chunks, strict=True):
            yield *chunk, part

    def keep(self, effects: Effects) -> Part:
        part = effects._asdict()
        if self.sites is not None:
            return part | {"drops": effects.drops[:, self.sites]}
        sensed = effects.drops >= self.threshold
        return part | {
            "counts": sensed.sum(axis=1),
            "sites": np.nonzero(sensed)[1].astype(np.int32),
            "drops": effects.drops[sensed],
            "greatest": effects.drops.max(axis=1),
        }


def _in_engine(study: Study, chunk: Chunk) -> Part:
    snapshot = study.instants[chunk.instant].snapshot
    with Project(study.network) as project:
        solver = LeakSolver(project, study.network, snapshot, study.areas.min())
        return study.keep(solver.solve(study.junctions[chunk.rows], study.areas[chunk.rows]))
