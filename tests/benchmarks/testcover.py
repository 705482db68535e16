"""Test cover: the reduction, the paper's networks, a budget, and large noisy tables."""

import itertools
import os
import tempfile
from itertools import combinations
from unittest import mock

import attrs
import numpy as np

import sensorctl
from sensorctl.plugin import Context, Question
from sensorctl_testcover._plugin import Identifying
from tests.benchmarks import harness
from tests.data import network
from tests.testcover.reference import PUBLISHED, pairwise_reduction, row_sets


def readings_of(name):
    return Identifying().load(network(name), Identifying.options(), Context())


def reduce(readings):
    """From the readings alone, as the baseline starts."""
    question = Question(attrs.evolve(readings), "identified", Identifying.options())
    objective = Identifying().objective(question, Context())
    return objective.cover(objective.perfect, np.ones(len(readings.sites), dtype=bool)).matrix


def reduction():
    reduce(readings_of("ky3"))  # Loads the compiled code.
    readings = readings_of("ky8")
    rows, seconds = harness.timed(reduce, readings)
    pairs = combinations(row_sets(readings.unusual), 2)
    plain, plain_seconds = harness.timed(pairwise_reduction, (one ^ other for one, other in pairs))
    assert set(row_sets(rows)) == plain
    harness.table(
        f"Test cover: reducing the {len(readings.state_of):,} readings of ky8",
        ["method", "rows left", "seconds", "times as fast"],
        [
            ["the paper's, in plain Python", len(plain), f"{plain_seconds:.2f}", 1],
            ["sensorctl", rows.shape[0], f"{seconds:.3f}", f"{plain_seconds / seconds:.0f}"],
        ],
    )


def solvers(seconds=10):
    def compare(name):
        results = sensorctl.compare("testcover", network(name), time_limit=seconds)
        return {result.solver: result for result in results}

    def cell(result, baseline):
        took, proved = result.seconds["solve"], "*" * (result.status == "optimal")
        count = "none" if result.cost is None else f"{result.cost}{proved}"
        return f"{count} in {took:.2f} s ({took / baseline.seconds['solve']:.2g})"

    names = list(compare("ky2"))  # Loads every solver, and compiles.
    rows = []
    for name, _, _, fewest, printed in PUBLISHED:
        results = compare(name)
        cells = (cell(results[solver], results["cbc"]) for solver in names)
        rows.append([name, fewest, printed or "", *cells])
    harness.table(
        f"Test cover: sensors within {seconds:g} s (* proved; in brackets, time over cbc's)",
        ["network", "paper's optimum", "paper's augmented greedy", *names],
        rows,
    )


def largest(seconds=120):
    run = harness.sensorctl(
        "solve", "testcover", network("BWSN_Network_2"), "--time-limit", seconds, "--json"
    )
    result = run.result
    harness.table(
        f"Test cover: BWSN_Network_2, the default command with --time-limit {seconds:g}",
        ["method", "sensors", "bound", "seconds", "GB", "sensors over the paper's"],
        [
            ["the paper's, as printed (CPLEX, 16 threads)", 3350, 3346, 8144, "", 1],
            [
                result["solver"],
                result["cost"],
                result["bound"],
                f"{run.seconds:.0f}",
                f"{run.gigabytes:.2f}",
                f"{result['cost'] / 3350:.4f}",
            ],
        ],
    )


def budget(seconds=20):
    rows = []
    for objective in ("identified", "search-length"):
        for solver in ("greedy", None):
            options = {"objective": objective, "solver": solver, "time_limit": seconds}
            result = sensorctl.solve("testcover", network("ky4"), sensors=20, **options)
            left = abs(result.perfect - result.value)
            share = abs(result.bound - result.value) / left
            search = [f"{result.metrics[f'search_{key}']:,.0f}" for key in ("typical", "worst")]
            figures = [f"{each:,.0f}" for each in (result.value, result.bound, left)]
            rows.append([objective, result.solver, *figures, f"{share:.1%}", *search])
    harness.table(
        f"Test cover: 20 sensors on ky4, within {seconds:g} s",
        ["objective", "solver", "value", "bound", "left", "gap over left", "typical m", "worst m"],
        rows,
    )


def budgets(seconds=10):
    rows = []
    for number, count in itertools.product(range(1, 16), (10, 30, 50)):
        model = network(f"ky{number}")
        found = sensorctl.solve("testcover", model, sensors=count, time_limit=seconds)
        left = found.perfect - found.value
        rows.append([model.stem, count, f"{left:,}", f"{(found.bound - found.value) / left:.0%}"])
    title = f"Test cover: the gap over the pairs left, within {seconds:g} s"
    harness.table(title, ["network", "sensors", "pairs left", "gap"], rows)


def noisy(seconds=5):
    random = np.random.default_rng(0)
    states, shape = random.integers(50, size=5000), (5000, 150)
    centres = random.normal(size=(50, 150))[states]
    tables = {
        "noise, tolerance 0.25": (random.normal(size=shape).round(2), "--tolerance", 0.25),
        "classes, tolerance 0.5": (
            (0.3 * (centres + random.normal(size=shape))).round(2),
            "--tolerance",
            0.5,
        ),
        "alarms, one cell in ten": (1 * (random.random(shape) < 0.1),),
    }
    rows = []
    for name, (cells, *options) in tables.items():
        header = ",".join([*(f"s{site}" for site in range(shape[1])), "state"])
        np.savetxt("table.csv", np.c_[cells, states], "%g", ",", header=header, comments="")
        with (
            tempfile.TemporaryDirectory() as cache,
            mock.patch.dict(os.environ, NUMBA_CACHE_DIR=cache),
        ):
            run = harness.sensorctl(
                "solve", "testcover", "table.csv", *options, "--time-limit", seconds, "--json"
            )
        took = run.result["seconds"]["solve"]
        figures = [
            f"{took:.1f}",
            f"{took / seconds:.2f}",
            f"{run.seconds:.1f}",
            f"{run.gigabytes:.2f}",
        ]
        rows.append([name, run.result["cost"], *figures])
    harness.table(
        f"Test cover: 5,000 readings by 150 columns, --time-limit {seconds:g}, nothing compiled",
        ["table", "sensors", "solve, s", "over the limit", "whole command, s", "GB"],
        rows,
    )


if __name__ == "__main__":
    parts = (reduction, solvers, largest, budget, budgets, noisy)
    harness.run_parts({part.__name__: part for part in parts})
