"""Every view of both objectives, against pairs listed one by one."""

from itertools import combinations
from unittest import mock

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from sensorctl.linear import Rows
from sensorctl.plugin import Context, Placement, Question, Sites, Task
from sensorctl.testing import ProblemSuite
from sensorctl_network import Detections
from sensorctl_testcover import _listed, _pairs, _program, _reduction
from sensorctl_testcover._bursts import from_detections
from sensorctl_testcover._plugin import Identifying
from tests.testcover.reference import differing_sites, pairwise_reduction, row_sets

OUTPUTS = ([0, 1], [0, 0, 0, 1], [0, 0, 0, 1, 2, 3, -2], [0, 2, 3, np.inf], ["red", "blue", "grey"])


@pytest.fixture(scope="module", params=["listed", "compiled"])
def _either_way(request):
    """Small tables are counted pair by pair, unless they are sent the way of large sparse ones."""
    limits = {"_SMALL": 0, "_MOST_READINGS": 0} if request.param == "compiled" else {}
    with mock.patch.multiple(_listed, _PAIRS_AT_ONCE=40, _LISTING_COST=3, **limits):
        yield


either_way = pytest.mark.usefixtures("_either_way")


class Sample:
    """`pairs` lists each pair's differing sites, and what telling it apart adds to the value."""

    def __init__(self, instance, pairs, baseline, options, weights):
        self.problem, self.instance = Identifying(), instance
        self.pairs, self.baseline = pairs, baseline
        self.sites, self.redundancy = range(len(instance.sites)), options.redundancy
        name = "identified" if weights is None else "search-length"
        self.question = Question(instance, name, options, weights)
        self.objective = self.problem.objective(self.question, Context())
        self.sign = 1 if weights is None else -1

    def __repr__(self):
        return f"Sample({self.question})"

    def value(self, chosen):
        told = (worth for sites, worth in self.pairs if len(sites & set(chosen)) >= self.redundancy)
        return self.baseline + self.sign * sum(told)

    def progress(self, chosen):
        need = self.redundancy
        return sum(worth * min(len(sites & set(chosen)), need) for sites, worth in self.pairs)

    def best(self, placements):
        return max(map(self.value, placements), key=lambda value: self.sign * value)

    def subset(self, data):
        return [site for site in self.sites if data.draw(st.booleans())]

    def mask(self, sites):
        return np.isin(self.sites, sites)


def of_table(columns, states, redundancy, tolerance, weights=None):
    table = {f"s{site}": column for site, column in enumerate(columns)} | {"state": states}
    options = Identifying.options(redundancy=redundancy, tolerance=tolerance)
    listed = differing_sites(list(zip(*columns, strict=True)), states, tolerance)
    pairs = [
        (sites, 1 if weights is None else weights[list(pair)].sum() / weights.sum())
        for pair, sites in listed.items()
    ]
    baseline = 0 if weights is None else 1 + sum(worth for _, worth in pairs)
    instance = Identifying().load(table, options, Context())
    sample = Sample(instance, pairs, baseline, options, weights)
    sample.listed = listed
    return sample


def of_bursts(fired, lengths, redundancy, weights):
    """`fired` is instants by bursts by sites."""
    pairs = []
    for rows in fired.tolist():
        if weights is None:
            distinct = list({*map(tuple, rows), (False,) * len(rows[0])})
            listed = differing_sites(distinct, range(len(distinct)))
            pairs += [(sites, 1) for sites in listed.values()]
            continue
        for (one, other), sites in differing_sites(rows, range(len(rows))).items():
            worth = weights[one] * lengths[other] + weights[other] * lengths[one]
            pairs.append((sites, worth / weights.sum() / len(fired)))
    instants, events, sites = (tuple(map(str, range(count))) for count in fired.shape)
    matrices = tuple(map(sparse.csr_array, fired))
    detections = Detections(
        Sites(sites), events, matrices[0], by_instant=matrices, instant_names=instants
    )
    instance = attrs.evolve(from_detections(detections, None, Context()), lengths=lengths)
    instance.validate()
    baseline = 0 if weights is None else lengths.sum()
    return Sample(instance, pairs, baseline, Identifying.options(redundancy=redundancy), weights)


