"""The wrappers for failures and scenarios, against enumeration of every pattern of failures."""

import itertools
from dataclasses import dataclass

import numpy as np
import pytest

from sensorctl._builtin.uncertainty.failing import failing
from sensorctl._builtin.uncertainty.outages import Outages
from sensorctl._pipeline.solvers import assistants
from sensorctl._registry import registry
from sensorctl.models import Covering, FirstDetection, Impacts, pooled, staged
from sensorctl.plugin import Group, Placement, Run, Sites, Task
from sensorctl_matheuristic._discrete._tangents import solve_by_tangents

SITES, EVENTS = 7, 9
PATTERNS = (np.arange(2**SITES)[:, None] >> np.arange(SITES)) & 1
SOLVERS = [n for n in ("greedy", "cbc", "matheuristic", "highs", "scip") if n in registry().solvers]


@dataclass
class Case:
    """An objective, and its true value for each of the PATTERNS of sensors."""

    objective: object
    truth: np.ndarray


def detection(rng, scale=1.0):
    seen, values = rng.random((EVENTS, SITES)) < 0.55, rng.integers(0, 12, (EVENTS, SITES))
    undetected, weights = (
        rng.integers(8, 20, EVENTS),
        rng.integers(0, 4, EVENTS) + np.eye(EVENTS)[0],
    )
    table = Impacts.from_pairs(*np.nonzero(seen), values[seen], undetected, SITES)
    costs = np.where(seen & (PATTERNS[:, None] > 0), values, np.inf).min(axis=2)
    truth = np.minimum(costs, undetected) @ weights / weights.sum()
    return Case(FirstDetection(table, weights, scale=scale, offset=3), 3 + scale * truth)


def covering(rng, need=1):
    seen, weights = rng.random((EVENTS, SITES)) < 0.3 + 0.1 * need, rng.integers(1, 5, EVENTS)
    return Case(Covering(seen, weights, need), (need <= PATTERNS @ seen.T) @ weights * 1.0)


def expected(case, chances):
    truth = np.empty(len(PATTERNS))
    for index, chosen in enumerate(PATTERNS):
        odds = np.where(PATTERNS, chances * chosen, 1 - chances * chosen).prod(axis=1)
        truth[index] = odds @ case.truth
    return Case(failing(case.objective, chances), truth)


def worst_of(case):
    return np.max if case.objective.sense == "min" else np.min


def with_outages(case, out):
    gone = [sum(1 << site for site in each) for each in itertools.combinations(range(SITES), out)]
    truth = worst_of(case)([case.truth[np.arange(len(PATTERNS)) & ~each] for each in gone], axis=0)
    return Case(Outages(case.objective, Sites("ABCDEFG"), out), truth)


def pool(cases, worst):
    truth = (worst_of(cases[0]) if worst else np.mean)([case.truth for case in cases], axis=0)
    return Case(pooled([case.objective for case in cases], Sites("ABCDEFG"), worst), truth)


def in_phases(case):
    """Two choices stand for the first site, and the last three come a phase later."""
    site_of, phase_of = np.array([0, 1, 2, 3, 0, 4, 5]), np.array([0, 0, 0, 0, 1, 1, 1])
    built = [np.bitwise_or.reduce((PATTERNS * (phase_of <= p)) << site_of, axis=1) for p in (0, 1)]
    objective = staged(case.objective, Sites("ABCDEFG"), site_of, phase_of, 2)
    return Case(objective, case.truth[built].mean(axis=0))


def alike(rng):
    return np.full(SITES, rng.choice([0.2, 0.5, 0.9]))


def mixed(rng):
    return rng.permutation([0, 1, *rng.choice([0.05, 0.3, 0.6, 0.99, 1], SITES - 3), 0.4])


KINDS = {
    "alike": lambda r: expected(detection(r), alike(r)),
    "mixed": lambda r: expected(detection(r), mixed(r)),
    "utility": lambda r: expected(detection(r, scale=-2), mixed(r)),
    "cover-alike": lambda r: expected(covering(r), alike(r)),
    "cover-mixed": lambda r: expected(covering(r), mixed(r)),
    "twice-alike": lambda r: expected(covering(r, 2), alike(r)),
    "thrice-mixed": lambda r: expected(covering(r, 3), mixed(r)),
    "phases": lambda r: in_phases(expected(detection(r), mixed(r))),
    "one-out": lambda r: with_outages(detection(r), 1),
    "two-out": lambda r: with_outages(covering(r), 2),
    "failing-and-out": lambda r: with_outages(expected(covering(r), mixed(r)), 1),
    "mean": lambda r: pool([detection(r, 1), detection(r, 3)], worst=False),
    "mean-failing": lambda r: pool([expected(detection(r), alike(r)) for _ in "ab"], worst=False),
    "worst": lambda r: pool([detection(r) for _ in "abc"], worst=True),
    "worst-cover": lambda r: pool([covering(r), covering(r, 2)], worst=True),
    "worst-failing": lambda r: pool([expected(covering(r), mixed(r)) for _ in "ab"], worst=True),
}
each_kind = pytest.mark.parametrize("kind", KINDS)


