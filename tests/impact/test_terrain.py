from functools import partial

import numpy as np
import pyproj
import pytest
import rasterio
import shapely

from sensorctl import InputError
from sensorctl_impact._options import ImpactOptions
from sensorctl_impact._terrain import PointTerrain, read_terrain
from tests.gis import layers
from tests.impact.samples import EAST, NORTH, UTM, area_of, geojson, on_ground, town, write

PROBES = np.array([(0, 0), (333, 127), (1200, 600), (871, 512)])
PIXEL, SHAPE, WEST, TOP = 20, (70, 100), EAST - 400, NORTH + 1000
geotiff = partial(layers.geotiff, corner=(WEST, TOP), pixel=PIXEL)


def plane(x, y):
    return 50 - (x - EAST) / 100 + (y - NORTH) / 200


def grid():
    rows, columns = np.indices(SHAPE) + 0.5
    return plane(WEST + PIXEL * columns, TOP - PIXEL * rows)


def tiles(width, height):
    return {"tiled": True, "blockxsize": width, "blockysize": height}


def ascii_grid(path, values, placing=f"xllcorner {WEST}\nyllcorner {TOP - 70 * PIXEL}"):
    rows = "\n".join(" ".join(f"{value:.4f}" for value in row) for row in values)
    return write(path, f"ncols 100\nnrows 70\n{placing}\ncellsize 20\nNODATA_value -1\n{rows}\n")


def errors(folder, source, crs=None, side=10, **options):
    """How far the terrain is from the plane at each probe, and the warnings."""
    network, area, context = area_of(town(folder), crs)
    terrain = read_terrain(network, area, side, ImpactOptions(terrain=source, **options), context)
    found = terrain(on_ground(area, *PROBES))
    return np.abs(found - plane(*(PROBES + np.array([EAST, NORTH])).T)), " ".join(context.warnings)


@pytest.mark.parametrize(
    ("kind", "style"),
    [
        ("f4", {}),
        ("f4", {"compress": "lzw", "predictor": 3, **tiles(32, 48)}),
        ("f8", {"compress": "deflate", "bigtiff": "yes"}),
        ("f4", {"compress": "zstd", "endianness": "big"}),
    ],
)
def test_geotiffs_of_every_usual_layout(tmp_path, kind, style):
    apart, said = errors(tmp_path, geotiff(tmp_path / "a.tif", grid().astype(kind), **style))
    assert (apart.max(), said) == (pytest.approx(0, abs=1e-4), "")


def test_scaled_integers(tmp_path):
    def scale(file):
        file.scales, file.offsets = [0.01], [40]

    path = geotiff(tmp_path / "a.tif", ((grid() - 40) * 100).round().astype("i2"), finish=scale)
    assert errors(tmp_path, path)[0].max() < 0.006


def test_other_ways_to_place_a_raster(tmp_path):
    x, y = WEST + 10, TOP - 10
    points = geotiff(
        tmp_path / "points #1!.tif",
        grid(),
        finish=lambda file: file.update_tags(AREA_OR_POINT="Point"),
    )
    turned = rasterio.Affine(0, 20, WEST, -20, 0, TOP)
    geotiff(tmp_path / "turned.tif", grid().T, transform=turned)
    geotiff(tmp_path / "world.tif", grid(), transform=None)
    write(tmp_path / "world.tfw", f"20\n0\n0\n-20\n{x}\n{y}\n")
    corner = ascii_grid(tmp_path / "corner.asc", grid())
    centre = ascii_grid(tmp_path / "centre.txt", grid(), f"XLLCENTER {x}\nYLLCENTER {y - 69 * 20}")
    for source in (points, tmp_path / "turned.tif", tmp_path / "world.tif", corner, centre):
        assert errors(tmp_path, source)[0].max() < 1e-4, source


def test_a_raster_much_finer_than_the_mesh_is_thinned_in_place(tmp_path):
    path = geotiff(tmp_path / "a.tif", grid(), **tiles(16, 16))
    assert errors(tmp_path, path, side=200)[0].max() < 1e-4


def test_no_data_masked_and_transparent_pixels_take_the_nearest_height(tmp_path):
    values = grid()
    values[48:52, 18:22] = -1
    shown = np.where(values == -1, 0, 255).astype("u1")

    def masked(name, inside, mask=shown, **style):
        with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=inside):
            return geotiff(tmp_path / name, values, finish=lambda f: f.write_mask(mask), **style)

    for source in (
        geotiff(tmp_path / "a.tif", values, nodata=-1),
        ascii_grid(tmp_path / "a.asc", values),
        masked("inside.tif", True),
        masked("beside.tif", False),
        masked("both.tif", True, np.full_like(shown, 255), nodata=-1),
        geotiff(tmp_path / "alpha.tif", np.stack([values, shown]), alpha="yes"),
    ):
        apart, said = errors(tmp_path, source)
        assert apart[0] < 0.6
        assert apart[1:].max() < 1e-4
        assert "no height at 1 junction, where the nearest was used: J0" in said


