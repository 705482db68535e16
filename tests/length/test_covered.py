import math

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import sensorctl
from tests.length.drawings import (
    LADDER,
    NORMS,
    SLANTED,
    STRAIGHT,
    drawn,
    inp_text,
    layouts,
    points_of,
    reach,
    shapely_share,
    value_at,
)

radii = st.floats(3, 60)


@given(
    layouts(),
    radii,
    st.sampled_from([*NORMS, SLANTED[2]]),
    st.sampled_from(["none", "diameter", "area"]),
)
def test_covered_length_agrees_with_shapely(layout, radius, norm, weight):
    pipes, diameters, random = layout
    points = random.uniform(1000, 1100, (4, 2))
    weights = diameters ** ["none", "diameter", "area"].index(weight)
    expected = shapely_share(pipes, weights, [reach(point, radius, norm) for point in points])
    found = value_at(drawn(pipes, diameters), points, radius=radius, norm=norm, pipe_weight=weight)
    assert found == pytest.approx(expected, abs=5e-5)


@given(layouts(), radii, st.sampled_from(NORMS), st.floats(0.5, 1e3), st.floats(0, 5e6))
def test_moving_or_scaling_the_map_changes_nothing(layout, radius, norm, scale, shift):
    pipes, diameters, random = layout
    points = random.uniform(1000, 1100, (3, 2))
    moved = [(np.array(pipe) * scale + shift).tolist() for pipe in pipes]
    before = value_at(drawn(pipes, diameters), points, radius=radius, norm=norm)
    after = value_at(
        drawn(moved, diameters), points * scale + shift, radius=radius * scale, norm=norm
    )
    assert after == pytest.approx(before, abs=1e-7)


@given(layouts(), radii, st.sampled_from(NORMS))
def test_the_covering_over_nodes_agrees_with_the_plain_value(layout, radius, norm):
    network, options = drawn(*layout[:2]), {"radius": radius, "norm": norm, "at": "N0,N1"}
    at_nodes = sensorctl.evaluate("length", network, place="nodes", **options)
    assert at_nodes.value == pytest.approx(sensorctl.evaluate("length", network, **options).value)


@pytest.mark.parametrize("norm", NORMS)
def test_three_dimensions_agree_with_sampling(norm):
    network = drawn([[(1000, 1000, 0), (1030, 1010, 40)]])
    along = np.linspace((1000, 1000, 0), (1030, 1010, 40), 200_001)
    point = (1012, 1008, 22)
    expected = (np.linalg.norm(along - point, float(norm), axis=1) <= 15).mean()
    found = value_at(network, [point], radius=15, norm=norm, dimensions=3)
    assert found == pytest.approx(expected, abs=1e-4)


def test_corners_can_spell_the_diamond_and_the_square():
    network = drawn([[(1000, 1000, 0), (1030, 1010, 40)], [(1000, 1000, 0), (1000, 1030, 25)]])
    solids = {"1": "1:0:0/0:1:0/0:0:1", "inf": "1:1:1/1:1:-1/1:-1:1/-1:1:1"}
    options = {"at": "N0/9,N1/14", "radius": "9,14", "dimensions": 3}
    for norms in ("1,inf", "inf,1"):
        named, spelled = (
            sensorctl.evaluate("length", network, norm=norm, **options)
            for norm in (norms, [solids[name] for name in norms.split(",")])
        )
        assert spelled.value == pytest.approx(named.value)


def test_a_polygon_is_drawn_with_its_corners():
    result = sensorctl.evaluate("length", drawn(LADDER), at="N0", radius=40, norm=SLANTED[2])
    ring = shapely.Polygon(result.scene.reach.points)
    assert ring.hausdorff_distance(reach((1000, 1000), 40, SLANTED[2])) < 1e-6


def test_a_bent_pipe_slopes_evenly():
    network = drawn([[(1000, 1000, 0), (1030, 1000, 0), (1030, 1010, 40)]])
    found = value_at(network, [(1030, 1000, 30)], radius=5, dimensions=3)
    assert found == pytest.approx(10 / (40 * math.sqrt(2)))


def test_a_pipe_along_the_side_of_a_square_is_inside():
    assert value_at(drawn(STRAIGHT), [(1050, 1010.1)], radius=10.1, norm="inf") == pytest.approx(
        0.202
    )


def test_weights_multiply_the_pipe_weight():
    network = drawn(LADDER[:2], [100, 300])
    options = {"radius": 10, "weights": {"P0": 2, "P1": 1}}
    assert value_at(network, [(1050, 1000)], **options) == pytest.approx(0.2 * 2 / 5)


def test_a_radius_with_a_unit_is_converted_to_map_units():
    in_feet = drawn(STRAIGHT, lengths=[30.48])
    assert value_at(in_feet, [(1050, 1000)], radius="3.048m") == pytest.approx(0.2)
    assert value_at(in_feet, [(1050, 1000)], radius=10) == pytest.approx(0.2)
    bare, metres = (
        " ".join(sensorctl.evaluate("length", in_feet, at="N0", radius=radius).warnings)
        for radius in (10, "10m")
    )
    assert "taken in map units, which is 3.05 m" in bare
    assert "map units" not in metres


