"""Leak localisation, judged by tests/localisation/judge.py, which shares no code with it."""

from functools import cache
from pathlib import Path

import numpy as np
from scipy import stats

import sensorctl
from sensorctl._store import instances
from sensorctl.plugin import Placement
from sensorctl_localisation._plugin import Localisation
from tests.benchmarks import harness
from tests.data import network, outside
from tests.localisation.conftest import objective_of
from tests.localisation.judge import Fieldwork, Judge, logged
from tests.localisation.town import EMITTERS, HOURS, NOISE, Town

LEAKS = ("p158", "p232", "p461", "p866")
SEED = 1
CASES = 120
FINDINGS = ("no event", "one event", "fits no single event")


@cache
def built(name):
    """The saved instance, and the measure of its build."""
    return f"{name}.npz", harness.sensorctl(
        "build", "localisation", network(name), "--out", f"{name}.npz"
    )


def competition():
    return outside("ltown/sensors.txt").read_text().split()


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


def _judged(name, count, rounds):
    """A row of the table. The baseline is random sensors, or the competition's on L-TOWN."""
    judge, saved = Judge(network(name), SEED, rounds), built(name)[0]
    plan = sensorctl.solve("localisation", saved, sensors=count)
    error, chance = judge.error([each.id for each in plan.sensors]), judge.random_error(count)
    baseline = judge.error(competition()) if name == "L-TOWN" else chance
    random = np.random.default_rng(SEED)
    plans = [random.choice(len(judge.ids), count, replace=False) for _ in range(40)]
    study = instances.load(Path(saved), Localisation()).instance
    objective = objective_of(study)
    values = [objective.value(Placement(each)) for each in plans]
    errors = [judge.error([judge.ids[site] for site in each]) for each in plans]
    tracking = stats.spearmanr(values, errors).statistic
    metres = (f"{each:,.0f}" for each in (chance, baseline, error))
    own = f"{plan.metrics['mean_error_m']:,.0f}"
    return name, count, *metres, f"{error / baseline:.2f}", own, f"{tracking:.2f}"


def placement():
    rows = [_judged("L-TOWN", 33, 2)]
    others = (("ky4", 1), ("ky3", 3), ("KL", 1), ("ky5", 2))
    rows += [_judged(name, 12, rounds) for name, rounds in others]
    header = ("network", "sensors", "random", "baseline", "ours", "ratio", "reported", "tracking")
    harness.table("Mean metres from the leak, by the judge", header, rows)


def _steady_cases(town, random):
    def day(emitters):
        town.new_day(random)
        town.open_leaks(emitters)
        # Noise of this size in each reading leaves NOISE in the difference of two days' means.
        return town.steady_day() + random.normal(0, NOISE * 2**0.5, (len(HOURS), len(town.ids)))

    for place in random.integers(len(town.ids), size=CASES):
        town.age(random)
        yield day({}), day({place: random.uniform(*EMITTERS)}), place, town.leak_flow


def coverage():
    town, sensors = Town(network("L-TOWN")), competition()
    field = Fieldwork(network("L-TOWN"), CASES, SEED)

    def locate(*days):
        hours = HOURS if len(days[0]) == len(HOURS) else range(24)
        before, during = (logged(day, town.ids, sensors, hours) for day in days)
        return sensorctl.locate("localisation", built("L-TOWN")[0], before=before, during=during)

    rows = []
    for name, cases in (
        ("as the judge's", _steady_cases(town, np.random.default_rng(SEED))),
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
    harness.table(f"{CASES} leaks on L-TOWN, from the competition's sensors", header, rows)
    rows = []
    for name, days in (("no leak", field.none), ("two leaks, far apart", field.two)):
        found = [locate(*pair).finding for pair in zip(field.before, days, strict=False)]
        rows.append((name, *map(found.count, FINDINGS)))
    harness.table("Whole days without one leak", ("truth", *FINDINGS), rows)


def speed():
    saved, rows = built("L-TOWN")[0], []
    harness.released("build", "localisation", "example:ky4", "--out", "warm.npz")
    harness.released("solve", "localisation", "warm.npz", "--sensors", 2, "--time-limit", 5)
    sensorctl.solve("localisation", saved, sensors=2, solver="greedy")
    judge = Judge(network("L-TOWN"), SEED, 2)
    for name, count in (("L-TOWN", 33), ("BWSN_Network_2", 30)):
        for command in (
            ("build", "localisation", network(name), "--out", "{}.npz"),
            ("solve", "localisation", "{}.npz", "--sensors", count, "--json"),
        ):
            then, now = (
                run(*(str(word).format(run.__name__) for word in command))
                for run in (harness.released, harness.sensorctl)
            )
            figures = [
                f"{then.seconds:.1f}",
                f"{now.seconds:.1f}",
                f"{then.seconds / now.seconds:.1f}x",
            ]
            plans = [run.result for run in (then, now) if command[0] == "solve"]
            errors = [
                judge.error([each["id"] for each in plan["sensors"]])
                if name == "L-TOWN"
                else plan["metrics"]["mean_error_m"]
                for plan in plans
            ]
            rows.append(
                (
                    name,
                    command[0],
                    *figures,
                    f"{now.gigabytes:.2f}",
                    " → ".join(f"{e:,.0f}" for e in errors),
                )
            )
    header = (
        "network",
        "command",
        f"{harness.RELEASE}, s",
        "now, s",
        "faster",
        "GB",
        "crew's error, m",
    )
    harness.table("Whole commands", header, rows)


if __name__ == "__main__":
    parts = (speed, leaks, coverage, placement)
    harness.run_parts({part.__name__: part for part in parts})
