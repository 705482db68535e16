"""The commands `sweep` and `compare`, and the baselines beside every plan."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs

import sensorctl
from sensorctl import Result, Series
from sensorctl._builtin.sweep.baselines import baselines
from sensorctl.features import Feature, Formulation, ProblemCommand, plain, worth
from sensorctl.plugin import Placement, Problem, amount, hookimpl, option, percent

RESERVED = ("solvers", "against", "points")
_PROOFS = {"optimal": "proved", "infeasible": "impossible", "unknown": "none found"}


@attrs.frozen
class _SweepFlags:
    against: str | None = option(
        None, "trace the Pareto front against it, or against a saved instance", metavar="OBJECTIVE"
    )
    points: str | None = option(None, "of that front; default: all", metavar="N")
    at: str | None = option(
        None, "hold these sensors, and vary any one option, or try --draws", metavar="IDS"
    )
    placement: str | None = option(None, "or those of a result", metavar="RESULT.json")


@attrs.frozen
class _CompareFlags:
    solver: str | None = option(None, "repeats; default: all that fit", metavar="NAME", repeat=True)


class Sweep(ProblemCommand):
    name = "sweep"
    summary = "trace a curve, such as --sensors 1..19, or stress a plan"

    def flags(self, problem: Problem) -> tuple[type, ...]:
        return (_SweepFlags,)

    def answer(self, problem: str, source: object, **options: Any) -> Series:
        return sensorctl.sweep(problem, source, **options)


class Compare(ProblemCommand):
    name = "compare"
    summary = "run several solvers on one task"

    def flags(self, problem: Problem) -> tuple[type, ...]:
        return (_CompareFlags,)

    def answer(self, problem: str, source: object, **options: Any) -> Series:
        return sensorctl.compare(problem, source, solvers=options.pop("solver", None), **options)


class Comparisons(Feature):
    name = "comparisons"
    summary = "what random and evenly spread sensors would give for the same cost"
    order = 92

    def describe(
        self, result: Result, formulation: Formulation, placement: Placement | None
    ) -> Result:
        if placement is None or result.value is None:
            return result
        return attrs.evolve(result, obvious=plain(baselines(formulation, placement, result.value)))

    def sentences(self, result: Result) -> Iterator[str]:
        if found := result.obvious:
            spread = found["spread"]
            yield (
                f"For the same cost{', and as a mean over the phases' if result.phases else ''}, "
                f"random sites typically give {worth(result, found['random'])}"
                + ("" if spread is None else f" and evenly spread ones {worth(result, spread)}")
                + f"; this plan beats {found['beaten']} of {found['draws']} random ones."
            )

    def columns(self, series: Series) -> Mapping[str, Sequence[str]]:
        if series[0].stress:
            return {}
        keys = [amount(step) for step in series.steps] or [str(each.solver) for each in series]
        rows = [
            {
                "status": _PROOFS.get(each.status, "unproved"),
                "placed": str(len(each.sensors)),
                "cost": amount(each.cost),
                **{figure.label.lower(): figure.text for figure in each.figures if figure.main},
                "value": amount(each.value),
                "bound": amount(each.bound),
                "gap": "-" if each.gap is None else percent(each.gap),
                "seconds": f"{each.seconds['solve']:.2f}",
            }
            for each in series
        ]
        columns = {name: [row.get(name, "-") for row in rows] for name in max(rows, key=len)}
        return {series.axis or "solver": keys, **columns}


@hookimpl
def sensorctl_features() -> list[Feature]:
    return [Comparisons()]


@hookimpl
def sensorctl_commands() -> list[ProblemCommand]:
    return [Sweep(), Compare()]
