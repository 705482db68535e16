"""Start-up time, and how building grows with a network ten times the size of BWSN_Network_2."""

import sys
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


def start_up():
    listing = min(harness.sensorctl("list").seconds for _ in range(5))
    importing = min(harness.measure(sys.executable, "-c", "import wntr").seconds for _ in range(5))
    row = (f"{listing:.2f}", f"{importing:.2f}", f"{listing / importing:.2f}")
    harness.table(
        "Start-up, best of five", ("`sensorctl list`, s", "`import wntr`, s", "ratio"), [row]
    )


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


if __name__ == "__main__":
    harness.run_parts({"start-up": start_up, "growth": growth})