def test_a_reach_in_degrees_is_round_on_the_ground():
    # At 60 degrees north, a degree is 55,800 m eastwards and 111,412 m northwards.
    pipes = [[(9.99, 60), (10.01, 60)], [(10, 59.995), (10, 60.005)]]
    network = drawn(pipes, lengths=[1116, 1114.12])
    assert value_at(network, [(10, 60)], radius="100m") == pytest.approx(400 / 2230.12, rel=1e-4)
    result = sensorctl.solve("length", network, radius="100m", sensors=1)
    assert points_of(result)[0] == pytest.approx((10, 60), abs=1e-5)


def test_a_schematic_map_is_named():
    network = drawn(LADDER, lengths=[5, 900, 70, 3000])
    with pytest.raises(sensorctl.InputError, match="schematic"):
        value_at(network, [], radius="10m")
    with pytest.raises(sensorctl.InputError, match="to scale"):
        value_at(network, [], radius=10, dimensions=3)
    warnings = sensorctl.evaluate("length", network, at="N0").warnings
    assert any("schematic" in warning for warning in warnings)
    assert any("--radius 6 map units" in warning for warning in warnings)


def test_missing_coordinates_are_named():
    with pytest.raises(sensorctl.InputError, match="COORDINATES"):
        value_at(drawn(STRAIGHT, undrawn=["N0"]), [], radius=10)
    result = sensorctl.evaluate("length", drawn(LADDER[:2], undrawn=["N3"]), at="N0", radius=10)
    assert result.value == pytest.approx(0.1)
    assert any("1 pipe lacking coordinates: P1" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"radius": "0"}, "--radius"),
        ({"radius": "5,"}, "--radius"),
        ({"radius": "5 parsecs"}, "--radius"),
        ({"radius": 1e-9}, "proportion"),
        ({"norm": 0.5}, "--norm"),
        ({"norm": "1,2"}, "--norm"),
        ({"norm": "1:0/0:x"}, "--norm.*not a list of corners"),
        ({"norm": "2:0/0:1"}, "--norm.*units of the radius"),
        ({"norm": "1:1/0.5:0.5"}, "--norm.*flat"),
        ({"norm": SLANTED[3]}, "--norm.*is 2 numbers"),
        ({"device_cost": "1,2"}, "--device-cost"),
        ({"device_cost": 2, "costs": [3]}, "--device-cost does not apply"),
        ({"dimensions": 4}, "--dimensions"),
        ({"weights": [0]}, "nothing to cover|weight"),
    ],
)
def test_bad_options_are_refused_by_name(options, cause):
    with pytest.raises(sensorctl.InputError, match=cause):
        sensorctl.solve("length", drawn(STRAIGHT), sensors=1, **options)


def test_findings_and_drawing():
    result = sensorctl.evaluate("length", drawn(LADDER), at="N0", radius=40)
    assert result.unseen == ("P3",)
    assert (result.metrics["pipes_heard"], result.metrics["pipes_wholly_heard"]) == (3, 1)
    assert result.metrics["length_heard_m"] == pytest.approx(70 + math.sqrt(700))
    assert result.lead.startswith("1 device can hear 96.5 m of the 281 m of pipe, and 3 of the 4")
    scene = result.scene
    pieces = scene.layers[0]
    lines = shapely.linestrings(pieces.shapes.points.reshape(-1, 2, 2))
    assert shapely.length(lines[pieces.values == 0]).sum() == pytest.approx(70 + math.sqrt(700))
    assert list(pieces.seen[0]) == list(np.flatnonzero(pieces.values == 0))
    assert np.hypot(*(scene.reach.points - 1000).T) == pytest.approx(40)


def test_a_saved_instance_and_a_saved_result_give_the_same_value(tmp_path):
    source, saved = tmp_path / "ladder.inp", tmp_path / "ladder.npz"
    source.write_text(inp_text(LADDER))
    options = {"radius": "10m,20m", "device_cost": "1,3", "dimensions": 3}
    sensorctl.build("length", source, out=saved, **options)
    result = sensorctl.solve("length", saved, budget=4, solver="sequential")
    direct = sensorctl.solve("length", source, budget=4, solver="sequential", **options)
    again = sensorctl.evaluate("length", saved, placement=result.to_dict())
    assert result.value == direct.value == pytest.approx(again.value)
    assert again.cost == result.cost == 4
    with pytest.raises(sensorctl.InputError, match="other types"):
        sensorctl.solve("length", saved, radius=5, sensors=1)


def test_the_radius_can_be_swept():
    series = sensorctl.sweep("length", drawn(STRAIGHT), radius="10..30:10", sensors=1)
    assert [result.value for result in series] == pytest.approx([0.2, 0.4, 0.6])
