"""Sensors that fail, and pools of scenarios. Parts: failing, toolkit, pool."""

import csv
import time
from pathlib import Path

import numpy as np

import sensorctl as api
from sensorctl.plugin import Context
from sensorctl_network import read_network
from tests.benchmarks.harness import run_parts, sensorctl, table
from tests.data import network, outside

HEADER = ["question", "value", "bound", "gap", "seconds", "peak GB"]


def solved(name, *arguments):
    run = sensorctl("solve", *arguments, "--json")
    value, bound, gap = (run.result[key] for key in ("value", "bound", "gap"))
    figures = [f"{value:.6g}", f"{bound:.6g}", "proved" if gap == 0 else f"{gap:.2%}"]
    return [name, *figures, f"{run.seconds:.1f}", f"{run.gigabytes:.2f}"]


def failing():
    path = network("BWSN_Network_2")
    if not Path("2.npz").exists():
        sensorctl("build", "contamination", path, "--start-every", "6h", "--out", "2.npz")
    nodes = read_network(path, Context()).node_ids
    with open("mixed.csv", "w", newline="") as file:
        chances = np.random.default_rng(0).uniform(0.5, 1, len(nodes))
        csv.writer(file).writerows([("id", "reliability"), *zip(nodes, chances, strict=True)])
    asked = ("contamination", "2.npz", "--sensors", 20)
    table(
        "20 sensors on 50,108 events of BWSN_Network_2",
        HEADER,
        [
            solved("all at 0.75, to 1%", *asked, "--reliability", 0.75, "--gap", "1%"),
            solved("0.5 to 1 by site, to 1%", *asked, "--reliability", "mixed.csv", "--gap", "1%"),
            solved("all at 0.75, for 60 s", *asked, "--reliability", 0.75),
        ],
    )


def toolkit():
    folder = outside("wst-net3")
    asked = ("contamination", folder / "Net3_ec.impact", "--nodemap", folder / "Net3.nodemap")
    questions = {
        "the toolkit's classes": ("--reliability", folder / "Net3.imperfectsc"),
        "all at 0.75": ("--reliability", 0.75),
        "any one out": ("--survive", 1),
    }
    rows = [solved(name, *asked, "--sensors", 5, *more) for name, more in questions.items()]
    table("5 sensors on the toolkit's Net3_ec.impact", HEADER, rows)


def pool():
    """In one process, with the loops compiled, so that no start-up flatters the ratio."""

    def seconds(**options):
        began = time.perf_counter(), time.process_time()
        path = network("BWSN_Network_1")
        api.build("contamination", path, start_every="30min", out="1.npz", **options)
        return np.array([time.perf_counter(), time.process_time()]) - began

    seconds()
    one = np.median([seconds() for _ in range(3)], axis=0)
    factors = np.linspace(0.82, 1.18, 10).round(2).tolist()
    found = {
        "1": one,
        "10 demand factors": seconds(demand_factors=factors),
        "10 draws": seconds(draws=10),
    }
    table(
        "Building BWSN_Network_1, a start every 30 min",
        ["scenarios", "seconds", "times one", "CPU seconds", "times one"],
        [
            [name, *(f"{x:.2f}" for pair in zip(each, each / one, strict=True) for x in pair)]
            for name, each in found.items()
        ],
    )


if __name__ == "__main__":
    run_parts({"failing": failing, "toolkit": toolkit, "pool": pool})
