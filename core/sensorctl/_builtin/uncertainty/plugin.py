"""Uncertainty as a feature. Its objectives load when they are first used."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from sensorctl import InputError, Result, Series
from sensorctl._builtin.uncertainty import scenarios, stress_sentences
from sensorctl._builtin.uncertainty.options import Uncertainty
from sensorctl._builtin.uncertainty.reliability import chances_of
from sensorctl.features import Feature, Formulation, Loaded, Measure, Options
from sensorctl.plugin import Context, Placement, Task, amount, hookimpl


class Uncertainties(Feature):
    name = "uncertainty"
    summary = "sensors that fail, and scenarios of a model that is not sure"
    options, prefix, order = Uncertainty, "plan", 10

    simulate = staticmethod(scenarios.simulate)
    loaded = staticmethod(scenarios.align)
    series_sentences = staticmethod(stress_sentences.stress_sentences)

    def wrap(self, measure: Measure, loaded: Loaded, options: Options, context: Context) -> Measure:
        asked = options.of(Uncertainty)
        if asked.pool and len(loaded.variants) == len(scenarios.scenarios_of(asked)) == 1:
            raise InputError(
                "--pool needs several scenarios: --demand-factors, --models or --draws"
            )
        chances = chances_of(loaded, asked, context)
        if (
            chances is None
            and len(measure.objectives) == 1
            and not (asked.survive or asked.outages)
        ):
            return measure
        from sensorctl._builtin.uncertainty.failing import can_fail
        from sensorctl._builtin.uncertainty.measure import uncertain

        if chances is not None and not measure.main and not all(map(can_fail, measure.objectives)):
            context.warn(
                f"{measure.name} has no expected value, so it is judged as if no sensor failed."
            )
            chances = None
        return uncertain(measure, loaded.sites, chances, asked)

    def constrain(self, formulation: Formulation) -> Task:
        task, out = formulation.task, formulation.options.of(Uncertainty).survive
        if out and task.target is None:
            from sensorctl._builtin.uncertainty.outages import require_few_cases

            spent = np.cumsum(np.sort(task.sites.costs[task.allowed]))
            counts = [task.sensors, None if task.budget is None else (spent <= task.budget).sum()]
            most = min((int(count) for count in counts if count is not None), default=0)
            require_few_cases(min(most, len(task.sites)), out)
        return task

    def describe(
        self, result: Result, formulation: Formulation, placement: Placement | None
    ) -> Result:
        if placement is None or type(measure := formulation.measure) is Measure:
            return result
        from sensorctl._builtin.uncertainty.measure import Uncertain
        from sensorctl._builtin.uncertainty.results import describe

        if not isinstance(measure, Uncertain):
            return result
        return describe(result, formulation, measure, formulation.built(placement))

    def sentences(self, result: Result) -> Iterable[str]:
        if not (result.scenarios or result.failures):
            return ()
        from sensorctl._builtin.uncertainty.results import sentences

        return sentences(result)

    def columns(self, series: Series) -> Mapping[str, Sequence[str]]:
        if not (cases := [each.stress for each in series if each.stress]):
            return {}
        return {
            series.axis: [str(case["setting"]) for case in cases],
            **{
                metric.heading.lower(): [
                    metric.text(each.metrics.get(metric.name)) for each in series
                ]
                for metric in series[0].stands_for
            },
            "this plan": [amount(each.value) for each in series],
            "best for the case": [amount(case["best"]) for case in cases],
            "bound": [amount(case["bound"]) for case in cases],
        }


@hookimpl
def sensorctl_features() -> list[Feature]:
    return [Uncertainties()]
