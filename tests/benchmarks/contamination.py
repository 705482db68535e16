"""Contamination. Name parts to run only those: replay, chama, every-event."""

import sys
import time
from contextlib import closing
from pathlib import Path

import numpy as np

from sensorctl.plugin import Context
from sensorctl_contamination._transport._reference import solved
from sensorctl_network import NodeValue, SourceKind, TimeValue, read_network
from tests.benchmarks.harness import measure, run_parts, sensorctl, table
from tests.cluster import Cluster
from tests.data import OUTSIDE_DATA, network

SAMPLED_SOURCES = 500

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


def replay():
    small, large = Path("small.npz"), Path("large.npz")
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


def every_event():
    """All of BWSN_Network_2's events, scaled up from those of a random sample of its nodes."""
    path, out = network("BWSN_Network_2"), Path("sample.npz")
    nodes = read_network(path, Context()).node_ids
    sample = np.random.default_rng(0).choice(nodes, SAMPLED_SOURCES, replace=False)

    def built(sources, *where):
        options = ("--start-every", "5min", "--sources", ",".join(sources), "--out", out, "--json")
        return sensorctl("build", "contamination", path, *options, *where)

    def row(name, cores, *where):
        # A build of one source pays for the hydraulics and the record, as any build does once.
        fixed, run = built(sample[:1], *where), built(sample, *where)
        scale = len(nodes) / len(sample)
        simulating, events = run.seconds - fixed.seconds, run.result["events"]
        return [
            name,
            f"{fixed.seconds:.0f}",
            f"{simulating:.0f}",
            f"{events / simulating / cores:,.0f}",
            f"{events * scale:,.0f}",
            f"{simulating * cores * scale / 60:.0f}",
            f"{out.stat().st_size * scale / 1e9:.1f}",
        ]

    rows = [row("one local core", 1, "--workers", 1), row("two local cores", 2, "--workers", 2)]
    with closing(Cluster(Path.cwd())) as cluster:
        cluster.staff(2)
        rows.append(row("two Dask workers", 2, "--scheduler", cluster.address))
    table(
        f"Contamination: BWSN_Network_2, a start every 5 min, from {SAMPLED_SOURCES} random nodes",
        [
            "on",
            "set-up, s",
            "simulating, s",
            "events per core-second",
            "all events",
            "their core-minutes",
            "their GB on disk",
        ],
        rows,
    )


def against_chama():
    if not (path := OUTSIDE_DATA / "wst-net3" / "Net3_hourly_ec.impact").exists():
        print(f"\nNo comparison with Chama: {path.name} is not under SENSORCTL_TEST_DATA.")
        return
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


if __name__ == "__main__":
    run_parts({"replay": replay, "chama": against_chama, "every-event": every_event})
