"""A stress test in plain words."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from sensorctl import Result, Series
from sensorctl.features import worth
from sensorctl.plugin import counted, percent, some


class Untested(dict[str, Any]):
    """The `stress` of the last case, where nothing was simulated and all had the same instance."""

    @property
    def sentence(self) -> str:
        varied = "demand and roughness" if self["option"] == "draw" else self["option"]
        return (
            f"Varying the {varied.replace('_', ' ')} changed nothing that this problem uses, so "
            "this is no test of the plan. Vary another assumption."
        )


def stress_sentences(series: Series) -> tuple[str, ...]:
    cases = [
        _Case(each, each.value, each.stress)
        for each in series
        if each.stress and each.value is not None
    ]
    if len(cases) < 2:
        return ()
    if isinstance(cases[-1].stress, Untested):
        return (cases[-1].stress.sentence,)
    degrades = _on_draws(cases) if cases[0].stress["option"] == "draw" else _along(cases)
    return (*_own_figures(cases), degrades + _of_phases(cases), *_regret(cases), *_sensors(cases))


def _own_figures(cases: list[_Case]) -> list[str]:
    """Where the objective is only a stand-in, the figures that it stands for come first."""
    spans = []
    for metric in cases[0].result.stands_for:
        values = [case.result.metrics[metric.name] for case in cases]
        unit = f" {metric.unit}" * (metric.unit != "%")
        spans.append(
            f"{metric.label} {metric.text(min(values))} to {metric.text(max(values))}{unit}"
        )
    said = f"Over these cases: {'; '.join(spans)}. What follows is of the objective."
    return [said] * bool(spans)


class _Case:
    def __init__(self, result: Result, value: float, stress: Mapping[str, Any]) -> None:
        self.result, self.value, self.stress = result, value, stress
        self.badness = value if result.sense == "min" else -value
        self.name = f"{stress['option'].replace('_', ' ')} {stress['setting']}"
        self.name = "the model as it stands" if self.name == "draw 0" else self.name

    def said(self, value: float | None = None) -> str:
        return worth(self.result, self.value if value is None else value)


def _worse(value: float, than: float) -> str:
    return f", which is {percent(abs(value / than - 1))} worse" if than and value != than else ""


def _along(cases: list[_Case]) -> str:
    best, *_, worst = sorted(cases, key=lambda case: case.badness)
    drawn = ", on draws that it was not optimised for" * bool(best.stress["fresh_draws"])
    if best.value == worst.value:
        return f"The plan gives {best.said()} from {cases[0].name} to {cases[-1].name}{drawn}."
    return (
        f"The plan degrades from {best.said()} with {best.name} to {worst.said()} with "
        f"{worst.name}{_worse(worst.value, best.value)}{drawn}."
    )


def _on_draws(cases: list[_Case]) -> str:
    model, *draws = cases
    worst = max(draws, key=lambda case: case.badness)
    mean = sum(case.value for case in draws) / len(draws)
    return (
        f"The plan gives {model.said()} on the model as it stands. On "
        f"{counted(len(draws), 'draw')} of demand and roughness that it was not optimised for, it "
        f"gives {model.said(mean)} on average, and {worst.said()} at worst"
        + (_worse(worst.value, model.value) if worst.badness > model.badness else "")
        + "."
    )


def _of_phases(cases: list[_Case]) -> str:
    if len(cases[0].result.phases or ()) < 2:
        return ""
    ends = [case.result.final_value or 0 for case in cases]
    span = " to ".join(dict.fromkeys(cases[0].said(end) for end in (min(ends), max(ends))))
    return f" These are means over the phases; after the last phase it gives {span}."


def _regret(cases: list[_Case]) -> list[str]:
    if any(case.stress["best"] is None for case in cases):
        return []
    proved = all(case.stress["best"] == case.stress["bound"] for case in cases)
    most = max(cases, key=lambda case: abs(case.stress["best"] - case.value))
    if (best := most.stress["best"]) == most.value:
        does = "does" if proved else "was found to do"
        return [f"No plan of the same cost {does} better in any case."]
    return [
        f"A plan of the same cost that is made for the case gains most with {most.name}: the best"
        f"{'' if proved else ' found'} gives {most.said(best)}, against {most.said()}."
    ]


def _sensors(cases: list[_Case]) -> list[str]:
    ours = [sensor.id for sensor in cases[0].result.sensors if not sensor.existing]
    said = []
    if ours and all(plans := [case.stress["best_sensors"] for case in cases]):
        always = [site for site in ours if all(site in plan for plan in plans)]
        said.append(
            f"Chosen whatever the assumptions: {some(always, 20)}."
            if always
            else "None of the plan's sensors is chosen under every assumption."
        )
        planned = {sensor.id for sensor in cases[0].result.sensors}
        if lacking := [
            s for s in plans[0] if s not in planned and all(s in each for each in plans)
        ]:
            said[-1] += f" Always chosen, but not in the plan: {some(lacking, 20)}."
    if ours and all(tables := [case.stress["stand_ins"] for case in cases]):
        pairs = [
            f"{site} (with {some(others, 3)})"
            for site in ours
            if (others := [o for o in tables[0][site] if all(o in each[site] for each in tables)])
        ]
        said.append(
            f"Interchangeable with a neighbour in every case, one at a time: {some(pairs, 10)}."
            if pairs
            else "No sensor is interchangeable with a neighbour in every case."
        )
    return said
