"""`locate localisation`, in towns that differ from their models."""

from dataclasses import replace

import numpy as np

import sensorctl
from tests.benchmarks import harness, years
from tests.benchmarks.calibrate import mains
from tests.benchmarks.localisation import built, competition
from tests.data import network, outside
from tests.localisation.judge import Fieldwork, logged
from tests.localisation.onsets import KINDS, TimedTown, hours_of
from tests.localisation.town import EMITTERS, HOURS, NOISE, Town
from tests.watch.engine import Engine
from tests.watch.simulated import Leak, export, simulate

CASES, TRIALS = 20, 24
LEAKS = ("p158", "p232", "p461", "p866")
FINDINGS = ("no event", "one event", "fits no single event")


def exports(pipe):
    return {day: outside(f"ltown/{pipe}-{day}.csv") for day in ("before", "during")}


def leaks():
    town, rows = Town(network("L-TOWN")), []
    distances = town.distances()
    for pipe in LEAKS:
        found = sensorctl.locate("localisation", built("L-TOWN")[0], **exports(pipe))
        ends, length = town.pipe(pipe)
        metres = distances[town.ids.index(found.candidates[0].id), ends].min() + length / 2
        held = any(each.in_area and town.ids.index(each.id) in ends for each in found.candidates)
        area, flow = f"{found.area.pipe_m:,.0f}", found.metrics["flow_l_s"]
        rows.append((pipe, found.finding, round(metres), "yes" if held else "no", area, flow))
    rows.append(("mean", "", round(np.mean([row[2] for row in rows])), "", "", ""))
    header = ("leak", "finding", "metres to its middle", "in the area", "area (m)", "flow (L/s)")
    harness.table("Four leaks of BattLeDIM, by default options", header, rows)


def _steady_cases(town, random):
    def day(emitters):
        town.new_day(random)
        town.open_leaks(emitters)
        # Noise of this size in each reading leaves NOISE in the difference of two days' means.
        return town.steady_day() + random.normal(0, NOISE * 2**0.5, (len(HOURS), len(town.ids)))

    for place in random.integers(len(town.ids), size=TRIALS):
        town.age(random)
        yield day({}), day({place: random.uniform(*EMITTERS)}), place, town.leak_flow


def coverage():
    town, sensors = Town(network("L-TOWN")), competition()
    field = Fieldwork(network("L-TOWN"), TRIALS, 1)

    def locate(*days):
        hours = HOURS if len(days[0]) == len(HOURS) else range(24)
        before, during = (logged(day, town.ids, sensors, hours) for day in days)
        return sensorctl.locate("localisation", built("L-TOWN")[0], before=before, during=during)

    rows = []
    for name, cases in (
        ("as the judge's", _steady_cases(town, np.random.default_rng(1))),
        ("whole days", zip(field.before, field.one, field.places, field.flows, strict=True)),
    ):
        figures = []
        for before, during, place, flow in cases:
            found = locate(before, during)
            first, area = found.candidates[0], [c.id for c in found.candidates if c.in_area]
            metres = field.distances[place, town.ids.index(first.id)]
            off = abs(first.details["flow_l_s"] / flow - 1)
            one = found.finding == "one event"
            figures.append((one, town.ids[place] in area, metres, found.area.pipe_m, off))
        one, held, metres, pipe, off = np.transpose(figures)
        shares = (f"{each:.0%}" for each in (one.mean(), held.mean(), np.median(off)))
        rows.append((name, *shares, f"{metres.mean():.0f}", f"{np.median(pipe):,.0f}"))
    header = (
        "trials",
        "one event",
        "in the area",
        "median flow error",
        "metres",
        "median area (m)",
    )
    harness.table(f"{TRIALS} leaks on L-TOWN, from the competition's sensors", header, rows)
    rows = []
    for name, days in (("no leak", field.none), ("two leaks, far apart", field.two)):
        found = [locate(*pair).finding for pair in zip(field.before, days, strict=False)]
        rows.append((name, *map(found.count, FINDINGS)))
    harness.table("Whole days without one leak", ("truth", *FINDINGS), rows)


