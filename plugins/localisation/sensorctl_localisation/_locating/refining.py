"""What the estimator adds to a location, given the model itself: it uses flow meters, tells two
leaks apart, and finds shut valves. An instance of format 1 has no model, and goes without."""

from __future__ import annotations

from typing import Any, NamedTuple

import attrs
import numpy as np

from sensorctl.plugin import Context, FloatArray, IntArray, some
from sensorctl.tables import Readings
from sensorctl_localisation._estimate import places
from sensorctl_localisation._estimate.calibration import suspects
from sensorctl_localisation._estimate.comparison import Compared, Leak, compare, likeliest_spell
from sensorctl_localisation._estimate.estimator import QUARTER, Estimator
from sensorctl_localisation._estimate.sensors import DAY, FLOW, HEAD, Block, Log, Sensors
from sensorctl_localisation._estimate.settling import diagnose, settle
from sensorctl_localisation._estimate.unknowns import WANDER_SECONDS, Unknowns
from sensorctl_localisation._locating.changes import Change
from sensorctl_localisation._locating.days import SLOT, Days, Period
from sensorctl_network import Network, SteadyModel

_MOST_DAYS = 2
_IDLE_SHARE = 0.1
_SPELL_GAIN = 35.0  # In log odds, for a leak whose spell was the best of many.


class Refined(NamedTuple):
    """`shut` names the links that the fit throttled, and `meters` those whose flow was used.
    `times` are the slots at which the leaks began and ended, if within the readings. `inferred`
    says that some tank or pump was not logged. Were there one leak, at each junction in turn, it
    would have these `flows` and `deviations`, in L/s. `stopped` meters fell to nothing, and
    `switched` are those that may rightly have: beside a pump or a switched link, or starting up.
    `mended` leaks ran throughout the first period, and not in the second."""

    network: Network
    leaks: list[Leak]
    times: tuple[int | None, int | None]
    suspects: tuple[dict[str, Any], ...]
    shut: list[str]
    meters: tuple[str, ...]
    stopped: list[str]
    switched: list[str]
    mended: bool
    fits: bool
    inferred: bool
    flows: FloatArray
    deviations: FloatArray

    def described(self) -> list[dict[str, Any]]:
        return [
            {
                "id": self.network.node_ids[places.start_at(self.network, leak.probabilities)],
                "flow_l_s": round(1000 * float(leak.probabilities @ leak.flows), 2),
                "candidates": places.candidates(self.network, leak.probabilities),
            }
            for leak in self.leaks
        ]

    def mixed(self) -> tuple[FloatArray, FloatArray]:
        """Each junction's share of the leaks, and the flow in L/s of the one that it would be."""
        probabilities, flows = np.array(self.leaks).swapaxes(0, 1)
        likelier = np.take_along_axis(flows, probabilities.argmax(axis=0)[None], 0)[0]
        return probabilities.mean(axis=0), 1000 * likelier


