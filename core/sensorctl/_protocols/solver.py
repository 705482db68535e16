"""The Solver protocol, and the running record that a solver reports to."""

from __future__ import annotations

import copy
import math
import threading
import time
from collections.abc import Callable
from typing import Any, Protocol

import attrs

from sensorctl._protocols.arrays import BoolArray
from sensorctl._protocols.sites import Placement
from sensorctl._protocols.stalling import Gains
from sensorctl._protocols.task import Task

# A bound this close to the value differs from it by rounding alone, and counts as a proof.
PROOF_TOLERANCE = 1e-9


def relative_gap(score: float, bound: float) -> float:
    """Their difference, as a share of the larger."""
    difference = abs(score - bound)
    return 0.0 if difference < 1e-14 else difference / max(abs(score), abs(bound))


@attrs.frozen(eq=False)
class Outcome:
    """A solver's answer. The core checks it before anyone sees it.

    `bound` is proved, and refers to the task's optimised quantity. `infeasible` is proved too.
    `own_goal` lets a published heuristic end an open-ended task by its own rule, which it names.
    """

    placement: Placement | None
    bound: float | None = None
    infeasible: bool = attrs.field(default=False, kw_only=True)
    warnings: tuple[str, ...] = attrs.field(default=(), kw_only=True)
    own_goal: str | None = attrs.field(default=None, kw_only=True)


