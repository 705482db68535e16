"""Every view of the objective, against pairs listed one by one."""

from itertools import combinations
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint, milp

from sensorctl.linear import Rows
from sensorctl.plugin import Context, Placement, Question, Task
from sensorctl.testing import ProblemSuite
from sensorctl_testcover import _pairs, _program, _reduction
from sensorctl_testcover._plugin import Identifying
from tests.testcover.reference import differing_sites, pairwise_reduction, row_sets

OUTPUTS = ([0, 1], [0, 0, 0, 1], [0, 0, 0, 1, 2, 3, -2], [0, 2, 3, np.inf], ["red", "blue", "grey"])


class Sample:
    def __init__(self, columns, states, redundancy, tolerance, listed=False):
        self.shown = (columns, states, redundancy, tolerance, listed)
        self.sites, self.redundancy = range(len(columns)), redundancy
        table = {f"s{site}": column for site, column in enumerate(columns)} | {"state": states}
        self.problem = Identifying()
        options = self.problem.options(redundancy=redundancy, tolerance=tolerance)
        self.instance = self.problem.load(table, options, Context())
        self.question = Question(self.instance, "identified", options)
        self.objective = self.problem.objective(self.question, Context())
        if not listed:  # Take the way of large or sparse tables, which never lists pairs.
            vars(self.objective)["_listed"] = None
        self.pairs = differing_sites(list(zip(*columns, strict=True)), states, tolerance)

    def __repr__(self):
        return f"Sample{self.shown}"

    def value(self, chosen):
        return sum(len(sites & set(chosen)) >= self.redundancy for sites in self.pairs.values())

    def progress(self, chosen):
        return sum(min(len(sites & set(chosen)), self.redundancy) for sites in self.pairs.values())

    def subset(self, data):
        return [site for site in self.sites if data.draw(st.booleans())]

    def mask(self, sites):
        return np.isin(self.sites, sites)


@st.composite
def samples(draw):
    random = np.random.default_rng(draw(st.integers(0, 10**6)))
    count, kinds = draw(st.integers(2, 14)), draw(st.integers(1, len(OUTPUTS)))
    columns = [
        random.choice(OUTPUTS[random.integers(kinds)], count).tolist()
        for _ in range(draw(st.integers(1, 6)))
    ]
    states = draw(
        st.sampled_from([np.arange(count), *random.integers([[2], [5]], size=(2, count))])
    )
    return Sample(
        columns,
        ["first", *map(str, states[1:])] if len(set(states)) == 1 else list(map(str, states)),
        draw(st.sampled_from([1, 1, 2, 3, 9])),
        draw(st.sampled_from([0, 0, 1, 2] if kinds > 2 else [0])),
        draw(st.booleans()),
    )


@settings(max_examples=80)
@given(samples(), st.data())
def test_value_counts_the_pairs_told_apart(sample, data):
    chosen = sample.subset(data)
    assert sample.objective.value(Placement(chosen)) == sample.value(chosen)
    assert sample.objective.perfect == len(sample.pairs)


@settings(max_examples=80)
@given(samples(), st.lists(st.integers(0, 5), max_size=12))
def test_gains_and_losses_follow_any_moves(sample, moves):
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
            assert state.value == objective.value(Placement(list(chosen))) == truth(chosen)
            for each in np.flatnonzero(~inside):
                assert state.gains(np.array([each])) == changes[each]
            assert state.gains(np.flatnonzero(~inside)).tolist() == changes[~inside].tolist()
            assert state.losses(np.flatnonzero(inside)).tolist() == changes[inside].tolist()


@settings(max_examples=80)
@given(samples(), st.data())
def test_cover_is_the_pairwise_reduction(sample, data):
    allowed = set(sample.sites) - set(sample.subset(data)[:2])
    best, mask = sample.value(allowed), sample.mask(list(allowed))
    with mock.patch.object(_reduction, "_PAIRS_AT_ONCE", 1):
        cover = sample.objective.cover(best, mask)
    sets = [sites & allowed for sites in sample.pairs.values()]
    expected = pairwise_reduction(sites for sites in sets if len(sites) >= sample.redundancy)
    assert sorted(map(sorted, row_sets(cover.matrix))) == sorted(map(sorted, expected))
    assert (cover.need == sample.redundancy).all()
    assert sample.objective.cover(best + 1, mask) is None
    assert not best or sample.objective.cover(best - 1, mask) is None