@st.composite
def samples(draw, kinds=("table", "bursts"), weighing=(None, [1], [1, 0.3, 7], [0, 1, 2])):
    random = np.random.default_rng(draw(st.integers(0, 10**6)))
    count, width = draw(st.integers(2, 14)), draw(st.integers(1, 6))
    redundancy, choices = draw(st.sampled_from([1, 1, 2, 3, 9])), draw(st.sampled_from(weighing))
    weights = choices and np.append(1.0, random.choice(choices, count - 1))
    if draw(st.sampled_from(kinds)) == "bursts":
        fired = random.random((draw(st.integers(1, 3)), count, width)) < 0.25
        lengths = np.append(random.choice([*(choices or []), 91.4, 305.1], count - 1), 12.2)
        return of_bursts(fired, lengths, redundancy, weights)
    outputs = draw(st.integers(1, len(OUTPUTS)))
    columns = [
        random.choice(OUTPUTS[random.integers(outputs)], count).tolist() for _ in range(width)
    ]
    states = draw(
        st.sampled_from([np.arange(count), *random.integers([[2], [5]], size=(2, count))])
    )
    states = ["first", *map(str, states[1:])] if len(set(states)) == 1 else list(map(str, states))
    tolerance = draw(st.sampled_from([0, 0, 1, 2] if outputs > 2 else [0]))
    return of_table(columns, states, redundancy, tolerance, weights)


def near(expected):
    return pytest.approx(expected, rel=1e-10, abs=1e-10)


@either_way
@settings(max_examples=60)
@given(samples(), st.lists(st.integers(0, 5), min_size=1, max_size=10))
def test_values_gains_and_losses_follow_any_moves(sample, moves):
    views = [(sample.objective, sample.value)]
    if 1 < sample.redundancy <= len(sample.sites):
        views.append((sample.objective.guide, sample.progress))
    for objective, truth in views:
        state, chosen = objective.start(), set()
        for site in (move % len(sample.sites) for move in moves):
            (state.drop if site in chosen else state.add)(site)
            chosen ^= {site}
            changes = np.array(
                [abs(truth(chosen ^ {each}) - truth(chosen)) for each in sample.sites]
            )
            inside = sample.mask(list(chosen))
            assert [state.value, objective.value(Placement(list(chosen)))] == near(
                [truth(chosen)] * 2
            )
            for each in np.flatnonzero(~inside):
                assert state.gains(np.array([each])) == near(changes[each])
            # Exactly 0 where nothing changes, or a heuristic would buy sensors for rounding errors.
            for ask, which in ((state.gains, ~inside), (state.losses, inside)):
                assert ask(np.flatnonzero(which)) == pytest.approx(changes[which], rel=1e-9, abs=0)


@either_way
@settings(max_examples=60)
@given(samples(weighing=(None, [1, 0.3, 7])), st.data())
def test_cover_is_the_pairwise_reduction(sample, data):
    allowed = set(sample.sites) - set(sample.subset(data)[:2])
    best, mask = sample.value(allowed), sample.mask(list(allowed))
    with mock.patch.object(_reduction, "_PAIRS_AT_ONCE", 1):
        cover = sample.objective.cover(sample.objective.reachable(mask), mask)
    sets = [sites & allowed for sites, _ in sample.pairs]
    expected = pairwise_reduction(sites for sites in sets if len(sites) >= sample.redundancy)
    assert sorted(map(sorted, row_sets(cover.matrix))) == sorted(map(sorted, expected))
    assert (cover.need == sample.redundancy).all()
    assert sample.objective.cover(best + sample.sign * 1e-6, mask) is None
    for sites in expected:
        assert sample.objective.cover(sample.value(allowed - sites), mask) is None


@either_way
@given(samples(kinds=["table"]), st.data())
def test_unseen_names_the_confused_pairs(sample, data):
    chosen, names = sample.subset(data), sample.instance.names()
    with mock.patch.object(_pairs, "_CELLS_AT_ONCE", 1):
        findings = sample.problem.describe(sample.question, Placement(chosen), Context())
    assert findings.unseen == tuple(
        f"{names[one]} vs {names[other]}"
        for (one, other), sites in sample.listed.items()
        if len(sites & set(chosen)) < sample.redundancy
    )


def optimum(program, costs, extra):
    """Solve with scipy, adding separated rows until there are none."""
    rows = [program.rows, extra]
    while True:
        stated = Rows.stack(rows)
        x = milp(
            1e3 * costs,
            integrality=program.integer,
            bounds=Bounds(program.lower, program.upper),
            constraints=LinearConstraint(stated.matrix, stated.lower, stated.upper),
            options={"mip_rel_gap": 0},
        ).x
        if not (cuts := program.separate and program.separate(x)):
            return x
        rows.append(cuts)


