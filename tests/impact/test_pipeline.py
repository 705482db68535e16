import pickle
import subprocess
import sys

import numpy as np
import pyproj
import pytest
import shapely

import sensorctl
from sensorctl import InputError
from sensorctl._store import instances
from sensorctl.plugin import Context
from sensorctl_impact import _mesh
from sensorctl_impact._options import ImpactOptions
from sensorctl_impact._plugin import Impact
from tests.data import ROOT, network
from tests.impact.samples import EAST, NORTH, UTM, area_of, build, geojson, town, write

TO_DEGREES = pyproj.Transformer.from_crs(UTM, "EPSG:4326", always_xy=True).transform


def in_degrees(x, y):
    return TO_DEGREES(EAST + x, NORTH + y)


def hospital(folder, x, y, draw=lambda x, y: (EAST + x, NORTH + y)):
    return geojson(folder / "h.json", [(shapely.Point(draw(x, y)), {"amenity": "hospital"})])


def slope(folder, fall):
    rows = [(EAST + x, NORTH + y, 50 - fall * x) for x in (-2e3, 3e3) for y in (-2e3, 3e3)]
    return write(folder / "t.csv", "x,y,z\n" + "".join("{},{},{}\n".format(*row) for row in rows))


def test_each_flood_holds_its_leaks_water_and_spreads_over_many_cells(tmp_path):
    instance, warnings = build(town(tmp_path))
    community = instance.community
    assert community.outflows == pytest.approx(5e-4 * np.sqrt(2 * 9.81 * 50), rel=0.15)
    volumes = instance.depths.sum(axis=1) * _mesh.cell_area(community.cell_size)
    assert volumes == pytest.approx(community.outflows * 3600, rel=0.03)
    assert np.diff(instance.depths.indptr).min() > 100
    for assumption in ("No --terrain", "No --population", "No --facilities", "under 10 s"):
        assert assumption in warnings
    for default in (
        "terrain from elevations",
        "population from demand",
        "facilities none",
        "cell-size",
        "wave-speed",
    ):
        assert f"(Assumed by default: --{default}" in warnings


@pytest.mark.parametrize(("fall", "sensor"), [(0.03, "J0"), (-0.03, "J1")])
def test_the_sensor_goes_to_the_leak_uphill_of_the_hospital(tmp_path, fall, sensor):
    result = sensorctl.solve(
        "impact",
        town(tmp_path),
        terrain=slope(tmp_path, fall),
        facilities=hospital(tmp_path, 300, 0),
        population_weight=0,
        sensors=1,
        solver="mri",
    )
    assert [each.id for each in result.sensors] == [sensor]
    assert np.count_nonzero(result.scene.layers[1].values) == 1


def test_criticality_is_the_weighted_sum_of_normalised_layers(tmp_path):
    halves = [(-3000, 600, 100), (600, 4200, 400)]
    blocks = [
        (shapely.box(EAST + west, NORTH - 2000, EAST + east, NORTH + 2000), {"population": people})
        for west, east, people in halves
    ]
    population = geojson(tmp_path / "p.json", blocks)
    instance, _ = build(
        town(tmp_path), population=population, facilities=hospital(tmp_path, 0, 300)
    )
    community = instance.community
    x, y = community.frame.to_map(_mesh.centres(community.cells, community.cell_size)).T
    near = np.hypot(x - EAST, y - NORTH - 300) < 50
    found = instance.region_criticality(ImpactOptions(population_weight=2, facility_weight=3))
    assert near.any()
    assert found == pytest.approx(2 * np.where(x < EAST + 600, 0.25, 1) + 3 * near)


@pytest.mark.parametrize(
    "draw", [in_degrees, lambda x, y: (x / 0.3048, y / 0.3048), lambda x, y: (x / 7, y / 7)]
)
def test_the_maps_unit_does_not_change_the_impacts(tmp_path, draw):
    metres, _ = build(town(tmp_path))
    other, _ = build(town(tmp_path, draw))
    options = ImpactOptions()
    assert other.leak_impacts(options) == pytest.approx(metres.leak_impacts(options), rel=0.06)


def test_a_map_in_degrees_takes_projected_layers(tmp_path):
    path = geojson(tmp_path / "h.json", [(shapely.Point(EAST + 100, NORTH), {"score": 1})], UTM)
    instance, _ = build(town(tmp_path, in_degrees), facilities=path)
    impacts = instance.leak_impacts(ImpactOptions(population_weight=0))
    assert np.flatnonzero(impacts).tolist() == [0]


def test_a_layer_that_touches_no_region_is_reported(tmp_path):
    _, warnings = build(town(tmp_path), facilities=hospital(tmp_path, -900, 0))
    assert "--facilities lies beside the service area" in warnings


def test_maps_with_faults(tmp_path):
    *_, context = area_of(town(tmp_path, lambda x, y: (x**2 / 1e4 + x / 9, y / 50)))
    assert "not to scale" in context.warnings[-1]
    _, area, context = area_of(town(tmp_path, undrawn=["J1"]))
    assert area.junctions[1] == pytest.approx(area.junctions[[0, 2]].mean(axis=0))
    assert "1 node without coordinates" in context.warnings[-1]
    with pytest.raises(InputError, match="4 of its 7 nodes have no coordinates"):
        area_of(town(tmp_path, undrawn=["J1", "J2", "J3", "J4"]))
    with pytest.raises(InputError, match="no pipe is drawn with any length"):
        area_of(town(tmp_path, lambda x, y: (0, 0)))
    with pytest.raises(InputError, match="km wide"):
        area_of(town(tmp_path, lambda x, y: (EAST + x, NORTH + y) if x + y < 1800 else (0, 0)))


