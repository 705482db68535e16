"""Solving one model with an engine.

First the relaxation, with row separation: its bound outlives a search that has to be killed. Then
a small search among the sites that the relaxation uses, for a good placement. That and the reduced
costs fix most columns, and the full search runs on the rest.
"""

from __future__ import annotations

import attrs
import numpy as np

from sensorctl._protocols.arrays import BoolArray, FloatArray
from sensorctl._protocols.program import Rows
from sensorctl._protocols.sites import Placement
from sensorctl._protocols.solver import PROOF_TOLERANCE, Outcome, Run, relative_gap
from sensorctl.linear._compact import CheckedSolution
from sensorctl.linear._engine import Columns, Solution, SolveOptions
from sensorctl.linear._model import Model
from sensorctl.linear._process import Session

# How far an engine's own figure may lie from the true value of its answer.
_ENGINE_TOLERANCE = 1e-6
_STALLED_ROUNDS = 6
_FIRST_SEARCH_NODES = 50
# A model with fewer sites goes straight to branch and cut.
_FEWEST_TO_NARROW = 60
# The first search, among the sites that the relaxation favours, gets at least this many.
_FIRST_SEARCH_SITES = 60
# On fewer sites an objective merges more rows, so a model is rebuilt once it shrinks this far.
_WORTH_A_NEW_MODEL = 0.6


def solve_model(
    engine: str, run: Run, nodes: int | None = None, *, searched: bool = False
) -> Outcome:
    """Improve the run's placement and bound until proved, out of time, or out of `nodes`."""
    while not run.finished:
        known, search = run.score, _Search(engine, run)
        if not search.solve(nodes, searched) and run.best is None:
            return Outcome(None, infeasible=True)
        # A far better placement lets a new model leave out the vast figures that blurred this one.
        if run.score is None or run.score == known or search.model.resolves(run.score):
            break
    return run.outcome()


