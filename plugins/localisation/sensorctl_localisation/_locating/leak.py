"""From what changed to the finding, and its words."""

from __future__ import annotations

from typing import NamedTuple

import attrs
import numpy as np

from sensorctl.plugin import Context, Evidence, FloatArray, Layer, Likelihoods, amount, some
from sensorctl.tables import Readings
from sensorctl_localisation._instance import LeakStudy
from sensorctl_localisation._locating.changes import Change, Comparison
from sensorctl_localisation._locating.days import SLOT, Days
from sensorctl_localisation._locating.loggers import network_of, read_days
from sensorctl_localisation._locating.matches import (
    Match,
    hidden_flow,
    match,
    odd_sensor,
    signal_of,
    switching_patterns,
)
from sensorctl_localisation._locating.refining import refine
from sensorctl_localisation._locating.verdict import one_leak_in_words, reconciled, with_idle_meters

_MOST_TO_START_AT = 100
# A spell is the best of many that were tried, so it must show more than a whole period must.
# From the first of these multiples it is no all-clear, and from the second it is a leak.
_DOUBTFUL, _SURE = 3.0, 6.0
# Deviations, beyond those that noise gives so many sensors, at which a change is never usual.
_UNUSUAL, _BEST_OF_MANY = 6.0, 1.5
_SHORT_HOURS = 18
_LIKE_A_PUMP, _MUCH_ALIKE = 0.98, 0.9  # cosines


def locate(evidence: Evidence, context: Context) -> Likelihoods:
    days, before, during = read_days(evidence, network := network_of(evidence, context), context)
    frame = during.frame
    for quantity in ("concentration", "alarm", *["flow"] * (network is None)):
        if unused := list(frame["sensor"][frame["quantity"] == quantity].unique()):
            why = (
                "give the network, or build the instance again"
                if quantity == "flow"
                else "a leak is located by pressures"
            )
            context.warn(f"The {quantity} at {some(unused)} was not used: {why}.")
    study: LeakStudy = evidence.instance()
    context.assume(evidence.options, "noise")
    own = attrs.evolve(context, warnings=[])
    answer, found = _by_patterns(study, days, during, evidence.options.noise, own)
    if network is not None and not found.stopped:
        change = found.change if answer.finding == "one event" else None
        refined = refine(network, days, (before, during), change, context)
        seen = answer.finding == "one event"
        answer, stands = reconciled(answer, refined, study, during, context)
        own.warnings *= stands
        # A pump may rest, but its meter alone is then no evidence of a leak.
        alone = answer.finding == "one event" and not seen
        if meters := [*refined.stopped, *refined.switched * alone]:
            answer, own.warnings[:] = with_idle_meters(answer, meters), []
    for warning in (*own.warnings, *(each for each in days.doubts if each not in answer.remark)):
        context.warn(warning, kind=warning)
    return answer


def _by_patterns(
    study: LeakStudy, days: Days, during: Readings, noise: float, context: Context
) -> tuple[Likelihoods, Match]:
    """From the instance's simulated leaks alone."""
    found, unusual, switched = _explain(study, days, noise)
    candidates = _candidates(study, days, found)
    if found.stopped:
        remark = "They fit a leak that stopped: are --before and --during the wrong way round?"
    elif not found.fits or not found.change.leak:
        remark = _in_words(study, days, found.change, during)
        if name := odd_sensor(study, days.nodes, found, noise) if not found.fits else None:
            remark = (
                f"The other sensors agree without {name}: check it, and run again without its "
                f"readings. {remark}"
            )
            candidates = attrs.evolve(
                candidates, metrics={**candidates.metrics, "odd_sensor": name}
            )
    elif found.shows:
        if switched:
            context.warn(
                "A pump, a valve or a tank's inlet that switched would change pressures in much "
                "the same way as this leak. Check those first."
            )
        return _one_leak(candidates, study, found, during, context), found
    elif unusual:
        remark = _in_words(study, days, unusual, during)
    elif days.doubts:
        remark = " ".join(days.doubts)
    else:
        remark = "The two days differ by no more than demand, tanks and pumps would explain."
        hidden = amount(hidden_flow(study, days.nodes, found, noise), "L/s", digits=2)
        remark += f" At half the junctions, a leak that ran all day would show from about {hidden}."
        if switched:
            at = next(filter(None, _times(switched, during)), "").replace("T", " ")
            remark += (
                f" At about {at} they change as when a pump or a tank's inlet switches. If none "
                "did, look for a burst beside one."
            )
        if days.failed:
            remark += (
                f" But {some(days.failed)} stopped reading, so a leak near there could be missed."
            )
        return attrs.evolve(candidates, finding="no event", remark=remark), found
    return attrs.evolve(candidates, finding="fits no single event", remark=remark), found


class _Explanation(NamedTuple):
    """`found` is for the change that best stands for the readings.

    `unusual` is a change that forbids an all-clear, and `switched` a sudden one that a leak could
    explain, but a pump or a tank's inlet as well.
    """

    found: Match
    unusual: Change | None
    switched: Change | None


