"""The default solver on other people's benchmarks, whose files go in `search/` under the test data.

They are the OR-Library's set covers (scp, rail) and p-medians (pmed), and maximal covers of cities.
"""

import lzma

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from tests.data import outside

EARTH_RADIUS = 6_378_100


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
