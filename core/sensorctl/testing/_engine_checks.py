"""An engine's own answers against brute force, with no reductions or duals to mend them."""

from __future__ import annotations

import queue

import attrs
import numpy as np

from sensorctl.linear import Columns, Rows, Solution, SolveOptions
from sensorctl.linear._compact import Compact
from sensorctl.linear._model import Model
from sensorctl.linear._process import _Worker
from sensorctl.plugin import FloatArray, Group
from sensorctl.testing._cases import Case, Planted, ranking
from sensorctl.testing._solver_checks import expect

_TOLERANCE = 1e-5
_PATIENCE = 30.0


class Audit:
    """Puts each case's whole program to the engine, under each kind of option."""

    def __init__(self, engine: str) -> None:
        self._engine, self._worker = engine, _Worker(engine)

    def close(self) -> None:
        self._worker.kill()

    def __call__(self, case: Case) -> None:
        large = isinstance(case.subject, Planted)
        if case.only or case.gap or case.seconds == 0:
            return
        task = case.task()
        if large and len(task.sites) > 100:
            return
        # A group of all sites forbids the program to leave any out as needless.
        everything = Group(np.arange(len(task.sites)))
        model = Model(attrs.evolve(task, groups=(*task.groups, everything)), None)
        compact = Compact(model.columns)
        columns, rows = compact.columns, compact.add_rows(model.rows)
        ends = ranking(case)[:1] + ranking(case)[-1:]
        encoded = [compact.options(SolveOptions(0, model.encode(each))).start for _, each in ends]
        known = [x for x in encoded if x is not None and _breach(columns, rows, x) is None]
        least = min((float(columns.cost @ x) for x in known), default=np.inf)
        plain = SolveOptions(case.seconds or 10.0)

        relaxed = attrs.evolve(columns, integer=np.zeros_like(columns.integer))
        first, rest = (
            Rows(rows.matrix[part], rows.lower[part], rows.upper[part])
            for part in (slice(1, None), slice(1))
        )
        self._judge("relaxation", relaxed, first, plain, least)
        self._judge("relaxation with a row added", relaxed, rows, plain, least, added=rest)
        settings = {"program": plain}
        if known:
            hinted = attrs.evolve(plain, start=known[-1])
            settings["program with a start"] = hinted
            settings["program with a gap"] = attrs.evolve(hinted, gap=1 + abs(least))
        if large:
            settings["program with one node"] = attrs.evolve(plain, nodes=1)
            settings["program with no time"] = SolveOptions(0.01)
        for name, options in settings.items():
            self._judge(name, columns, rows, options, least)

    def _judge(
        self,
        name: str,
        columns: Columns,
        rows: Rows,
        options: SolveOptions,
        least: float,
        added: Rows | None = None,
    ) -> None:
        """`least` is the cost of a known solution. With `added`, the last model goes on."""
        self._worker.send(
            ((columns, 0), [rows], options) if added is None else (None, [added], options)
        )
        says = f"on the {name}, the engine {self._engine}"
        known = f"yet a solution costs {least}"
        slack = 1e-6 * (1 + abs(least))
        answer = self._answer(says)
        expect(
            answer.status in ("optimal", "infeasible", "stopped"), f"{says} says {answer.status!r}"
        )
        expect(answer.status != "infeasible" or least == np.inf, f"{says} says infeasible, {known}")
        if answer.bound is not None:
            expect(
                not answer.bound > least + slack, f"{says} gives the bound {answer.bound}, {known}"
            )
        if answer.status == "optimal":
            expect(answer.x is not None, f"{says} says optimal, and gives no solution")
            fault = _breach(columns, rows, np.asarray(answer.x))
            expect(fault is None, f"{says} gives an optimal solution that {fault}")
            cost = float(columns.cost @ np.asarray(answer.x))
            expect(cost <= least + options.gap + slack, f"{says} calls {cost} optimal, {known}")

    def _answer(self, says: str) -> Solution:
        kind = "found"
        while kind == "found":
            try:
                kind, payload = self._worker.replies.get(timeout=_PATIENCE)
            except queue.Empty:
                raise AssertionError(f"{says} gives no answer in {_PATIENCE:g} s") from None
        expect(kind == "answer", f"{says} crashes: {payload}")
        return payload


def _breach(columns: Columns, rows: Rows, x: FloatArray) -> str | None:
    if x.shape != columns.cost.shape:
        return "has the wrong length"
    activity, room = rows.matrix @ x, _TOLERANCE * (1 + abs(rows.matrix) @ (1 + np.abs(x)))
    faults = {
        "breaks a column's bounds": np.maximum(columns.lower - x, x - columns.upper) > _TOLERANCE,
        "is not whole": np.abs(x - np.rint(x))[columns.integer] > _TOLERANCE,
        "breaks a row": np.maximum(rows.lower - activity, activity - rows.upper) > room,
    }
    return next((fault for fault, broken in faults.items() if broken.any()), None)
