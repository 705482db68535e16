"""From two logger exports to the leak."""

from __future__ import annotations

import attrs
import numpy as np

from sensorctl import InputError
from sensorctl.plugin import (
    Context,
    Evidence,
    FloatArray,
    Layer,
    NetworkMap,
    Suspects,
    amount,
    some,
)
from sensorctl.tables import match_ids
from sensorctl_localisation._days import SLOTS, Days, comparable_days
from sensorctl_localisation._exports import Export, read_export
from sensorctl_localisation._instance import LeakStudy
from sensorctl_localisation._matching import Limits, Matcher, probabilities
from sensorctl_localisation._options import METRES_OF_WATER
from sensorctl_network import NodeKind, read_network

# A day's swings last for hours, so that its mean is as unsure as that of about ten readings.
_INDEPENDENT_READINGS = 10
# A real model also has wrong diameters and valves, which move head loss more than roughness does.
_WORSE_THAN_TRIALS = 3
_FEWEST_SENSORS = 3
_MOST_TO_BLAME, _MOST_TO_START_AT = 5, 100


def locate(evidence: Evidence, context: Context) -> Suspects:
    readings = evidence.readings
    if readings.before is None or readings.during is None:
        raise InputError("give --before and --during: a day's readings without the leak, and with")
    # The files are read before any simulation, so that a fault in them is told at once.
    if evidence.source is None:
        drawn = evidence.instance().map
    else:
        drawn = read_network(evidence.source, attrs.evolve(context, warnings=[])).map
    ids = drawn.node_ids
    exports = [
        _of_plan(read_export(each, ids, readings.unit, context), evidence.sensors, drawn, context)
        for each in (readings.before, readings.during)
    ]
    days = comparable_days(exports[0], exports[1], ids, context)
    study: LeakStudy = evidence.instance()
    days = _usable(days, study, context)
    _check_unit(days, study, context)
    context.assume(evidence.options, "noise")
    return _suspects(study, days, evidence.options.noise, context)


def _of_plan(
    export: Export, sensors: tuple[str, ...] | None, drawn: NetworkMap, context: Context
) -> Export:
    """The logs of the placement's sensors, and of the tanks, whose gauges it takes for granted."""
    if sensors is None:
        return export
    ids = drawn.node_ids
    planned = set(match_ids(sensors, ids, where="the placement", of="node").tolist())
    if not planned & export.logs.keys():
        raise InputError(f"{export.name}: has none of the placement's sensors, {some(sensors)}")
    planned |= {node for node in export.logs if drawn.node_kinds[node] == NodeKind.TANK}
    for nodes, what in (
        (planned - export.logs.keys(), "has no readings of the placement's"),
        (export.logs.keys() - planned, "has readings that were not used, of sensors not placed:"),
    ):
        if nodes:
            context.warn(f"{export.name} {what} {some([ids[node] for node in sorted(nodes)])}.")
    return Export(export.name, {node: log for node, log in export.logs.items() if node in planned})


def _usable(days: Days, study: LeakStudy, context: Context) -> Days:
    kinds = study.map.node_kinds[days.nodes]
    kept = np.isfinite(study.pressures[days.nodes]) & (kinds != NodeKind.RESERVOIR)
    if names := [study.map.node_ids[node] for node in days.nodes[~kept]]:
        context.warn(f"Left out {some(names)}: in the model, no leak moves the head there.")
    count = np.count_nonzero(kept & (kinds == NodeKind.JUNCTION))
    if not count:
        raise InputError("no sensor with usable readings is at a junction that the model supplies")
    if count < _FEWEST_SENSORS:
        context.warn(
            f"A leak is placed by its pattern across sensors, and {count} can hardly show one, "
            "or tell one leak from two."
        )
    return Days(days.nodes[kept], days.slots, days.before[:, kept], days.during[:, kept])


def _check_unit(days: Days, study: LeakStudy, context: Context) -> None:
    """Readings should be near the model's pressures, or else its heads."""
    read, pressures = days.before.mean(axis=0), study.pressures[days.nodes]
    modelled = np.array([pressures, pressures + study.elevations[days.nodes]])

    def error(factor: float) -> float:
        misses = np.abs(factor * read - modelled) / np.maximum(np.abs(modelled[0]), 1)
        return float(np.median(misses.min(axis=0)))

    if error(1) > 0.25:
        unit = min(("bar", "psi", "kPa", "ft"), key=lambda name: error(METRES_OF_WATER[name]))
        ours, theirs = (amount(float(np.median(each)), digits=3) for each in (read, pressures))
        advice = f"They fit {unit}: give --unit {unit}." * (error(METRES_OF_WATER[unit]) < 0.25)
        context.warn(
            f"As metres, the readings (about {ours}) are far from the model's pressures (about "
            f"{theirs} m) and heads, so the finding and the flow may be wrong. {advice}".rstrip()
        )


