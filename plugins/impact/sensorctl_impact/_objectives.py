"""The objectives: utility and damage as first detection, and leaks detected as a covering."""

from __future__ import annotations

import attrs
import numpy as np

from sensorctl import InputError
from sensorctl.models import Covering, FirstDetection, Impacts
from sensorctl.plugin import Context, Question, amount, counted, some
from sensorctl_impact._heuristics import LeakTables
from sensorctl_impact._instance import LeakImpacts
from sensorctl_impact._options import WEIGHT_OPTIONS


@attrs.frozen(eq=False, slots=False)
class ImpactObjective(FirstDetection):
    """First detection, with the tables that MNI and MRI work from."""

    tables: LeakTables = attrs.field(kw_only=True)


def objective(question: Question, context: Context) -> ImpactObjective | Covering:
    instance: LeakImpacts = question.instance
    options = question.options
    _check_weights(question, context)
    if "report_every" in context.given and options.report_every != instance.report_every:
        raise InputError(
            "--report-every: this instance was built without it. Build it again to change that."
        )
    impacts = instance.leak_impacts(options)
    weights = np.ones(len(impacts)) if question.weights is None else question.weights
    _warn_of_idle_leaks(instance, bool((weights * impacts).any()), context)
    if question.objective == "detected":
        detectable = np.diff(instance.minutes.indptr) > 0
        return Covering(instance.minutes[detectable], weights[detectable])
    pairs = instance.minutes.tocoo()
    if question.objective == "utility":
        values, undetected = -impacts[pairs.row] / pairs.data, np.zeros(len(impacts))
        scale = -float(weights.sum())
    else:
        longest = options.undetected_time / 60
        context.warn(
            f"A leak that is not detected within {amount(longest)} minutes is charged its impact "
            "times that long. Change it with --undetected-time."
        )
        values, undetected, scale = impacts[pairs.row] * pairs.data, impacts * longest, 1.0
    useful = values < undetected[pairs.row]
    table = Impacts.from_pairs(
        pairs.row[useful], pairs.col[useful], values[useful], undetected, len(instance.sites)
    )
    criticality = instance.region_criticality(options)
    tables = LeakTables(instance.minutes, instance.depths, criticality, weights * impacts)
    return ImpactObjective(table, weights, scale=scale, tables=tables)


def _check_weights(question: Question, context: Context) -> None:
    community, options = question.instance.community, question.options
    if community is None:
        context.reject(*WEIGHT_OPTIONS, because="the table gives each region's criticality")
        context.reject("failure_clusters", because="tables do not say where the leaks are")
    elif community.facilities is None:
        context.reject("facility_weight", because="no --facilities were given")
        if not options.population_weight:
            raise InputError("--population-weight: must be above 0 when there are no --facilities")
    elif options.population_weight or options.facility_weight:
        context.assume(options, *WEIGHT_OPTIONS)
    else:
        raise InputError("--population-weight and --facility-weight cannot both be 0")


def _warn_of_idle_leaks(instance: LeakImpacts, any_harm: bool, context: Context) -> None:
    unsensed = np.flatnonzero(np.diff(instance.minutes.indptr) == 0)
    if names := [instance.events[leak] for leak in unsensed]:
        context.warn(
            f"No site senses {counted(len(names), 'leak')}, which no placement detects: "
            f"{some(names)}."
        )
    if not any_harm:
        context.warn("No leak floods a region that has any criticality, so all placements tie.")
