"""From the user's question to the objective, the default target, and warnings of what is lost."""

from __future__ import annotations

from weakref import WeakKeyDictionary

import attrs
import numpy as np

from sensorctl import InputError
from sensorctl.plugin import Context, Placement, Question, counted, some
from sensorctl_testcover._cells import excerpt, lay_out
from sensorctl_testcover._levels import level_spans
from sensorctl_testcover._objective import Confusion, mean_search, pairs_told_apart
from sensorctl_testcover._options import SEARCH
from sensorctl_testcover._pairs import close_pairs
from sensorctl_testcover._readings import Readings

_MOST_NAMED_PAIRS = 10_000

# An instance's latest count of pairs, with its options, so that findings see what the solver did.
_latest: WeakKeyDictionary[Readings, tuple[object, Confusion]] = WeakKeyDictionary()


def identified(question: Question, context: Context | None = None) -> Confusion:
    """The pairs told apart. With a context, its reductions heed that one's time limit."""
    readings: Readings = question.instance
    wanted = tolerance, redundancy = question.options.tolerance, question.options.redundancy
    settings, pairs = _latest.get(readings, (None, None))
    if pairs is None or settings != wanted:
        unusual, outputs = readings.unusual, readings.outputs
        spans = () if outputs is None else level_spans(outputs, unusual.indices, tolerance or 0)
        cells = lay_out(unusual, readings.state_of, readings.instant_of, *spans)
        pairs = pairs_told_apart(cells, redundancy)
    if context is not None:
        pairs = attrs.evolve(pairs, out_of_time=context.out_of_time)
    _latest[readings] = wanted, pairs
    return pairs


def objective(question: Question, context: Context) -> Confusion:
    readings: Readings = question.instance
    if SEARCH not in {question.objective, *question.others}:
        context.reject("weights", because=f"every pair counts the same. {SEARCH} takes weights")
    if readings.outputs is None or not readings.outputs.numeric.any():
        context.reject("tolerance", because="no site's outputs are numbers")
    elif question.options.tolerance and not readings.outputs.numeric.all():
        words = [readings.sites.ids[site] for site in np.flatnonzero(~readings.outputs.numeric)]
        context.warn(f"--tolerance leaves out the sites whose outputs are words: {some(words)}.")
    pairs = identified(question, context)
    if readings.outputs is None:
        warn_of_blended_instants(readings, context)
        _warn_of_merges(readings, context)
    if not judged_by_placement(context):
        warn_of_inseparable(question, Placement(np.arange(len(readings.sites))), context)
    return _search_length(question, pairs, context) if question.objective == SEARCH else pairs


def _search_length(question: Question, pairs: Confusion, context: Context) -> Confusion:
    readings: Readings = question.instance
    event, weights = "burst" if readings.outputs is None else "reading", question.weights
    if readings.lengths is None:
        context.warn(
            f"The input gives no lengths of pipe, so each {event} counts as 1: the search length "
            f"is the number of {event}s to check."
        )
    if weights is None:
        weights = np.ones(len(readings.events))
        context.warn(
            f"Every {event} was taken to be as likely as any other. With --weights, the sensors "
            "would favour the likely ones."
        )
    elif not weights.any():
        raise InputError(f"--weights: all are 0, so no {event} would ever need a search")
    chances, lengths = readings.totals(weights / weights.max()), readings.totals(readings.sizes)
    search = mean_search(pairs.cells, pairs.redundancy, chances, lengths)
    return attrs.evolve(search, out_of_time=context.out_of_time)


def warn_of_blended_instants(readings: Readings, context: Context) -> None:
    if readings.events_on == "nodes" and not readings.instants:
        context.warn(
            "This instance does not keep its instants apart. If its leaks were simulated at more "
            "than one, its groups may match no reading taken at any of them: build it again."
        )


def _warn_of_merges(readings: Readings, context: Context) -> None:
    names, quiet = readings.names(), len(readings.by_instant)
    bursts = readings.at_each_instant(readings.events)
    listed = list(zip(bursts, readings.reading_of.tolist(), strict=True))
    if silent := [burst for burst, reading in listed if reading < quiet]:
        context.warn(
            f"No site senses {counted(len(silent), 'burst')}, which no placement tells from no "
            f"burst: {some(silent)}."
        )
    if twins := [f"{one} as {names[at]}" for one, at in listed if at >= quiet and one != names[at]]:
        context.warn(
            "Bursts that read the same at every site count as one state, which merges "
            f"{counted(len(twins), 'burst')} into others: {some(twins, 5)}."
        )


def default_target(question: Question) -> float | None:
    """In the paper's own problem the redundancy is a hard constraint."""
    if question.objective == SEARCH or question.options.redundancy == 1:
        return None
    if not question.instance.states:
        return None
    everywhere = np.ones(len(question.instance.sites), dtype=bool)
    return pairs_told_apart(identified(question).cells, 1).reachable(everywhere)


def judged_by_placement(context: Context) -> bool:
    """Whether some sites are barred, and the answer will show what the rest cannot separate."""
    barred = "forbid" in context.given or "candidates" in context.given
    return barred and not context.limited and "at_most" not in context.given


def warn_of_inseparable(question: Question, fullest: Placement, context: Context) -> None:
    """`fullest` tells apart all that any allowed placement can."""
    pairs, redundancy = identified(question), question.options.redundancy
    if (reachable := pairs.value(fullest)) == pairs.perfect:
        return
    names, are_pairs = confused(question, fullest)
    site = "allowed site" if judged_by_placement(context) else "site"
    who = f"No {site} tells" if redundancy == 1 else f"Fewer than {redundancy} {site}s tell"
    demanded = None if context.limited else default_target(question)
    fate = "Such pairs are left out."
    if demanded is not None and demanded > reachable:
        fate = f"For a placement that leaves them out, give --target {reachable:.0f}."
    context.warn(
        f"{who} apart {counted(int(pairs.perfect - reachable), 'pair')} of readings"
        f"{':' if are_pairs else ', which involve'} {some(names, 5)}. {fate}"
    )


def confused(question: Question, placement: Placement) -> tuple[tuple[str, ...], bool]:
    """The pairs that are not told apart, and True; or, if they are many, their readings."""
    counting = identified(question)
    confusions = counting.confusions(placement)
    if not confusions.any():
        return (), True
    involved, every_name = np.flatnonzero(confusions), question.instance.names()
    names = [every_name[reading] for reading in involved]
    if confusions.sum() / 2 > _MOST_NAMED_PAIRS:
        return tuple(names), False
    chosen = counting.mask(placement)
    cells = excerpt(counting.cells, involved, chosen)
    pairs = np.concatenate(list(close_pairs(cells, chosen.astype(float), counting.redundancy)))
    return tuple(f"{names[one]} vs {names[other]}" for one, other in sorted(pairs.tolist())), True