def test_heights_in_feet(tmp_path):
    path = geotiff(tmp_path / "a.tif", grid() / 0.3048)
    assert errors(tmp_path, path, terrain_unit="ft")[0].max() < 1e-4
    assert "check --terrain-unit" in errors(tmp_path, path)[1]


def test_a_raster_in_degrees_is_converted_with_crs_and_refused_without(tmp_path):
    to_map = pyproj.Transformer.from_crs("EPSG:4326", UTM, always_xy=True)
    rows, columns = np.indices((60, 60)) + 0.5
    values = plane(*to_map.transform(2.98 + columns / 1000, 45.18 - rows / 1000))
    path = geotiff(tmp_path / "a.tif", values, corner=(2.98, 45.18), pixel=0.001, crs="EPSG:4326")
    assert errors(tmp_path, path, UTM)[0].max() < 1e-3
    with pytest.raises(InputError, match=r"misses the network.*coordinate system.*--crs"):
        errors(tmp_path, path)


def test_a_prj_file_declares_a_grids_system(tmp_path):
    shifted = "+proj=tmerc +lon_0=3 +k=0.9996 +x_0=0 +datum=WGS84"
    path = ascii_grid(tmp_path / "a.asc", grid(), f"xllcorner -400\nyllcorner {TOP - 1400}")
    write(tmp_path / "a.prj", pyproj.CRS(shifted).to_wkt("WKT1_ESRI"))
    assert errors(tmp_path, path, UTM)[0].max() < 1e-3


def test_points_and_contours(tmp_path):
    spots = [(EAST + x, NORTH + y) for x in (-100, 500, 1300) for y in (-100, 700)]
    rows = "".join(f"{x} {y} {plane(x, y)}\n" for x, y in spots)
    contours = [
        (shapely.LineString([(EAST + x, NORTH - 200), (EAST + x + 500, NORTH + 800)]), x)
        for x in (-600, 1400)
    ]
    for source in (
        write(tmp_path / "a.xyz", rows),
        write(tmp_path / "a.csv", "Easting,Northing,Elevation\n" + rows.replace(" ", ",")),
        layers.dataset(tmp_path / "a.shp", shapely.points(spots), z=[plane(*at) for at in spots]),
        geojson(tmp_path / "a.json", [(shapely.Point(*at, plane(*at)), {}) for at in spots]),
        geojson(tmp_path / "b.json", [(line, {"ELEV": 49 - x / 100}) for line, x in contours]),
    ):
        apart, said = errors(tmp_path, source)
        assert (apart.max(), said) == (pytest.approx(0, abs=1e-6), ""), source


@pytest.mark.parametrize(
    ("points", "expected"),
    [
        ([(0, 0), (9e3, 0), (0, 9e3), (9e3, 9e3)], [30, 0, 40, 90]),
        ([(0, 0), (2e3, 0), (5e3, 0)], [30, 0, 40, 50]),
        ([(700, 0), (700, 0)], [7, 7, 7, 7]),
    ],
)
def test_ground_is_planar_between_points_and_level_beyond_them(points, expected):
    points = np.array(points, dtype=float)
    terrain = PointTerrain(points, points[:, 0] / 100)
    probes = np.array([(3e3, 500), (-800, 4e3), (4e3, -1e4), (2e4, 2e4)])
    assert terrain(probes) == pytest.approx(expected)


def test_bad_rasters_are_refused(tmp_path):
    whole = tmp_path / "whole.tif"
    geotiff(whole, grid(), compress="lzw")
    (tmp_path / "cut.tif").write_bytes(whole.read_bytes()[:2000])
    (tmp_path / "stub.tif").write_bytes(whole.read_bytes()[:20])
    geotiff(tmp_path / "plain.tif", grid(), transform=None)
    text = (tmp_path / ascii_grid(tmp_path / "a.asc", grid())).read_text()
    for source, message in (
        (tmp_path / "cut.tif", "truncated"),
        (tmp_path / "stub.tif", "truncated"),
        (tmp_path / "plain.tif", "where it lies"),
        (tmp_path / "absent.tif", "no such file"),
        (geotiff(tmp_path / "rgb.tif", np.zeros((3, 9, 9), "u1")), "picture in colours"),
        (geotiff(tmp_path / "far.tif", grid(), corner=(1000, 1000)), "misses the network"),
        (geotiff(tmp_path / "void.tif", np.full(SHAPE, -3.4e38)), "only no-data"),
        (write(tmp_path / "b.asc", text[:-800]), "values for 70 rows of 100"),
        (write(tmp_path / "c.asc", text.replace("58.8500", "5x", 1)), "line 7.*5x"),
        (write(tmp_path / "d.asc", text.replace("cellsize 20\n", "")), "no cellsize"),
        (write(tmp_path / "e.csv", f"x,y\n{EAST},{NORTH}\n"), "no column 'z'"),
    ):
        with pytest.raises(InputError, match=message):
            errors(tmp_path, source)
