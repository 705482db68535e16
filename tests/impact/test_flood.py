import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial import Delaunay

from sensorctl_impact import _mesh
from sensorctl_impact._flood import Flood

GRAVITY = 9.80665


def origin(side):
    return _mesh.locate(np.array([[0.1, 0.1]]), side)[0]


def poured(terrain, side, inflow, seconds, roughness=0.03):
    """The flood, and each of its cells' centres. The source's centre is at (0, 0)."""
    source = _mesh.centres(origin(side), side)
    flood = Flood(lambda points: terrain(*(points - source).T), side, roughness)
    flood.pour(origin(side), inflow, seconds)
    return flood, _mesh.centres(flood.cells, side) - source


def bumpy(x, y):
    return 0.4 * np.sin(x / 13) * np.cos(y / 17) - 0.01 * x


def test_the_mesh_is_the_delaunay_triangulation_of_its_corners():
    cells = _mesh.covering(np.array([-40.0, -30.0]), np.array([35.0, 45.0]), 7.0)
    points, which = np.unique(
        _mesh.corners(cells, 7.0).reshape(-1, 2).round(9), axis=0, return_inverse=True
    )
    delaunay = set(map(frozenset, Delaunay(points).simplices.tolist()))
    assert len(cells) > 250
    assert set(map(frozenset, which.reshape(-1, 3).tolist())) <= delaunay


def test_a_point_lies_in_the_cell_that_it_is_located_in():
    points = np.random.default_rng(0).uniform(-1e5, 1e5, (500, 2))
    cells = _mesh.locate(points, 3.0)
    corners = _mesh.corners(cells, 3.0)
    edges, inwards = np.roll(corners, -1, axis=1) - corners, points[:, None] - corners
    assert (edges[..., 0] * inwards[..., 1] >= edges[..., 1] * inwards[..., 0]).all()
    assert _mesh.centres(cells, 3.0) == pytest.approx(corners.mean(axis=1))


@pytest.mark.parametrize(
    "terrain",
    [bumpy, lambda x, y: 0 * x, lambda x, y: 0.8 * y, lambda x, y: 3000 - 9 * np.floor(x / 20)],
    ids=["bumps", "flat", "steep", "cliffs"],
)
def test_mass_is_conserved(terrain):
    flood, _ = poured(terrain, 5.0, 0.05, 900)
    assert flood.depth.sum() * _mesh.cell_area(5.0) == pytest.approx(45, rel=1e-9)
    assert (flood.peak >= flood.depth * (flood.depth > 5e-4)).all()
    assert flood.depth.min() >= 0
    assert np.count_nonzero(flood.depth) > 50


def lake(terrain, surface, side, reach):
    flood = Flood(terrain, side, 1e-3)
    cells = _mesh.covering(np.full(2, -reach), np.full(2, reach), side)
    points = _mesh.centres(cells, side)
    for cell, depth in zip(cells, surface(points) - terrain(points), strict=True):
        if depth > 0:
            flood.fill(cell, depth)
    return flood


def test_a_lake_with_islands_stays_at_rest():
    def bowl(points):
        return bumpy(*points.T) + (points**2).sum(axis=1) / 2e4

    flood = lake(bowl, lambda points: 0.1, 8.0, 300.0)
    before = flood.depth.copy()
    flood.pour(origin(8.0), 0, 600)
    assert np.count_nonzero(before) > 500
    assert flood.depth[: len(before)] == pytest.approx(before, abs=1e-12)


def test_a_tilted_lake_sloshes_with_thackers_period():
    radius, deepest, side = 100.0, 2.0, 5.0
    flood = lake(
        lambda points: deepest * ((points**2).sum(axis=1) / radius**2 - 1),
        lambda points: 1e-3 * points[:, 0],
        side,
        110.0,
    )

    def offset():
        return np.average(_mesh.centres(flood.cells, side)[:, 0], weights=flood.depth)

    start, offsets = offset(), []
    for _ in range(4):
        flood.pour(origin(side), 0, 2 * np.pi * radius / np.sqrt(2 * GRAVITY * deepest) / 4)
        offsets.append(offset() / start)
    assert offsets == pytest.approx([0, -1, 0, 1], abs=0.06)


@pytest.mark.parametrize(("slope", "spread"), [(0.001, 0.03), (0.02, 0.12)])
def test_steady_flow_down_a_cone_follows_mannings_backwater_curve(slope, spread):
    """On the steeper cone, the source triangle's three edges still show in the depths."""
    inflow, roughness = 0.1, 0.03
    flood, points = poured(lambda x, y: -slope * np.hypot(x, y), 4.0, inflow, 1500, roughness)

    def rise(radius, depth):
        return slope - (roughness * inflow / (2 * np.pi * radius)) ** 2 / depth ** (10 / 3)

    normal = (roughness * inflow / (2 * np.pi * 200) / np.sqrt(slope)) ** 0.6
    curve = solve_ivp(rise, (200, 10), [normal], "Radau", dense_output=True, rtol=1e-7, atol=1e-9)
    radii = np.hypot(*points.T)
    ring = (radii > 15) & (radii < 45)
    ratios = flood.depth[ring] / curve.sol(radii[ring])[0]
    assert ratios.mean() == pytest.approx(1, abs=0.01)
    assert ratios == pytest.approx(1, abs=spread)


@pytest.mark.parametrize("degrees", [0, 17, 45, 110, 200, 305])
def test_water_runs_straight_downhill_whichever_way_that_is(degrees):
    down = np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])
    flood, points = poured(lambda x, y: -0.01 * (x * down[0] + y * down[1]), 10.0, 0.013, 3600)
    centre = np.average(points, axis=0, weights=flood.depth)
    assert centre @ down > 100
    assert centre @ down / np.hypot(*centre) > np.cos(np.radians(2))


def test_a_pond_rises_to_the_level_that_its_volume_gives():
    flood, _ = poured(lambda x, y: (x**2 + y**2) / 2000, 2.0, 0.02, 3000)
    assert flood.peak.max() == pytest.approx(np.sqrt(2 * 60 / (np.pi * 2000)), rel=0.02)
