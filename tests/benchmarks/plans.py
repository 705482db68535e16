"""A utility's whole question at the size of a city, against its own bound."""

from pathlib import Path

import numpy as np

from sensorctl.plugin import Context
from sensorctl_network import read_network
from tests.benchmarks import harness
from tests.data import network

CATALOGUE = "type,cost,range\nlogger,1,300m\ncorrelator,2,600m\nhydrophone,3.5,1000m\n"


def city():
    path, rng = network("BWSN_Network_2"), np.random.default_rng(0)
    sites = read_network(path, Context()).junction_sites()
    chosen = rng.permutation(len(sites))
    points = sites.positions[chosen[:5000]] + rng.normal(0, 20, (5000, 2))
    lines = [f"H{number:04},{x},{y}" for number, (x, y) in enumerate(points)]
    Path("hydrants.csv").write_text("\n".join(["id,x,y", *lines]))
    Path("devices.csv").write_text(CATALOGUE)
    command = ["solve", "coverage", path, "--json", "--time-limit", 100, "--gap", "0.5%"]
    command += ["--access-points", "hydrants.csv", "--devices", "devices.csv", "--range", "600m"]
    command += ["--existing", ",".join(sites.ids[site] for site in chosen[-50:])]
    rows = []
    for phases in (("--phases", "30,60,100"), ("--phase-budgets", "100,200,300")):
        run = harness.sensorctl(*command, *phases)
        found = run.result
        figures = (f"{found[key]:,.0f}" for key in ("before", "value", "bound"))
        spent = (f"{found['gap']:.2%}", f"{run.seconds:.0f}", f"{run.gigabytes:.2f}")
        rows.append((f"`{' '.join(phases)}`", *figures, *spent))
    header = ("phases", "bursts before", "mean of the phases", "bound", "gap", "seconds", "GB")
    harness.table("5,000 hydrants, 50 sensors and three devices on BWSN_Network_2", header, rows)


if __name__ == "__main__":
    harness.run_parts({"city": city})
