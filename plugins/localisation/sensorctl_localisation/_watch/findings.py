"""What a watch has found, as the values of its JSON."""

from __future__ import annotations

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from sensorctl.plugin import Context, FloatArray, IntArray, amount
from sensorctl_localisation._estimate import places
from sensorctl_localisation._estimate.estimator import DATUM, GAIN, QUARTER
from sensorctl_localisation._estimate.sensors import DAY, HEAD, INFLOW, stamp
from sensorctl_localisation._watch.health import STUCK
from sensorctl_localisation._watch.tracks import LEAK, SENSOR, Track
from sensorctl_localisation._watch.watcher import Watcher

Row: TypeAlias = dict[str, Any]
_SAME_PLACE, _SAME_TIME = 600.0, 3 * DAY  # metres and seconds


class Leak(NamedTuple):
    """`flows` has rows of a time, the flow in m3/s, and its deviation."""

    noticed: int
    began: int | None
    ended: int | None
    probabilities: FloatArray
    flows: FloatArray


def leaks(watcher: Watcher, context: Context) -> list[Leak]:
    """In the order in which they were noticed."""
    network = watcher.tracker.estimator.unknowns.model.network
    tracks = [each for each in watcher.tracker.tracks if each.kind == LEAK and each.noticed]
    falls, found = [track for track in tracks if track.sign < 0], []
    for old in watcher.old:
        if old.noticed is None:
            continue
        metres = places.metres_from(network, np.array([old.junction]))[0]
        mended = next(
            (
                fall
                for fall in falls
                if fall.probabilities @ (metres < _SAME_PLACE) > 0.3
                and fall.ended is None
                and fall.met > old.noticed
                and fall.peak * fall.unit > old.flow / 2
            ),
            None,
        )
        end, probabilities = watcher.time, old.probabilities
        if mended is not None:
            falls.remove(mended)
            end, probabilities = max(mended.began, old.noticed), mended.probabilities
        flows = np.array([[watcher.since, old.flow, np.nan], [end, old.flow, np.nan]])
        found.append(Leak(old.noticed, None, end if mended else None, probabilities, flows))
    for fall in falls:
        context.warn(
            f"From {stamp(max(fall.began, watcher.since))}, "
            f"{amount(1000 * fall.peak * fall.unit, 'L/s', digits=2)} less was drawn "
            f"near {network.node_ids[fall.probabilities.argmax()]}: an old leak may have been "
            "mended, a large user have stopped, or a valve have been moved."
        )
    found += [_of_track(track, watcher.since) for track in tracks if track.sign > 0]
    return sorted(found, key=lambda leak: leak.noticed)


def _of_track(track: Track, since: int) -> Leak:
    assert track.noticed is not None
    flows, began = track.history[track.history[:, 0] <= (track.ended or np.inf)], track.began
    flows = flows if len(flows) else track.history[:1].copy()
    if track.sudden:  # Its first figures are rough, and it has not changed since.
        flows[:2, 1:] = flows[:3][-1, 1:]
    early = flows[flows[:, 0] < track.met + 20 * DAY]
    if not track.sudden and len(early) > 8 * DAY // QUARTER:
        # An opening that widens steadily passes a flow whose root is a straight line.
        slope, first = np.polyfit(early[:, 0] - track.met, np.sqrt(early[:, 1].clip(0)), 1)
        if slope > 0 and 0 < first / slope < 60 * DAY:
            began = track.met - round(first / slope)
    began = max(began, since)
    times = np.linspace(began, flows[0, 0], 6)[:-1]
    shares = np.ones(5) if track.sudden else np.linspace(0, 1, 6)[:-1] ** 2
    before = np.column_stack([times, shares * flows[0, 1], np.full(5, np.nan)])
    last = [[max(track.ended or 0, flows[-1, 0]), *flows[-1, 1:]]]
    flows = np.vstack([before, flows, last]).clip(0) * [1, track.unit, track.unit]
    return Leak(track.noticed, began, track.ended, track.probabilities, flows)


