"""Contamination warning as a problem type, and the centrality baselines as solvers."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sensorctl.plugin import (
    Context,
    Evidence,
    Findings,
    Likelihoods,
    Locator,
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
from sensorctl_contamination._centrality import SOLVERS
from sensorctl_contamination._instance import Contamination
from sensorctl_contamination._options import FOR_NETWORKS, FOR_TABLES, Options, ReadingOptions
from sensorctl_network import is_network

SENSORCTL_API = 1

_ON_NETWORKS = ("incremental", "linear", "graph")
_MISSED = (
    "It also counts each missed event, as if found at the end of the run, so it is more than the "
    "mean of those detected."
)
_SAMPLE = {"start_every": "8h", "duration": "36h", "step": "20min"}


class SourceInversion(Locator):
    event = "contamination"
    options = ReadingOptions

    def locate(self, evidence: Evidence, context: Context) -> Likelihoods:
        from sensorctl_contamination._locating._inversion import locate

        return locate(evidence, context)


class ContaminationWarning(Problem):
    name = "contamination"
    summary = "Warn of contamination"
    objectives = (
        ObjectiveSpec("time", "time to detection", "min", _ON_NETWORKS, note=_MISSED),
        ObjectiveSpec("population", "people affected", "", _ON_NETWORKS, note=_MISSED),
        ObjectiveSpec("volume", "contaminated water consumed", "m3", _ON_NETWORKS, note=_MISSED),
        ObjectiveSpec("mass", "contaminant consumed", "kg", _ON_NETWORKS, note=_MISSED),
        ObjectiveSpec("extent", "pipe contaminated", "m", _ON_NETWORKS, note=_MISSED),
        ObjectiveSpec("likelihood", "likelihood of detection", "", _ON_NETWORKS),
        ObjectiveSpec("covered", "events detected in time", "", _ON_NETWORKS),
        ObjectiveSpec("spread", "weighted node coverage", "", _ON_NETWORKS),
        ObjectiveSpec("covered-spread", "balance of missed events and spread", "", _ON_NETWORKS),
        ObjectiveSpec("impact", "impact", note="The table says what a missed event counts for."),
    )
    metrics = (
        Metric("likelihood", "events detected", "%", main=True),
        Metric("detection_minutes", "mean time to detect them", "min", main=True),
        Metric("people_affected", "people affected by then"),
        Metric("volume_m3", "contaminated water drunk or used by then", "m³"),
        Metric("mass_kg", "contaminant consumed by then", "kg"),
        Metric("extent_m", "pipe contaminated by then", "m"),
        Metric("mean_detected_impact", "mean impact of the events detected", main=True),
        Metric("worst_impact", "impact of the worst event", pools="max"),
        Metric("events_detected", "number detected"),
        Metric("sample_next", "where to sample next"),
        Metric("sample_bits", "what each sample would tell", "bits"),
    )
    options = Options
    locator = SourceInversion()
    device_options = ("threshold",)
    exports = (".impact", ".csv")
    samples = (
        ("example:Net1", _SAMPLE),
        ("example:Net1", _SAMPLE | {"objective": "volume", "statistic": "worst"}),
        ("example:Net1", _SAMPLE | {"objective": "time", "statistic": "cvar", "tail": "0.2"}),
    )

    def load(self, source: Any, options: Options, context: Context) -> Contamination:
        if options.statistic != "cvar" and context.given.isdisjoint(("limit", "against")):
            context.reject("tail", because="it is for --statistic cvar")
        if is_network(source):
            from sensorctl_contamination._simulating import simulate

            context.reject(*FOR_TABLES, because="it is for a table, and this is a network")
            return Contamination(simulation=simulate(source, options, context))
        from sensorctl_contamination._tables import read_table

        context.reject(*FOR_NETWORKS, because="it is for a network, and this is a table")
        return Contamination(table=read_table(source, options, context))

    def instance_type(self) -> type:
        return Contamination

    def side_by_side(self, instances: Sequence[Contamination]) -> Contamination:
        from sensorctl_contamination._devices import side_by_side

        return side_by_side(instances)

    def default_objective(self, instance: Contamination) -> str:
        return "time" if instance.table is None else "impact"

    def objective(self, question: Question, context: Context) -> Objective:
        from sensorctl_contamination._objectives import objective

        return objective(question, context)

    def default_target(self, question: Question, objective: Objective) -> None:
        from sensorctl_contamination._objectives import require_floor

        require_floor(question)

    def label(self, question: Question) -> str | None:
        from sensorctl_contamination._objectives import GRADED

        spec = next(spec for spec in self.objectives if spec.name == question.objective)
        options = question.options
        if spec.name not in GRADED:
            return None
        if options.statistic == "cvar":
            return f"mean {spec.label} in the worst {100 * options.tail:g}% of events"
        return f"{options.statistic} {spec.label}"

    def describe(self, question: Question, placement: Placement, context: Context) -> Findings:
        from sensorctl_contamination._findings import describe

        return describe(question, placement)

    def draw(self, question: Question, placement: Placement) -> Scene:
        from sensorctl_contamination._findings import draw

        return draw(question, placement)

    def export(self, question: Question, path: Path) -> None:
        from sensorctl_contamination._exports import export

        export(question, path)


@hookimpl
def sensorctl_problems() -> list[Problem]:
    return [ContaminationWarning()]


@hookimpl
def sensorctl_solvers() -> list[Solver]:
    return list(SOLVERS)
