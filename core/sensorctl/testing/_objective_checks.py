"""Each capability of an objective must agree with its plain value."""

from __future__ import annotations

import itertools

import numpy as np
from scipy import optimize

from sensorctl._protocols.capabilities import Bottleneck, Coverable, Incremental, Linear, Piecewise
from sensorctl._protocols.objective import sign
from sensorctl._protocols.sites import Placement
from sensorctl._protocols.task import Group, Limit, Task
from sensorctl.linear import Program, Rows
from sensorctl.testing._cases import subsets
from sensorctl.testing._solver_checks import beats, close, expect

_PLACEMENTS_TRIED = 6
_MOST_ROUNDS = 200


def some_placements(task: Task) -> list[Placement]:
    every = subsets(task)
    picks = np.random.default_rng(0).permutation(len(every))[:_PLACEMENTS_TRIED]
    return [every[0], *(every[pick] for pick in picks), every[-1]]


def _fixed_only(task: Task) -> bool:
    return not task.sites.free.any()


def _values(task: Task) -> dict[frozenset[int], float]:
    return {frozenset(each.sites.tolist()): task.objective.value(each) for each in subsets(task)}


def more_is_no_worse(task: Task) -> None:
    objective = task.objective
    values, way = _values(task), sign(objective)
    for sites, value in values.items():
        said = f"the sites {sorted(sites)} score {value}"
        expect(np.isfinite(value), said)
        perfect = getattr(objective, "perfect", value)
        expect(not beats(way, value, perfect), f"{said}, beyond the perfect {perfect}")
        for site in sites if getattr(objective, "monotone", True) else ():
            fewer = values[sites - {site}]
            fault = f"{said}, but {fewer} without {site}, and the sense is {objective.sense}"
            expect(not beats(way, fewer, value), fault)
    for placement in some_placements(task):
        same = close(values[frozenset(placement.sites.tolist())], objective.value(placement[::-1]))
        expect(same, f"the value of {placement.sites} changes when asked again in reverse order")


def _gains_fall(task: Task) -> None:
    values = _values(task)
    for sites, value in values.items():
        for first, second in itertools.combinations(sites, 2):
            early = abs(values[sites - {second}] - values[sites - {first, second}])
            late = abs(value - values[sites - {first}])
            expect(
                not beats(-1, late, early + 1e-9 * abs(value)),
                f"it claims to be submodular, yet at {sorted(sites - {first, second})} "
                f"adding {second} raises the gain of {first} from {early} to {late}",
            )


def incremental_agrees(task: Task) -> None:
    objective = task.objective
    if not isinstance(objective, Incremental) or not _fixed_only(task):
        return
    if objective.submodular:
        _gains_fall(task)
    pool, chosen = np.flatnonzero(task.allowed), set[int]()
    state = objective.start()
    for site in [*pool.tolist(), *np.random.default_rng(0).choice(pool, 12).tolist()]:
        value = objective.value(Placement(sorted(chosen)))
        expect(close(state.value, value), f"at {chosen} the state says {state.value}, not {value}")
        inside, outside = np.array(sorted(chosen), int), np.setdiff1d(pool, list(chosen))
        for name, sites in (("gains", outside.astype(int)), ("losses", inside)):
            for other, said in zip(sites.tolist(), getattr(state, name)(sites), strict=True):
                changed = objective.value(Placement(sorted(chosen ^ {other})))
                true = abs(changed - value)
                agrees = close(said, true) or abs(said - true) <= 1e-9 * abs(value)
                expect(agrees, f"at {chosen}, {name} gives {said} for site {other}, not {true}")
        (state.drop if site in chosen else state.add)(site)
        chosen ^= {site}


def linear_agrees(task: Task) -> None:
    objective = task.objective
    if not isinstance(objective, Linear) or not _fixed_only(task):
        return
    # A group of all sites forbids the program to leave any out as needless.
    everything = (Group(np.arange(len(task.sites))),)
    plain = Task(task.sites, objective, allowed=task.allowed, groups=everything)
    program = objective.program(plain)
    for placement in some_placements(task):
        value, said = objective.value(placement), _best_value(program, plain, placement)
        expect(close(said, value), f"at {placement.sites} the program gives {said}, not {value}")
        if program.encode is not None:
            x = program.encode(placement)
            activity, rows = program.rows.matrix @ x, program.rows
            within = (rows.lower - 1e-6 <= activity) & (activity <= rows.upper + 1e-6)
            expect(within.all(), f"the encoding of {placement.sites} breaks a row")
            encoded = float(program.offset + program.value @ x)
            expect(close(encoded, value), f"{placement.sites} encodes as {encoded}, not {value}")


def _best_value(program: Program, task: Task, placement: Placement) -> float:
    lower, upper = program.lower.astype(float), program.upper.astype(float)
    lower[: len(task.sites)] = upper[: len(task.sites)] = placement.counts(len(task.sites))
    rows = program.rows
    cost = sign(task.objective) * program.value
    for _ in range(_MOST_ROUNDS):
        found = optimize.milp(
            1e4 * cost / (np.abs(cost).max() or 1),
            integrality=program.integer,
            bounds=optimize.Bounds(lower, upper),
            constraints=[(rows.matrix, rows.lower, rows.upper)] if len(rows) else [],
            options={"mip_rel_gap": 0},
        )
        expect(found.status == 0, f"at {placement.sites} the program fails: {found.message}")
        if program.separate is None or not (cuts := program.separate(found.x)):
            return float(program.offset + program.value @ found.x)
        rows = Rows.stack([rows, cuts])
    raise AssertionError(f"at {placement.sites} the separation of rows never ends")


def covers_agree(task: Task) -> None:
    objective = task.objective
    if not isinstance(objective, Coverable) or not _fixed_only(task):
        return
    every = subsets(task)
    values = [objective.value(placement) for placement in every]
    for target in {objective.value(placement) for placement in some_placements(task)}:
        cover = objective.cover(target, task.allowed)
        if isinstance(objective, Bottleneck):
            listed = any(close(level, target) for level in objective.levels())
            expect(listed and cover is not None, f"the value {target} lacks a level or a cover")
        for placement, value in zip(every, values, strict=True) if cover is not None else ():
            assert cover is not None
            covered = (cover.matrix @ placement.counts(len(task.sites)) >= cover.need).all()
            agrees = covered == Limit(objective, target).met_by(value)
            expect(agrees, f"the cover for {target} misjudges {placement.sites}, worth {value}")


def pieces_agree(task: Task) -> None:
    objective = task.objective
    if not isinstance(objective, Piecewise) or not _fixed_only(task):
        return
    pieces = [objective.relaxed(each, each) for each in objective.thresholds(task.allowed)]
    for placement in some_placements(task):
        value = objective.value(placement)
        exact = any(close(piece.value(placement), value) for piece in pieces)
        expect(exact, f"no threshold gives {placement.sites} its value, {value}")