def _swings(days: Days) -> FloatArray:
    """What the readings show of how their means could be off: by pumps, tanks and kinds of user."""
    hours = np.flatnonzero(np.diff(days.slots * 24 // SLOTS, prepend=-1))
    lengths = np.diff(hours, append=len(days.slots))[:, None]
    weights = np.sqrt(lengths / len(days.slots) / _INDEPENDENT_READINGS)
    return np.vstack(
        [
            weights * (np.add.reduceat(day, hours) / lengths - day.mean(axis=0))
            for day in (days.before, days.before - days.during)
        ]
    )


def _suspects(study: LeakStudy, days: Days, noise: float, context: Context) -> Suspects:
    drops, swings = (days.before - days.during).mean(axis=0), _swings(days)
    matcher = Matcher(study, days.nodes, noise, swings)
    fit, limits = matcher.fit(np.array([drops, -drops])), matcher.limits()
    # The larger the leak, the more a wrong model bends its signature: allow for that, and refit.
    rough = probabilities(study, fit.scores[0], limits.sharpness) @ matcher.flows(drops)
    bends = _WORSE_THAN_TRIALS * rough * study.errors[:, days.nodes]
    matcher = Matcher(study, days.nodes, noise, np.vstack([swings, bends]))
    chances = probabilities(study, matcher.fit(drops[None]).scores[0], limits.sharpness)
    flows = 1000 * matcher.flows(drops)
    fits, shows = fit.misfit <= limits.misfit, fit.signal > limits.signal
    sensors = tuple(study.map.node_ids[node] for node in days.nodes)
    suspects = Suspects(
        ids=study.events,
        probabilities=chances,
        map=study.map,
        metres=study.pipe_metres(),
        sensors=sensors,
        details={"flow_l_s": flows.round(2)},
        metrics={
            "flow_l_s": None,
            "start_at": None,
            "signal": round(fit.signal[0], 1),
            "signal_needed": round(limits.signal, 1),
            "misfit": round(fit.misfit[0], 2),
            "misfit_allowed": round(limits.misfit, 2),
        },
        layers=(Layer("Fall in mean pressure", "nodes", sensors, drops, unit="m"),),
    )
    if fits[1] and shows[1] and fit.signal[1] > 2 * fit.signal[0]:
        remark = "They fit a leak that stopped: are --before and --during the wrong way round?"
        if fits[0] and not shows[0]:
            return attrs.evolve(suspects, finding="no event", remark=remark)
        return attrs.evolve(suspects, finding="fits no single event", remark=remark)
    if not fits[0]:
        remark = _blame(study, days, noise, swings, limits)
        return attrs.evolve(suspects, finding="fits no single event", remark=remark)
    if not shows[0]:
        remark = "The two days differ by no more than demand, tanks and pumps would explain."
        return attrs.evolve(suspects, finding="no event", remark=remark)
    flow = round(float(chances @ flows), 2)
    start, rate = _middle(study, chances), amount(flow, "L/s", digits=2)
    return attrs.evolve(
        suspects,
        metrics={**suspects.metrics, "flow_l_s": flow, "start_at": start},
        remark=f"Its flow is about {rate}. To walk least, start at {start}.",
    )


def _middle(study: LeakStudy, chances: FloatArray) -> str:
    """Of the likelier junctions, the one with the least expected distance to the leak."""
    likely = study.leaks[np.argsort(-chances)[:_MOST_TO_START_AT]]
    metres = study.distances(likely)[:, study.leaks] @ chances
    return study.map.node_ids[likely[metres.argmin()]]


def _blame(study: LeakStudy, days: Days, noise: float, swings: FloatArray, limits: Limits) -> str:
    """Name a sensor without which the rest would fit, if there is one."""
    drops, misfits = (days.before - days.during).mean(axis=0), {}
    odd = Matcher(study, days.nodes, noise, swings).oddness(drops)
    for sensor in np.argsort(-odd)[:_MOST_TO_BLAME] if len(drops) > _FEWEST_SENSORS else ():
        rest = np.arange(len(drops)) != sensor
        matcher = Matcher(study, days.nodes[rest], noise, swings[:, rest])
        misfits[study.map.node_ids[days.nodes[sensor]]] = matcher.fit(drops[None, rest]).misfit[0]
    if min(misfits.values(), default=np.inf) > limits.misfit:
        return ""
    name = min(misfits, key=misfits.__getitem__)
    return f"The other sensors agree without {name}: check it, and run again without its readings."
