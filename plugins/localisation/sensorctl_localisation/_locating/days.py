"""Two periods' readings as heads that can be compared: the same sensors and times of day.

All sensors vary together by far more than a leak moves them. A mean over other hours at one
sensor than at the rest would pass for a leak, so a time is used for every sensor or for none, and
one sensor's gap is filled from the others.
"""

from __future__ import annotations

from collections.abc import Sequence

import attrs
import numpy as np
from numpy.typing import NDArray

from sensorctl import InputError
from sensorctl.plugin import BoolArray, Context, FloatArray, IntArray, counted, some
from sensorctl.tables import Elements, Readings
from sensorctl_localisation._locating import faults

SLOT = 300  # seconds
SLOTS = 86400 // SLOT
# A reading stands in for missing ones this many slots away, or half its logger's step if more.
_REACH = 3
_FILLING_ROUNDS = 4
_FILLING_NOISE = 0.005  # metres
_EMPTY_SLOTS = 12


@attrs.frozen(eq=False)
class Period:
    """`heads` are in metres, slots by sensors. `slots` count from 1970, and `read` marks those in
    which a reading was taken, rather than copied from nearby.
    """

    slots: IntArray
    read: BoolArray
    heads: FloatArray

    def typical_day(self) -> FloatArray:
        """The mean at each time of day that there is, in order."""
        times, inverse, counts = np.unique(
            self.slots % SLOTS, return_inverse=True, return_counts=True
        )
        sums = np.zeros((len(times), self.heads.shape[1]))
        np.add.at(sums, inverse, self.heads)
        return sums / counts[:, None]


@attrs.frozen(eq=False)
class Days:
    """`nodes` are the sensors', and `times` the slots of the day that both periods have.

    `failed` names the sensors that worked before and not during, and `doubts` are sentences on
    readings that were not compared, but that forbid an all-clear.
    """

    nodes: IntArray
    times: IntArray
    before: Period
    during: Period
    failed: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()

    def of(self, kept: BoolArray) -> Days:
        """With only some of the sensors."""
        before, during = (
            attrs.evolve(p, heads=p.heads[:, kept]) for p in (self.before, self.during)
        )
        return attrs.evolve(self, nodes=self.nodes[kept], before=before, during=during)


def gauged(readings: Readings) -> list[str]:
    """The nodes with a pressure, head or level, or that should have had one."""
    frame = readings.frame
    return [
        *frame["sensor"][frame["quantity"].isin(("pressure", "head", "level"))].unique(),
        *readings.silent,
    ]