class Run:
    """One solve's clock, seed and best findings so far. Safe to share among threads.

    What a solver offers here survives Ctrl-C. `engine` names the best installed integer-programming
    engine, if there is one, for `sensorctl.linear.solve_exactly`. Unless it is `patient`, its clock
    runs down once its placement and bound have long stopped gaining, and it has then `stalled`.
    """

    def __init__(
        self,
        task: Task,
        seconds: float = 60.0,
        *,
        seed: int = 0,
        workers: int = 1,
        gap: float = 0.0,
        options: Any = None,
        starter: Solver | None = None,
        engine: str | None = None,
        on_change: Callable[[Run], None] | None = None,
        patient: bool = True,
    ) -> None:
        self.task = task
        self.seed = seed
        self.workers = workers
        self.gap = max(gap, PROOF_TOLERANCE)
        self.options = options
        self.engine = engine
        self.best: Placement | None = None
        self.score: float | None = None
        self.bound: float | None = None
        self._deadline = time.monotonic() + seconds
        self.stalled, self._patient, self._gains = False, patient, Gains()
        self._starter = starter
        self._on_change = on_change
        self._parent: Run | None = None
        self._enough, self._cutoff = -math.inf, math.inf
        self._started = False
        self._lock = threading.Lock()
        self._whole_costs = task.optimised == "cost" and not (task.sites.costs % 1).any()

    @property
    def seconds_left(self) -> float:
        """Until the time limit; 0 once it has passed or the run was stopped."""
        return max(0.0, self._ends - time.monotonic())

    @property
    def overtime(self) -> float:
        """Seconds since the limit passed. A solver may take about one to wind up."""
        return max(0.0, time.monotonic() - self._ends)

    @property
    def _ends(self) -> float:
        if not self._patient and self._gains.stalled and time.monotonic() < self._deadline:
            self.stalled, self._deadline = True, time.monotonic()
        return self._deadline if self._parent is None else min(self._deadline, self._parent._ends)

    @property
    def closed(self) -> bool:
        """Whether the best placement is as near the bound as was asked."""
        sign = self.task.sign
        score = math.inf if self.score is None else sign * self.score
        bound = -math.inf if self.bound is None else sign * self.bound
        if score <= max(bound, self._enough) or bound >= self._cutoff:
            return True
        return math.isfinite(score - bound) and relative_gap(score, bound) <= self.gap

    @property
    def finished(self) -> bool:
        """Whether to stop: the gap is closed, or the time is up."""
        return self.closed or self.seconds_left == 0

    def stop(self) -> None:
        """Run the clock down, so that every thread which watches it winds up."""
        self._deadline = min(self._deadline, time.monotonic())

    def offer(self, placement: Placement) -> bool:
        """Keep the placement if it meets the constraints and beats the best; say whether it did."""
        # A copy, since the caller may go on to change its arrays.
        placement = copy.deepcopy(placement)
        if self.task.violation(placement) is not None:
            return False
        score = self.task.score(placement)
        with self._lock:
            if self.score is not None and self.task.sign * (score - self.score) >= 0:
                return False
            self.best, self.score = placement, score
        self._changed()
        return True

    def prove(self, bound: float) -> None:
        """Keep a proved bound on the optimised quantity, if it is the tightest yet."""
        if not math.isfinite(bound):
            return
        if self._whole_costs:
            bound = math.ceil(bound - 1e-6 - 1e-9 * abs(bound))
        with self._lock:
            if self.bound is not None and self.task.sign * (bound - self.bound) <= 0:
                return
            self.bound = float(bound)
        self._changed()

    def warm_start(self) -> None:
        """Offer the task's hint, and whatever the installed quick solver finds and proves, once."""
        if self._started:
            return
        self._started = True
        if self.task.start is not None:
            self.offer(self.task.start)
        if self._starter is not None and self._starter.refusal(self.task) is None:
            self.adopt(self._starter.solve(self.task, self))

    def adopt(self, outcome: Outcome) -> None:
        """Take in what another search found for the same task."""
        if outcome.placement is not None:
            self.offer(outcome.placement)
        if outcome.bound is not None:
            self.prove(outcome.bound)

    def branch(
        self,
        task: Task,
        seconds: float = math.inf,
        *,
        gap: float = 0.0,
        enough: float | None = None,
        cutoff: float | None = None,
    ) -> Run:
        """A run for a sub-problem, with the same settings, that ends no later than this one.

        It also closes once its score is as good as `enough`, or its bound as poor as `cutoff`.
        """
        run = Run(
            task,
            seconds,
            seed=self.seed,
            workers=self.workers,
            gap=gap,
            options=self.options,
            starter=self._starter,
            engine=self.engine,
        )
        run._parent = self
        run._enough = -math.inf if enough is None else task.sign * enough
        run._cutoff = math.inf if cutoff is None else task.sign * cutoff
        return run

    def among(self, sites: BoolArray, seconds: float = math.inf) -> Run:
        """A run on fewer sites that starts from this one's best, and closes when this one would."""
        task = self.task
        allowed = sites & task.allowed
        allowed[task.required if self.best is None else self.best.sites] = True
        run = self.branch(attrs.evolve(task, allowed=allowed, start=None), seconds, gap=self.gap)
        run.best, run.score, run.bound = self.best, self.score, self.bound
        run._enough, run._cutoff, run._started = self._enough, self._cutoff, self._started
        run._on_change = lambda found: self.adopt(Outcome(found.best))
        return run

    def outcome(self) -> Outcome:
        """The best placement and bound so far, for a solver to return."""
        return Outcome(self.best, self.bound)

    def note_gain(self) -> None:
        """Say that the search is still gaining, though it has nothing to offer yet."""
        self._gains.latest = time.monotonic()
        if self._parent is not None and self._parent.task is self.task:
            self._parent.note_gain()

    def _changed(self) -> None:
        if self._gains.note(self.score, self.bound):
            self.note_gain()
        if self._on_change is not None:
            self._on_change(self)


class Solver(Protocol):
    """Finds placements. It asks for capabilities, never for a problem's name.

    Subclass it to inherit the defaults. `capabilities` names what it can work with (any one will
    do), for `sensorctl list`. A `quick` solver also gives other solvers their first placement.
    """

    name: str
    summary: str = ""
    capabilities: tuple[str, ...] = ()
    options: type | None = None
    quick: bool = False

    def refusal(self, task: Task) -> str | None:
        """Why this solver cannot take the task, or None if it can."""
        return None

    def rank(self, task: Task) -> float:
        """Its own account of how well it would do; the highest runs by default.

        The built-in scale: a baseline 0, greedy 10, exact solvers about 50, the math-heuristic 80.
        """
        return 0.0

    def solve(self, task: Task, run: Run) -> Outcome:
        """Work until `run.finished` at the latest, drawing random numbers from `run.seed`."""