def test_a_network_in_one_line_without_demand_still_runs(tmp_path):
    instance, warnings = build(town(tmp_path, lambda x, y: (x + y, 0), demand=0))
    assert instance.leak_impacts(ImpactOptions()).all()
    assert "for lack of demands" in warnings


def test_the_wave_speed_sets_the_times(tmp_path):
    instance, _ = build(town(tmp_path), wave_speed="1km/s", report_every=0)
    assert instance.minutes[[5]].toarray()[0] * 60 == pytest.approx([1.8, 1.2, 0.6, 1.2, 0.6, 0.1])


def test_the_reporting_interval_is_added_to_each_time(tmp_path):
    (usual, warnings), (at_once, _), (hourly, told) = (
        build(town(tmp_path), **given)
        for given in ({}, {"report_every": 0}, {"report_every": "1h"})
    )
    assert usual.minutes.data == pytest.approx(at_once.minutes.data + 15)
    assert hourly.minutes.data == pytest.approx(at_once.minutes.data + 60)
    assert "report every 15min" in warnings
    assert "--report-every" not in told


def test_an_instance_without_a_reporting_interval_does_not_pretend_to_one():
    with pytest.raises(InputError, match=r"--report-every.*Build it again"):
        sensorctl.solve("impact", ROOT / "tests/formats/1/impact.npz", report_every="15min")


def test_the_default_plan_on_l_town_leaves_less_damage_than_random_ones(tmp_path):
    saved, random = tmp_path / "town.npz", np.random.default_rng(0)
    sensorctl.build("impact", network("L-TOWN"), out=saved)
    plan = sensorctl.solve("impact", saved, sensors=10)
    damage = sensorctl.evaluate("impact", saved, placement=plan, objective="damage").value
    instance = instances.load(saved, Impact()).instance
    impacts, sites = instance.leak_impacts(ImpactOptions()), len(instance.sites)
    firsts = [instance.first_minutes(random.choice(sites, 10, replace=False)) for _ in range(50)]
    assert damage == pytest.approx(12.3, rel=0.1)
    assert damage < np.quantile((impacts * np.minimum(firsts, 1440)).mean(axis=1), 0.1)


def test_thresholds_side_by_side_detect_what_each_does_alone(tmp_path):
    keen, dull = (build(town(tmp_path), threshold=drop)[0] for drop in ("0.5m", "8.5m"))
    both = Impact().side_by_side([keen, dull])
    both.validate()
    assert keen.minutes.nnz > dull.minutes.nnz > 0
    assert both.sites.ids == keen.sites.ids * 2
    assert both.first_minutes([8]).tolist() == dull.first_minutes([2]).tolist()
    assert both.first_minutes([2, 8]).tolist() == keen.first_minutes([2]).tolist()


def test_the_mesh_follows_the_size_of_the_leaks(tmp_path):
    instance, _ = build(town(tmp_path), leak_area="0.2cm2", flood_duration="10min")
    assert instance.community.cell_size == 1
    assert np.diff(instance.depths.indptr).min() > 100
    assert "smaller --cell-size" in build(town(tmp_path), cell_size="200m")[1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cell_size": "5cm"}, "larger --cell-size"),
        ({"flood": "floods.csv"}, "--flood does not apply"),
        ({"scores": "scores.csv"}, "--scores does not apply"),
        ({"terrain_unit": "ft"}, "--terrain-unit does not apply"),
        ({"facility_weight": 1}, "--facility-weight does not apply"),
        ({"population_weight": 0}, "must be above 0"),
    ],
)
def test_options_that_cannot_work_are_refused(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        sensorctl.solve("impact", town(tmp_path), **options)


def test_floods_are_the_same_on_threads_and_when_pickled(tmp_path):
    class Remote(Context):
        def map(self, function, shared, chunks, label):
            return super().map(*pickle.loads(pickle.dumps((function, shared, chunks))), label)

    local, _ = build("example:Net3", workers=2, flood_duration="20min")
    remote = Impact().load("example:Net3", ImpactOptions(flood_duration="20min"), Remote(workers=1))
    assert local.depths.nnz > 5000
    assert (local.depths != remote.depths).nnz == 0


def test_a_saved_network_gives_the_same_result_and_scene(tmp_path):
    layers = {"facilities": hospital(tmp_path, 100, 0)}
    sensorctl.build("impact", town(tmp_path), **layers, out=tmp_path / "saved.npz")
    asked = {"sensors": 2, "solver": "mni", "facility_weight": 2}
    direct = sensorctl.solve("impact", town(tmp_path), **layers, **asked)
    saved = sensorctl.solve("impact", tmp_path / "saved.npz", **asked)
    assert (saved.value, saved.metrics) == (direct.value, direct.metrics)
    assert saved.metrics["clustered_impact"] > 0
    times, _, depths, criticality = saved.scene.layers
    assert np.nanmin(times.values) == pytest.approx(15 + 1 / 6)
    assert 0.005 < depths.values.max() < 0.1
    worst = criticality.shapes.points.reshape(-1, 4, 2)[criticality.values.argmax()]
    assert shapely.Polygon(worst).distance(shapely.Point(EAST + 100, NORTH)) < 50


def test_registration_loads_nothing_heavy():
    code = "import sys, sensorctl_gis._plugin, sensorctl_impact._plugin; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"scipy", "numba", "shapely", "rasterio", "pyogrio", "pyproj", "pandas"} & set(
        loaded
    )
