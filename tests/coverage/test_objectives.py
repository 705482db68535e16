"""Both objectives through `solve`, against a brute force that shares no code with it."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import sensorctl

SITES = 6


def some_sites(most):
    return st.lists(st.integers(0, SITES - 1), unique=True, min_size=1, max_size=most)


@st.composite
def requests(draw):
    events = draw(st.integers(2, 9))
    matrix = draw(arrays(bool, (events, SITES), fill=st.nothing()))
    options = {
        "objective": draw(st.sampled_from(["detected", "worst-missed"])),
        "weights": draw(arrays(float, events, elements=st.sampled_from([1, 2, 0.25, 7, 0]))),
        "costs": draw(arrays(float, SITES, elements=st.sampled_from([1, 2, 3.5]))),
        "redundancy": draw(st.sampled_from([1, 1, 2])),
    }
    optional = {
        "sensors": st.integers(0, 4),
        "budget": st.sampled_from([2, 4.5, 7]),
        "target": st.sampled_from([1, 2.25, 7]),
        "require": some_sites(2),
        "forbid": some_sites(2),
        "candidates": some_sites(5),
        "at_least": st.tuples(st.integers(1, 2), some_sites(3)),
        "at_most": st.tuples(st.integers(0, 1), some_sites(3)),
    }
    for name in draw(st.lists(st.sampled_from(list(optional)), max_size=4, unique=True)):
        options[name] = draw(optional[name])
    if set(options.get("require", ())) & set(options.get("forbid", ())):
        del options["forbid"]
    return matrix, options


def value_of(matrix, options, sites):
    detected = matrix[:, list(sites)].sum(axis=1) >= options["redundancy"]
    if options["objective"] == "detected":
        return options["weights"][detected].sum()
    return options["weights"][~detected].max(initial=0)


def permitted(options, sites):
    required = set(options.get("require", ()))
    least, group = options.get("at_least", (0, ()))
    most, capped = options.get("at_most", (0, ()))
    return (
        required <= sites <= set(options.get("candidates", range(SITES))) | required
        and not sites & set(options.get("forbid", ()))
        and len(sites & set(group)) >= least
        and len(sites & set(capped)) <= most
        and len(sites) <= options.get("sensors", SITES)
        and options["costs"][list(sites)].sum() <= options.get("budget", np.inf)
    )


def brute_force(matrix, options):
    """The optimised quantity, its best figure, and the sets of sites that are acceptable."""
    sign = -1 if options["objective"] == "detected" else 1
    subsets = (set(s) for n in range(SITES + 1) for s in itertools.combinations(range(SITES), n))
    feasible = [sites for sites in subsets if permitted(options, sites)]
    losses = [sign * value_of(matrix, options, sites) for sites in feasible]
    if feasible and "target" not in options and {"sensors", "budget"} & options.keys():
        return "value", sign * min(losses), feasible
    goal = sign * options["target"] if "target" in options else min(losses, default=0)
    feasible = [sites for sites, loss in zip(feasible, losses, strict=True) if loss <= goal]
    return "cost", min((options["costs"][list(s)].sum() for s in feasible), default=None), feasible


@pytest.mark.parametrize("solver", ["cbc", "matheuristic"])
@given(requests())
def test_exact_solvers_equal_brute_force(solver, request):
    matrix, options = request
    optimised, best, feasible = brute_force(matrix, options)
    result = sensorctl.solve("coverage", matrix, solver=solver, **options)
    if best is None:
        assert (result.status, result.sensors, result.value) == ("infeasible", (), None)
        assert result.reason
    else:
        assert (result.status, result.optimised) == ("optimal", optimised)
        assert getattr(result, optimised) == result.bound == pytest.approx(best)
        assert {int(sensor.id) for sensor in result.sensors} in feasible


@given(requests())
def test_greedy_is_feasible_and_its_bound_valid(request):
    matrix, options = request
    optimised, best, _ = brute_force(matrix, options)
    result = sensorctl.solve("coverage", matrix, solver="greedy", **options)
    if result.value is None:
        assert result.status == "unknown" or best is None
        return
    sites = {int(sensor.id) for sensor in result.sensors}
    assert permitted(options, sites)
    assert result.value == pytest.approx(value_of(matrix, options, sites))
    if result.bound is not None and not any("not proved" in each for each in result.warnings):
        low, high = sorted([result.bound, getattr(result, optimised)])
        assert low - 1e-9 <= best <= high + 1e-9


def test_ties_in_worst_missed_go_to_the_placement_that_detects_most():
    matrix = np.array([[1, 0, 0], [0, 1, 0], [0, 1, 0], [0, 0, 0]], dtype=bool)
    for solver in ("greedy", "cbc", "matheuristic"):
        result = sensorctl.solve(
            "coverage", matrix, objective="worst-missed", sensors=1, solver=solver
        )
        assert (result.value, [sensor.id for sensor in result.sensors]) == (1, ["1"])


def test_a_target_beyond_reach_names_the_events_that_nothing_senses():
    matrix = np.array([[1, 0], [0, 1], [0, 0]], dtype=bool)
    result = sensorctl.solve("coverage", matrix, target="100%")
    assert (result.status, result.unseen) == ("infeasible", ("2",))
    assert "reaches 2, not 3" in result.reason


def test_a_target_beyond_the_count_gives_the_best_reachable_value():
    result = sensorctl.solve("coverage", np.eye(4, dtype=bool), target=3, sensors=2)
    assert result.status == "infeasible"
    assert "best reachable value of the objective is 2, not 3" in result.reason
