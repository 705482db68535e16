"""Test cover as a problem type."""

from __future__ import annotations

from typing import Any

import attrs

from sensorctl import parse
from sensorctl.plugin import Context, Objective, ObjectiveSpec, Problem, Question, hookimpl, option
from sensorctl_network import SensingOptions, read_detections

SENSORCTL_API = 1


@attrs.frozen
class IdentifyingOptions(SensingOptions):
    redundancy: int = option(
        1, "Sensors at which two readings must differ.", parse=parse.integer(1), metavar="K"
    )


class Identifying(Problem):
    name = "testcover"
    summary = "Tell which pipe burst"
    objectives = (ObjectiveSpec("identified", "pairs of readings told apart"),)
    options = IdentifyingOptions

    def load(self, source: Any, options: IdentifyingOptions, context: Context) -> Any:
        from sensorctl_testcover._loading import from_detections

        return from_detections(read_detections(source, options, context), context)

    def instance_type(self) -> type:
        from sensorctl_testcover._readings import Readings

        return Readings

    def objective(self, question: Question, context: Context) -> Objective:
        from sensorctl_testcover._cells import lay_out
        from sensorctl_testcover._objective import Identified

        readings = question.instance
        return Identified(lay_out(readings.unusual, readings.state_of), question.options.redundancy)


@hookimpl
def sensorctl_problems() -> list[Problem]:
    return [Identifying()]
