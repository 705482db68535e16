"""`sensorctl watch`, on years that EPANET alone simulates, scored as BattLeDIM was."""

import os
from pathlib import Path

import numpy as np

import sensorctl
from tests.benchmarks import harness, years
from tests.data import network, outside
from tests.watch.engine import Engine
from tests.watch.scoring import score
from tests.watch.simulated import Leak, export

HOURLY = {"step": 3600}
# The network, the seed, and how its town differs from the usual.
LEAKY = (
    ("L-TOWN", 1, {}),
    ("L-TOWN", 4, {"meters": False, "levels": False}),
    ("ky2", 1, HOURLY),
    ("ky4", 1, HOURLY | {"scale": 0.5}),
    ("KL", 1, HOURLY | {"scale": 4}),
    ("Net3", 1, HOURLY | {"scale": 5, "sensors": 20}),
)
SCORES = ("found of 23", "false", "EUR", "listed", "areas that hold a leak")


def _scores(model, truth, leaks):
    euros, found, false = score(model, truth, leaks)
    with Engine(model) as engine:
        pipes = [engine.links.index(pipe) for pipe in truth.leak_flows]
        ends, held = np.array(engine.nodes)[engine.ends[pipes]], 0
    for leak in leaks:
        flowing = truth.leak_flows[: leak["noticed"]].iloc[-1].to_numpy() > 0
        held += any(e["in_area"] and e["id"] in ends[flowing] for e in leak["candidates"])
    return len(found), len(false), f"{euros:,.0f}", len(leaks), held


def _measured(*arguments):
    """The run, and its seconds on the clock and of CPU, and its memory."""
    before = sum(os.times()[2:4])
    run = harness.sensorctl("watch", *arguments, "--json")
    cpu = sum(os.times()[2:4]) - before
    return run, (f"{run.seconds:.0f}", f"{cpu:.0f}", f"{run.gigabytes:.2f}")


def given():
    model, truth = network("L-TOWN"), years.given_year()
    files = [outside(f"ltown-year/{name}.csv.xz") for name in ("pressures", "flows", "levels")]
    flags = [word for path in files for word in ("--readings", path)]
    _, year = _measured(model, *flags, "--until", "2019-12-30", "--state", "state")
    truth.readings["2019-12-31":].to_csv("day.csv")
    run, day = _measured(model, "--readings", "day.csv", "--state", "state")
    harness.table("BattLeDIM's leaks", SCORES, [_scores(model, truth, run.result["leaks"])])
    rows = [("364 days", *year), ("one more, from the state", *day)]
    harness.table("Whole commands", ("readings", "seconds", "CPU seconds", "GB"), rows)
    print(f"\nThe state takes {Path('state').stat().st_size / 1e6:.0f} MB.")


def others(towns=LEAKY):
    rows = []
    for name, seed, more in towns:
        truth = years.readings(town := years.town(name, seed, **more))
        result = sensorctl.watch(town.model, readings=export(truth.readings, town, "year.csv"))
        read = f"{len(town.pressures)}, {len(town.flows)}, {len(town.levels)}"
        figures = *_scores(town.model, truth, result.leaks), len(result.faults)
        rows.append((name, seed, read, *figures, result.noticeable_flow_l_s))
    header = ("network", "seed", "pressures, flows, levels", *SCORES, "false faults", "L/s")
    harness.table("Other years", header, rows)


def quiet(towns=(("L-TOWN", 10, {}), ("ky4", 10, HOURLY))):
    rows = []
    for name, seed, more in towns:
        town = years.town(name, seed, leaky=False, **more)
        readings = years.readings(town).readings
        days = np.arange(len(readings)) * town.step / 86400
        drifting, dead = np.random.default_rng(seed).choice(town.pressures, 2, replace=False)
        readings[drifting] -= 0.003 * (days - 100).clip(0)
        readings.loc[days > 200, dead] = np.nan
        result = sensorctl.watch(town.model, readings=export(readings, town, "year.csv"))
        faults = {(each["sensor"], each["kind"]) for each in result.faults}
        true = faults & {(drifting, "drift"), (dead, "silent")}
        rows.append((name, len(result.leaks), len(true), len(faults - true)))
    header = ("network", "leaks reported", "faults found of 2", "false faults")
    harness.table("No leak, one sensor drifting by 3 mm a day, and one dead", header, rows)


def large():
    leaks = [Leak("LINK-5000", 0.015, 3.3, 3.3)]
    town = years.town("BWSN_Network_2", 1, sensors=200, days=7, leaks=leaks)
    truth = years.readings(town)
    run, figures = _measured(town.model, "--readings", export(truth.readings, town, "week.csv"))
    row = (*figures, *_scores(town.model, truth, run.result["leaks"])[:2])
    header = ("seconds", "CPU seconds", "GB", "found of 1", "false")
    harness.table("A week of BWSN_Network_2, with 200 pressures", header, [row])
    print("", *run.result["warnings"], sep="\n")


if __name__ == "__main__":
    harness.run_parts({part.__name__: part for part in (given, others, quiet, large)})
