"""The readings that `locate` was given, as two periods of the sensors that can be used."""

from __future__ import annotations

import tempfile
from functools import cache
from pathlib import Path

import attrs
import numpy as np

from sensorctl import InputError
from sensorctl.plugin import Context, Evidence, some
from sensorctl.tables import Elements, Readings, match_ids, read_periods
from sensorctl_localisation._instance import LeakStudy
from sensorctl_localisation._locating.days import Days, comparable_days, gauged
from sensorctl_network import Network, NodeKind, read_network
from sensorctl_network.readings import elements_of

_FEWEST_SENSORS = 3


def network_of(evidence: Evidence, context: Context) -> Network | None:
    """An instance that was saved in format 1 has none."""
    quiet = attrs.evolve(context, warnings=[])
    if evidence.source is not None:
        return read_network(evidence.source, quiet)
    study: LeakStudy = evidence.instance()
    if (text := study.model) is None:
        return None
    with tempfile.TemporaryDirectory(prefix="sensorctl-") as folder:
        (path := Path(folder, "the saved model.inp")).write_text(text, "utf-8")
        network = read_network(path, quiet)
    if (network.node_ids, network.link_ids) != (study.map.node_ids, study.map.link_ids):
        raise InputError("the saved instance is damaged: its model and its map differ")
    return attrs.evolve(network, map=study.map)


def read_days(
    evidence: Evidence, network: Network | None, context: Context
) -> tuple[Days, Readings, Readings]:
    """And the readings from before and during, flows and all, of which the days are made."""
    options = evidence.readings
    if not options.before or not options.during:
        raise InputError(
            "give --before and --during: a day's readings without the leak, and with. They are "
            "files, or with --readings days such as 2024-03-12"
        )
    # The files are read before any simulation, so that a fault in them is told at once.
    elements = _elements(evidence, network)
    before, during = read_periods(elements, options, context)
    assert before is not None
    before, during = (
        _of_plan(each, evidence.sensors, elements, context) for each in (before, during)
    )
    days = comparable_days(before, during, elements, context)
    return _usable(days, evidence.instance(), context), before, during


def _elements(evidence: Evidence, network: Network | None) -> Elements:
    if network is not None:
        elements = elements_of(network)
        return attrs.evolve(elements, normal=elements.normal and cache(elements.normal))
    study: LeakStudy = evidence.instance()
    ids = study.map.node_ids
    return Elements(
        node_ids=ids,
        link_ids=study.map.link_ids,
        tanks={ids[tank] for tank in study.tanks},
        normal=lambda: np.array([study.elevations, study.pressures, np.full(len(ids), np.nan)]),
    )


def _of_plan(
    readings: Readings, sensors: tuple[str, ...] | None, elements: Elements, context: Context
) -> Readings:
    """Those of the placement's sensors, and of the tanks, whose gauges it takes for granted."""
    if sensors is None:
        return readings
    ids, logged = elements.node_ids, set(gauged(readings))
    planned = {ids[node] for node in match_ids(sensors, ids, where="the placement", of="node")}
    if not planned & logged:
        raise InputError(f"{readings.name}: has none of the placement's sensors, {some(sensors)}")
    planned |= logged.intersection(elements.tanks)
    for names, what in (
        (planned - logged, "has no readings of the placement's"),
        (logged - planned, "has readings that were not used, of sensors not placed:"),
    ):
        if names:
            context.warn(f"{readings.name} {what} {some([name for name in ids if name in names])}.")
    frame = readings.frame
    frame = frame[frame["sensor"].isin(planned) | (frame["quantity"] == "flow")]
    return attrs.evolve(readings, frame=frame, silent=tuple(planned.intersection(readings.silent)))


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
    return days.of(kept)
