"""Test cover as a problem type, and the heuristic that its paper compares with."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from sensorctl import Result
from sensorctl.plugin import (
    Context,
    Evidence,
    Findings,
    Likelihoods,
    Locator,
    Metric,
    Objective,
    ObjectiveSpec,
    Outcome,
    Placement,
    Problem,
    Question,
    Run,
    Scene,
    Solver,
    Task,
    hookimpl,
)
from sensorctl_testcover._options import SEARCH, AlarmOptions, IdentifyingOptions

if TYPE_CHECKING:
    from sensorctl_testcover._readings import Readings

SENSORCTL_API = 1

_SIGNATURES = "signatures"
_CAPABILITIES = ("incremental", "linear", _SIGNATURES)
_SAMPLE_TABLE = {
    "valve": ["open", "open", "shut", "half", "half", "open", "shut"],
    "inlet": [3.0, 3.4, 3.8, 3.1, 2.2, 2.6, 3.0],
    "outlet": [1.0, 1.9, 1.4, 2.4, 1.1, 2.0, 2.9],
    "tank": [5.5, 5.0, 4.1, 4.4, 5.2, 3.6, 4.9],
    "alarm": [0, 0, 1, 0, 1, 1, 0],
    "state": ["sound", "sound", "blocked", "blocked", "burst", "burst", "sound"],
}


class ByAlarms(Locator):
    event = "burst"
    options = AlarmOptions
    takes_devices = True
    portable_reach = "range"

    def next_sites(self, *asked: Any) -> Result:
        from sensorctl_testcover._portable import next_sites

        return next_sites(*asked)

    def locate(self, evidence: Evidence, context: Context) -> Likelihoods:
        from sensorctl_testcover._alarms import locate

        return locate(evidence, context)


class Identifying(Problem):
    name = "testcover"
    summary = "Tell which pipe burst, or which state a system is in"
    objectives = (
        ObjectiveSpec("identified", "pairs of readings told apart", capabilities=_CAPABILITIES),
        ObjectiveSpec(
            SEARCH,
            "mean metres of pipe to search",
            capabilities=_CAPABILITIES,
            note="It also counts the bursts that raise no alarm, whose search is the longest.",
        ),
    )
    metrics = (
        Metric("bursts_located", "bursts located to one pipe", main=True),
        Metric("bursts_missed", "bursts that raise no alarm", main=True),
        Metric("search_typical", "typical search after an alarm"),
        Metric("search_worst", "longest search after an alarm", pools="max"),
        Metric("search_without_alarm", "longest search with no alarm", pools="max"),
        Metric("search_unit", "searches are in"),
        Metric("largest_group", "most bursts that raise the same alarms", pools="max"),
        Metric("signatures", "patterns of alarms"),
        Metric("rows", "rows left after reduction"),
    )
    locator = ByAlarms()
    options = IdentifyingOptions
    device_options = ("range", "threshold")
    samples = (
        ("example:Net1", {"range": "1.7km"}),
        ("example:Net1", {"range": "2.5km", "redundancy": 2}),
        (_SAMPLE_TABLE, {"tolerance": 0.5}),
    )

    def load(self, source: object, options: IdentifyingOptions, context: Context) -> Readings:
        from sensorctl_testcover._loading import load

        return load(source, options, context)

    def instance_type(self) -> type:
        from sensorctl_testcover._readings import Readings

        return Readings

    def side_by_side(self, instances: Sequence[Readings]) -> Readings:
        from sensorctl_testcover._bursts import side_by_side

        return side_by_side(instances)

    def objective(self, question: Question, context: Context) -> Objective:
        from sensorctl_testcover._questions import objective

        return objective(question, context)

    def label(self, question: Question) -> str | None:
        readings: Readings = question.instance
        if question.objective != SEARCH or readings.lengths is not None:
            return None
        return f"mean number of {'bursts' if readings.outputs is None else 'readings'} to check"

    def default_target(self, question: Question, objective: Objective) -> float | None:
        from sensorctl_testcover._questions import default_target

        return default_target(question)

    def describe(self, question: Question, placement: Placement, context: Context) -> Findings:
        from sensorctl_testcover._findings import describe

        return describe(question, placement, context)

    def draw(self, question: Question, placement: Placement) -> Scene:
        from sensorctl_testcover._findings import draw

        return draw(question, placement)


class AugmentedGreedy(Solver):
    name = "augmented-greedy"
    summary = "baseline for test cover: takes the site that separates most pairs, again and again"
    capabilities = (_SIGNATURES,)

    def refusal(self, task: Task) -> str | None:
        # Every task is put to every solver, so this must not import the compiled modules.
        if getattr(task.objective, "capability", None) != _SIGNATURES:
            return "it tells readings apart, so it takes only test cover"
        if task.limits or any(group.least for group in task.groups):
            return "it cannot keep to --at-least or --limit"
        return None

    def solve(self, task: Task, run: Run) -> Outcome:
        from sensorctl_testcover._augmented import augmented_greedy

        return augmented_greedy(task, run)


@hookimpl
def sensorctl_problems() -> list[Problem]:
    return [Identifying()]


@hookimpl
def sensorctl_solvers() -> list[Solver]:
    return [AugmentedGreedy()]
