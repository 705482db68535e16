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
from tests.localisation.judge import Judge

SEED = 1


@cache
def built(name):
    """The saved instance, and the measure of its build."""
    return f"{name}.npz", harness.sensorctl(
        "build", "localisation", network(name), "--out", f"{name}.npz"
    )


def competition():
    return outside("ltown/sensors.txt").read_text().split()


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
    parts = (speed, placement)
    harness.run_parts({part.__name__: part for part in parts})
