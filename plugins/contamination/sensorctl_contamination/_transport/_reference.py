"""Run each event through EPANET itself, and work out its harm plainly."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator
from contextlib import contextmanager

import attrs
import numpy as np
from scipy.special import ndtr

from sensorctl.plugin import BoolArray, FloatArray, IntArray
from sensorctl_contamination._transport._engine import (
    HAZARD,
    NO_NODE,
    PROBIT_SLOPE,
    Arrays,
    Exposure,
    Injections,
    Rules,
)
from sensorctl_network import (
    MixingModel,
    NodeValue,
    Project,
    QualityKind,
    Setting,
    SourceKind,
    TimeValue,
)

_SAMPLES_PER_CHUNK, _FEWEST_EVENTS, _MOST_EVENTS = 10_000_000, 4, 32
_STEPS_AT_ONCE = 64
_EQUAL = 1e-12
_OWN_CHEMISTRY = re.compile(r"^\[(?:QUALITY|SOURCES|REACTIONS)\].*\n(?:(?!\[).*\n)*", re.MULTILINE)


@contextmanager
def solved(inp: str, duration: int, tolerance: float, decay: float = 0) -> Iterator[Project]:
    """The network with its hydraulics saved, ready to route a chemical that can only decay."""
    reactions = f"[REACTIONS]\nGlobal Bulk {-decay * 86400!r}\n" if decay else ""
    with Project(reactions + _OWN_CHEMISTRY.sub("", inp)) as project:
        project.set_time(TimeValue.DURATION, duration)
        if project.get("getoption", Setting.UNBALANCED) < 0:
            project.call("setoption", Setting.UNBALANCED, 0.0)
        project.call("setqualtype", QualityKind.CHEM, "contaminant", "mg/L", "")
        project.call("setoption", Setting.TOLERANCE, tolerance)
        project.solve_hydraulics()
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

    def run(self, events: Injections) -> Arrays:
        with solved(self.inp, int(self.times[-1]), 0.0, self.rules.decay) as project:
            # Merging parcels that are as good as equal gives the same answers far sooner, except
            # where a plug-flow tank runs dry.
            if project.node_values(NodeValue.MIXMODEL).max() < MixingModel.FIFO:
                project.call("setoption", Setting.TOLERANCE, _EQUAL * self.rules.threshold)
            parts = [self._event(project, events, event) for event in range(events.size)]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def _event(self, project: Project, events: Injections, event: int) -> Arrays:
        tally, start = _Tally(self.exposure, self.rules.threshold), events.starts[event]
        levels = self._concentrations(project, events, event)
        while block := list(itertools.islice(levels, _STEPS_AT_ONCE)):
            tally.add(np.array(block), self.periods[start + tally.steps :][: len(block)])
        nodes = np.flatnonzero(tally.first_steps >= 0)
        steps, sizes = np.unique(tally.first_steps[nodes], return_counts=True)
        harm = np.array(tally.harm[1:], np.float32)
        return {
            "nodes": nodes[np.argsort(tally.first_steps[nodes], kind="stable")].astype(np.int32),
            "node_counts": np.array([len(nodes)]),
            "wave_counts": np.array([len(steps)]),
            "wave_sizes": sizes.astype(np.int32),
            "wave_steps": (steps + 1).astype(np.int32),
            "wave_harm": harm[np.minimum(steps + self.rules.delay, len(harm) - 1)],
            "final_harm": harm[-1:].copy(),
        }

    def _concentrations(
        self, project: Project, events: Injections, event: int
    ) -> Iterator[FloatArray]:
        """In mg/L at each node, at the end of each step from the event's first."""
        nodes, kind, strength, start, stop = (column[event].tolist() for column in events)
        strength *= 60 if kind == SourceKind.MASS else 1

        def set_sources(quantity: NodeValue, value: float) -> None:
            for node in set(nodes) - {NO_NODE}:
                project.call("setnodevalue", node + 1, quantity, float(value))

        set_sources(NodeValue.SOURCETYPE, kind)
        project.call("initQ", 0)
        for end in self.times[1:].tolist():
            now = project.get_time("runQ")
            set_sources(NodeValue.SOURCEQUAL, strength * (start <= now // self.step < stop))
            project.set_time(TimeValue.QUALSTEP, end - now)
            project.get_time("stepQ")
            if now // self.step >= start and end % self.step == 0:
                yield project.node_values(NodeValue.QUALITY)
        set_sources(NodeValue.SOURCEQUAL, 0)


class _Tally:
    """One event so far. `harm` has people, m3, kg and m at its start and after each step."""

    def __init__(self, exposure: Exposure, threshold: float) -> None:
        self._exposure, self._threshold = exposure, threshold
        self._grams = np.zeros(len(exposure.people))
        self._tainted = np.full(len(exposure.lengths), -1)
        self.first_steps = np.full(len(exposure.people), -1)
        self.harm = [np.zeros(4)]

    @property
    def steps(self) -> int:
        return len(self.harm) - 1

    def add(self, levels: FloatArray, periods: IntArray) -> None:
        """Take in the concentrations of some more steps, which end in these periods."""
        exposure, above = self._exposure, levels >= self._threshold
        fed_by = exposure.fed_by[periods]
        self._note(self.first_steps, above)
        entered = self._note(self._tainted, np.take_along_axis(above, fed_by, 1) & (fed_by >= 0))
        lengths = np.bincount(
            self._tainted[entered] - self.steps, exposure.lengths[entered], len(levels)
        )
        reached = np.flatnonzero(levels.any(axis=0) | (self._grams > 0))
        served, levels = exposure.served[np.ix_(periods, reached)], levels[:, reached]
        grams = self._grams[reached] + np.cumsum(levels * served, axis=0)
        self._grams[reached] = grams[-1]
        with np.errstate(divide="ignore"):
            probits = PROBIT_SLOPE * np.log10(grams * exposure.intake[reached])
        _, volume, _, length = self.harm[-1]
        columns = (
            (ndtr(probits) * exposure.people[reached]).sum(axis=1),
            volume + np.cumsum((served * (levels >= HAZARD)).sum(axis=1, dtype=np.float64)),
            grams.sum(axis=1) / 1000,
            length + np.cumsum(lengths),
        )
        self.harm.extend(np.column_stack(columns))

    def _note(self, first_steps: IntArray, happens: BoolArray) -> BoolArray:
        """Record when each column first holds, and say which do so now."""
        fresh = happens.any(axis=0) & (first_steps < 0)
        first_steps[fresh] = self.steps + happens[:, fresh].argmax(axis=0)
        return fresh
