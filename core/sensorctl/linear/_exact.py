"""Solving one model with an engine: the relaxation, row separation, then branch and bound."""

from __future__ import annotations

import attrs
import numpy as np

from sensorctl._arrays import FloatArray
from sensorctl._sites import Placement
from sensorctl._solver import PROOF_TOLERANCE, Outcome, Run, relative_gap
from sensorctl.linear._engine import Answer, Effort
from sensorctl.linear._model import Model
from sensorctl.linear._process import Session
from sensorctl.linear._program import Rows

# How far an engine's own figure may lie from the true value of its answer.
_ENGINE_TOLERANCE = 1e-6
_STALLED_ROUNDS = 6


def solve_model(engine: str, run: Run, nodes: int | None = None) -> Outcome:
    """Improve the run's placement and bound until proved, out of time, or out of `nodes`."""
    if run.finished:
        return run.outcome()
    search = _Search(engine, run)
    feasible = search.relax() and search.branch(nodes)
    return run.outcome() if feasible or run.best is not None else Outcome(None, infeasible=True)


class _Search:
    def __init__(self, engine: str, run: Run) -> None:
        self.engine, self.run = engine, run
        self.model = Model(run.task, run.score)
        self.cuts: list[Rows] = []

    def relax(self) -> bool:
        """Bound by the linear relaxation, which outlives a killed search. False if infeasible."""
        model, run = self.model, self.run
        columns = attrs.evolve(model.columns, integer=np.zeros_like(model.columns.integer))
        bounds: list[float] = []
        patience = run.seconds_left / 2
        with Session(self.engine, columns, model.rows, run) as session:
            while not run.finished:
                answer = session.solve(Effort(run.seconds_left))
                if answer.status != "optimal" or answer.x is None or answer.bound is None:
                    return answer.status != "infeasible"
                self._prove(answer.bound)
                bounds.append(answer.bound)
                whole = answer.x[model.columns.integer]
                if np.abs(whole - np.rint(whole)).max(initial=0) < 1e-7:
                    self._offer(answer.x)
                cuts = model.separate(answer.x)
                if cuts is None or _stalled(bounds) or run.seconds_left < patience:
                    self._keep_binding(answer.x)
                    break
                self.cuts.append(cuts)
                session.add_rows(cuts)
        return True

    def branch(self, nodes: int | None) -> bool:
        """Solve, and solve again while the answer violates rows not yet stated."""
        model, run = self.model, self.run
        while not run.finished:
            gap = (
                model.cost_span(run.gap * (run.score or 0)) / 2 if run.gap > PROOF_TOLERANCE else 0
            )
            effort = Effort(0.97 * run.seconds_left, model.encode(run.best), gap, nodes)
            seen: list[FloatArray] = []

            def found(x: FloatArray, seen: list[FloatArray] = seen) -> None:
                self._offer(x)
                seen.append(x)

            rows = Rows.stack([model.rows, *self.cuts])
            with Session(self.engine, model.columns, rows, run) as session:
                answer = session.solve(effort, found)
            if answer.bound is not None:
                self._prove(answer.bound)
            if answer.x is None:
                return answer.status != "infeasible"
            placement = self._offer(answer.x)
            if answer.status != "optimal" or not self._cut_off(answer.x, placement):
                self._conclude(answer)
                break
            self.cuts.extend(filter(None, map(model.separate, seen[-4:-1])))
        return True

    def _cut_off(self, x: FloatArray, placement: Placement) -> bool:
        task = self.run.task
        cuts = self.model.separate(x)
        if cuts is None and not task.sites.free.any():
            # The engine's tolerances can let through a placement that just misses a limit.
            if not all(limit.met_by(limit.objective.value(placement)) for limit in task.demands):
                cuts = self.model.exclude(placement, too_few=True)
            elif not task.affords(task.cost(placement)):
                cuts = self.model.exclude(placement, too_few=False)
        if cuts is not None:
            self.cuts.append(cuts)
        return cuts is not None

    def _conclude(self, answer: Answer) -> None:
        """Where the engine's optimum is the best placement's true value, the proof is whole."""
        run = self.run
        if answer.status == "optimal" and answer.bound is not None and run.score is not None:
            claimed = self.model.score(answer.bound)
            near = relative_gap(run.score, claimed) <= _ENGINE_TOLERANCE
            if run.gap <= PROOF_TOLERANCE and (near or self._negligible(run.score - claimed)):
                run.prove(run.score)

    def _negligible(self, score_span: float) -> bool:
        return self.model.cost_span(score_span) <= _ENGINE_TOLERANCE

    def _offer(self, x: FloatArray) -> Placement:
        placement = self.model.decode(x)
        self.run.offer(placement)
        return placement

    def _prove(self, cost: float) -> None:
        self.run.prove(self.model.score(cost))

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