def comparable_days(
    before: Readings, during: Readings, elements: Elements, context: Context
) -> Days:
    ids, periods = elements.node_ids, (before, during)
    index = {name: node for node, name in enumerate(ids)}

    def listed(nodes: Sequence[int] | IntArray) -> str:
        return some([ids[node] for node in nodes])

    def leave_out(nodes: Sequence[int] | IntArray, why: str) -> None:
        if len(nodes):
            context.warn(f"Left out {counted(len(nodes), 'sensor')} {why}: {listed(nodes)}.", why)

    first, second = ({index[name] for name in gauged(each) if name in index} for each in periods)
    nodes = np.array(sorted(first & second), dtype=np.int64)
    if not len(nodes):
        raise InputError(
            f"{before.name} and {during.name} have no sensor in common: the first has "
            f"{listed(sorted(first)) or 'no pressure'}, and the second "
            f"{listed(sorted(second)) or 'no pressure'}"
        )
    leave_out(sorted(first ^ second), "found in only one of the files or periods")
    names = np.array([ids[node] for node in nodes])
    elevations = elements.normal()[0, nodes] if elements.normal else np.zeros(len(nodes))
    tanks = np.isin(names, list(elements.tanks))
    slots, raws, zeros = zip(
        *(_in_slots(each, names.tolist(), elevations, context) for each in periods), strict=True
    )
    logged = raws[1].copy()
    for raw, dead in zip(raws, [faults.frozen(*raws), faults.frozen(*raws[::-1])], strict=True):
        raw[dead & ~tanks] = np.nan
    cleaned = [
        _cleaned(raw, names, tanks, each.name, context)
        for raw, each in zip(raws, periods, strict=True)
    ]
    heads, spikes, leaps = map(list, zip(*cleaned, strict=True))
    working = np.isfinite(heads[0]).any(axis=0) & np.isfinite(heads[1]).any(axis=0)
    if not working.any():
        raise InputError(f"no sensor has usable readings in both {before.name} and {during.name}")
    leave_out(nodes[~working], "dead or stuck throughout one of the files or periods")
    rows = [np.isfinite(each[:, working]).mean(axis=1) >= 0.5 for each in heads]
    times = np.intersect1d(slots[0][rows[0]] % SLOTS, slots[1][rows[1]] % SLOTS)
    if not len(times):
        raise InputError(
            f"{before.name} and {during.name} have no time of day in common. Demand moves "
            "pressures more than a leak does, so give the same hours of two days"
        )
    rows = [used & np.isin(each % SLOTS, times) for used, each in zip(rows, slots, strict=True)]
    enough = [
        np.isfinite(each[used]).mean(axis=0) > 0.5 for each, used in zip(heads, rows, strict=True)
    ]
    if not (kept := enough[0] & enough[1]).any():
        raise InputError(
            f"no sensor has readings for half the time in both {before.name} and {during.name}"
        )
    leave_out(nodes[working & ~kept], "with no reading for half the time or more")
    taken = [np.isfinite(raw).any(axis=0) for raw in raws]
    heads = [each[used][:, kept] for each, used in zip(heads, rows, strict=True)]
    if len(gappy := nodes[kept][np.isnan(np.vstack(heads)).any(axis=0)]):
        context.warn(f"Gaps at {listed(gappy)} were filled from the other sensors' readings.")
    if len(times) < 0.75 * SLOTS:
        context.warn(
            f"The files share only {len(times) * SLOT / 3600:.3g} hours of the day, and only "
            "those were compared. Unless --leak-times lie in those hours, the place and the flow "
            "are less sure than is stated."
        )
    for period, own, read in zip(periods, slots, taken, strict=True):
        if hours := _hours_apart(own[read] % SLOTS, times):
            context.warn(
                f"{period.name}: the readings of {hours} were not compared, since one period has "
                "too few at those times."
            )
    earlier, later = (
        Period(each[used], read[used], _completed(values))
        for each, used, read, values in zip(slots, rows, taken, heads, strict=True)
    )
    failed = (*names[enough[0] & ~enough[1]].tolist(), *(ids[n] for n in sorted(first - second)))
    doubts = []
    if emptied := names[(zeros[1] >= _EMPTY_SLOTS) & (zeros[0] < _EMPTY_SLOTS)].tolist():
        doubts.append(f"{some(emptied)} read 0 for an hour: a failed logger, or an empty main.")
    usual = np.hstack([raws[0], np.where(kept[:, None] & rows[1], raws[1], np.nan)])
    if (far := faults.outside(logged, usual) & ~spikes[1] & enough[0][:, None]).any():
        doubts.append(
            f"Readings that could not be compared lie well outside the usual range at "
            f"{some(names[far.any(axis=1)].tolist())}, from {_first(during, slots[1], far)}: "
            "look for a burst, an empty main or a failed logger."
        )
    for period, own, here, there in zip(periods, slots, leaps, leaps[::-1], strict=True):
        if (novel := faults.novel(here, there).reshape(1, -1)).any():
            doubts.append(
                f"In {period.name}, pressures leapt at several sensors at once, at "
                f"{_first(period, own, novel)}: look for a short burst, a hydrant or a pump."
            )
    return Days(nodes[kept], times, earlier, later, failed, tuple(doubts))


def _first(readings: Readings, slots: IntArray, marked: BoolArray) -> str:
    """The time of the first slot that any row has marked."""
    slot = int(slots[marked.any(axis=0).argmax()])
    return readings.spell(np.datetime64(slot * SLOT, "s")).replace("T", " ")


