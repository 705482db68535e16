"""Replay against the EPANET toolkit, and impact tables against Chama."""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from sensorctl.plugin import Context
from sensorctl_contamination._transport._reference import solved
from sensorctl_network import NodeValue, SourceKind, TimeValue, read_network
from tests.benchmarks.harness import measure, sensorctl, table
from tests.data import OUTSIDE_DATA, network

CHAMA = """
import sys
import chama, pandas
names = ["Scenario", "Sensor", "Time", "Impact"]
kinds = {"Scenario": object, "Sensor": object, "Impact": float}
rows = pandas.read_csv(sys.argv[1], sep=" ", skiprows=2, names=names, dtype=kinds)
unseen = rows.Sensor == "-1"
scenario = rows[unseen].rename(columns={"Impact": "Undetected Impact"})
result = chama.optimize.ImpactFormulation().solve(
    impact=rows[~unseen][["Scenario", "Sensor", "Impact"]],
    scenario=scenario[["Scenario", "Undetected Impact"]],
    sensor_budget=5,
    mip_solver_name="appsi_highs",
)
print(result["Objective"])
"""


def toolkit_seconds(path, sample):
    """The least that an event takes the toolkit, with saved hydraulics and its default tolerance.

    It routes a whole hydraulic step a call, and reads every node for every five minutes in one
    compiled loop, so Python adds nothing. Working out the harm is left out too.
    """
    model, random = read_network(path, Context()), np.random.default_rng(0)
    nodes = len(model.node_ids)
    readings = np.tile(np.arange(nodes), model.duration // 300)
    with solved(model.inp, model.duration, 0.01) as project:
        project.set_time(TimeValue.QUALSTEP, 300)
        project.node_values(NodeValue.QUALITY)
        began = time.perf_counter()
        for node in 1 + random.integers(nodes, size=sample):
            start = 3600 * random.integers(24)
            project.call("setnodevalue", node, NodeValue.SOURCETYPE, float(SourceKind.MASS))
            project.call("initQ", 0)
            while True:
                rate = 479167.0 * (0 <= project.get_time("runQ") - start < 7200)
                project.call("setnodevalue", node, NodeValue.SOURCEQUAL, rate)
                if not project.get_time("nextQ"):
                    break
            project.node_values(NodeValue.QUALITY, readings)
        return (time.perf_counter() - began) / sample


def build(name, every, sample, out):
    """One core's work, as a whole command, beside the toolkit's on a sample of events."""
    options = ("--start-every", every, "--workers", 1, "--out", out, "--json")
    ours = sensorctl("build", "contamination", network(name), *options)
    events, theirs = ours.result["events"], toolkit_seconds(network(name), sample)
    return [
        name,
        f"{events:,}",
        f"{ours.seconds:.1f}",
        f"{events / ours.seconds:,.0f}",
        f"{1 / theirs:,.1f} ({sample} events)",
        f"{theirs * events / ours.seconds:,.0f}x",
        f"{ours.gigabytes:.2f}",
        f"{out.stat().st_size / events:,.0f}",
    ]


def placed(name, path, sensors):
    run = sensorctl("solve", "contamination", path, "--sensors", sensors, "--json")
    result = run.result
    return [
        name,
        sensors,
        f"{result['value']:,.1f}",
        result["status"],
        f"{result['gap']:.2%}",
        f"{run.seconds:.1f}",
        f"{run.gigabytes:.2f}",
    ]


def networks(folder):
    small, large = folder / "small.npz", folder / "large.npz"
    sensorctl("solve", "contamination", "example:Net1", "--sensors", 2)  # compiles the kernels
    table(
        "Contamination: every node as a source, whole `build --workers 1`, against the toolkit",
        [
            "network",
            "events",
            "seconds",
            "events per core-second",
            "toolkit's",
            "ratio",
            "peak GB",
            "bytes per event",
        ],
        [build("BWSN_Network_1", "5min", 200, small), build("BWSN_Network_2", "6h", 6, large)],
    )
    table(
        "Contamination: least mean time to detection on those events, whole `solve`",
        ["network", "sensors", "minutes", "status", "gap", "seconds", "peak GB"],
        [placed("BWSN_Network_1", small, 5), placed("BWSN_Network_2", large, 20)],
    )


def against_chama(path):
    ours = sensorctl("solve", "contamination", path, "--sensors", 5, "--json")
    theirs = measure(sys.executable, "-c", CHAMA, path)
    rows = [
        (f"sensorctl ({ours.result['status']})", ours.result["value"], ours),
        ("Chama with HiGHS", float(theirs.stdout.split()[-1]), theirs),
    ]
    table(
        f"Contamination: {path.name}, 5 sensors, whole command",
        ["tool", "mean impact", "seconds", "time over sensorctl's", "peak GB"],
        [
            [
                name,
                f"{value:.6f}",
                f"{run.seconds:.1f}",
                f"{run.seconds / ours.seconds:.0f}x",
                f"{run.gigabytes:.2f}",
            ]
            for name, value, run in rows
        ],
    )


def main():
    with tempfile.TemporaryDirectory() as folder:
        networks(Path(folder))
    if (path := OUTSIDE_DATA / "wst-net3" / "Net3_hourly_ec.impact").exists():
        against_chama(path)
    else:
        print(f"\nNo comparison with Chama: {path.name} is not under SENSORCTL_TEST_DATA.")


if __name__ == "__main__":
    main()
