"""The report of a watch: its words, tables, charts and map."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sensorctl.crews import Routes
from sensorctl.plugin import (
    Chart,
    Context,
    Figure,
    FloatArray,
    IntArray,
    Layer,
    Metric,
    Report,
    Scene,
    Table,
    amount,
    counted,
)
from sensorctl_localisation._estimate.places import on_map
from sensorctl_localisation._estimate.sensors import stamp
from sensorctl_localisation._watch import doubts, findings
from sensorctl_localisation._watch.findings import Leak, Row
from sensorctl_localisation._watch.state import Watch
from sensorctl_localisation._watch.watcher import Watcher

_TITLE = "What has leaked?"
_TOO_LARGE = 0.25  # Where a leak of this share of the demand could hide, there is no all-clear.
_LEAKS = (
    Metric("id", "start at"),
    Metric("began", "began"),
    Metric("noticed", "noticed"),
    Metric("ended", "mended"),
    Metric("flow_l_s", "flow", "L/s"),
    Metric("volume_m3", "lost", "m³"),
    Metric("zone", "zone"),
    Metric("area_junctions", "junctions to search"),
)
_FAULTS = tuple(Metric(name, name) for name in ("sensor", "kind", "began", "ended", "error"))
_ZONES = (
    Metric("id", "zone"),
    Metric("junctions", "junctions"),
    Metric("model_demand_l_s", "model's demand", "L/s"),
    Metric("net_inflow_l_s", "net inflow", "L/s"),
    Metric("first_night_flow_l_s", "night flow at first", "L/s"),
    Metric("night_flow_l_s", "night flow now", "L/s"),
    Metric("leak_flow_l_s", "leaking now", "L/s"),
)


def report(watch: Watch, routes: Routes, context: Context) -> Report:
    data: Row = {"until": stamp(watch.latest.max()), "leaks": [], "faults": [], "zones": []}
    data["noticeable_flow_l_s"] = None
    if (watcher := watch.watcher) is None:
        headline = "There is less than a day of readings, which is too little to tell a leak."
        context.warn(headline)
        data = {"since": stamp(watch.times[0]), **data}
        return Report(title=_TITLE, headline=headline, data=data, alarming=True)
    estimator = watcher.tracker.estimator
    network, leaks = estimator.unknowns.model.network, findings.leaks(watcher, context)
    rows, faults = [findings.leak_row(leak, watcher) for leak in leaks], findings.faults(watcher)
    zones, doubtful = findings.zones(watcher, rows), doubts.warn(watch, leaks, rows, context)
    data = {"since": stamp(watcher.since), **data, "leaks": rows, "faults": faults, "zones": zones}
    remarks = ["The findings are doubtful: see the warnings."] * doubtful
    if np.isfinite(noticeable := watcher.noticeable_flow()):
        data["noticeable_flow_l_s"] = float(f"{1000 * noticeable:.2g}")
        least = amount(1000 * noticeable, "L/s", digits=2)
        remarks.append(f"At half the junctions, a new leak would be noticed from about {least}.")
    doubtful |= noticeable > _TOO_LARGE * estimator.unknowns.total_demand
    for row in rows:
        area = {each["id"]: each["probability"] for each in row["candidates"] if each["in_area"]}
        row["route"] = None if row["ended"] else routes.through("nodes", area)
    sheets = [Routes.sheet(f"Leak near {row['id']}", row["route"]) for row in rows if row["route"]]
    flowing = [row for row in rows if not row["ended"]]
    flow = amount(sum(row["flow_l_s"] for row in flowing), "L/s", digits=3)
    lost = amount(sum(row["volume_m3"] for row in rows), "m³", digits=3)
    period = f"from {data['since'][:10]} to {data['until'][:10]}"
    headline = f"The readings {period} show no leak."
    if rows:
        headline = f"{counted(len(rows), 'leak')} lost {lost} {period}."
        headline += f" Still flowing: {len(flowing)}, at {flow}." * bool(flowing)
    elif doubtful:
        headline = f"No leak was noticed {period}, but these readings cannot rule one out."
    areas = [
        {"leak": number, **each}
        for number, row in enumerate(rows, 1)
        for each in row["candidates"]
        if each["in_area"]
    ]
    flat = [
        _without(row, "candidates", "daily", "route")
        | {"area_junctions": sum(a["leak"] == k for a in areas)}
        for k, row in enumerate(rows, 1)
    ]
    tables = (
        Table("Leaks", flat, _LEAKS),
        Table("Faulty sensors", faults, _FAULTS),
        Table("Zones", [_without(zone, "daily") for zone in zones], _ZONES),
    )
    return Report(
        title=_TITLE,
        headline=headline,
        data=data,
        remarks=tuple(remarks),
        alarming=doubtful,
        figures=(
            Figure("Leaks", str(len(rows)), f"{len(flowing)} still flowing"),
            Figure("Leaking now", flow),
            Figure("Water lost", lost),
            Figure("Faulty sensors", str(len({fault["sensor"] for fault in faults}))),
        ),
        tables=(tables[0], *(table for table in tables[1:] if table.rows), *sheets),
        charts=tuple(_charts(watcher, leaks, data)),
        scene=Scene(network.map, tuple(_layers(watcher, rows, areas))),
        sensors=on_map(network, estimator.sensors),
    )


def _without(row: Row, *keys: str) -> Row:
    return {key: value for key, value in row.items() if key not in keys}


def _instants(times: FloatArray | IntArray) -> NDArray[Any]:
    return times.astype(np.int64).astype("datetime64[s]")


def _charts(watcher: Watcher, leaks: list[Leak], data: Row) -> Iterator[Chart]:
    def span(label: str, row: Row) -> tuple[str, np.datetime64, np.datetime64]:
        start, end = row["began"] or data["since"], row["ended"] or data["until"]
        return label, np.datetime64(start, "s"), np.datetime64(end, "s")

    spans = [span(f"Leak near {row['id']}", row) for row in data["leaks"]]
    spans += [span(f"{row['sensor']}: {row['kind']}", row) for row in data["faults"]]
    if spans:
        yield Chart("Timeline", _instants(np.array([watcher.since, watcher.time])), spans=spans)
    balance = watcher.balance
    days, use = findings.by_day(watcher, balance.use)
    night = findings.by_day(watcher, balance.night)[1]
    for zone in data["zones"]:
        if balance.metered[column := int(zone["id"]) - 1]:
            lost = np.zeros(len(days))
            for leak, row in zip(leaks, data["leaks"], strict=True):
                if row["zone"] == zone["id"]:
                    lost += 1000 * np.interp(days + 43200, leak.flows[:, 0], leak.flows[:, 1], 0, 0)
            lines = {"Net inflow": use[:, column], "Night flow": night[:, column], "Leaks": lost}
            yield Chart(f"Zone {zone['id']}", _instants(days), lines, unit="L/s")
    for leak, row in zip(leaks, data["leaks"], strict=True):
        times, flows, deviations = leak.flows.T
        if leak.began is None:  # An old leak is taken to be steady.
            continue
        lines = {
            "Flow": 1000 * flows,
            "At least": 1000 * (flows - 2 * deviations).clip(0),
            "At most": 1000 * (flows + 2 * deviations),
        }
        title = f"Leak near {row['id']}, noticed {row['noticed'][:10]}"
        yield Chart(title, _instants(times), lines, unit="L/s")


def _layers(watcher: Watcher, rows: list[Row], areas: list[Row]) -> Iterator[Layer]:
    network = watcher.tracker.estimator.unknowns.model.network
    for title, mended in (("Search areas", False), ("Mended leaks", True)):
        own = [each for each in areas if bool(rows[each["leak"] - 1]["ended"]) == mended]
        best = {each["id"]: each for each in sorted(own, key=lambda each: each["probability"])}
        if best:
            yield Layer(
                title,
                "nodes",
                tuple(best),
                np.array([100 * each["probability"] for each in best.values()]),
                unit="%",
                notes=tuple(f"leak near {rows[each['leak'] - 1]['id']}" for each in best.values()),
            )
    zones = watcher.balance.zones
    names = tuple(f"Zone {zone + 1}" for zone in range(zones.max() + 1))
    yield Layer("Zones", "nodes", network.node_ids[: len(zones)], zones * 1.0, categories=names)
