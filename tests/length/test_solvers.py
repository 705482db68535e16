import itertools

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

import sensorctl
from sensorctl.plugin import Context, Placement, Question
from sensorctl_length._plugin import Length
from sensorctl_network import read_network
from tests.data import network as shipped
from tests.length.drawings import (
    LADDER,
    NORMS,
    SLANTED,
    STRAIGHT,
    drawn,
    layouts,
    points_of,
    reach,
    shapely_share,
)


def solve(network, **options):
    result = sensorctl.solve("length", network, **options)
    assert not any("false bound" in warning for warning in result.warnings)
    return result


def objective_of(network, **keywords):
    problem = Length()
    options = problem.options(**keywords)
    instance = problem.load(network, options, Context())
    return problem.objective(Question(instance, "covered", options), Context()), len(instance.sites)


@given(
    layouts(),
    st.floats(3, 70),
    st.sampled_from([*NORMS, SLANTED]),
    st.sampled_from([2, 3]),
    st.sampled_from([0.2, 0.01, 1e-4]),
)
def test_no_position_beats_the_single_device_bound(layout, radius, norm, dimensions, tolerance):
    pipes, diameters, random = layout
    norm = norm[dimensions] if norm is SLANTED else norm
    hilly = [[(x, y, (x * y) % 17) for x, y in pipe] for pipe in pipes]
    network = drawn(hilly, diameters)
    objective, sites = objective_of(network, radius=radius, norm=norm, dimensions=dimensions)
    pieces, _ = objective.unmet(Placement()).divided(Placement(), 0.7)
    prices = random.random(len(pieces.worth))
    found = pieces.finder(prices).best(sites - 1, tolerance, bool)
    above = pieces.finder(prices).peaks(sites - 1, found.gains[0] / 2, tolerance, bool)
    scattered = random.uniform((990, 990, 0), (1110, 1110, 17), (1500, 3))[:, :dimensions]
    close = (
        found.positions + random.normal(0, radius, (500, dimensions)) * random.random((500, 1)) ** 4
    )
    points = np.vstack([found.positions, scattered, close])
    shares = pieces.shares(Placement(np.full(len(points), sites - 1), points))
    gains = (prices * pieces.worth) @ shares
    assert gains[0] == pytest.approx(found.gains[0])
    assert gains.max() <= min(found.bound, above.bound) * (1 + 1e-9)
    assert found.bound <= gains[0] * (1 + max(tolerance, 1e-3) + 1e-9)
    assert ((above.discount * prices * pieces.worth) @ shares).max() <= gains[0] / 2 * (1 + 1e-9)


@settings(max_examples=6)
@given(layouts(), st.floats(8, 25), st.sampled_from([2, 1, "inf"]), st.integers(2, 3))
def test_freedom_never_hurts_and_no_placement_passes_a_bound(layout, radius, norm, count):
    pipes, diameters, random = layout
    network, options = drawn(pipes, diameters), {"radius": radius, "norm": norm, "sensors": count}
    nodes = solve(network, place="nodes", solver="greedy", **options)
    on_pipes, anywhere = (
        solve(network, place=place, gap="1%", **options) for place in ("pipes", "anywhere")
    )
    assert nodes.value <= on_pipes.bound + 1e-9
    assert on_pipes.value <= anywhere.bound + 1e-9
    assert anywhere.value >= 0.99 * on_pipes.value >= 0.99**2 * nodes.value
    lines = shapely.MultiLineString(pipes)
    assert shapely.distance(shapely.points(points_of(on_pipes)), lines).max() < 1e-6
    for spread in (0, 0.01, 1, 10):
        points = points_of(anywhere) + random.normal(0, spread, (len(anywhere.sensors), 2))
        share = shapely_share(pipes, diameters, [reach(point, radius, norm) for point in points])
        assert share <= anywhere.bound + 1e-9
        assert spread or share == pytest.approx(anywhere.value, abs=1e-4)


def test_one_device_is_proved_best_in_a_corner():
    result = solve(drawn([*STRAIGHT, [(1000, 1000), (1000, 1100)]]), radius=10, sensors=1)
    assert (result.status, result.value) == ("optimal", pytest.approx(0.1 * 2**0.5))


def test_one_device_stands_between_two_pipes():
    result = solve(drawn(LADDER[:2]), radius=25, sensors=1)
    assert result.value == pytest.approx(2 * 40 / 200) == result.bound
    assert result.sensors[0].y == pytest.approx(1015, abs=0.01)


