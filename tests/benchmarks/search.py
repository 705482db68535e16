"""The default solver on other people's benchmarks, whose files go in `search/` under the test data.

They are the OR-Library's set covers (scp, rail) and p-medians (pmed), and maximal covers of cities.
"""

import lzma

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

import sensorctl
from tests.benchmarks import harness
from tests.data import network, outside

EARTH_RADIUS = 6_378_100
PYCFT_SECONDS = 5
# The best known values, from the literature.
COVERS = {"scpnre2": 30, "scpnrg1": 176, "scpnrh1": 63, "rail507": 174, "scpcyc09": 772}
CITIES = {("Bronx", 600, 70): 1_348_232, ("NewYork", 400, 50): 1_153_640}
MEDIANS = {"pmed36": 9934, "pmed40": 5128}


def text(name):
    return lzma.decompress(outside(f"search/{name}.txt.xz").read_bytes()).decode()


def read_cover(name):
    """Rows by sites, and the sites' costs."""
    numbers = iter(map(int, text(name).split()))
    rows, sites = next(numbers), next(numbers)

    def members():
        return [next(numbers) - 1 for _ in range(next(numbers))]

    def matrix(lists, width):
        starts = np.cumsum([0, *map(len, lists)])
        arrays = np.ones(starts[-1], dtype=bool), np.concatenate(lists), starts
        return sparse.csr_array(arrays, shape=(len(lists), width))

    if name.startswith("rail"):
        costs, columns = zip(*[(next(numbers), members()) for _ in range(sites)], strict=True)
        return matrix(columns, rows).T.tocsr(), np.array(costs, dtype=float)
    costs = np.array([next(numbers) for _ in range(sites)], dtype=float)
    return matrix([members() for _ in range(rows)], sites), costs


def read_city(name, metres):
    """Which points lie within reach of which, and their weights."""
    lines = [line.split() for line in text(name).splitlines() if line.strip()[:1].isdigit()]
    count = len(lines) // 2
    latitude, longitude = np.radians(np.array([line[-2:] for line in lines[:count]], dtype=float)).T
    rises, runs = (np.sin((each[:, None] - each) / 2) ** 2 for each in (latitude, longitude))
    cosines = np.cos(latitude)
    angles = 2 * np.arcsin(np.sqrt(rises + cosines[:, None] * cosines * runs))
    within = EARTH_RADIUS * angles.astype(np.float32).astype(float) <= metres
    return sparse.csr_array(within), np.array([line[-1] for line in lines[count:]], dtype=float)


def read_medians(name):
    """The distances between all nodes, and how many medians there are."""
    (nodes, _, count), *edges = np.array(text(name).split(), dtype=int).reshape(-1, 3)
    lengths = np.zeros((nodes, nodes))
    for a, b, length in edges:
        lengths[a - 1, b - 1] = lengths[b - 1, a - 1] = length
    return shortest_path(lengths), int(count)


def by_pycft(matrix, costs):
    from pycft import SetCoverSolver

    solver, by_site = SetCoverSolver(), matrix.T.tocsr()
    for rows, cost in zip(np.split(by_site.indices, by_site.indptr[1:-1]), costs, strict=True):
        solver.add_set(rows.tolist(), cost)
    _, seconds = harness.timed(solver.solve, time_limit=PYCFT_SECONDS, verbose=0)
    return f"{solver.get_cost():.0f} in {seconds:.1f} s"


def covers():
    rows = []
    for name, known in COVERS.items():
        matrix, costs = read_cover(name)
        result = sensorctl.solve("coverage", matrix, costs=costs, time_limit=20)
        figures = f"{result.cost:.0f}", f"{result.bound:.0f}"
        rows.append((name, known, *figures, by_pycft(matrix, costs)))
    header = ("instance", "best known", "cost", "bound", "pycft")
    harness.table("Cheapest covers, in 20 s", header, rows)


def cities():
    rows = []
    for (name, metres, sensors), known in CITIES.items():
        matrix, weights = read_city(name, metres)
        result = sensorctl.solve(
            "coverage", matrix, weights=weights, sensors=sensors, time_limit=30
        )
        figures = f"{result.value:,.0f}", f"{result.value / known:.3%}", f"{result.gap:.2%}"
        rows.append((f"{name}, {sensors} sites, {metres} m", f"{known:,}", *figures))
    header = ("instance", "best known", "weight", "share", "gap")
    harness.table("The most weight covered, in 30 s", header, rows)


def medians():
    rows = []
    for name, known in MEDIANS.items():
        distances, count = read_medians(name)
        nodes = len(distances)
        events, sites = np.indices(distances.shape).reshape(2, -1)
        impacts = pd.DataFrame({"Scenario": events, "Sensor": sites, "Impact": distances.ravel()})
        missed = pd.DataFrame({"Scenario": range(nodes), "Undetected Impact": 10 * distances.max()})
        options = {"events": missed, "sensors": count, "time_limit": 20}
        result, seconds = harness.timed(sensorctl.solve, "contamination", impacts, **options)
        rows.append((name, known, f"{result.value * nodes:.0f}", result.status, f"{seconds:.1f}"))
    header = ("instance", "optimum", "total distance", "status", "seconds")
    harness.table("First detection, in 20 s", header, rows)


def proofs():
    hourly = outside("wst-net3/Net3_hourly_ec.impact")
    commands = {
        "test cover on ky2": ("testcover", network("ky2"), "--time-limit", 10),
        "CVaR, 5 sensors, Net3_hourly_ec.impact": (
            *("contamination", hourly, "--sensors", 5, "--statistic", "cvar", "--time-limit", 30),
        ),
    }
    rows = []
    for name, command in commands.items():
        first, second = harness.first_and_second("solve", *command, "--json")
        answer = second.result[second.result["optimised"]]
        runs = (f"{run.result['status']} in {run.seconds:.1f} s" for run in (first, second))
        rows.append((name, f"{answer:,.7g}", *runs))
    harness.table("Proofs, by whole commands", ("task", "answer", "first run", "second run"), rows)


if __name__ == "__main__":
    harness.run_parts({"covers": covers, "cities": cities, "medians": medians, "proofs": proofs})
