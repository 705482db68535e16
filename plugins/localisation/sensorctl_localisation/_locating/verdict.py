"""One finding from two accounts: the simulated patterns', and the estimator's.

The patterns' search area is sized on trial leaks, so it stands unless the estimator knows more.
"""

from __future__ import annotations

from typing import Final

import attrs
import numpy as np

from sensorctl.plugin import Context, Likelihoods, amount, some
from sensorctl.tables import Readings
from sensorctl_localisation._instance import LeakStudy
from sensorctl_localisation._locating.days import SLOT
from sensorctl_localisation._locating.refining import Refined

_ONE: Final = "one event"
_NONE: Final = "no event"
_UNFIT: Final = "fits no single event"
_AGREEMENT, _MINOR_SHARE = 0.02, 0.4
_SEEN_DEVIATIONS, _PLAIN_DEVIATIONS = 2.0, 3.0


def one_leak_in_words(began: str | None, ended: str | None, flow: str, start: str) -> str:
    when = [
        f"{verb} at about {at.replace('T', ' ')}"
        for verb, at in (("began", began), ("stopped", ended))
        if at
    ]
    remark = f"It {' and '.join(when)}. " * bool(when)
    return f"{remark}Its flow is about {flow}. To walk least, start at {start}."


def _unfit(answer: Likelihoods, remark: str) -> Likelihoods:
    metrics = {**answer.metrics, "flow_l_s": None, "start_at": None, "ended": None}
    return attrs.evolve(answer, finding=_UNFIT, remark=remark, metrics=metrics, began=None)


def with_idle_meters(answer: Likelihoods, meters: list[str]) -> Likelihoods:
    """Water that a meter no longer counts passes for a leak, whether it still flows or not."""
    remark = (
        f"The flow at {some(meters)} is next to nothing in one period only: look for a failed "
        "meter, a shut valve or a stopped pump. If the meter failed, run again without it."
    )
    return _unfit(answer, remark + f" {answer.remark}" * (answer.finding == _UNFIT))


def _without_minor(refined: Refined, context: Context) -> Refined:
    """A second leak that is much the smaller may be a change in demand, so it is only warned of."""
    leaks = sorted(
        zip(refined.described(), refined.leaks, strict=True), key=lambda e: e[0]["flow_l_s"]
    )
    (minor, _), (major, kept) = leaks
    if minor["flow_l_s"] > _MINOR_SHARE * major["flow_l_s"]:
        return refined
    context.warn(
        f"About {amount(minor['flow_l_s'], 'L/s', digits=2)} more seems to be drawn near "
        f"{minor['id']} too: a second leak, or a change in demand."
    )
    return refined._replace(leaks=[kept])


def reconciled(
    answer: Likelihoods, refined: Refined, study: LeakStudy, readings: Readings, context: Context
) -> tuple[Likelihoods, bool]:
    """And whether the patterns' answer stands."""
    answer = attrs.evolve(answer, suspects=refined.suspects)
    if likely := [each["id"] for each in refined.suspects if each["probability"] > 0.1]:
        context.warn(
            f"The model does not fit as it is: a valve on or near {some(likely)} may be shut or "
            f"throttled.{' The search area allows for that.' * bool(refined.shut and refined.fits)}"
        )
    if not refined.fits:
        context.warn("The model does not fit the readings well, so the finding is doubtful.")
        if answer.finding == _NONE:
            remark = "No leak shows, but the readings are too far from the model to rule one out."
            return attrs.evolve(answer, finding=_UNFIT, remark=remark), False
        return answer, True
    chances = answer.probabilities / answer.probabilities.sum()
    if not refined.leaks:
        fitted, deviations = refined.flows[study.leaks], refined.deviations[study.leaks]
        absent = answer.details["flow_l_s"] > 2 * fitted + _PLAIN_DEVIATIONS * deviations
        # Beside a tank that is not logged, the fit sees only a part of a real leak.
        unseen = fitted < _SEEN_DEVIATIONS * deviations
        if answer.finding == _ONE and chances @ (absent & unseen) > 0.7:
            remark = "The change looks like a leak, but pumps, tanks and demand explain it better."
            return _unfit(answer, remark), False
        doubtful = absent | (fitted < _PLAIN_DEVIATIONS * deviations)
        if answer.finding == _ONE and chances @ doubtful > 0.7:
            context.warn(
                "A fit of the model to both periods neither confirms this leak nor rules it out. "
                "Longer periods, flows and tank levels would settle it."
            )
        return answer, True
    if refined.mended and answer.finding != _ONE:
        remark = (
            "Less water is drawn than before: a meter may read low, a valve be throttled, or "
            "--before and --during be the wrong way round."
        )
        return _unfit(answer, answer.remark if answer.finding == _UNFIT else remark), False
    if answer.finding == _ONE and len(refined.leaks) > 1:
        refined = _without_minor(refined, context)
    probabilities, flows = (each[study.leaks] for each in refined.mixed())
    knows_more = refined.meters or refined.shut or len(refined.leaks) > 1
    agrees = np.minimum(chances, probabilities).sum() > _AGREEMENT
    if not knows_more and (answer.finding == _UNFIT or (answer.finding == _ONE and agrees)):
        return answer, True
    if agrees and answer.finding == _ONE and len(refined.leaks) == 1:
        probabilities = 0.8 * probabilities + 0.2 * chances
    leaks = refined.described()
    began, ended = (
        None if slot is None else readings.spell(np.datetime64(slot * SLOT, "s"))
        for slot in refined.times
    )
    sizes = [amount(leak["flow_l_s"], "L/s", digits=2) for leak in leaks]
    one = len(leaks) == 1
    if one and refined.inferred and answer.finding != _ONE and not refined.shut:
        one, remark = (
            False,
            (
                f"A leak of about {sizes[0]} near {leaks[0]['id']} would explain the change. So "
                "might a pump or a tank, since not all are logged: check those first."
            ),
        )
    elif one:
        remark = one_leak_in_words(began, ended, sizes[0], leaks[0]["id"])
    else:
        remark = (
            f"Two leaks fit: about {sizes[0]} near {leaks[0]['id']}, and {sizes[1]} near "
            f"{leaks[1]['id']}. The candidates cover both."
        )
    if odd := answer.metrics["odd_sensor"]:
        remark += f" But the other sensors agree without {odd}: check it first."
    metrics = {
        **answer.metrics,
        "flow_l_s": leaks[0]["flow_l_s"] if one else None,
        "start_at": leaks[0]["id"] if one else None,
        "ended": ended,
        "leaks": None if one else leaks,
    }
    return attrs.evolve(
        answer,
        finding=_ONE if one else _UNFIT,
        probabilities=probabilities + 1e-30,
        details={"flow_l_s": flows.round(2)},
        metrics=metrics,
        began=began,
        remark=remark,
    ), False