def test_a_square_finds_the_one_line_from_which_it_reaches_both_pipes():
    pipes = [*LADDER[:2], [(1300, 900), (1301, 1211)]]
    result = solve(drawn(pipes, [100, 100, 1]), radius=15, norm="inf", sensors=1)
    assert result.metrics["length_heard_m"] == pytest.approx(60)


@pytest.mark.parametrize(
    ("name", "radius", "best_known"),
    [("Jilin including water quality", 16.96, 0.45927), ("foss_poly_1", 170.4, 0.24792)],
)
def test_eight_devices_reach_the_best_known_value_with_a_small_gap(name, radius, best_known):
    result = solve(shipped(name), radius=radius, sensors=8)
    plain = solve(shipped(name), radius=radius, sensors=8, solver="sequential")
    assert result.value >= 0.999 * best_known > 1.01 * plain.value
    assert best_known <= result.bound <= 1.01 * result.value


def test_workers_do_not_change_the_result():
    one, two = (solve(drawn(LADDER), radius=12, sensors=7, gap="2%", workers=n) for n in (1, 2))
    assert (one.sensors, one.bound) == (two.sensors, two.bound)


@pytest.mark.parametrize("solver", ["sequential", "matheuristic"])
def test_everything_is_truly_covered(solver):
    result = solve(drawn(LADDER), radius=23, target="100%", solver=solver, gap="20%")
    assert result.value == 1
    reaches = [reach(point, 23.0001) for point in points_of(result)]
    assert shapely_share(LADDER, [1] * 4, reaches) == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize(("target", "fewest"), [("50%", 3), ("75%", 4), ("100%", 5)])
def test_fewest_devices_along_one_pipe(target, fewest):
    result = solve(drawn(STRAIGHT), radius=10.5, target=target)
    assert (result.status, result.cost) == ("optimal", fewest)


def test_a_pipe_of_next_to_no_weight_still_counts_towards_everything():
    pipes = [*STRAIGHT, [(1000, 1100), (1100, 1100)]]
    result = solve(drawn(pipes, [300, 1e-4]), radius=10.5, target="100%")
    assert (result.status, result.cost, result.value) == ("optimal", 10, 1)


def test_a_cap_on_the_count_beside_a_target():
    options = {"radius": 10.5, "target": "100%"}
    assert solve(drawn(STRAIGHT), sensors=5, **options).cost == 5
    assert solve(drawn(STRAIGHT), sensors=4, **options).status == "infeasible"


@pytest.mark.parametrize(
    ("options", "value", "cost"),
    [
        ({"budget": 5}, 0.6, 5),
        ({"budget": 5, "sensors": 1}, 0.4, 3),
        ({"budget": 5, "forbid": "device/20", "candidates": "device/5"}, 0.5, 5),
        ({"budget": 6, "at_most": "1:device/20", "candidates": "device/5,device/20"}, 0.7, 6),
        ({"budget": 6, "at_least": "1:device/5"}, 0.7, 6),
        ({"budget": 4, "require": "N0/5"}, 0.45, 4),
        ({"budget": 4, "at_least": "1:N0/20,N1/20"}, 0.3, 4),
        ({"target": 0.49}, 0.49, 4),
    ],
)
@pytest.mark.parametrize("solver", ["matheuristic", "cbc"])
def test_types_costs_and_constraints(options, value, cost, solver):
    types = {"radius": "5,20", "costs": {"5": 1, "20": 3}, "norm": "2,inf"}
    result = solve(drawn(STRAIGHT), solver=solver, **types, **options)
    assert result.cost == cost
    assert value * (1 - 1e-3) <= result.value <= (0.5 if "target" in options else value) + 1e-9
    assert result.gap <= 1e-3


@pytest.mark.parametrize("solver", ["sequential", "matheuristic"])
def test_one_large_device_beats_the_better_buy(solver):
    options = {"radius": "2,3", "device_cost": "1000,1900", "budget": 1900}
    result = solve("example:Net3", solver=solver, **options)
    assert (result.status, result.value) == ("optimal", pytest.approx(0.1474, abs=1e-4))


