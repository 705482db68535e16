"""Burst coverage as a problem type."""

from __future__ import annotations

from collections.abc import Sequence

import attrs

from sensorctl import parse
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
    hookimpl,
    option,
)
from sensorctl_network import Detections, SensingOptions, read_detections

SENSORCTL_API = 1


@attrs.frozen
class CoverageOptions(SensingOptions):
    redundancy: int = option(
        1, "sensors that must sense a burst for it to count", parse=parse.integer(1), metavar="K"
    )


class Coverage(Problem):
    name = "coverage"
    summary = "Detect pipe bursts"
    objectives = (
        ObjectiveSpec("detected", "bursts detected"),
        ObjectiveSpec("worst-missed", "weight of the worst burst missed"),
    )
    metrics = (
        Metric("events", "bursts"),
        Metric("events_detected", "bursts detected"),
        Metric("share_detected", "share detected", "%"),
        Metric("weight_detected", "weight detected"),
        Metric("worst_missed", "heaviest burst missed", pools="max"),
    )
    options = CoverageOptions
    device_options = ("range", "threshold")
    samples = (
        ("example:Net1", {"range": "1.7km", "weights": [3, 1, 4, 1, 5, 9, 2, 6, 5, 3, 5, 0]}),
        ("example:Net1", {"range": "2.5km", "redundancy": 2, "weights": [0.5, 2, 1] * 4}),
    )

    def load(self, source: object, options: CoverageOptions, context: Context) -> Detections:
        return read_detections(source, options, context)

    def instance_type(self) -> type:
        return Detections

    def side_by_side(self, instances: Sequence[Detections]) -> Detections:
        return Detections.side_by_side(instances)

    def objective(self, question: Question, context: Context) -> Objective:
        from sensorctl_coverage._objectives import objective

        return objective(question, context)

    def describe(self, question: Question, placement: Placement, context: Context) -> Findings:
        from sensorctl_coverage._findings import describe

        return describe(question, placement)

    def draw(self, question: Question, placement: Placement) -> Scene:
        from sensorctl_coverage._findings import draw

        return draw(question, placement)


@hookimpl
def sensorctl_problems() -> list[Problem]:
    return [Coverage()]