@given(samples(), st.data())
def test_unseen_names_the_confused_pairs(sample, data):
    chosen, names = sample.subset(data), sample.instance.names()
    with mock.patch.object(_pairs, "_CELLS_AT_ONCE", 1):
        findings = sample.problem.describe(sample.question, Placement(chosen), Context())
    assert findings.unseen == tuple(
        f"{names[one]} vs {names[other]}"
        for (one, other), sites in sample.pairs.items()
        if len(sites & set(chosen)) < sample.redundancy
    )


def optimum(program, costs, extra):
    """Solve with scipy, adding separated rows until there are none."""
    rows = [program.rows, extra]
    while True:
        stated = Rows.stack(rows)
        x = milp(
            costs,
            integrality=program.integer,
            bounds=Bounds(program.lower, program.upper),
            constraints=LinearConstraint(stated.matrix, stated.lower, stated.upper),
        ).x
        if not (cuts := program.separate and program.separate(x)):
            return x
        rows.append(cuts)


@pytest.mark.parametrize("stated", [0, 1000], ids=["cuts", "rows"])
@given(samples(), st.data())
def test_program_finds_the_most_pairs_within_a_count(stated, sample, data):
    required, width = sample.subset(data)[:1], len(sample.sites)
    count = data.draw(st.integers(1, width))
    task = Task(sample.instance.sites, sample.objective, sensors=count, required=required)
    with mock.patch.object(_program, "_MOST_STATED_PAIRS", stated):
        program = sample.objective.program(task)
    within = Rows([np.arange(len(program.value)) < width], upper=count)
    with mock.patch.object(_pairs, "_CELLS_AT_ONCE", 1):
        x = optimum(program, -program.value, within)
    best = max(
        sample.value(chosen)
        for chosen in combinations(sample.sites, count)
        if set(required) <= set(chosen)
    )
    assert program.offset + program.value @ x == pytest.approx(best, abs=1e-4)
    assert sample.value(np.flatnonzero(x[:width] > 0.5)) == best


@given(samples(), st.data())
def test_cuts_from_fractions_hold_for_every_placement(sample, data):
    task = Task(sample.instance.sites, sample.objective, sensors=2)
    with mock.patch.object(_program, "_MOST_STATED_PAIRS", 0):
        program = sample.objective.program(task)
    x = np.zeros(len(program.value))
    x[sample.sites] = [data.draw(st.sampled_from([0, 0.2, 0.7, 1])) for _ in sample.sites]
    cuts = (program.separate and program.separate(x)) or program.rows
    for chosen in (sample.subset(data) for _ in range(4)):
        whole = program.encode(Placement(chosen))
        assert program.offset + program.value @ whole == sample.value(chosen)
        assert (cuts.matrix @ whole >= cuts.lower - 1e-9).all()


@given(samples())
def test_cuts_find_the_fewest_sensors_for_all_pairs(sample):
    best, width = sample.value(sample.sites), len(sample.sites)
    with mock.patch.object(_program, "_MOST_STATED_PAIRS", 0):
        program = sample.objective.program(
            Task(sample.instance.sites, sample.objective, target=best)
        )
    reaching = Rows([program.value], lower=best - program.offset)
    x = optimum(program, np.arange(len(program.value)) < width, reaching)
    chosen = np.flatnonzero(x[:width] > 0.5)
    assert sample.value(chosen) == best
    if len(chosen):
        assert max(map(sample.value, combinations(sample.sites, len(chosen) - 1))) < best


@pytest.mark.parametrize(("redundancy", "tolerance"), [(1, 0), (1, 1), (2, 0), (3, 1)])
def test_a_larger_sparse_table_survives_many_moves(redundancy, tolerance):
    random = np.random.default_rng(0)
    columns = random.choice(4, (30, 200), p=[0.85, 0.05, 0.05, 0.05]).tolist()
    sample = Sample(columns, list(map(str, random.integers(40, size=200))), redundancy, tolerance)
    state, chosen = sample.objective.start(), set()
    for site in random.integers(30, size=200).tolist():
        (state.drop if site in chosen else state.add)(site)
        chosen ^= {site}
        assert state.value == sample.objective.value(Placement(list(chosen)))
    assert state.value == sample.value(chosen)


class TestProblem(ProblemSuite):
    problem = "testcover"
    examples = 9
