"""Contamination. Name parts to run only those: replay, decay, locate, chama, dask.

The part every-event takes most of an hour, and runs only when it is named.
"""

import os
import sys
import time
from contextlib import closing
from pathlib import Path

import numpy as np

import sensorctl as api
from sensorctl.plugin import Context
from sensorctl_contamination._transport._reference import solved
from sensorctl_network import NodeValue, SourceKind, TimeValue, read_network
from tests.benchmarks.harness import measure, run_parts, sensorctl, table
from tests.cluster import Cluster
from tests.contamination.samples import simulated
from tests.contamination.trials import concentrations
from tests.data import OUTSIDE_DATA, network

SAMPLED_SOURCES = 500
TRIALS = 100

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
    """The whole study: 3.6 million events."""
    if "every-event" not in sys.argv:
        return
    options = ("--start-every", "5min", "--sensors", 20, "--time-limit", 1200, "--json")
    before = cpu_seconds()
    run = sensorctl("solve", "contamination", network("BWSN_Network_2"), *options)
    result = run.result
    figures = {
        "events": f"{result['metrics']['events']:,}",
        "minutes to detection": f"{result['value']:,.2f}",
        "bound": f"{result['bound']:,.2f}",
        "gap": f"{result['gap']:.3%}",
        "wall minutes": f"{run.seconds / 60:.0f}",
        "CPU minutes": f"{(cpu_seconds() - before) / 60:.0f}",
        "peak GB": f"{run.gigabytes:.1f}",
    }
    table("Contamination: every event of BWSN_Network_2", list(figures), [figures.values()])


def cpu_seconds():
    times = os.times()
    return times.user + times.system + times.children_user + times.children_system


def decay():
    """CPU time, which a busy machine does not inflate."""
    path, rows = network("BWSN_Network_1"), []
    simulated(path, start_every="12h")  # loads the kernels
    for rate in ("0/day", "0.5/day", "5/day"):
        before = cpu_seconds()
        events = len(simulated(path, start_every="5min", decay=rate).final_harm)
        rows.append([rate, f"{events / (cpu_seconds() - before):,.0f}"])
    table("Contamination: decay on BWSN_Network_1", ["--decay", "events per core-second"], rows)


def locate():
    """Readings come from EPANET on a perturbed network, and the locator has the plain one."""
    rows, random, saved = [], np.random.default_rng(2), Path("located.npz")
    for name, source in (
        ("Net3", "example:Net3"),
        ("Net2", "example:Net2"),
        ("BWSN_Network_1", network("BWSN_Network_1")),
    ):
        model = read_network(source, Context())
        api.build("contamination", source, duration="40h", out=saved)
        found = []
        while len(found) < TRIALS:
            sensors = random.choice(model.junctions, 10, replace=False).tolist()
            node, start = int(random.choice(model.junctions)), 300 * int(random.integers(288))
            truth, hours = model.perturbed(int(random.integers(2**31))), random.integers(1, 7)
            read = concentrations(truth, [(node, start)], sensors, 36 * 3600, lasting=3600 * hours)
            if max(level for *_, level in read) >= 0.01:
                table_ = [("node", "time", "reading"), *read]
                location = api.locate("contamination", saved, readings=table_)
                area = [each.id for each in location.candidates[: location.area.count]]
                found.append(
                    (model.node_ids[node] in area, len(area), location.finding != "one event")
                )
        held, sizes, doubted = np.transpose(found)
        rows.append(
            [
                name,
                len(model.node_ids),
                f"{held.mean():.0%}",
                f"{np.median(sizes):.0f}",
                f"{doubted.mean():.0%}",
            ]
        )
    header = [
        "network",
        "nodes",
        "source in the 90% area",
        "its median nodes",
        "said to fit no single event",
    ]
    table(f"Contamination: locating {TRIALS} events on each network", header, rows)


def dask():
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
        ],
        rows,
    )


def against_chama():
    if not (path := OUTSIDE_DATA / "wst-net3" / "Net3_hourly_ec.impact").exists():
        print(f"\nNo comparison with Chama: {path.name} is not under SENSORCTL_TEST_DATA.")
        return
    runs = [sensorctl("solve", "contamination", path, "--sensors", 5, "--json") for _ in range(5)]
    ours = sorted(runs, key=lambda run: run.seconds)[2]  # One run is too short to time well.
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
    run_parts(
        {
            "replay": replay,
            "decay": decay,
            "locate": locate,
            "chama": against_chama,
            "dask": dask,
            "every-event": every_event,
        }
    )
