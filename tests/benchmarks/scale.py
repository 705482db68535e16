"""Start-up, a first run, and how building grows with ten times BWSN_Network_2."""

import sys
from functools import partial
from pathlib import Path

from tests.benchmarks import harness
from tests.data import network
from tests.generated import generated_network

# BWSN_Network_2 is not drawn to one scale; 500 of its map units are 100 to 150 m.
PROBLEMS = {
    "coverage": ((), (), ()),
    "testcover": ((), (), ()),
    "length": (("--radius", "500"), ("--radius", "150m"), ("--sensors", "200")),
}
SMALL_CASES = (
    "coverage example:ky4 --sensors 20",
    "testcover example:Net3",
    "contamination example:Net3 --sensors 5",
    "impact example:Net3 --sensors 5",
    "length example:Net3 --radius 2 --sensors 3",
)


def start_up():
    listing = min(harness.sensorctl("list").seconds for _ in range(5))
    importing = min(harness.measure(sys.executable, "-c", "import wntr").seconds for _ in range(5))
    row = (f"{listing:.2f}", f"{importing:.2f}", f"{listing / importing:.2f}")
    harness.table(
        "Start-up, best of five", ("`sensorctl list`, s", "`import wntr`, s", "ratio"), [row]
    )


def first_run():
    rows = []
    for case in SMALL_CASES:
        pairs = [harness.first_and_second("solve", *case.split()) for _ in range(3)]
        first, second = (min(run.seconds for run in runs) for runs in zip(*pairs, strict=True))
        rows.append((f"`{case}`", f"{first:.1f}", f"{second:.1f}"))
    harness.table("A first run, best of three", ("`solve`", "first, s", "second, s"), rows)


def growth():
    large = Path("large.inp")
    large.write_text(generated_network(125_000))
    building, solving = [], []
    for problem, (small_shape, large_shape, limit) in PROBLEMS.items():
        out = ("--out", "built.npz", "--json")
        harness.sensorctl("build", problem, "example:ky4", *large_shape, *out)  # compiles
        small, big = (
            harness.sensorctl("build", problem, path, *shape, *out)
            for path, shape in ((network("BWSN_Network_2"), small_shape), (large, large_shape))
        )
        seconds = [run.result["seconds"]["build"] for run in (small, big)]
        figures = [seconds, [small.gigabytes, big.gigabytes]]
        building.append((problem, *(f"{a:.2f} → {b:.2f} ({b / a:.1f}x)" for a, b in figures)))
        run = harness.sensorctl("solve", problem, "built.npz", *limit, "--json")
        found = run.result
        gap = "" if found["gap"] is None else f"{found['gap']:.1%}"
        solving.append((problem, found["cost"], gap, f"{run.seconds:.0f}", f"{run.gigabytes:.2f}"))
    title = "Building: BWSN_Network_2 → 125,000 generated junctions"
    harness.table(title, ("problem", "seconds", "GB"), building)
    title = "Solving the large network, with the default time limit"
    harness.table(title, ("problem", "sensors", "gap", "seconds", "GB"), solving)


def first_release(commit="0c6bf77"):
    """The two take turns. A time is the best of three, after a run that compiles."""
    ways = partial(harness.released, commit=commit), harness.sensorctl
    curve = "sweep", "coverage", network("ky2"), "--sensors", "1..19"
    times = [[way(*curve).seconds for way in ways] for _ in range(4)]
    cover = "solve", "testcover", network("BWSN_Network_2"), "--time-limit", 40
    figures = {
        "the default solver's ky2 curve, s": [min(each[1:]) for each in zip(*times, strict=True)],
        "test cover of BWSN_Network_2, GB": [way(*cover).gigabytes for way in ways],
    }
    rows = [(what, f"{a:.2f}", f"{b:.2f}", f"{b / a:.2f}") for what, (a, b) in figures.items()]
    harness.table("Against an earlier commit", ("", commit, "now", "ratio"), rows)


def simulating():
    """It takes most of an hour."""
    (large := Path("large.inp")).write_text(generated_network(125_000))
    rows = []
    for problem, *more in (
        ("localisation",),
        ("impact",),
        ("contamination", "--start-every", "24h"),
    ):
        run = harness.sensorctl("solve", problem, large, "--sensors", 30, *more, "--json")
        gap = "" if run.result["gap"] is None else f"{run.result['gap']:.1%}"
        rows.append((problem, gap, f"{run.seconds / 60:.0f}", f"{run.gigabytes:.1f}"))
    title = "30 sensors among 125,000 generated junctions"
    harness.table(title, ("problem", "gap", "minutes", "GB"), rows)


if __name__ == "__main__":
    parts = (start_up, first_run, growth, first_release, simulating)
    harness.run_parts({part.__name__.replace("_", "-"): part for part in parts})
