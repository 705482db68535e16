"""The compatible-edge integer program: a segment counts in full once a device touches it.

Segments are *compatible* if one device can touch them all. The paper has a column per device and
segment, and a row against each incompatible pair and triple. Here a column is a maximal set with
no known incompatible subset, which has the same optimum and no symmetry among devices.
"""

from __future__ import annotations

from itertools import chain, islice

import networkx
import numpy as np
from scipy import optimize, sparse

from sensorctl.plugin import BoolArray, FloatArray, Outcome, Placement, Run, Task
from sensorctl_length._finder import PipeDemand
from sensorctl_length._intervals import measured
from sensorctl_length._objective import CoveredLength
from sensorctl_length._touching import compatible

_MOST_SEGMENTS = 1000
_MOST_SETS = 5000
_TOLERANCE = 1e-6
Choice = tuple[int, frozenset[int]]


def refusal(task: Task) -> str | None:
    objective = task.objective
    if not isinstance(objective, CoveredLength) or objective.space.on_pipes:
        return "it is for length coverage by devices that go anywhere"
    if task.target is not None:
        return "it counts touched pipes as covered, so it cannot aim at a target: give --sensors"
    free = task.sites.free
    ruled = any(group.least or free[group.sites].any() for group in task.groups)
    if ruled or task.limits or free[task.required].any():
        return "it takes no groups, limits or required types of device"
    if (segments := len(objective.unmet(Placement()).table)) > _MOST_SEGMENTS:
        return f"it takes {_MOST_SEGMENTS:,} pipe segments, not {segments:,}"
    return None


def solve(run: Run) -> Outcome:
    task, objective = run.task, run.task.objective
    assert isinstance(objective, CoveredLength)
    existing = Placement(task.required, task.sites.positions[task.required])
    run.offer(existing)
    pieces = objective.unmet(existing)
    sets: list[Choice] = []
    warnings: tuple[str, ...] = ()
    for site in np.flatnonzero(task.sites.free & task.allowed).tolist():
        cliques, complete = _cliques(compatible(pieces, site))
        sets += [(site, clique) for clique in cliques]
        if not complete:
            warnings = ("There are too many sets of compatible pipes, so only some were tried.",)
    found, final = _search(run, pieces, sets, existing) if sets else ([existing], True)
    if not final:
        warnings += ("Time ran out before the program of compatible edges was solved.",)
    best = found[-1] if final else max(found, key=objective.value)
    run.offer(best)
    # The program says only which segments to touch. Settling turns touches into length.
    movable = task.sites.free[best.sites]
    run.offer(objective.settle(best, movable, 0.01, 8, run.seed, lambda: run.overtime > 0.5))
    return Outcome(run.best, warnings=warnings)


def _cliques(near: BoolArray) -> tuple[list[frozenset[int]], bool]:
    """All maximal sets of pairwise compatible segments or, failing that, a few through each."""
    graph = networkx.from_numpy_array(near)
    cliques = list(islice(networkx.find_cliques(graph), _MOST_SETS + 1))
    if not (complete := len(cliques) <= _MOST_SETS):
        through = (islice(networkx.find_cliques(graph, [segment]), 2) for segment in graph)
        cliques = list(chain.from_iterable(through))
    return list(dict.fromkeys(map(frozenset, cliques))), complete


def _search(
    run: Run, pieces: PipeDemand, sets: list[Choice], existing: Placement
) -> tuple[list[Placement], bool]:
    """Choose sets, and split those that are not compatible. Says whether the last choice held."""
    found = [existing]
    while not run.finished:
        chosen, before = _best_sets(run, pieces, sets, existing), sets
        points = np.zeros((len(chosen), 3))
        for index, (site, members) in enumerate(chosen):
            points[index], apart = _common_point(pieces, site, sorted(members))
            sets = _split(sets, site, apart) if apart else sets
        sites = np.append(existing.sites, [site for site, _ in chosen])
        positions = np.vstack([existing.coordinates(run.task.sites), pieces.space.outward(points)])
        found.append(Placement(sites, positions))
        if sets is before and not run.finished:
            return found, True
    return found, False


def _best_sets(
    run: Run, pieces: PipeDemand, sets: list[Choice], existing: Placement
) -> list[Choice]:
    task, segments = run.task, len(pieces.table)
    rows = [segment for _, members in sets for segment in members]
    columns = np.repeat(np.arange(len(sets)), [len(members) for _, members in sets])
    touched = sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(segments, len(sets)))
    is_set = np.arange(len(sets) + segments) < len(sets)
    constraints = [(sparse.hstack([touched, -sparse.eye_array(segments)]), 0, np.inf)]
    if task.sensors is not None:
        constraints.append((is_set, 0, task.sensors - len(existing)))
    if task.budget is not None:
        costs = np.pad(task.sites.costs[[site for site, _ in sets]], (0, segments))
        constraints.append((costs, 0, max(task.budget - task.cost(existing), 0)))
    answer = optimize.milp(
        np.pad(-pieces.worth / pieces.worth.mean(), (len(sets), 0)),
        constraints=[optimize.LinearConstraint(*each) for each in constraints],
        integrality=is_set,
        bounds=(0, 1),
        options={"time_limit": run.seconds_left},
    )
    return [] if answer.x is None else [sets[i] for i in np.flatnonzero(answer.x * is_set > 0.5)]


def _common_point(
    pieces: PipeDemand, site: int, members: list[int]
) -> tuple[FloatArray, frozenset[int]]:
    """The point least far from all the segments and, if that is too far, the few that say why.

    Linear programs close in on it by tangents. Their columns are the point, the distance, and a
    place along each segment.
    """
    radius, norm = pieces.space.reach(site)
    count, table = len(members), pieces.table[members]
    middle = (table[:, :3] + table[:, 3:6] / 2).mean(axis=0)
    starts, steps = (table[:, :3] - middle) / radius, table[:, 3:6] / radius
    ends = np.vstack([starts, starts + steps])
    box = zip(*pieces.space.box(ends, 1), strict=True)
    bounds = [*box, (0, None), *[(0, 1)] * count]
    x = np.concatenate([np.zeros(4), np.full(count, 0.5)])
    rows, limits = np.empty((0, len(x))), np.empty(0)
    for _ in range(100):
        offsets = starts + x[4:, None] * steps - x[:3]
        distances, normals = measured(offsets, norm, pieces.space.faces)
        if distances.max() <= 1 + _TOLERANCE:
            break
        slopes = np.diag((normals * steps).sum(axis=1))
        rows = np.vstack([rows, np.hstack([-normals, -np.ones((count, 1)), slopes])])
        limits = np.append(limits, -(normals * starts).sum(axis=1))
        answer = optimize.linprog(np.arange(len(x)) == 3, rows, limits, bounds=bounds)
        x = answer.x
        if x[3] > 1 + _TOLERANCE / 2:
            binding = np.flatnonzero(answer.ineqlin.marginals < -1e-10) % count
            return middle + radius * x[:3], frozenset(members[index] for index in binding)
    return middle + radius * x[:3], frozenset()


def _split(sets: list[Choice], site: int, apart: frozenset[int]) -> list[Choice]:
    """Replace each set that holds all these segments by its largest subsets that do not."""
    kept = [each for each in sets if each[0] != site or not apart <= each[1]]
    spoiled = [members for kind, members in sets if kind == site and apart <= members]
    for smaller in (members - {segment} for members in spoiled for segment in sorted(apart)):
        if not any(kind == site and smaller <= members for kind, members in kept):
            kept.append((site, smaller))
    return kept