def case_of(kind, seed):
    rng = np.random.default_rng([seed, list(KINDS).index(kind)])
    return KINDS[kind](rng), rng


def question(case, rng, by_cost=False):
    """A task, and its best score."""
    costs, allowed = rng.integers(1, 4, SITES), np.arange(SITES) != rng.integers(1, SITES)
    limits = [
        {"sensors": 4},
        {"budget": 7, "required": [0]},
        {"sensors": 4, "groups": (Group([1, 2, 3], least=1, most=2),)},
    ][rng.integers(3)]
    if by_cost:
        limits = {"target": float(np.median(case.truth[PATTERNS @ ~allowed == 0])) * (1 + 1e-7)}
    task = Task(Sites("ABCDEFG", costs=costs), case.objective, allowed=allowed, **limits)
    fits = [task.violation(Placement(np.flatnonzero(each))) is None for each in PATTERNS]
    scores = (PATTERNS @ costs if by_cost else case.truth)[fits]
    return task, task.sign * (task.sign * scores).min()


@each_kind
@pytest.mark.parametrize("seed", range(3))
def test_values_gains_and_losses_are_those_of_enumeration(kind, seed):
    case, rng = case_of(kind, seed)
    values = [case.objective.value(Placement(np.flatnonzero(each))) for each in PATTERNS]
    assert values == pytest.approx(case.truth, abs=1e-12)
    state, now = case.objective.start(), 0
    for site in rng.integers(SITES, size=25).tolist():
        (state.drop if PATTERNS[now, site] else state.add)(site)
        now ^= 1 << site
        changes = np.abs(case.truth[now ^ (1 << np.arange(SITES))] - case.truth[now])
        chosen, others = np.flatnonzero(PATTERNS[now]), np.flatnonzero(1 - PATTERNS[now])
        assert state.value == pytest.approx(case.truth[now], abs=1e-12)
        assert state.gains(others) == pytest.approx(changes[others], abs=1e-12)
        assert state.losses(chosen) == pytest.approx(changes[chosen], abs=1e-12)


WITH_TANGENTS = [kind for kind in KINDS if kind[:2] not in ("tw", "th") or kind == "two-out"]
WITH_TANGENTS = [kind for kind in WITH_TANGENTS if kind not in ("mean", "worst-cover")]


@pytest.mark.parametrize("kind", WITH_TANGENTS)
def test_no_placement_beats_a_tangent(kind):
    for seed in range(6):
        case, rng = case_of(kind, seed)
        task = Task(Sites("ABCDEFG"), case.objective, sensors=4)
        tangent, small = case.objective.tangents(task), PATTERNS.sum(axis=1) <= 4
        for shares in np.clip(rng.normal(0.4, 0.6, (40, SITES)), 0, 1):
            height, gains = tangent(shares)
            beaten_by = task.sign * (height - case.truth) - PATTERNS @ gains
            assert beaten_by[small].max() < 1e-9
        for index in rng.integers(len(PATTERNS), size=10) if "out" not in kind else ():
            height, gains = tangent(PATTERNS[index] * 1.0)
            assert height - task.sign * gains @ PATTERNS[index] == pytest.approx(case.truth[index])


@pytest.mark.parametrize("kind", WITH_TANGENTS)
def test_branching_on_tangents_proves_the_optimum_from_a_poor_start(kind, monkeypatch):
    monkeypatch.setattr("sensorctl_matheuristic._discrete._tangents.exchange", lambda *_: None)
    for seed in range(3):
        case, rng = case_of(kind, seed)
        task, best = question(case, rng)
        run = Run(task, 600)
        assert any(run.offer(Placement(np.flatnonzero(each))) for each in PATTERNS)
        solve_by_tangents(run, case.objective.tangents, linear=False)
        assert (run.score, run.bound) == pytest.approx((best, best), rel=1e-8)


@each_kind
@pytest.mark.parametrize(
    ("name", "by_cost"), [*((name, False) for name in SOLVERS), ("greedy", True), ("cbc", True)]
)
def test_every_solver_is_right_and_its_bound_holds(kind, name, by_cost):
    case, rng = case_of(kind, SOLVERS.index(name))
    task, best = question(case, rng, by_cost)
    solver = registry().solver(name)
    assert solver.refusal(task) is None
    outcome = solver.solve(task, Run(task, 600, **assistants(task)))
    assert task.violation(outcome.placement) is None
    if name != "greedy":
        assert (task.score(outcome.placement), outcome.bound) == pytest.approx((best, best))
    elif case.objective.submodular:
        assert task.sign * (outcome.bound - best) <= 1e-9