def _cases(count):
    """Towns of two days with pressures only, and pipes to leak on the second, at 3 to 7 L/s."""
    town = years.town("L-TOWN", 0, leaky=False, meters=False, days=2, step=3600)
    random = np.random.default_rng(1)
    with Engine(town.model) as engine:
        inner = (engine.link_kinds == 1) & (engine.ends < engine.junctions).all(axis=1)
        for seed in range(CASES):
            pipes = random.choice(np.flatnonzero(inner), count, replace=False)
            leaks = [Leak(engine.links[pipe], random.uniform(0.003, 0.007), 1, 1) for pipe in pipes]
            yield replace(town, seed=seed, leaks=leaks), engine, engine.ends[pipes]


def _located(town):
    path = export(simulate(town).readings, town, "days.csv")
    days = {"before": "2023-01-01", "during": "2023-01-02"}
    found = sensorctl.locate("localisation", town.model, readings=path, **days)
    return found, {each.id for each in found.candidates if each.in_area}


def shut():
    rows, pipes = [], None
    with sensorctl.Session():
        for town, engine, (ends,) in _cases(1):
            pipes = pipes or mains(town.model)
            metres = engine.metres_from(ends)
            others = [pipe for pipe in pipes if pipe != town.leaks[0].pipe]
            main = min(others, key=lambda pipe: metres[engine.ends[engine.links.index(pipe)]].min())
            found, area = _located(replace(town, shut=[main]))
            held = bool(area & {engine.nodes[node] for node in ends})
            told = found.finding == "fits no single event" or any(
                "does not fit" in w for w in found.warnings
            )
            rows.append((held, told, held or told))
    header = ("cases", "in the area", "says that the model does not fit", "either")
    harness.table("With the nearest main shut", header, [(CASES, *np.sum(rows, axis=0))])


def pairs():
    rows = []
    with sensorctl.Session():
        for town, engine, ends in _cases(2):
            found, _ = _located(town)
            starts = [engine.nodes.index(leak["id"]) for leak in found.metrics["leaks"] or ()]
            both = bool(starts) and engine.metres_from(starts)[ends].min(axis=1).max() <= 300
            rows.append((found.finding == "one event", bool(starts), both))
    header = ("cases", "pass for one", "told apart", "both within 300 m")
    harness.table("Two leaks at once", header, [(CASES, *np.sum(rows, axis=0))])


def onsets(names=("L-TOWN", "ky4", "ky3", "Net3"), emitters=((0, 1), (3, 2))):
    """`emitters` are in L/s for a root metre, each with its cases of every kind."""
    rows = []
    for name in names:
        town, random = TimedTown(model := network(name)), np.random.default_rng(1)
        sensors = random.choice(town.ids, 20, replace=False)
        if name == "L-TOWN":
            sensors = competition()
        with sensorctl.Session():
            for emitter, rounds in emitters:
                cases = [town.case(random, kind, emitter) for kind in [*KINDS] * rounds]
                found = [_of_case(case, model, town.ids, sensors) for case in cases]
                counts = [sum(each.finding == finding for each in found) for finding in FINDINGS]
                timed = sum(
                    bool(emitter) and hours_of(each) == case.edges
                    for case, each in zip(cases, found, strict=True)
                )
                rows.append((name, f"{np.mean([c.flow for c in cases]):.0f}", *counts, timed))
    header = ("network", "L/s", *FINDINGS, "at the right hours")
    harness.table("Leaks that start or are mended within either day", header, rows)


def _of_case(case, model, ids, sensors):
    before, during = (logged(day, ids, sensors) for day in (case.before, case.during))
    return sensorctl.locate("localisation", model, before=before, during=during)


if __name__ == "__main__":
    harness.run_parts({part.__name__: part for part in (leaks, coverage, shut, pairs, onsets)})
