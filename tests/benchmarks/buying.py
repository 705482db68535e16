"""What a plan for `localisation` promises, against judges that share no code with it."""

from functools import cache

import numpy as np
import pandas as pd
from scipy.sparse import csgraph

import sensorctl
from tests.benchmarks import harness, years
from tests.benchmarks.localisation import built
from tests.data import network
from tests.localisation.judge import Judge, logged
from tests.localisation.town import EMITTERS, HOURS, NOISE
from tests.localisation.town import Town as SteadyTown
from tests.watch.engine import Engine
from tests.watch.simulated import Leak, Town, export

SEED = 2
LEAKS, DAYS_UNNOTICED = 24, 28
COUNTS = {"L-TOWN": (5, 15, 30), "ky4": (5, 15, 30), "ky6": (5, 15, 30)}
CATALOGUE = pd.DataFrame(
    [
        ("rough", 400, "pressure", "20mm"),
        ("fine", 1000, "pressure", "5mm"),
        ("meter", 2000, "flow", "1%"),
    ],
    columns=["type", "cost", "measures", "noise"],
)


def _year(name, pressures):
    """Openings of half to double 1 cm2, which each run until they would be found today."""
    random = np.random.default_rng(SEED)
    with Engine(network(name)) as engine:
        engine.call("settimeparam", 0, 0)
        engine.call("solveH")
        metres = ((engine.of_nodes(10) - engine.of_nodes(0)) * engine.metres)[engine.ends].mean(1)
        usable = (engine.ends < engine.junctions).all(axis=1) & (engine.link_kinds == 1)
        pipes = random.choice(np.flatnonzero(usable & (metres > 10)), LEAKS, replace=False)
        flows = 1e-4 * random.uniform(0.5, 2, LEAKS) * np.sqrt(2 * 9.81 * metres[pipes])
        starts = np.linspace(21, 335, LEAKS) + random.uniform(-2, 2, LEAKS)
        leaks = [
            Leak(engine.links[pipe], float(flow), start, start, start + DAYS_UNNOTICED)
            for pipe, flow, start in zip(pipes, flows, starts.tolist(), strict=True)
        ]
        tanks = [engine.nodes[k] for k in np.flatnonzero(engine.node_kinds == 2)]
        ends = [{engine.nodes[node] for node in engine.ends[pipe]} for pipe in pipes]
    return Town(network(name), pressures, [], tanks, leaks, seed=SEED, step=3600), ends


def _achieved(town, ends, truth, reports):
    """A report counts for a flowing leak that is in its area, or that began when it says."""
    first, saved = truth.readings.index[0], {}
    for report in reports:
        area = {each["id"] for each in report["candidates"] if each["in_area"]}
        noticed, began = (
            (pd.Timestamp(report[key]) - first) / pd.Timedelta(days=1)
            for key in ("noticed", "began")
        )
        fitting = [
            leak
            for leak, nodes in zip(town.leaks, ends, strict=True)
            if leak.start < noticed < leak.end and leak.pipe not in saved
            if area & nodes or abs(began - leak.start) < 3
        ]
        for leak in fitting[-1:]:
            saved[leak.pipe] = truth.leak_flows[leak.pipe][report["noticed"] :].sum() * town.step
    return len(saved) / LEAKS, sum(saved.values()), len(reports) - len(saved)


def case(counts=COUNTS):
    rows, prices = [], {"leaks_per_year": LEAKS, "days_unnoticed": DAYS_UNNOTICED}
    for name, sensors in counts.items():
        how = {"sensors": sensors, "economics": prices, "solver": "greedy"}
        plans = sensorctl.sweep("localisation", built(name)[0], **how)
        town, ends = _year(name, sorted({each.id for plan in plans for each in plan.sensors}))
        truth = years.readings(town)
        for plan in plans:
            read = truth.readings[[*(each.id for each in plan.sensors), *town.levels]]
            found = sensorctl.watch(town.model, readings=export(read, town, "year.csv"))
            share, water, others = _achieved(town, ends, truth, found.leaks)
            said = plan.economics
            shares = plan.metrics["share_noticed"], said["share_noticed"], share
            waters = (said[f"water_saved{end}_m3"] for end in ("_low", "", "_high"))
            figures = (
                *(f"{each:.0%}" for each in shares),
                *(f"{v:,.0f}" for v in (*waters, water)),
            )
            rows.append((name, len(plan.sensors), *figures, others))
    header = ("noticed in a day", "in the case", "by `watch`", "m³: low", "expected", "high")
    header = ("network", "sensors", *header, "by `watch`", "other reports")
    harness.table(f"A year with {LEAKS} leaks that run for {DAYS_UNNOTICED} days", header, rows)


@cache
def _judge(name):
    return Judge(network(name), SEED, 2)


