"""From the user's question to the objective, the default target, and what cannot be had."""

from __future__ import annotations

from weakref import WeakKeyDictionary

import numpy as np

from sensorctl.plugin import Context, Placement, Question, counted, some
from sensorctl_testcover._cells import Cells, excerpt, lay_out
from sensorctl_testcover._objective import Identified
from sensorctl_testcover._pairs import close_pairs
from sensorctl_testcover._readings import Readings

_MOST_NAMED_PAIRS = 10_000
_ROUNDING = 4 * np.finfo(float).eps  # 1.1 - 1.0 is within a tolerance of 0.1.
_LIMITS = {"sensors", "budget", "target"}
_BARRING = {"forbid", "candidates"}

# An instance's latest objective, with its options, so that findings see what the solver did.
_latest: WeakKeyDictionary[Readings, tuple[object, Identified]] = WeakKeyDictionary()


def identified(question: Question) -> Identified:
    readings, options = question.instance, question.options
    settings, objective = _latest.get(readings, (None, None))
    if objective is None or settings != (options.tolerance, options.redundancy):
        objective = Identified(_cells(readings, options.tolerance or 0.0), options.redundancy)
        _latest[readings] = (options.tolerance, options.redundancy), objective
    return objective


def _cells(readings: Readings, tolerance: float) -> Cells:
    outputs, sites = readings.outputs, readings.unusual.indices
    if outputs is None:
        return lay_out(readings.unusual, readings.state_of)
    largest = np.abs(np.nan_to_num(outputs.usual, posinf=0, neginf=0))
    np.maximum.at(largest, sites, np.abs(np.nan_to_num(outputs.values, posinf=0, neginf=0)))
    by_site = np.where(
        outputs.numeric & (tolerance > 0), tolerance + _ROUNDING * (largest + tolerance), 0
    )
    return lay_out(readings.unusual, readings.state_of, outputs.values, outputs.usual, by_site)


def objective(question: Question, context: Context) -> Identified:
    readings: Readings = question.instance
    context.reject("weights", because="every pair of readings counts the same")
    if readings.outputs is None or not readings.outputs.numeric.any():
        context.reject("tolerance", because="no site's outputs are numbers")
    elif question.options.tolerance and not readings.outputs.numeric.all():
        words = [readings.sites.ids[site] for site in np.flatnonzero(~readings.outputs.numeric)]
        context.warn(f"--tolerance leaves out the sites whose outputs are words: {some(words)}.")
    if readings.outputs is None:
        _warn_of_merges(readings, context)
    if not judged_by_placement(context):
        warn_of_inseparable(question, Placement(np.arange(len(readings.sites))), context)
    return identified(question)


def _warn_of_merges(readings: Readings, context: Context) -> None:
    events, names = readings.events, readings.names()
    if silent := [events[event] for event in np.flatnonzero(readings.reading_of == 0)]:
        context.warn(
            f"No site senses {counted(len(silent), 'burst')}, which no placement tells from no "
            f"burst: {some(silent)}."
        )
    listed = zip(events, readings.reading_of.tolist(), strict=True)
    if twins := [f"{event} as {names[at]}" for event, at in listed if at and event != names[at]]:
        context.warn(
            "Bursts that read the same at every site count as one state, which merges "
            f"{counted(len(twins), 'burst')} into others: {some(twins, 5)}."
        )


def default_target(question: Question) -> float | None:
    """In the paper's own problem the redundancy is a hard constraint."""
    if not question.instance.states or question.options.redundancy == 1:
        return None
    everywhere = np.ones(len(question.instance.sites), dtype=bool)
    return Identified(identified(question).cells).reachable(everywhere)


def judged_by_placement(context: Context) -> bool:
    """Whether some sites are barred, and the answer will show what the rest cannot separate."""
    return bool(context.given & _BARRING) and not context.given & {*_LIMITS, "at_most"}


def warn_of_inseparable(question: Question, fullest: Placement, context: Context) -> None:
    """`fullest` tells apart all that any allowed placement can."""
    objective, redundancy = identified(question), question.options.redundancy
    reachable = objective.reachable(objective.mask(fullest))
    if reachable == objective.perfect:
        return
    names, are_pairs = confused(question, fullest)
    site = "allowed site" if judged_by_placement(context) else "site"
    who = f"No {site} tells" if redundancy == 1 else f"Fewer than {redundancy} {site}s tell"
    demanded = None if context.given & _LIMITS else default_target(question)
    fate = "Such pairs are left out."
    if demanded is not None and demanded > reachable:
        fate = f"For a placement that leaves them out, give --target {reachable:.0f}."
    context.warn(
        f"{who} apart {counted(int(objective.perfect - reachable), 'pair')} of readings"
        f"{':' if are_pairs else ', which involve'} {some(names, 5)}. {fate}"
    )


def confused(question: Question, placement: Placement) -> tuple[tuple[str, ...], bool]:
    """The pairs that are not told apart, and True; or, if they are many, their readings."""
    objective = identified(question)
    confusions = objective.confusions(placement)
    if not confusions.any():
        return (), True
    involved, every_name = np.flatnonzero(confusions), question.instance.names()
    names = [every_name[reading] for reading in involved]
    if confusions.sum() / 2 > _MOST_NAMED_PAIRS:
        return tuple(names), False
    chosen = objective.mask(placement)
    cells = excerpt(objective.cells, involved, chosen)
    pairs = np.concatenate(list(close_pairs(cells, chosen.astype(float), objective.redundancy)))
    return tuple(f"{names[one]} vs {names[other]}" for one, other in sorted(pairs.tolist())), True
