"""Test cover: the reduction, every solver on the paper's networks, and its largest network."""

from itertools import combinations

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

    names = list(compare("BWSN_Network_1"))  # Loads every solver.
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


if __name__ == "__main__":
    harness.run_parts({"reduction": reduction, "solvers": solvers, "largest": largest})