def _explain(study: LeakStudy, days: Days, noise: float) -> _Explanation:
    comparison = Comparison(days, study.swings[:, days.nodes], noise)
    whole, spells = comparison.whole(), comparison.spells()
    usual = _UNUSUAL + len(days.nodes) ** 0.5
    large = [whole] * (whole.size > usual) + [s for s in spells if s.size > _BEST_OF_MANY * usual]
    steps = [step for step in comparison.steps() if step.size > usual / _BEST_OF_MANY]
    best = overall = match(study, days.nodes, whole, noise)
    patterns, switched = switching_patterns(study)[:, days.nodes], None
    for change in (*spells, *steps):
        is_step = change in steps
        plain = best.fits and best.signal > 3 * _SURE * best.limits.signal
        if is_step and plain and best.change in spells:
            break
        signal = signal_of(study, days.nodes, change, noise)
        if signal < max(_DOUBTFUL * overall.limits.signal, (1 + best.fits) * best.signal):
            continue
        likeness = comparison.likeness(change, patterns, raw=False)
        # What is left of a small step beside the usual ones is mostly noise, so less will do.
        alike = _MUCH_ALIKE if is_step and change.size < usual else _LIKE_A_PUMP
        if likeness > alike or (
            is_step and comparison.likeness(change, patterns, raw=True) > _LIKE_A_PUMP
        ):
            switched = change
            large += [change] * (change.size > _BEST_OF_MANY**2 * usual)
            continue
        found = match(study, days.nodes, change, noise)
        sure = overall.shows or signal > _SURE * overall.limits.signal
        dominant = change in large and change.size > 2 * whole.size and likeness < _MUCH_ALIKE
        if sure and ((found.fits and change.leak) or dominant):
            best = found
        elif found.fits or signal > _SURE * overall.limits.signal:
            large.append(change)
    if best.shows:
        is_alike = comparison.likeness(best.change, patterns, raw=False) > _MUCH_ALIKE
        switched = best.change if is_alike else None
    return _Explanation(best, max(large, key=lambda each: each.size, default=None), switched)


def _candidates(study: LeakStudy, days: Days, found: Match) -> Likelihoods:
    sensors = tuple(study.map.node_ids[node] for node in days.nodes)
    return Likelihoods(
        ids=study.events,
        probabilities=found.chances,
        map=study.map,
        metres=study.pipe_metres(),
        sensors=sensors,
        details={"flow_l_s": found.flows.round(2)},
        metrics={
            "flow_l_s": None,
            "start_at": None,
            "ended": None,
            "leaks": None,
            "odd_sensor": None,
            "signal": round(found.signal, 1),
            "signal_needed": round(found.limits.signal, 1),
            "misfit": round(found.misfit, 2),
            "misfit_allowed": round(found.limits.misfit, 2),
        },
        layers=(Layer("Fall in mean pressure", "nodes", sensors, found.change.drops, unit="m"),),
    )


def _times(change: Change, readings: Readings) -> list[str | None]:
    slots = change.began, change.ended
    return [None if at is None else readings.spell(np.datetime64(at * SLOT, "s")) for at in slots]


def _one_leak(
    candidates: Likelihoods, study: LeakStudy, found: Match, readings: Readings, context: Context
) -> Likelihoods:
    flow, start = round(float(found.chances @ found.flows), 2), _middle(study, found.chances)
    began, ended = _times(found.change, readings)
    if (began or ended) and found.change.hours < _SHORT_HOURS:
        context.warn(
            f"The leak was compared over {found.change.hours:.3g} hours. A leak lowers pressures "
            "less at night and more at peak hours, so its flow is less sure than from a whole day."
        )
    remark = one_leak_in_words(began, ended, amount(flow, "L/s", digits=2), start)
    metrics = {**candidates.metrics, "flow_l_s": flow, "start_at": start, "ended": ended}
    return attrs.evolve(candidates, metrics=metrics, began=began, remark=remark)


def _in_words(study: LeakStudy, days: Days, change: Change, readings: Readings) -> str:
    """Where pressures changed most, and when."""
    sizes = np.abs(change.drops)
    most = [at for at in np.argsort(-sizes) if sizes[at] >= sizes.max() / 2]
    names = some([study.map.node_ids[days.nodes[at]] for at in most], 5)
    edges = " and ".join(at.replace("T", " ") for at in _times(change, readings) if at)
    return (
        f"Pressures changed by up to {amount(float(sizes.max()), 'm', digits=2)}, most at {names}"
        f"{f', at about {edges}' * bool(edges)}. Look for a shut valve, a pump, or several leaks."
    )


def _middle(study: LeakStudy, chances: FloatArray) -> str:
    """Of the likelier junctions, the one with the least expected distance to the leak."""
    likely = study.leaks[np.argsort(-chances)[:_MOST_TO_START_AT]]
    metres = study.distances(likely)[:, study.leaks] @ chances
    return study.map.node_ids[likely[metres.argmin()]]