@pytest.mark.parametrize("stated", [0, 1000], ids=["cuts", "rows"])
@given(samples(), st.data())
def test_program_finds_the_best_within_a_count(stated, sample, data):
    required, width = sample.subset(data)[:1], len(sample.sites)
    count = data.draw(st.integers(1, width))
    task = Task(sample.instance.sites, sample.objective, sensors=count, required=required)
    with mock.patch.object(_program, "_MOST_STATED_PAIRS", stated):
        program = sample.objective.program(task)
    within = Rows([np.arange(len(program.value)) < width], upper=count)
    with mock.patch.object(_pairs, "_CELLS_AT_ONCE", 1):
        x = optimum(program, -sample.sign * program.value, within)
    best = sample.best(
        chosen for chosen in combinations(sample.sites, count) if set(required) <= set(chosen)
    )
    assert program.offset + program.value @ x == pytest.approx(best, rel=1e-5, abs=1e-4)
    assert sample.value(np.flatnonzero(x[:width] > 0.5)) == near(best)


@either_way
@settings(max_examples=50)
@given(samples(), st.data())
def test_rows_and_cuts_from_fractions_hold_for_every_placement(sample, data):
    allowed = set(sample.sites) - set(sample.subset(data)[:1])
    task = Task(
        sample.instance.sites, sample.objective, sensors=2, allowed=sample.mask(list(allowed))
    )
    with mock.patch.object(_program, "_MOST_STATED_PAIRS", 0):
        program = sample.objective.program(task)
    random, rows = np.random.default_rng(0), [program.rows]
    for _ in range(3 * (program.separate is not None)):
        x = random.choice([0, 0, 0.3], len(program.value))
        x[sample.sites] = random.choice([0, 0, 0.2, 0.7, 1], len(sample.sites)) * task.allowed
        x[-1] = random.choice([0, 1e3])  # Much silence calls for the other kind of cut.
        rows += filter(None, [program.separate(x)])
    rows = Rows.stack(rows)
    for chosen in (list(allowed.intersection(sample.subset(data))) for _ in range(4)):
        whole = program.encode(Placement(chosen))
        assert program.offset + program.value @ whole == near(sample.value(chosen))
        assert (rows.matrix @ whole >= rows.lower - 1e-9).all()
        assert (rows.matrix @ whole <= rows.upper + 1e-9).all()
        assert ((program.lower <= whole) & (whole <= program.upper)).all()


@given(samples())
def test_cuts_find_the_fewest_sensors_for_all_pairs(sample):
    best, width = sample.objective.value(Placement(sample.sites)), len(sample.sites)
    with mock.patch.object(_program, "_MOST_STATED_PAIRS", 0):
        program = sample.objective.program(
            Task(sample.instance.sites, sample.objective, target=best)
        )
    reaching = Rows([sample.sign * program.value], sample.sign * (best - program.offset) - 1e-9)
    x = optimum(program, np.arange(len(program.value)) < width, reaching)
    chosen = np.flatnonzero(x[:width] > 0.5)
    assert sample.value(chosen) == near(best)
    if len(chosen):
        assert sample.best(combinations(sample.sites, len(chosen) - 1)) != near(best)


@either_way
@pytest.mark.parametrize(("redundancy", "tolerance"), [(1, 0), (1, 1), (3, 1)])
def test_a_larger_sparse_table_survives_many_moves(redundancy, tolerance):
    random = np.random.default_rng(0)
    columns = random.choice(4, (30, 200), p=[0.85, 0.05, 0.05, 0.05]).tolist()
    states = list(map(str, random.integers(40, size=200)))
    with mock.patch.object(_listed, "_PAIRS_AT_ONCE", 10_000):
        sample = of_table(columns, states, redundancy, tolerance, random.random(200))
        state, chosen = sample.objective.start(), set()
        for site in random.integers(30, size=150).tolist():
            (state.drop if site in chosen else state.add)(site)
            chosen ^= {site}
            assert state.value == near(sample.objective.value(Placement(list(chosen))))
    assert state.value == near(sample.value(chosen))


class TestProblem(ProblemSuite):
    problem = "testcover"
    examples = 9