class _Search:
    def __init__(self, engine: str, run: Run) -> None:
        self.engine, self.run = engine, run
        self.model = Model(run.task, run.score)
        self.cuts: list[Rows] = []

    def solve(self, nodes: int | None, searched: bool) -> bool:
        """False if the model is proved infeasible."""
        relaxed = self._relax()
        if relaxed.status == "infeasible" or nodes == 0:
            return relaxed.status != "infeasible"
        run, usable = self.run, self.model.columns.upper[: len(self.run.task.sites)] > 0
        if relaxed.x is None or run.task.sites.free.any() or usable.sum() < _FEWEST_TO_NARROW:
            return self._branch(self._unfixed(relaxed), nodes)
        used = run.among(self._favoured(relaxed, usable), 0.3 * run.seconds_left)
        if not searched and used.task.allowed.sum() < _WORTH_A_NEW_MODEL * usable.sum():
            solve_model(self.engine, used, _FIRST_SEARCH_NODES)
        columns = self._unfixed(relaxed)
        hopeful = run.among(columns.upper[: len(usable)] > 0)
        if hopeful.task.allowed.sum() >= _WORTH_A_NEW_MODEL * usable.sum():
            return self._branch(columns, nodes)
        run.adopt(solve_model(self.engine, hopeful, nodes, searched=searched))
        return True

    def _favoured(self, relaxed: CheckedSolution, usable: BoolArray) -> BoolArray:
        """The sites that the relaxation uses; under a budget, topped up with those it nearly does.

        Of equally good sites it uses only one, and not always the one that rounds well.
        """
        assert relaxed.x is not None
        sites = relaxed.x[: len(usable)] > 1e-6
        if relaxed.reduced_costs is not None and self.run.task.optimised == "value":
            others = np.flatnonzero(usable & ~sites)
            nearest = np.argsort(relaxed.reduced_costs[others], kind="stable")
            sites[others[nearest[: max(_FIRST_SEARCH_SITES - sites.sum(), 0)]]] = True
        return sites

    def _relax(self) -> CheckedSolution:
        model, run = self.model, self.run
        columns = attrs.evolve(model.columns, integer=np.zeros_like(model.columns.integer))
        bounds: list[float] = []
        patience = run.seconds_left / 2
        with Session(self.engine, columns, model.rows, run) as session:
            while True:
                answer = session.solve(SolveOptions(run.seconds_left))
                if answer.status != "optimal" or answer.x is None or answer.bound is None:
                    return answer
                self._prove(answer.bound)
                bounds.append(answer.bound)
                whole = answer.x[model.columns.integer]
                if np.abs(whole - np.rint(whole)).max(initial=0) < 1e-5:
                    self._offer(answer.x)
                cuts = None if run.finished else model.separate(answer.x)
                if cuts is None or _stalled(bounds) or run.seconds_left < patience:
                    self._keep_binding(answer.x)
                    return answer
                self.cuts.append(cuts)
                session.add_rows(cuts)

    def _unfixed(self, relaxed: CheckedSolution) -> Columns:
        """Fix the columns that cannot move from the best placement and still improve on it."""
        columns, best = self.model.columns, self.model.encode(self.run.best)
        if best is None or relaxed.reduced_costs is None or relaxed.bound is None:
            return columns
        ceiling = float(columns.cost @ best)
        room = ceiling - self.model.step - relaxed.bound + 1e-3 + 1e-5 * abs(ceiling)
        rates, movable = relaxed.reduced_costs, columns.integer
        low = movable & (rates > max(room, 1e-6)) & (best == columns.lower)
        high = movable & (-rates > max(room, 1e-6)) & (best == columns.upper)
        lower, upper = np.where(high, best, columns.lower), np.where(low, best, columns.upper)
        return attrs.evolve(columns, lower=lower, upper=upper)

    def _branch(self, columns: Columns, nodes: int | None) -> bool:
        """Solve, and solve again while the answer violates rows not yet stated."""
        model, run = self.model, self.run
        seen: list[FloatArray] = []
        previous = None

        def found(x: FloatArray) -> None:
            self._offer(x)
            seen.append(x)

        while not run.finished:
            gap = model.cost_span(run.gap * (run.score or 0)) / 2
            start = model.encode(run.best)
            if start is not None and ((start < columns.lower) | (start > columns.upper)).any():
                start = None
            seconds = 0.97 * run.seconds_left
            options = SolveOptions(seconds, start, gap if run.gap > PROOF_TOLERANCE else 0, nodes)
            with Session(
                self.engine, columns, Rows.stack([model.rows, *self.cuts]), run
            ) as session:
                answer = session.solve(options, found)
            if answer.bound is not None:
                self._prove(answer.bound)
            if answer.x is None:
                return answer.status != "infeasible"
            placement = self._offer(answer.x)
            # The same answer again means that the engine cannot feel the cuts.
            repeated = previous is not None and np.array_equal(previous, answer.x)
            previous = answer.x
            if answer.status != "optimal" or repeated or not self._cut_off(answer.x, placement):
                self._conclude(answer)
                break
            self.cuts.extend(filter(None, map(model.separate, seen[-4:-1])))
            seen.clear()
        return True

    def _cut_off(self, x: FloatArray, placement: Placement) -> bool:
        task = self.run.task
        cuts = self.model.separate(x)
        # The engine's tolerances can let through a placement that just breaks a constraint.
        if cuts is None and not task.sites.free.any() and task.violation(placement) is not None:
            cuts = self.model.exclude(placement)
        if cuts is not None:
            self.cuts.append(cuts)
        return cuts is not None

    def _conclude(self, answer: Solution) -> None:
        """Where the engine's optimum is the best placement's true value, the proof is whole."""
        run = self.run
        if answer.status == "optimal" and answer.bound is not None and run.score is not None:
            claimed = self.model.score(answer.bound)
            near = relative_gap(run.score, claimed) <= _ENGINE_TOLERANCE
            negligible = self.model.cost_span(run.score - claimed) <= _ENGINE_TOLERANCE
            if (
                run.gap <= PROOF_TOLERANCE
                and (near or negligible)
                and self.model.resolves(run.score)
            ):
                run.prove(run.score)

    def _offer(self, x: FloatArray) -> Placement:
        placement = self.model.decode(x)
        self.run.offer(placement)
        return placement

    def _prove(self, cost: float) -> None:
        model, run = self.model, self.run
        if model.step:
            cost = float(np.ceil(cost - 1e-3 - 1e-7 * abs(cost)))
        bound = model.score(cost)
        sharp = model.resolves(bound if run.score is None else run.score)
        run.prove(bound if sharp else model.safe_score(cost))

    def _keep_binding(self, x: FloatArray) -> None:
        if self.cuts:
            cuts = Rows.stack(self.cuts)
            activity = cuts.matrix @ x
            slack = np.minimum(activity - cuts.lower, cuts.upper - activity)
            keep = slack <= np.quantile(slack, 0.25) + 1e-6
            self.cuts = [Rows(cuts.matrix[keep], cuts.lower[keep], cuts.upper[keep])]


def _stalled(bounds: list[float]) -> bool:
    if len(bounds) <= _STALLED_ROUNDS:
        return False
    return bounds[-1] - bounds[-1 - _STALLED_ROUNDS] <= 1e-6 * abs(bounds[-1] - bounds[0])
