"""Leak localisation as a problem type, with its locator."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from sensorctl import InputError
from sensorctl.features import Feature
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
from sensorctl_localisation._buying.feature import Buying
from sensorctl_localisation._commands import Calibrate, Watch
from sensorctl_localisation._devices import Equipped, Gauges, equip
from sensorctl_localisation._instance import LeakStudy
from sensorctl_localisation._options import Device, LocalisationOptions
from sensorctl_network import read_network

SENSORCTL_API = 1
_OF_A_CREW = (
    Metric("mean_error_m", "crew's error", "m", main=True),
    Metric("share_noticed", "leaks noticed", "%", main=True),
    Metric("median_search_area_m", "pipe to search", "m", main=True),
)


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
        ObjectiveSpec(
            "distance",
            "distance between leaks that read alike",
            "m",
            ("incremental",),
            note="It is a smooth stand-in for the crew's error, and is usually smaller. --target "
            "refers to it, and --target-error to the crew's error.",
            stands_for=_OF_A_CREW,
        ),
    )
    options, device = LocalisationOptions, Device
    metrics = (
        *_OF_A_CREW,
        Metric("median_error_m", "half are found within", "m"),
        Metric("nine_in_ten_within_m", "nine in ten are found within", "m"),
        Metric("share_within_300_m", "found within 300 m", "%"),
        Metric("trials", "trial leaks"),
        Metric("median_trial_flow_l_s", "median flow of a trial leak", "L/s"),
        Metric("flow_l_s", "flow", "L/s"),
        Metric("start_at", "start at"),
    )
    locator, instance_format = LeakLocator(), 2
    samples = (("example:Net1", {"leak_times": "9h", "weights": [3, 1, 4, 1, 5, 0, 2, 6, 5]}),)

    def load(self, source: Any, options: LocalisationOptions, context: Context) -> LeakStudy:
        from sensorctl_localisation._simulating import simulate

        return simulate(read_network(source, context), options, context)

    def instance_type(self) -> type:
        return LeakStudy

    def equipped(
        self, study: LeakStudy, devices: Mapping[str, Device], named: Sequence[Mapping[str, Any]]
    ) -> LeakStudy | Equipped:
        return equip(study, devices, named)

    def objective(self, question: Question, context: Context) -> Objective:
        from sensorctl_localisation._objective import Confusion

        if question.weights is not None and not question.weights.any():
            raise InputError("--weights: every leak has a weight of 0, so nothing is to be located")
        context.assume(question.options, "noise")
        equipped, gauges = Equipped.of(question.instance), Gauges.of(question)
        if any(
            equipped.devices[at].noise is None for at in set(equipped.device_of[equipped.on_links])
        ):
            context.assume(question.options, "meter_noise")
        if gauges.always:
            context.warn(
                "The tanks' levels were taken to be logged, with the same --noise. If "
                "they are not, give --unlogged-tanks: a change of level can pass for a leak."
            )
        return Confusion(gauges, question.weights)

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


@hookimpl
def sensorctl_features() -> list[Feature]:
    return [Buying()]