def leak_row(leak: Leak, watcher: Watcher) -> Row:
    network = watcher.tracker.estimator.unknowns.model.network
    start, (times, flows, _) = places.start_at(network, leak.probabilities), leak.flows.T
    days = np.arange(times[0] // DAY, -(-times[-1] // DAY)) * DAY
    daily = np.interp(days + DAY / 2, times, flows)
    return {
        "id": network.node_ids[start],
        **places.position(network, start),
        "began": stamp(leak.began),
        "noticed": stamp(leak.noticed),
        "ended": stamp(leak.ended),
        "flow_l_s": round(1000 * float(np.median(flows[times >= times[-1] - DAY])), 3),
        "volume_m3": round(float(np.trapezoid(flows, times))),
        "zone": str(watcher.balance.zones[start] + 1),
        "candidates": places.candidates(network, leak.probabilities),
        "daily": [
            {"day": str(stamp(day))[:10], "flow_l_s": round(1000 * float(flow), 3)}
            for day, flow in zip(days, daily, strict=True)
        ],
    }


def faults(watcher: Watcher) -> list[Row]:
    """`error` is the latest or greatest, in metres, or as a share of a flow."""
    estimator, health = watcher.tracker.estimator, watcher.health
    names = estimator.sensors.names(estimator.unknowns.model.network)
    found: list[tuple[int, str, int | None, int | None, float | None]] = []
    for spells, over in ((health.spells, True), (health.lasting(watcher.time), False)):
        for sensor, state, began, end in spells.tolist():
            found.append(
                (
                    sensor,
                    "stuck" if state == STUCK else "silent",
                    began,
                    end if over else None,
                    None,
                )
            )
    for track in watcher.tracker.tracks:
        if track.kind == SENSOR and track.noticed and not _is_a_leaks(track, watcher):
            errors = track.history[:, 1] * track.sign
            jumped = np.median(errors[: 2 * DAY // QUARTER]) > np.quantile(errors, 0.9) / 2
            kind = "jump" if track.sudden and jumped else "drift"
            error = track.sign * track.peak if track.ended else track.history[-1, 1]
            found.append((track.index, kind, max(track.began, watcher.since), track.ended, error))
    heads, errors = estimator.sensors.kinds == HEAD, estimator.belief["errors"]
    wrong = (np.abs(errors) > 3 * np.where(heads, DATUM, GAIN)) & (
        estimator.sensors.kinds != INFLOW
    )
    found += [
        (k, "datum" if heads[k] else "gain", None, None, errors[k])
        for k in np.flatnonzero(wrong).tolist()
    ]
    return [
        {
            "sensor": names[sensor],
            "kind": kind,
            "began": stamp(began),
            "ended": stamp(ended),
            "error": None if error is None else round(float(error), 3),
        }
        for sensor, kind, began, ended, error in sorted(found, key=lambda each: each[2] or 0)
    ]


def _is_a_leaks(fault: Track, watcher: Watcher) -> bool:
    """Whether a logger seemed to read low only until a leak was met, or only while one ran."""

    def together(one: int | None, other: int | None) -> bool:
        return one is not None and other is not None and abs(one - other) < _SAME_TIME

    faded = abs(fault.history[-1, 1]) < fault.peak / 2
    return fault.sign < 0 and any(
        together(fault.ended, leak.met)
        or (together(fault.met, leak.met) and (faded or together(fault.ended, leak.ended)))
        for leak in watcher.tracker.tracks
        if leak.kind == LEAK and leak.noticed
    )


def by_day(watcher: Watcher, values: FloatArray) -> tuple[IntArray, FloatArray]:
    """The days, and the mean of each zone's values on each, in L/s."""
    days, rows = np.unique((watcher.balance.times - 1) // DAY, return_inverse=True)
    sums, counts = np.zeros((2, len(days), values.shape[1]))
    np.add.at(sums, rows, np.nan_to_num(values))
    np.add.at(counts, rows, np.isfinite(values))
    return days * DAY, np.where(counts > 0, 1000 * sums / counts.clip(1), np.nan)


def zones(watcher: Watcher, leak_rows: list[Row]) -> list[Row]:
    """A flow is null where the zone's meters do not enclose it."""
    balance, rows = watcher.balance, []
    unknowns = watcher.tracker.estimator.unknowns
    network = unknowns.model.network
    (days, use), night = by_day(watcher, balance.use), by_day(watcher, balance.night)[1]

    def rounded(value: float) -> float | None:
        return round(float(value), 3) if np.isfinite(value) else None

    def mean(values: FloatArray) -> float | None:
        return rounded(values[known].mean()) if (known := np.isfinite(values)).any() else None

    for zone, demand in enumerate(np.bincount(balance.zones, unknowns.scales - unknowns.idle)):
        own = [leak for leak in leak_rows if leak["zone"] == str(zone + 1)]
        if demand < 1e-9 and not own:
            continue
        names = watcher.tracker.estimator.first_sensors.names(network)
        daily = zip(days, use[:, zone], night[:, zone], strict=True)
        rows.append(
            {
                "id": str(zone + 1),
                "junctions": int((balance.zones == zone).sum()),
                "meters": [names[column] for column in np.flatnonzero(balance.signs[zone])],
                "model_demand_l_s": rounded(1000 * demand),
                "net_inflow_l_s": mean(use[:, zone]),
                "first_night_flow_l_s": mean(night[:7, zone]),
                "night_flow_l_s": mean(night[-7:, zone]),
                "leak_flow_l_s": rounded(sum(e["flow_l_s"] for e in own if not e["ended"])),
                "leak_volume_m3": sum(leak["volume_m3"] for leak in own),
                "daily": [
                    {
                        "day": str(stamp(day))[:10],
                        "net_inflow_l_s": rounded(a),
                        "night_flow_l_s": rounded(b),
                    }
                    for day, a, b in daily
                    if balance.metered[zone]
                ],
            }
        )
    return rows
