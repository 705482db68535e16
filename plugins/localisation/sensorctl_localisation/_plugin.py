"""Leak localisation as a problem type, with its locator."""

from __future__ import annotations

from typing import Any

from sensorctl import InputError
from sensorctl.plugin import (
    Analysis,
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
    hookimpl,
)
from sensorctl.tables import PeriodOptions
from sensorctl_localisation._commands import Calibrate, Watch
from sensorctl_localisation._instance import LeakStudy
from sensorctl_localisation._options import LocalisationOptions
from sensorctl_network import read_network

SENSORCTL_API = 1


class LeakLocator(Locator):
    event = "leak"
    options = PeriodOptions

    def locate(self, evidence: Evidence, context: Context) -> Likelihoods:
        from sensorctl_localisation._locating.leak import locate

        return locate(evidence, context)


class Localisation(Problem):
    name = "localisation"
    summary = "Tell where a leak is from the pattern of pressures"
    objectives = (
        ObjectiveSpec("distance", "reach of a leak's look-alikes", "m", ("incremental",)),
    )
    options = LocalisationOptions
    metrics = (
        Metric("flow_l_s", "flow", "L/s"),
        Metric("start_at", "start at"),
        Metric("mean_error_m", "mean error", "m"),
    )
    locator = LeakLocator()
    samples = (("example:Net1", {"leak_times": "9h", "weights": [3, 1, 4, 1, 5, 0, 2, 6, 5]}),)

    def load(self, source: Any, options: LocalisationOptions, context: Context) -> LeakStudy:
        from sensorctl_localisation._simulating import simulate

        return simulate(read_network(source, context), options, context)

    def instance_type(self) -> type:
        return LeakStudy

    def objective(self, question: Question, context: Context) -> Objective:
        from sensorctl_localisation._findings import gauges
        from sensorctl_localisation._objective import Confusion

        if question.weights is not None and not question.weights.any():
            raise InputError("--weights: every leak has a weight of 0, so nothing is to be located")
        context.assume(question.options, "noise")
        if len(read := gauges(question)):
            context.warn(
                "The tanks' levels were taken to be logged, as well as the new sensors read. If "
                "they are not, give --unlogged-tanks: a change of level can pass for a leak."
            )
        return Confusion(question.instance, question.options.noise, read, question.weights)

    def describe(self, question: Question, placement: Placement, context: Context) -> Findings:
        from sensorctl_localisation._findings import describe

        return describe(question, placement, context)

    def draw(self, question: Question, placement: Placement) -> Scene:
        from sensorctl_localisation._findings import draw

        return draw(question, placement)


@hookimpl
def sensorctl_problems() -> list[Problem]:
    return [Localisation()]


@hookimpl
def sensorctl_commands() -> list[Analysis]:
    return [Watch(), Calibrate()]
