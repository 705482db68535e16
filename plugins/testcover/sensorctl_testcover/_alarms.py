"""Which pipe burst, from the sensors that fired, when any of them may have erred."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Literal

import attrs
import numpy as np

from sensorctl import InputError
from sensorctl.plugin import Context, Evidence, FloatArray, IntArray, Likelihoods, counted, some
from sensorctl.tables import PeriodOptions, match_ids, read_ids
from sensorctl_testcover._fired import read_alarms
from sensorctl_testcover._options import AlarmOptions
from sensorctl_testcover._questions import warn_of_blended_instants
from sensorctl_testcover._readings import Readings

_IMPLAUSIBLE = 0.01
_LEAST_CHANCE = 1e-12  # Where no error is allowed for, the fewest errors still rank the bursts.


@attrs.frozen
class _Errors:
    """Each of `count` sensors errs by itself: it is `missing` a burst, or `false` without one."""

    count: int
    missing: float
    false: float

    def log_chance(self, sensing: IntArray, missed: IntArray, false: IntArray) -> FloatArray:
        """Of one pattern of alarms with these errors, at a burst that `sensing` sensors sense."""
        chances: FloatArray = (
            missed * np.log(self.missing)
            + (sensing - missed) * np.log1p(-self.missing)
            + false * np.log(self.false)
            + (self.count - sensing - false) * np.log1p(-self.false)
        )
        return chances

    def plausibility(self, sensing: int, log_chance: float) -> float:
        """How often such a burst gives a pattern that is as unlikely as this, or more so."""
        missed, false = np.arange(sensing + 1), np.arange(self.count - sensing + 1)
        each = self.log_chance(np.array(sensing), missed[:, None], false)
        ways = _log_choices(sensing)[:, None] + _log_choices(self.count - sensing)
        return float(np.exp(each + ways)[each <= log_chance + 1e-9].sum())


def _log_choices(count: int) -> FloatArray:
    """Of 0, 1, ... things from `count`."""
    taken = np.arange(count)
    return np.append(0, np.cumsum(np.log((count - taken) / (taken + 1))))


def locate(evidence: Evidence, context: Context) -> Likelihoods:
    """Before the alarms, every burst is as likely as any other, and so is every instant."""
    options: AlarmOptions = evidence.readings
    logged = bool(options.readings or options.during)
    if options.fired is None and not logged:
        raise InputError(
            "give --fired IDS, the sensors that raised an alarm, or --fired none, or --readings"
        )
    if options.fired is not None:
        context.reject(*attrs.fields_dict(PeriodOptions), because="--fired says which fired")
    if not evidence.sensors and not logged:
        raise InputError(
            "give --placement PLAN.json or --at IDS, with every sensor: those that stayed quiet "
            "are evidence too"
        )
    readings: Readings = evidence.instance()
    if readings.outputs is not None:
        raise InputError(
            "--fired needs a network or a detection matrix. For a table of readings, look the "
            "outputs up in the plan's `groups`"
        )
    context.reject("redundancy", "tolerance", because="--missed-alarm and --false-alarm serve")
    context.assume(options, "missed_alarm", "false_alarm")
    warn_of_blended_instants(readings, context)
    alarms = read_alarms(evidence, context) if logged else None
    placed = alarms.sensors if alarms else evidence.sensors or ()
    if evidence.sites is None:
        sites = np.unique(match_ids(placed, readings.sites.ids, where="the plan", of="site"))
    else:
        sites = np.array(
            [at for at in np.sort(evidence.sites()) if readings.sites.ids[at] in placed]
        )
    sensors = tuple(readings.sites.ids[site] for site in sites)
    if alarms:
        fired = np.flatnonzero(np.isin(sensors, alarms.fired))
    else:
        fired = _fired(options.fired, sensors, evidence.aliases, context)
    each_false = -np.expm1(np.log1p(-options.false_alarm) / len(sites))
    errors = _Errors(
        len(sites), max(options.missed_alarm, _LEAST_CHANCE), max(each_false, _LEAST_CHANCE)
    )
    senses = readings.unusual[:, sites].astype(np.int64)
    sensing, hits = senses.sum(axis=1), senses[:, fired].sum(axis=1)
    missed, false = sensing - hits, len(fired) - hits
    by_reading = errors.log_chance(sensing, missed, false)
    candidates = readings.by_instant[_instants(readings, options.instant)]
    logs = by_reading[candidates]
    likeliest = candidates[logs.argmax(axis=0), np.arange(len(readings.events))]
    best = likeliest[by_reading[likeliest].argmax()]
    # Reading 0 is that of no burst.
    plausible = errors.plausibility(int(sensing[best]), by_reading[best]) >= _IMPLAUSIBLE
    finding: Literal["one event", "no event", "fits no single event"] = "one event"
    expected = set(senses[[best]].indices.tolist())
    remark = _errors_in_words(
        [sensors[at] for at in sorted(expected.difference(fired.tolist()))],
        [sensors[at] for at in fired.tolist() if at not in expected],
    )
    if not len(fired):
        unheard = int((sensing[candidates] == 0).any(axis=0).sum())
        finding = "no event"
        remark = f"No sensor fired. The sensors would not sense {counted(unheard, 'burst')}."
    elif not plausible:
        finding = "fits no single event"
        remark += " Check the sensors and the model's settings, or look for two bursts."
    elif by_reading[0] >= by_reading[best]:
        finding = "no event"
        remark = "A false alarm explains this better than any burst that the sensors would sense."
    if finding == "no event" and (len(fired) > 1 or (alarms and alarms.changed)):
        finding = "fits no single event"
        remark = (
            "The readings changed by more than one false alarm would, and no burst explains it."
        )
    return Likelihoods(
        ids=readings.events,
        probabilities=np.exp(logs - logs.max()).sum(axis=0),
        finding=finding,
        on="nodes" if readings.events_on == "nodes" else "links",
        map=readings.map,
        metres=readings.lengths,
        sensors=sensors,
        details={
            "missed_alarms": missed[likeliest].tolist(),
            "false_alarms": false[likeliest].tolist(),
        },
        metrics={"fired": [sensors[at] for at in fired]},
        began=alarms.began if alarms and finding == "one event" else None,
        remark=remark,
    )


def _fired(
    spec: object, sensors: tuple[str, ...], aliases: Mapping[str, str], context: Context
) -> IntArray:
    """Their places among the sensors."""
    ids = [each if each in sensors else aliases.get(each, each) for each in read_ids(spec, context)]
    if len(ids) == 1 and ids[0].casefold() == "none" and ids[0] not in sensors:
        ids = []
    return np.unique(match_ids(ids, sensors, where="--fired", of="sensor")).astype(np.int64)


def _instants(readings: Readings, instant: str | None) -> slice:
    if instant is None:
        return slice(None)
    if not readings.instants:
        raise InputError("--instant does not apply: it belongs to --sensing pressure")
    names = [name.lstrip("0") for name in readings.instants]
    if instant.lstrip("0") not in names:
        raise InputError(f"--instant: leaks were simulated at {some(readings.instants)} only")
    at = names.index(instant.lstrip("0"))
    return slice(at, at + 1)


def _errors_in_words(missed: list[str], false: list[str]) -> str:
    errors = [f"{some(missed)} missed it"] * bool(missed)
    errors += [f"{some(false)} fired without cause"] * bool(false)
    if not errors:
        return "The likeliest burst would fire exactly these sensors."
    return f"The likeliest burst fits only if {' and '.join(errors)}."