def _hours_apart(read: IntArray, times: IntArray) -> str:
    """The spans of the day in which slots were `read` that are not among the `times`."""
    apart = np.setdiff1d(read, times)
    gaps = np.searchsorted(times, apart)
    spans = (apart[gaps == gap][[0, -1]] * SLOT // 60 for gap in np.unique(gaps))
    return ", ".join(
        " to ".join(f"{at // 60:02}:{at % 60:02}" for at in np.unique(span)) for span in spans
    )


def _in_slots(
    readings: Readings, names: list[str], elevations: FloatArray, context: Context
) -> tuple[IntArray, FloatArray, IntArray]:
    """The slots of the days read; the heads, sensors by slots; and each sensor's slots at 0."""
    frame = readings.frame
    seconds = frame["instant"].to_numpy("M8[s]").astype(np.int64)
    slots = (seconds + SLOT // 2) // SLOT
    days, day = np.unique(slots // SLOTS, return_inverse=True)
    slots, size = day * SLOTS + slots % SLOTS, len(days) * SLOTS
    context.require_memory(80.0 * size * len(names), readings.name, "Give fewer days.")
    raw, zeros = np.full((len(names), size), np.nan), np.zeros(len(names), np.int64)
    groups = frame.groupby(["sensor", "quantity"], observed=True).indices
    values = frame["value"].to_numpy()
    for sensor, name in enumerate(names):
        for quantity in ("head", "level", "pressure"):
            if (rows := groups.get((name, quantity))) is None:
                continue
            zero = (np.abs(values[rows]) < 1e-9) & (quantity != "level")
            zeros[sensor] = np.diff(slots[rows], append=slots[rows][-1]).clip(0, 12)[zero].sum()
            rows = rows[~zero]
            counts = np.bincount(slots[rows], minlength=size)
            means = np.bincount(slots[rows], values[rows], size) / np.maximum(counts, 1)
            raw[sensor, counts > 0] = means[counts > 0] + elevations[sensor] * (quantity != "head")
    return (days[:, None] * SLOTS + np.arange(SLOTS)).ravel(), raw, zeros


def _cleaned(
    raw: FloatArray, names: NDArray[np.str_], tanks: BoolArray, where: str, context: Context
) -> tuple[FloatArray, BoolArray, FloatArray]:
    """Takes the faulty readings out of `raw`. Gives the heads, slots by sensors, with NaN where no
    reading is near; where `raw` had spikes; and the leaps that sensors shared, days by slots.
    """
    steps = [_usual_step(row) for row in raw]
    leaps = np.array([faults.leaps(row, step) for row, step in zip(raw, steps, strict=True)])
    raw[spikes := leaps > 1] = np.nan
    stuck = np.array([faults.stuck(raw, sensor, step) for sensor, step in enumerate(steps)])
    stuck[tanks] = False  # a tank rests whenever its pipes are shut
    raw[stuck] = np.nan
    for faulty, fault in ((spikes, "that leap and return"), (stuck, "that stay at one value")):
        if faulty.any():
            context.warn(
                f"{where}: left out readings {fault}, at "
                f"{some(names[faulty.any(axis=1)].tolist())}."
            )
    heads = np.array([_filled(row, step) for row, step in zip(raw, steps, strict=True)]).T
    return heads, spikes, faults.shared(leaps, steps).reshape(-1, SLOTS)


def _completed(day: FloatArray) -> FloatArray:
    """Each sensor's gaps, by ridge regression on the others at the times when it did read."""
    gaps, means = np.isnan(day), np.nanmean(day, axis=0)
    varied = np.nan_to_num(day - means)
    shared = varied.sum(axis=1) / np.maximum((~gaps).sum(axis=1), 1)
    varied = np.where(gaps, shared[:, None], varied)
    for sensor in np.tile(np.flatnonzero(gaps.any(axis=0)), _FILLING_ROUNDS):
        read = ~gaps[:, sensor]
        others = np.delete(varied, sensor, axis=1)
        others -= others[read].mean(axis=0)
        ridge = read.sum() * _FILLING_NOISE**2 * np.eye(others.shape[1])
        known = others[read]
        slopes = np.linalg.solve(known.T @ known + ridge, known.T @ varied[read, sensor])
        varied[~read, sensor] = others[~read] @ slopes
    return np.asarray(means + varied)


def _usual_step(row: FloatArray) -> int:
    steps = np.diff(np.flatnonzero(np.isfinite(row)))
    return int(np.median(steps)) if len(steps) else 1


def _filled(row: FloatArray, step: int) -> FloatArray:
    """Each slot takes the nearest reading of its day, if one is near."""
    filled, slots = np.full((len(row) // SLOTS, SLOTS), np.nan), np.arange(SLOTS)
    for day, values in enumerate(row.reshape(-1, SLOTS)):
        if len(read := np.flatnonzero(np.isfinite(values))):
            nearest = read[np.searchsorted((read[1:] + read[:-1]) / 2, slots, side="right")]
            near = np.abs(nearest - slots) <= max(_REACH, min(step, SLOTS // 2) / 2)
            filled[day, near] = values[nearest[near]]
    return filled.ravel()
