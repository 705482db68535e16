"""Run each event through EPANET itself, and work out its harm plainly."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager

import attrs
import numpy as np
from scipy.special import ndtr

from sensorctl.plugin import FloatArray, IntArray
from sensorctl_contamination._transport._study import HAZARD, PROBIT_SLOPE, Arrays, Exposure, Rules
from sensorctl_network import (
    NodeValue,
    Project,
    QualityKind,
    Setting,
    SourceKind,
    TimeValue,
)

_SAMPLES_PER_CHUNK, _FEWEST_EVENTS, _MOST_EVENTS = 10_000_000, 4, 32
# Merging only parcels that are as good as equal gives the answers of tolerance 0 in far less time.
_EQUAL = 1e-12
_OWN_CHEMISTRY = re.compile(r"^\[(?:QUALITY|SOURCES|REACTIONS)\].*\n(?:(?!\[).*\n)*", re.MULTILINE)


@contextmanager
def solved(inp: str, duration: int, tolerance: float) -> Iterator[Project]:
    """The network with its hydraulics saved, ready to route a chemical that does not react."""
    with Project(_OWN_CHEMISTRY.sub("", inp)) as project:
        project.set_time(TimeValue.DURATION, duration)
        if project.get("getoption", Setting.UNBALANCED) < 0:
            project.call("setoption", Setting.UNBALANCED, 0.0)
        project.call("setqualtype", QualityKind.CHEM, "contaminant", "mg/L", "")
        project.call("setoption", Setting.TOLERANCE, tolerance)
        project.call("solveH")
        project.call("openQ")
        yield project


@attrs.frozen(eq=False)
class Reference:
    """`times` are the ends of the legs, and `periods` the hydraulic period of each step's end."""

    inp: str
    step: int
    times: IntArray
    periods: IntArray
    exposure: Exposure
    rules: Rules

    @property
    def chunk(self) -> int:
        # Each chunk solves the hydraulics again, which takes about as long as one event.
        samples = len(self.periods) * len(self.exposure.people)
        return min(max(_SAMPLES_PER_CHUNK // samples, _FEWEST_EVENTS), _MOST_EVENTS)

    def run(self, events: IntArray) -> Arrays:
        with solved(self.inp, int(self.times[-1]), _EQUAL * self.rules.threshold) as project:
            parts = [
                self._waves(self._concentrations(project, source, start), start)
                for source, start in events.tolist()
            ]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def _concentrations(self, project: Project, source: int, start: int) -> FloatArray:
        """In mg/L, at each node at the end of each step."""
        levels = np.zeros((len(self.periods), project.node_count))
        project.call("setnodevalue", source + 1, NodeValue.SOURCETYPE, float(SourceKind.MASS))
        project.call("initQ", 0)
        for end in self.times[1:].tolist():
            now = project.get_time("runQ")
            step = now // self.step
            per_minute = 60.0 * self.rules.mass_rate * (0 <= step - start < self.rules.injection)
            project.call("setnodevalue", source + 1, NodeValue.SOURCEQUAL, per_minute)
            project.set_time(TimeValue.QUALSTEP, end - now)
            project.get_time("stepQ")
            if step >= start and end % self.step == 0:
                levels[step] = project.node_values(NodeValue.QUALITY)
        project.call("setnodevalue", source + 1, NodeValue.SOURCEQUAL, 0.0)
        return levels

    def _waves(self, levels: FloatArray, start: int) -> Arrays:
        above = levels >= self.rules.threshold
        nodes = np.flatnonzero(above.any(axis=0))
        first = above.argmax(axis=0)[nodes]
        steps, sizes = np.unique(first, return_counts=True)
        harm = self._harm(levels).astype(np.float32)
        return {
            "nodes": nodes[np.argsort(first, kind="stable")].astype(np.int32),
            "node_counts": np.array([len(nodes)]),
            "wave_counts": np.array([len(steps)]),
            "wave_sizes": sizes.astype(np.int32),
            "wave_steps": (steps + 1 - start).astype(np.int32),
            "wave_harm": harm[np.minimum(steps + self.rules.delay, len(harm) - 1)],
            "final_harm": harm[-1:].copy(),
        }

    def _harm(self, levels: FloatArray) -> FloatArray:
        """People, m3, kg and m, up to the end of each step."""
        exposure = self.exposure
        reached = np.flatnonzero(levels.any(axis=0))
        served, drunk = exposure.served[:, reached][self.periods], levels[:, reached]
        grams = np.cumsum(drunk * served, axis=0)
        with np.errstate(divide="ignore"):
            probits = PROBIT_SLOPE * np.log10(grams * exposure.intake[reached])
        fed_by = exposure.fed_by[self.periods]
        entered = (np.take_along_axis(levels, fed_by, 1) >= self.rules.threshold) & (fed_by >= 0)
        tainted = entered.any(axis=0)
        lengths = np.bincount(entered.argmax(axis=0), exposure.lengths * tainted, len(levels))
        return np.column_stack(
            [
                (ndtr(probits) * exposure.people[reached]).sum(axis=1),
                np.cumsum((served * (drunk >= HAZARD)).sum(axis=1, dtype=np.float64)),
                grams.sum(axis=1) / 1000,
                np.cumsum(lengths),
            ]
        )
