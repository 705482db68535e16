"""What the list of leaks may leave out, and so stands in the way of an all-clear."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sensorctl.plugin import Context, amount, counted, some
from sensorctl_localisation._estimate.estimator import QUARTER
from sensorctl_localisation._estimate.sensors import DAY, HEAD, stamp
from sensorctl_localisation._watch.findings import Leak, Row, by_day
from sensorctl_localisation._watch.state import Watch
from sensorctl_localisation._watch.tracks import INPUT, LEAK, PIPE
from sensorctl_localisation._watch.watcher import Watcher

_MISFIT, _SCATTER, _FEWEST_SENSORS = 4.0, 3.0, 3
_SAME_TIME = 2 * DAY
_FIRST_NIGHTS, _NIGHTS = 7, 3
# What a rise in night flow must exceed: in deviations, of the zone's use, and of its listed leaks.
_DEVIATIONS, _OF_USE, _OF_LEAKS = 4.0, 0.05, 0.5


def warn(watch: Watch, leaks: list[Leak], rows: list[Row], context: Context) -> bool:
    """Gives whether silence may not mean that there is no leak."""
    watcher = watch.watcher
    assert watcher is not None
    return any(
        [
            _of_old_leaks(watcher, context),
            _of_the_unconfirmed(watch, watcher, context),
            _of_night_flows(watcher, leaks, rows, context),
            _of_the_fit(watcher, context),
        ]
    )


def _of_old_leaks(watcher: Watcher, context: Context) -> bool:
    least = watcher.tracker.estimator.unknowns.least_flow
    if loose := sum(old.flow for old in watcher.old if old.noticed is None and old.flow > least):
        context.warn(
            f"About {amount(1000 * loose, 'L/s', digits=1)} may have been leaking since before the "
            "first reading, but these sensors cannot say where. It is not among the leaks."
        )
    return bool(loose)


def _of_the_unconfirmed(watch: Watch, watcher: Watcher, context: Context) -> bool:
    """Changes that looked like a leak, but were too short, too recent, or put down to a sensor."""
    tracker = watcher.tracker
    unknowns = tracker.estimator.unknowns
    signs = [*watcher.alarms.tolist(), *watcher.alarms_in(watch.waiting).tolist()]
    for track in tracker.followed:
        if track.kind == LEAK and track.sign > 0 and not (track.noticed or track.ended):
            signs.append([track.met, track.peak * track.unit, track.probabilities.argmax()])
    # Rows of a time, how long around it, and the greatest flow that it accounts for.
    explained: list[tuple[float, float, float]] = []
    for track in tracker.tracks:
        if track.kind in (PIPE, INPUT) or (track.kind == LEAK and track.noticed):
            explained.append((track.met - QUARTER, QUARTER, np.inf))
            for time in (track.met, track.changed, track.ended or track.met):
                explained.append((time, _SAME_TIME, 2 * track.peak * track.unit))
    said = []
    for time, flow, junction in sorted(signs):
        known = any(abs(time - at) <= span and flow < most for at, span, most in explained)
        if flow > unknowns.least_flow and not known:
            explained.append((time, _SAME_TIME, 2 * flow))
            place = unknowns.model.network.node_ids[int(junction)]
            said.append(f"{amount(1000 * flow, 'L/s', digits=2)} near {place} at {stamp(time)}")
    if said:
        context.warn(
            f"More water seemed to be drawn: about {some(said[::-1], 4)}. That may be a burst that "
            "is too recent or was too short to confirm, flushing, a fire or a faulty sensor. It "
            "is not among the leaks."
        )
    return bool(said)


def _of_night_flows(watcher: Watcher, leaks: list[Leak], rows: list[Row], context: Context) -> bool:
    """A season scales a zone's use by night and by day alike. A leak adds the same to both."""
    balance, risen = watcher.balance, False
    (days, uses), nights = by_day(watcher, balance.use), by_day(watcher, balance.night)[1]
    whole = np.unique((balance.times - 1) // DAY, return_counts=True)[1] == DAY // QUARTER
    for zone, (use, night) in enumerate(zip(uses.T, nights.T, strict=True)):
        if (known := whole & np.isfinite(use + night)).sum() < 2 * _NIGHTS + 1:
            continue
        listed = np.zeros(known.sum())
        for leak, row in zip(leaks, rows, strict=True):
            if row["zone"] == str(zone + 1):
                times, flows, _ = leak.flows.T
                listed += 1000 * np.interp(days[known], times, flows, left=0, right=0)
        use, night = use[known] - listed, night[known] - listed
        first = slice(min(_FIRST_NIGHTS, len(use) - _NIGHTS))
        usual = np.median(use[first])
        if usual <= 0 or (share := np.median(night[first]) / usual) > 0.8:
            continue  # Its use is too even to tell the two apart.
        added = (night - share * use) / (1 - share)
        allowed = _DEVIATIONS * np.median(np.abs(np.diff(added))) + _OF_USE * usual
        rises = sliding_window_view(added, _NIGHTS)
        over = sliding_window_view(added - _OF_LEAKS * listed, _NIGHTS).min(axis=1) > allowed
        if over.any():
            risen, rise = True, amount(np.median(rises[over]), "L/s", digits=2)
            context.warn(
                f"From {str(stamp(days[known][over.argmax()]))[:10]}, the night flow of zone "
                f"{zone + 1} was about {rise} more than its use by day and its listed leaks "
                "explain. That may be a leak that these sensors cannot place, or a new use at "
                "night.",
                kind="night flow",
            )
    return risen


def _of_the_fit(watcher: Watcher, context: Context) -> bool:
    estimator = watcher.tracker.estimator
    unknowns, network = estimator.unknowns, estimator.unknowns.model.network
    events = [track for track in watcher.tracker.tracks if track.kind in (PIPE, INPUT)]
    for link, opening in zip(estimator.throttled, estimator.belief["openings"], strict=True):
        began = next((t.began for t in events if (t.kind, t.index) == (PIPE, link)), None)
        context.warn(
            f"A valve on or near {network.link_ids[link]} seems to have been shut or throttled, "
            "from "
            f"{stamp(began) or 'the first reading'}{', and opened since' * int(opening > 0.6)}. "
            "Leaks near it may be misplaced; sensorctl calibrate lists the suspects."
        )
    for track in (track for track in events if track.kind == INPUT):
        context.warn(
            f"{unknowns.describe(track.index)} changed at about {stamp(track.began)}.", kind="input"
        )
    for start, end in watcher.gaps:
        context.warn(f"There are no readings from {stamp(start)} to {stamp(end)}.", kind="gap")
    times, misfits = watcher.misfits.T
    days, counts = np.unique((times[misfits > _MISFIT] - 1) // DAY, return_counts=True)
    if bad := [str(stamp(day * DAY))[:10] for day in days[counts > 1]]:
        context.warn(
            f"The model does not fit the readings of {counted(len(bad), 'day')} ({some(bad)}), so "
            "leaks may have been missed, or be false. Check the model, the units and the tags."
        )
    if unfit := not watcher.began_well or estimator.strain() > _MISFIT:
        context.warn(
            "The readings fit only a network that is far from the model, so leaks may have been "
            "missed, misplaced or false. Check the model, the units and the tags."
        )
    if (scatter := watcher.scatter[1:].max()) > _SCATTER:
        context.warn(
            f"Pressures wander {np.sqrt(scatter):.1f} times as much as is usual, so only larger "
            "leaks can be noticed."
        )
    working = np.isin(estimator.sensors.codes, 3 * network.junctions + HEAD)
    working[watcher.health.lasting(watcher.time)[:, 0]] = False
    if (loggers := int(working.sum())) < _FEWEST_SENSORS:
        context.warn(
            f"With {counted(loggers, 'working pressure sensor')}, only large leaks can be noticed, "
            "and they can hardly be placed."
        )
    unfit |= any(track.kind == PIPE for track in events)  # A burst can pass for a shut valve.
    return bool(unfit or len(bad) > 0.05 * len(times) * QUARTER / DAY or loggers < _FEWEST_SENSORS)
