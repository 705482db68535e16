"""`--target-error` and `--economics`, as a feature of this problem alone."""

from __future__ import annotations

from collections.abc import Callable

import attrs

from sensorctl import Result, Series, parse
from sensorctl.features import Feature, Formulation, Loaded, Search, plain
from sensorctl.plugin import Outcome, Placement, Report, Task, option
from sensorctl_localisation._buying.inputs import NAMES, Inputs, as_given, read_inputs
from sensorctl_localisation._buying.least_cost import least_cost
from sensorctl_localisation._buying.page import business_case, in_words
from sensorctl_localisation._buying.savings import best, economics


@attrs.frozen
class BuyingOptions:
    target_error: float | None = option(
        None,
        "the least cost at which a crew is sent this near to a leak, on average",
        parse=parse.length(),
        metavar="LENGTH",
        searching=True,
        instead_of="target",
    )
    economics: object = option(
        None,
        f"a business case, from a table of name,value, or as NAME=X,NAME=Y: {', '.join(NAMES)}",
        parse=as_given,
        metavar="FILE",
    )


class Buying(Feature):
    name = "buying"
    summary = "for localisation: the least cost for a crew's error, and a business case"
    options, problems, keys = BuyingOptions, ("localisation",), ("economics", "recommended")
    order = 95  # Within plans, which then tidy what its search finds.

    def prepare(self, loaded: Loaded) -> None:
        if (source := loaded.options.of(BuyingOptions).economics) is not None:
            loaded.stash.keep(read_inputs(source, loaded.context()))

    def constrain(self, formulation: Formulation) -> Task:
        task = formulation.task
        if formulation.options.of(BuyingOptions).target_error is None:
            return task
        # The search finds what value of the objective goes with that error.
        return attrs.evolve(task, target=task.objective.value(Placement()))

    def search(self, search: Search, proceed: Callable[[float], Outcome]) -> Outcome:
        metres = search.formulation.options.of(BuyingOptions).target_error
        return proceed(1) if metres is None else least_cost(search, metres)

    def describe(
        self, result: Result, formulation: Formulation, placement: Placement | None
    ) -> Result:
        asked = formulation.options.of(BuyingOptions).target_error
        if asked is not None and result.failures and result.failures["counted"]:
            formulation.context.warn(
                "--target-error is the crew's error with every sensor working. "
                "--survive only guides where they go."
            )
        if (inputs := formulation.loaded.stash.get(Inputs)) is None or placement is None:
            return result
        return _marked(result, plain(economics(inputs, formulation, placement)), False)

    def describe_series(self, series: Series) -> Series:
        if not (cases := [case for each in series if (case := each.extra.get("economics"))]):
            return series
        chosen = best(cases)
        results = (
            _marked(each, case, case is chosen) if (case := each.extra["economics"]) else each
            for each in series
        )
        return attrs.evolve(series, results=tuple(results))

    def sentences(self, result: Result) -> list[str]:
        return [in_words(case)] if (case := result.extra.get("economics")) else []

    def overview(self, series: Series) -> Report | None:
        return business_case(series) if any(r.extra.get("recommended") for r in series) else None


def _marked(result: Result, case: dict[str, object], recommended: bool) -> Result:
    extra = {"economics": case | {"recommended": recommended}, "recommended": recommended}
    return attrs.evolve(result, extra={**result.extra, **extra})
