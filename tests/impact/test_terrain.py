import numpy as np
import pyproj
import pytest
import shapely
import tifffile

from sensorctl import InputError
from sensorctl_impact._options import ImpactOptions
from sensorctl_impact._terrain import PointTerrain, read_terrain
from tests.impact.samples import EAST, NORTH, UTM, area_of, geojson, on_ground, town, write

PROBES = np.array([(0, 0), (333, 127), (1200, 600), (871, 512)])
PIXEL, SHAPE, WEST, TOP = 20, (70, 100), EAST - 400, NORTH + 1000


def plane(x, y):
    return 50 - (x - EAST) / 100 + (y - NORTH) / 200


def grid():
    rows, columns = np.indices(SHAPE) + 0.5
    return plane(WEST + PIXEL * columns, TOP - PIXEL * rows)


def geotiff(path, values, corner=(WEST, TOP), pixel=PIXEL, keys=(), tags=(), **style):
    directory = [1, 1, 0, len(keys)] + [part for key, value in keys for part in (key, 0, 1, value)]
    placing = [
        (33550, "d", 3, (pixel, pixel, 0)),
        (33922, "d", 6, (0, 0, 0, *corner, 0)),
        (34735, "H", len(directory), directory),
    ]
    tifffile.imwrite(path, values, extratags=[*placing, *tags], **style)
    return str(path)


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
        ("f4", {"compression": "lzw", "rowsperstrip": 8}),
        ("f4", {"compression": "lzw", "predictor": 3, "tile": (32, 48)}),
        ("f8", {"compression": "deflate", "predictor": 3, "bigtiff": True}),
        ("f4", {"compression": "zstd", "tile": (16, 16), "byteorder": ">"}),
        ("f4", {"compression": "packbits", "rowsperstrip": 3}),
    ],
)
def test_geotiffs_of_every_usual_layout(tmp_path, kind, style):
    apart, warnings = errors(tmp_path, geotiff(tmp_path / "a.tif", grid().astype(kind), **style))
    assert (apart.max(), warnings) == (pytest.approx(0, abs=1e-4), "")


def test_scaled_integers_with_a_predictor(tmp_path):
    items = '<Item name="SCALE" sample="0" role="scale">0.01</Item><Item role="offset">40</Item>'
    values = ((grid() - 40) * 100).round().astype("i2")
    tags = [(42112, "s", 0, f"<GDALMetadata>{items}</GDALMetadata>")]
    path = geotiff(tmp_path / "a.tif", values, tags=tags, compression="deflate", predictor=2)
    assert errors(tmp_path, path)[0].max() < 0.006


def test_other_ways_to_place_a_raster(tmp_path):
    x, y = WEST + 10, TOP - 10
    points = geotiff(tmp_path / "points.tif", grid(), (x, y), keys=[(1025, 2)])
    turned = [(34264, "d", 16, (0, 20, 0, WEST, -20, 0, 0, TOP, *[0] * 7, 1))]
    tifffile.imwrite(tmp_path / "turned.tif", grid().T, extratags=turned)
    tifffile.imwrite(tmp_path / "world.tif", grid())
    write(tmp_path / "world.tfw", f"20\n0\n0\n-20\n{x}\n{y}\n")
    corner = ascii_grid(tmp_path / "corner.asc", grid())
    centre = ascii_grid(tmp_path / "centre.txt", grid(), f"XLLCENTER {x}\nYLLCENTER {y - 69 * 20}")
    for source in (points, tmp_path / "turned.tif", tmp_path / "world.tif", corner, centre):
        assert errors(tmp_path, source)[0].max() < 1e-4, source


def test_a_raster_much_finer_than_the_mesh_is_thinned_in_place(tmp_path):
    path = geotiff(tmp_path / "a.tif", grid(), tile=(16, 16))
    assert errors(tmp_path, path, side=200)[0].max() < 1e-4


def test_no_data_takes_the_nearest_height(tmp_path):
    values = grid()
    values[48:52, 18:22] = -1
    tiff = geotiff(tmp_path / "a.tif", values, tags=[(42113, "s", 0, "-1")])
    for source in (tiff, ascii_grid(tmp_path / "a.asc", values)):
        apart, warnings = errors(tmp_path, source)
        assert apart[0] < 0.6
        assert apart[1:].max() < 1e-4
        assert "no height at 1 junction, where the nearest was used: J0" in warnings


def test_heights_in_feet(tmp_path):
    path = geotiff(tmp_path / "a.tif", grid() / 0.3048)
    assert errors(tmp_path, path, terrain_unit="ft")[0].max() < 1e-4
    assert "check --terrain-unit" in errors(tmp_path, path)[1]


def test_a_raster_in_degrees_is_converted_with_crs_and_refused_without(tmp_path):
    to_map = pyproj.Transformer.from_crs("EPSG:4326", UTM, always_xy=True)
    rows, columns = np.indices((60, 60)) + 0.5
    values = plane(*to_map.transform(2.98 + columns / 1000, 45.18 - rows / 1000))
    keys = [(1024, 2), (2048, 4326)]
    path = geotiff(tmp_path / "a.tif", values, (2.98, 45.18), 0.001, keys)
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
        geojson(tmp_path / "a.json", [(shapely.Point(*at, plane(*at)), {}) for at in spots]),
        geojson(tmp_path / "b.json", [(line, {"ELEV": 49 - x / 100}) for line, x in contours]),
    ):
        apart, warnings = errors(tmp_path, source)
        assert (apart.max(), warnings) == (pytest.approx(0, abs=1e-6), ""), source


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
    geotiff(whole, grid(), compression="lzw")
    (tmp_path / "cut.tif").write_bytes(whole.read_bytes()[:2000])
    (tmp_path / "stub.tif").write_bytes(whole.read_bytes()[:20])
    tifffile.imwrite(tmp_path / "plain.tif", grid())
    text = (tmp_path / ascii_grid(tmp_path / "a.asc", grid())).read_text()
    for source, message in (
        (tmp_path / "cut.tif", "truncated"),
        (tmp_path / "stub.tif", "truncated"),
        (tmp_path / "plain.tif", "where it lies"),
        (tmp_path / "absent.tif", "no such file"),
        (geotiff(tmp_path / "rgb.tif", np.zeros((9, 9, 3), "u1")), "picture in colours"),
        (geotiff(tmp_path / "far.tif", grid(), (1000, 1000)), "misses the network"),
        (geotiff(tmp_path / "void.tif", np.full(SHAPE, -3.4e38)), "only no-data"),
        (write(tmp_path / "b.asc", text[:-800]), "values for 70 rows of 100"),
        (write(tmp_path / "c.asc", text.replace("58.8500", "5x", 1)), "line 7.*5x"),
        (write(tmp_path / "d.asc", text.replace("cellsize 20\n", "")), "no cellsize"),
        (write(tmp_path / "e.csv", f"x,y\n{EAST},{NORTH}\n"), "no column 'z'"),
    ):
        with pytest.raises(InputError, match=message):
            errors(tmp_path, source)