def refine(
    network: Network,
    days: Days,
    readings: tuple[Readings, Readings],
    change: Change | None,
    context: Context,
) -> Refined:
    """`change` says when a leak seems to have run, if one does."""
    model = SteadyModel.of(network, attrs.evolve(context, warnings=[]))
    flows = _flows(readings, network, context)
    before, during = (
        _heads(period, days).followed_by(own)
        for period, own in zip((days.before, days.during), flows, strict=True)
    )
    idle, ends = _idle(*flows), network.link_nodes
    pumped = np.isin(ends[idle], ends[model.routine.switches]).any(axis=1)
    began, ended = (None, None) if change is None else (change.began, change.ended)
    start = max(during.times[0], SLOT * (began or 0) - DAY // 2)
    before = before.between(before.times[-1] - _MOST_DAYS * DAY + 1, np.inf)
    during = during.between(start, start + _MOST_DAYS * DAY)
    # However near the periods are, their demands are taken to have wandered apart.
    gap = int(-((during.times[0] - before.times[-1] - 2 * WANDER_SECONDS) // DAY) * DAY)
    log, second = (
        before.followed_by(during._replace(times=during.times + gap)),
        during.times[0] + gap,
    )
    sensors = Sensors().including(log, network)
    unknowns = Unknowns.of(model, sensors)

    def compared(spell: tuple[float, float]) -> Compared:
        parts = map(log.between, (-np.inf, *spell), (*spell, np.inf))
        blocks = [
            Block.of(own, sensors, model) for part in parts for _, own in part.blocks(QUARTER)
        ]
        return compare(unknowns, sensors, blocks, spell, context)

    def slot(time: float) -> int | None:
        within = log.times[0] < time <= log.times[-1] and not before.times[-1] < time <= second
        return (
            int(log.between(time, np.inf).times[0] - gap * (time > second)) // SLOT
            if within
            else None
        )

    if change is None:
        spell = likeliest_spell(unknowns, sensors, log, second)
    else:
        first = second if change.later[1] else log.times[0]
        spell = (
            first if began is None else SLOT * began + gap * change.later[0],
            np.inf if ended is None else SLOT * ended + gap * change.later[1],
        )
    found, times = compared(spell), (slot(spell[0]), slot(spell[1]))
    if change is None and times != (None, None) and found.gain < _SPELL_GAIN:
        found = found._replace(leaks=[])
    # Large leaks bend the hydraulics, and can mislead the search for a spell.
    is_settled = found.leaks and found.fit.is_good(found.estimator)
    if times != (None, None) and not is_settled:
        whole = compared((second, np.inf))
        if whole.leaks and whole.fit.cost < found.fit.cost + _SPELL_GAIN:
            found, times = whole, (None, None)
    shut = found.shut
    if not (fits := found.fit.is_good(found.estimator)):
        # A valve may have been shut between the periods.
        blocks = [Block.of(own, sensors, model) for _, own in during.blocks(QUARTER)]
        settle(alone := Estimator.of(unknowns, sensors), blocks, 3)
        shut = diagnose(alone, blocks, most_trials=12, most_errors=1)[1] or shut
    return Refined(
        network=network,
        leaks=found.leaks,
        times=times,
        suspects=tuple(suspects(shut, network)),
        shut=[network.link_ids[link] for link in found.estimator.throttled],
        meters=tuple(network.link_ids[link] for link in sensors.places[sensors.kinds == FLOW]),
        stopped=[network.link_ids[link] for link in idle[~pumped]],
        switched=[network.link_ids[link] for link in (*idle[pumped], *_idle(*flows[::-1]))],
        mended=times == (None, None) and found.estimator.spell[0] <= before.times[-1],
        fits=fits,
        inferred=not np.isin(
            [*3 * network.tanks + HEAD, *3 * model.routine.switches + FLOW], sensors.codes
        ).all(),
        flows=1000 * found.flows,
        deviations=1000 * found.deviations,
    )


def _heads(period: Period, days: Days) -> Log:
    slots, heads = period.slots[period.read], period.heads[period.read]
    return Log(
        SLOT * slots.repeat(len(days.nodes)), np.tile(3 * days.nodes, len(slots)), heads.ravel()
    )


def _idle(usual: Log, flows: Log) -> IntArray:
    """The links whose flow is next to nothing for an hour, or throughout, unlike the `usual`."""
    links = []
    for code in np.intersect1d(usual.sensors, flows.sensors):
        sizes, own = np.abs(usual.values[usual.sensors == code]), flows.where(flows.sensors == code)
        low = np.abs(own.values) < _IDLE_SHARE * np.quantile(sizes, 0.05)
        lasting = np.diff(own.times)[low[1:] & low[:-1]].sum() >= 3600
        if lasting or np.abs(own.values).max() < _IDLE_SHARE * sizes.mean():
            links.append(code // 3)
    return np.array(links, dtype=np.int64)


def _flows(readings: tuple[Readings, Readings], network: Network, context: Context) -> list[Log]:
    """Of the meters that were read in both periods, and did not just repeat themselves."""
    frames = [each.frame[each.frame["quantity"] == "flow"] for each in readings]
    useless = []
    for name in sorted({*frames[0]["sensor"], *frames[1]["sensor"]}):
        one, other = (frame["value"][frame["sensor"] == name].to_numpy() for frame in frames)
        if not (len(one) and len(other)) or (
            one.any() and np.array_equal(np.unique(one), np.unique(other))
        ):
            useless.append(name)
    if useless:
        context.warn(
            f"The flow at {some(useless)} was not used: it is missing from one period, or "
            "is the same in both."
        )
    kept = [frame[~frame["sensor"].isin(useless)] for frame in frames]
    return [Log.of_frame(frame, network) for frame in kept]