def test_the_search_does_as_well_as_any_fixed_mix_of_types():
    radii, costs, budget = ("2", "3", "5"), (1, 1.9, 3.3), 5.7
    network = read_network("example:Net3", Context())
    options = {"radius": radii, "device_cost": costs, "budget": budget}
    best = 0
    for mix in itertools.product(range(6), repeat=3):
        if 0 <= budget + 1e-9 - np.dot(mix, costs) < min(costs):
            exactly = [f"{count}:device/{radius}" for count, radius in zip(mix, radii, strict=True)]
            best = max(best, solve(network, at_least=exactly, solver="sequential", **options).value)
    result = solve(network, gap="3%", **options)
    assert result.value >= best * (1 - 1e-3)
    assert best <= result.bound <= result.value / 0.97


@pytest.mark.parametrize("solver", ["matheuristic", "cbc"])
def test_a_solid_may_serve_best_from_outside_the_networks_box(solver):
    # The level triangle fits the octahedron's top face, and not the hexagon through its middle.
    corners = [(1009, 1000, 0), (995, 1007, 0), (995, 993, 0)]
    network = drawn([list(pair) for pair in itertools.combinations(corners, 2)])
    options = {"norm": "1:0:0.8/-0.55:0.8:0.8/-0.55:-0.8:0.8", "dimensions": 3, "radius": 10}
    result = solve(network, sensors=1, solver=solver, **options)
    assert result.value == pytest.approx(1)
    assert abs(result.sensors[0].z) > 4


def test_exactly_so_many_devices_can_be_demanded():
    options = {"radius": 30, "sensors": 4}
    assert len(solve(drawn(STRAIGHT), **options).sensors) < 4
    assert len(solve(drawn(STRAIGHT), at_least="4:device", **options).sensors) == 4


def test_groups_that_cannot_hold_are_infeasible():
    result = solve(drawn(LADDER), radius=10, sensors=1, at_least=["1:N0", "1:N1"])
    assert result.status == "infeasible"


@pytest.mark.parametrize("options", [{"place": "nodes"}, {"candidates": "N0,N1,N2,N3"}])
def test_nodes_agree_with_brute_force(options):
    nodes = {point for pipe in LADDER for point in (pipe[0], pipe[-1])}
    best = max(
        shapely_share(LADDER, [1] * 4, [reach(point, 35) for point in pair])
        for pair in itertools.combinations(nodes, 2)
    )
    result = solve(drawn(LADDER), radius=35, sensors=2, **options)
    assert (result.status, result.value) == ("optimal", pytest.approx(best, abs=1e-5))


def test_the_exact_model_proves_two_devices_on_gessler():
    options = {"radius": 188.6, "sensors": 2}
    exact = solve(shipped("gessler1985"), solver="cbc", **options)
    assert (exact.status, exact.value) == ("optimal", pytest.approx(0.08703, abs=1e-5))
    assert solve(shipped("gessler1985"), **options).value == pytest.approx(exact.value, rel=1e-3)


@pytest.mark.parametrize(
    "options",
    [
        {"norm": 1},
        {"norm": "inf", "dimensions": 3},
        {"place": "pipes"},
        {"norm": 3},
        {"norm": SLANTED[2]},
    ],
)
def test_the_exact_model_and_the_heuristic_bound_each_other(options):
    network = drawn([[(1000, 1000, 0), (1050, 1010, 9)], [(1000, 1025, 4), (1040, 1030, 0)]])
    exact, heuristic = (
        solve(network, radius=16, sensors=2, solver=solver, gap=gap, **options)
        for solver, gap in (("cbc", 0), ("matheuristic", "3%"))
    )
    assert exact.status == "optimal"
    assert heuristic.value * (1 - 1e-6) <= exact.value <= heuristic.bound * (1 + 1e-6)


def test_a_hopeless_exact_model_is_refused():
    with pytest.raises(sensorctl.InputError, match=r"too large.*matheuristic"):
        solve(shipped("foss_poly_1"), radius=68, target="100%", solver="cbc")


def test_compatible_edges_sees_that_a_triple_has_no_common_point():
    # Any two sides of this triangle meet, but its inscribed circle has a radius of 20.
    corners = [(1000, 1000), (1080, 1000), (1000, 1060)]
    network = drawn([list(pair) for pair in itertools.combinations(corners, 2)])
    options = {"sensors": 1, "solver": "compatible-edges"}
    narrow = solve(network, radius=10, **options)
    assert narrow.metrics["pipes_heard"] == 2
    assert "P1" in narrow.unseen
    assert solve(network, radius=35, **options).metrics["pipes_heard"] == 3
    with pytest.raises(sensorctl.InputError, match="target"):
        solve(network, radius=10, target="50%", solver="compatible-edges")
