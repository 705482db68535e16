"""Leak impact as a problem type, with the paper's two solvers."""

from __future__ import annotations

from collections.abc import Sequence

from sensorctl.plugin import (
    Context,
    Findings,
    Metric,
    Objective,
    ObjectiveSpec,
    Placement,
    Problem,
    Question,
    Scene,
    Solver,
    hookimpl,
)
from sensorctl_impact._drawing import draw
from sensorctl_impact._evaluation import describe
from sensorctl_impact._heuristics import nodal_order, regional_order
from sensorctl_impact._instance import LeakImpacts, side_by_side
from sensorctl_impact._options import ImpactOptions
from sensorctl_impact._solvers import PaperSolver
from sensorctl_network import is_network

SENSORCTL_API = 1
_CAPABILITIES = ("incremental", "linear", "leak-impact")
_SCORE = "It is a score for finding the most harmful leaks soonest, and no share of the harm."
_FAILURES = {
    "random": "random leaks",
    "critical": "the worst leaks",
    "clustered": "leaks in clusters",
}


class Impact(Problem):
    name = "impact"
    summary = "Detect soonest the leaks that would harm the community most"
    objectives = (
        ObjectiveSpec(
            "utility", "sum of impact / detection minutes", "", _CAPABILITIES, note=_SCORE
        ),
        ObjectiveSpec(
            "damage", "mean of impact x detection minutes", "", _CAPABILITIES, note=_SCORE
        ),
        ObjectiveSpec("detected", "detectable leaks detected"),
    )
    metrics = (
        Metric("leaks_detected", "leaks detected", main=True),
        Metric("share_of_impact_detected", "their share of the harm", "%", main=True),
        Metric("leaks_detectable", "leaks that any site would sense"),
        Metric("undetected_minutes", "a missed leak is taken to run for", "min"),
        *(
            Metric(f"{failures}_{name}", f"{words}: {label}", unit)
            for failures, words in _FAILURES.items()
            for name, label, unit in (
                ("share_detected", "detected", "%"),
                ("detection_minutes", "mean time to detect", "min"),
                ("impact", "mean harm x minutes", ""),
                ("cost_effectiveness", "the same, x sensors", ""),
            )
        ),
    )
    options = ImpactOptions
    device_options = ("threshold",)
    open_ended_limits = ("detected",)
    samples = (
        ("example:Net1", {}),
        (
            [
                [0.2, 7, 13, "never"],
                ["never", 0.3, 6, 9],
                [4, "never", 0.3, 14],
                [2, 2, "never", 1],
            ],
            {"flood": [[3, 2, 0], [1.5, 0, 0], [0, 0, 0], [0, 1, 2]], "criticality": [0.9, 1, 0.4]},
        ),
    )

    def load(self, source: object, options: ImpactOptions, context: Context) -> LeakImpacts:
        if is_network(source):
            from sensorctl_impact._pipeline import simulate

            return simulate(source, options, context)
        from sensorctl_impact._tables import read_tables

        return read_tables(source, options, context)

    def instance_type(self) -> type:
        return LeakImpacts

    def side_by_side(self, instances: Sequence[LeakImpacts]) -> LeakImpacts:
        return side_by_side(instances)

    def objective(self, question: Question, context: Context) -> Objective:
        from sensorctl_impact._objectives import objective

        return objective(question, context)

    def describe(self, question: Question, placement: Placement, context: Context) -> Findings:
        return describe(question, placement, context)

    def draw(self, question: Question, placement: Placement) -> Scene:
        return draw(question, placement)


@hookimpl
def sensorctl_problems() -> list[Problem]:
    return [Impact()]


@hookimpl
def sensorctl_solvers() -> list[Solver]:
    return [
        PaperSolver("mni", "Max Nodal Impact: the site of most leak utility next", nodal_order),
        PaperSolver("mri", "Max Regional Impact: the most critical regions first", regional_order),
    ]