def target():
    rows = []
    for name, targets in (("L-TOWN", (80, 200)), ("ky4", (700, 1500))):
        judge = _judge(name)
        sensorctl.build("localisation", network(name), seed=7, out="fresh.npz")
        for metres in targets:
            plan = sensorctl.solve("localisation", built(name)[0], target_error=metres)
            fresh = sensorctl.evaluate("localisation", "fresh.npz", placement=plan)
            errors = [each.metrics["mean_error_m"] for each in (plan, fresh)]
            errors.append(judge.error([each.id for each in plan.sensors]))
            seconds = round(plan.seconds["solve"])
            rows.append((name, metres, len(plan.sensors), *map(round, errors), seconds))
    header = ("network", "target", "sensors", "reported", "fresh trials", "outside locator", "s")
    harness.table("--target-error, in metres", header, rows)


def catalogue():
    rows, noise = [], {"rough": 0.02, "fine": NOISE}
    for name, budgets in (("L-TOWN", (8000, 20000)), ("ky4", (8000, 20000))):
        judge = _judge(name)
        for budget in budgets:
            cells = []
            for devices in (*(CATALOGUE[at : at + 1] for at in range(3)), CATALOGUE):
                plan = sensorctl.solve(
                    "localisation", built(name)[0], devices=devices, budget=budget, solver="greedy"
                )
                loggers = {each.id: noise[each.type] for each in plan.sensors if each.type in noise}
                meters = {each.id: 0.01 for each in plan.sensors if each.type == "meter"}
                own = plan.metrics["mean_error_m"]
                cells.append(f"{judge.error(loggers, meters):.0f} ({own:.0f}, {plan.value:.0f})")
            types = [each.type for each in plan.sensors]
            rows.append(
                (name, budget, *cells, ", ".join(str(types.count(t)) for t in devices.type))
            )
    header = ("network", "budget", *CATALOGUE.type, "mixed", "of each")
    harness.table("Metres by the outside locator (reported, objective)", header, rows)


def _left_to_search(chances, lengths, heard):
    """The mean pipe that holds 90% of the chance, once it is known which loggers hear the leak."""
    total, groups = 0, np.unique(heard, axis=0, return_inverse=True)[1]
    for group in range(groups.max() + 1):
        own, metres = chances[groups == group], lengths[groups == group]
        order = np.argsort(-own / metres)
        needed = np.cumsum(own[order]) - own[order] < 0.9 * own.sum()
        total += own.sum() * metres[order][needed].sum()
    return total / chances.sum()


def portable(cases=16, reach=150):
    town, random, saved = SteadyTown(network("ky4")), np.random.default_rng(SEED), built("ky4")[0]
    plan = sensorctl.solve("localisation", saved, sensors=20, solver="greedy")
    with Engine(network("ky4")) as engine:
        links, ends, lengths, nodes = engine.links, engine.ends, engine.lengths, engine.nodes
        metres = csgraph.dijkstra(engine.graph(), False)

    def day(emitters):
        town.new_day(random)
        town.open_leaks(emitters)
        heads = town.steady_day() + random.normal(0, NOISE * 2**0.5, (len(HOURS), len(town.ids)))
        return logged(heads, town.ids, [each.id for each in plan.sensors], HOURS)

    rows = []
    for place in random.integers(len(town.ids), size=cases):
        town.age(random)
        days = {"before": day({}), "during": day({place: random.uniform(*EMITTERS)})}
        found = sensorctl.locate("localisation", saved, **days, next=5)
        if not found.next:
            continue
        pipes = [links.index(each["id"]) for each in found.route]
        chances = np.array([each["probability"] for each in found.route])
        hears = metres[ends[pipes]].min(axis=1) + lengths[pipes, None] / 2 <= reach

        def left(sites, chances=chances, pipes=pipes, hears=hears):
            return _left_to_search(chances, lengths[pipes], hears[:, sites])

        near, area = np.flatnonzero(hears.any(axis=0)), np.unique(ends[pipes])
        best = ours = [nodes.index(each["id"]) for each in found.next]
        for at in [*range(len(ours))] * 3:
            best = min(
                ([*best[:at], site, *best[at + 1 :]] for site in [best[at], *near]), key=left
            )
        drawn = np.mean([left(random.choice(area, min(5, len(area)), False)) for _ in range(50)])
        # Whatever five loggers cannot hear reads alike.
        out_of_reach = max(0, 1 - np.sort(chances @ hears)[-5:].sum() / chances.sum())
        rows.append((lengths[pipes].sum(), drawn, left(ours), left(best), 100 * out_of_reach))
    header = ("the area", "five at random", "`--next 5`", "swaps on this measure", "% out of reach")
    title = f"Mean metres of pipe left to search, over {len(rows)} leaks on ky4"
    harness.table(title, header, [[f"{each:,.0f}" for each in np.mean(rows, axis=0)]])


if __name__ == "__main__":
    harness.run_parts({part.__name__: part for part in (case, target, catalogue, portable)})
