"""Burst coverage against the plain model in the same CBC."""

from statistics import median

import mip
import numpy as np

import sensorctl
from sensorctl.plugin import Context
from sensorctl_network import SensingOptions, read_detections
from tests.benchmarks import harness
from tests.data import network


def detection_matrix(name):
    matrix = read_detections(network(name), SensingOptions(), Context()).matrix
    return matrix[np.diff(matrix.indptr) > 0]


def plain_cbc(matrix, sensors=None):
    """The paper's model, as it would be typed into python-mip."""
    model = mip.Model(solver_name=mip.CBC)
    model.verbose = 0
    chosen = [model.add_var(var_type=mip.BINARY) for _ in range(matrix.shape[1])]
    rows = [
        mip.xsum(chosen[j] for j in row) for row in np.split(matrix.indices, matrix.indptr[1:-1])
    ]
    if sensors is None:
        model.objective = mip.minimize(mip.xsum(chosen))
        for row in rows:
            model += row >= 1
    else:
        detected = [model.add_var(var_type=mip.BINARY) for _ in rows]
        model.objective = mip.maximize(mip.xsum(detected))
        model += mip.xsum(chosen) <= sensors
        for row, flag in zip(rows, detected, strict=True):
            model += row >= flag
    assert model.optimize() == mip.OptimizationStatus.OPTIMAL
    return round(model.objective_value)


def fewest_sensors():
    path = network("BWSN_Network_2")
    plain, plain_seconds = harness.timed(plain_cbc, detection_matrix("BWSN_Network_2"))
    rows = [
        ("plain model in CBC, matrix in hand", plain, "optimal", f"{plain_seconds:.1f}", "", "")
    ]
    for solver in ("cbc", "matheuristic"):
        command = ("solve", "coverage", path, "--solver", solver, "--json")
        harness.sensorctl(*command)  # compiles, on a fresh install
        run = harness.sensorctl(*command)
        figures = (
            f"{run.seconds:.1f}",
            f"{plain_seconds / run.seconds:.1f}x",
            f"{run.gigabytes:.2f}",
        )
        rows.append(
            (f"`{solver}`, whole command", run.result["cost"], run.result["status"], *figures)
        )
    header = ("method", "sensors", "status", "seconds", "faster", "GB")
    harness.table("Fewest sensors on BWSN_Network_2", header, rows)


def curve():
    """The methods take turns, so that a machine whose speed drifts favours none."""
    matrix, counts = detection_matrix("ky2"), range(1, 20)
    plain_times, times = [], {"cbc": [], "matheuristic": []}
    for _ in range(3):
        plain, seconds = harness.timed(lambda: [plain_cbc(matrix, count) for count in counts])
        plain_times.append(seconds)
        for solver, taken in times.items():
            swept, seconds = harness.timed(
                sensorctl.sweep, "coverage", network("ky2"), sensors=counts, solver=solver
            )
            assert [(each.status, each.value) for each in swept] == [("optimal", v) for v in plain]
            taken.append(seconds)
    baseline = median(plain_times)
    rows = [("19 plain models in CBC", f"{baseline:.1f}", "")] + [
        (f"`sweep` with `{solver}`", f"{median(taken):.1f}", f"{baseline / median(taken):.1f}x")
        for solver, taken in times.items()
    ]
    title = "The 19-point ky2 curve, all proved: the median of three"
    harness.table(title, ("method", "seconds", "faster"), rows)


if __name__ == "__main__":
    harness.run_parts({"fewest": fewest_sensors, "curve": curve})
