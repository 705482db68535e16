import http.server
import json
import threading

import numpy as np
import openpyxl
import pandas as pd
import pyproj
import pytest
import shapely

from sensorctl import InputError
from sensorctl.plugin import Context, Sites
from sensorctl_gis import open_raster
from sensorctl_gis._plugin import sensorctl_points
from tests.gis.layers import dataset, geotiff, zipped
from tests.impact.samples import EAST, NORTH, UTM, geojson, write

IDS = ["001", "Süd 2", "=3"]
PLACES = np.array([(10, 20), (600, 0), (1190, 580)], dtype=float) + np.array([EAST, NORTH])
COSTS = [1.5, 2, 3]
POINTS = shapely.points(PLACES)


def converted(system, places=PLACES):
    transformer = pyproj.Transformer.from_crs(UTM, system, always_xy=True)
    return np.column_stack(transformer.transform(*places.T))


def read(source, crs=None, nodes=PLACES, id_column=None, points_crs=None):
    context = Context(crs=crs)
    points = sensorctl_points(source, context, Sites("abc", positions=nodes), id_column, points_crs)
    return points, " ".join(context.warnings)


def sheet(path, header, places=PLACES):
    rows = zip(IDS, *places.T.tolist(), COSTS, strict=True)
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]), "utf-8")
    return path


def layers(folder, places, crs):
    shapes = shapely.points(places)
    own = [{"ID": name, "cost": cost} for name, cost in zip(IDS, COSTS, strict=True)]
    shapefile = dataset(folder / "a.shp", shapes, crs, id=IDS, cost=COSTS)
    return [
        geojson(folder / "b.geojson", zip(shapes, own, strict=True), crs),
        shapefile,
        zipped(folder / "c.zip", shapefile),
        dataset(folder / "d.gpkg", shapes, crs, id=IDS, cost=COSTS).rename(folder / "d #1!.gpkg"),
    ]


def assert_read(source, crs=None, nodes=PLACES):
    points, warnings = read(source, crs, nodes)
    assert (list(points.ids), list(points.costs)) == (IDS, COSTS), source
    assert points.positions == pytest.approx(nodes, rel=1e-9, abs=0), source
    return warnings


def test_every_format_in_the_maps_coordinates(tmp_path):
    frame = pd.DataFrame({"id": IDS, "x": PLACES[:, 0], "y": PLACES[:, 1], "cost": COSTS})
    book = openpyxl.Workbook()
    for row in [frame.columns, *frame.to_numpy()]:
        book.active.append(list(row))
    book.active["A4"].data_type = "s"
    book.save(tmp_path / "a.xlsx")
    tables = [
        frame,
        tmp_path / "a.xlsx",
        sheet(tmp_path / "e.csv", "id,x,y,cost"),
        sheet(tmp_path / "f.csv", "Hydrant ID,Easting (m),Northing (m),Cost ($)"),
        sheet(tmp_path / "g.csv", "ASSET_NO,X-Coord,Y-Coord,price"),
    ]
    for source in [*layers(tmp_path, PLACES, None), *tables]:
        assert assert_read(source) == assert_read(source, UTM) == ""


@pytest.mark.parametrize("system", ["EPSG:4326", "EPSG:3857", "EPSG:2154"])
def test_another_system_is_converted_with_crs_and_refused_without(tmp_path, system):
    for source in layers(tmp_path, converted(system), system):
        assert assert_read(source, UTM) == ""
        with pytest.raises(InputError, match=r"misses the network.*Give the network's with --crs"):
            read(source)


def test_degrees_need_no_declaring(tmp_path):
    degrees = converted("EPSG:4326")
    assert_read(sheet(tmp_path / "e.csv", "id,lon,lat,cost", degrees), UTM)
    assert_read(sheet(tmp_path / "f.csv", "id,lat,lon,cost", degrees[:, ::-1]), UTM)
    assert_read(layers(tmp_path, degrees, None)[0], UTM)


def test_a_declared_layer_that_lies_on_a_map_of_unknown_system_says_what_was_assumed(tmp_path):
    for source in layers(tmp_path, PLACES, UTM):
        assert "UTM zone 31N, and the map was taken to be too" in assert_read(source)
        assert "converted to longitude" in assert_read(source, nodes=converted("EPSG:4326"))


def test_ids_come_from_the_likeliest_column(tmp_path):
    def ids(file, **columns):
        points, warnings = read(dataset(tmp_path / file, POINTS, **columns))
        return list(points.ids), warnings

    assert ids("a.shp", ID=[7.0, 8.0, 19.0]) == (["7", "8", "19"], "")
    assert ids("b.gpkg", id=[4, 5, 9], options={"FID": "id"}) == (["4", "5", "9"], "")
    found, warnings = ids("c.shp", zone_id=["z"] * 3, name=IDS)
    assert (found, "named by 'name'" in warnings) == (IDS, True)
    found, warnings = ids("d.shp", colour=["", "red", ""])
    assert (found, "numbered from 1" in warnings) == (["1", "2", "3"], True)
    pairs = zip(IDS, POINTS, strict=True)
    features = [{"id": own, "geometry": point.__geo_interface__} for own, point in pairs]
    assert list(read({"type": "FeatureCollection", "features": features})[0].ids) == IDS


@pytest.mark.parametrize(
    "heading",
    ["unitid", "FACILITYID", "HydrantNumber", "FH_ID", "Asset Tag", "LEGACYID", "COMPKEY"],
)
def test_ids_are_found_as_exports_name_them(heading):
    columns = {"OBJECTID": [1, 2, 3], "Id": [0] * 3, "grid": list("abc"), heading: IDS}
    frame = pd.DataFrame(columns | {"x": PLACES[:, 0], "y": PLACES[:, 1]})
    assert list(read(frame)[0].ids) == IDS
    assert read(frame, id_column="GRID")[0].ids == ("a", "b", "c")
    with pytest.raises(InputError, match=r"no column 'gird'.*OBJECTID"):
        read(frame, id_column="gird")


def test_repeated_and_placeholder_ids_are_told_apart(tmp_path):
    names = ["A17", "A17", "UNKNOWN", "<Null>", "", "A17~1", "B"]
    rows = "".join(f"{name},{EAST + 10 + k},{NORTH + 20}\n" for k, name in enumerate(names))
    points, warnings = read(write(tmp_path / "a.csv", "id,x,y\n" + rows))
    assert points.ids == ("A17~1~", "A17~2", "point~3", "point~4", "point~5", "A17~1", "B")
    assert "told apart, for 5 points" in warnings


def test_a_table_can_be_given_its_own_system(tmp_path):
    table = sheet(tmp_path / "a.csv", "id,x,y,cost", converted("EPSG:2154"))
    with pytest.raises(InputError, match=r"misses the network.*--points-crs"):
        read(table, UTM)
    points, warnings = read(table, UTM, points_crs="EPSG:2154")
    assert (points.positions, warnings) == (pytest.approx(PLACES, abs=1e-3), "")
    mislabelled = layers(tmp_path, converted("EPSG:2154"), "EPSG:3857")[1]
    points, warnings = read(mislabelled, UTM, points_crs="EPSG:2154")
    assert points.positions == pytest.approx(PLACES, abs=1e-3)
    assert "but --points-crs" in warnings
    with pytest.raises(InputError, match=r"--points-crs.*unknown"):
        read(table, UTM, points_crs="EPSG:1")


@pytest.mark.parametrize(
    ("header", "places"),
    [
        ("id,x,y,cost\n,m,m,EUR", PLACES),
        ("id,Easting,Northing,cost\n-,[metres],[metres],", PLACES),
        ("id,x,y,cost\ntext,(ft),(ft),$", PLACES / 0.3048),
        ("id,x (ft),y (ft),cost", PLACES / 0.3048),
        ("id,Easting [km],Northing,cost", PLACES / 1000),
        ("id,lon,lat,cost\n,°E,°N,", converted("EPSG:4326")),
    ],
)
def test_a_row_of_units_is_used(tmp_path, header, places):
    assert assert_read(sheet(tmp_path / "a.csv", header, places), UTM) == ""


def test_a_row_of_other_units_is_skipped_but_a_broken_point_is_not(tmp_path):
    assert "row of units" in assert_read(sheet(tmp_path / "a.csv", "id,x,y,cost\n-,-,-,EUR"))
    with pytest.raises(InputError, match=r"line 2.*not a number"):
        read(sheet(tmp_path / "a.csv", "id,x,y,cost\nH7,here,there,"))


def test_attributes_stay_with_their_shapes_whatever_they_say(tmp_path):
    names = ["#1", "id", "Total"]
    points, _ = read(dataset(tmp_path / "a.gpkg", POINTS, id=names, note=["", "", ""]))
    assert (list(points.ids), points.positions.tolist()) == (names, PLACES.tolist())


def test_a_shapefile_without_a_code_page_may_be_in_utf8(tmp_path):
    path = dataset(tmp_path / "a.shp", POINTS, id=IDS)
    path.with_suffix(".cpg").unlink()
    assert list(read(path)[0].ids) == IDS


@pytest.mark.parametrize("null", ["", "<Null>", "NULL", "#N/A", "NaN"])
@pytest.mark.parametrize(
    "rows", ["x,y,cost\nA,@,@,@\nB,{},{},4", "wkt,cost\nA,@,@\nB,POINT({} {}),4"]
)
def test_a_point_without_a_position_is_named(tmp_path, rows, null):
    text = f"id,{rows.format(EAST, NORTH)}\n".replace("@", null)
    points, warnings = read(write(tmp_path / "a.csv", text))
    assert (points.ids, points.costs.tolist()) == (("B",), [4])
    assert "1 point without a position: A" in warnings


def test_one_of_several_layers_is_picked_by_name(tmp_path):
    for layer, ids in (("valves", list("xyz")), ("hydrants", IDS)):
        package = dataset(tmp_path / "a.gpkg", POINTS, layer=layer, id=ids)
        dataset(tmp_path / f"{layer}.shp", POINTS, id=ids)
    for source in (package, zipped(tmp_path / "a.zip", *tmp_path.glob("*.shp"))):
        assert list(read(f"{source}#Hydrants")[0].ids) == IDS
        for name in (source, f"{source}#pipes"):
            with pytest.raises(InputError, match=rf"its layers are .*valves.*{source.name}#\w+$"):
                read(name)


def test_bad_layers_are_refused_by_name_and_cause(tmp_path):
    def damaged(file, suffix, change):
        path = dataset(tmp_path / file, POINTS, UTM, id=IDS)
        part = path.with_suffix(suffix)
        part.unlink() if change is None else part.write_bytes(change(part.read_bytes()))
        return path

    lines = [shapely.LineString(PLACES)]
    whole = zipped(tmp_path / "whole.zip", dataset(tmp_path / "w.shp", POINTS, id=IDS))
    (tmp_path / "cut.zip").write_bytes(whole.read_bytes()[:-40])
    for source, cause in (
        (dataset(tmp_path / "mains.shp", lines, id=["P"]), "is a line"),
        (geojson(tmp_path / "zones.json", [(POINTS[0].buffer(9), {"id": 1})]), "is a polygon"),
        (dataset(tmp_path / "far.gpkg", shapely.points(PLACES / 2), id=IDS), "misses the network"),
        (write(tmp_path / "a.csv", f"id,x,y,cost\nA,{EAST},{NORTH},\n"), "cost.* is empty"),
        (write(tmp_path / "b.csv", f"id,x,y,cost\nA,{EAST},{NORTH},-2\n"), "line 2"),
        (write(tmp_path / "c.csv", "id,street\nA,High\nB,Low\n"), "no column 'x'"),
        (write(tmp_path / "text.shp", "id,x,y\nA,1,2\n"), "is not a shapefile"),
        (damaged("d.shp", ".dbf", None), r"needs its \.dbf"),
        (damaged("e.shp", ".dbf", lambda data: data[:-30]), r"\.dbf file is truncated"),
        (damaged("f.shp", ".shp", lambda data: data[:-8]), r"\.shp file is truncated"),
        (damaged("g.shp", ".prj", lambda data: data[:60]), "unknown|damaged"),
        (damaged("h.gpkg", ".gpkg", lambda data: data[:9000]), "truncated or damaged"),
        (tmp_path / "cut.zip", "cannot be read"),
        (zipped(tmp_path / "none.zip", tmp_path / "c.csv"), "holds no shapefile"),
        (tmp_path / "absent.gpkg", "no such file"),
    ):
        with pytest.raises(InputError, match=cause) as caught:
            read(source)
        assert str(caught.value).startswith(str(source))


def test_nothing_is_fetched(tmp_path):
    asked = []

    class Recorder(http.server.BaseHTTPRequestHandler):
        def log_message(self, *words):
            asked.append(self.path)

    server = http.server.HTTPServer(("127.0.0.1", 0), Recorder)
    threading.Thread(target=server.serve_forever, args=(0.01,)).start()
    url = f"http://127.0.0.1:{server.server_port}/a"
    feature = {"type": "Feature", "geometry": POINTS[0].__geo_interface__}
    linked = feature | {"crs": {"type": "link", "properties": {"href": url}}}
    virtual = (
        f"<OGRVRTDataSource><OGRVRTLayer name='a'><SrcDataSource>/vsicurl/{url}.gpkg"
        "</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>"
    )
    try:
        assert open_raster(f"{url}.tif", Context()) is None
        for source in (
            f"{url}.gpkg",
            f"/vsicurl/{url}.shp",
            write(tmp_path / "linked.geojson", json.dumps(linked)),
            geojson(tmp_path / "named.geojson", [(POINTS[0], {"id": 1})], url),
            *(write(tmp_path / f"a.{suffix}", virtual) for suffix in ("vrt", "gpkg", "shp")),
        ):
            with pytest.raises(InputError):
                read(source, UTM)
        overview = f'<MDI key="OVERVIEW_FILE">/vsicurl/{url}.tif</MDI>'
        tiff = geotiff(tmp_path / "a.tif", np.ones((4, 4)))
        about = f'<PAMDataset><Metadata domain="OVERVIEWS">{overview}</Metadata></PAMDataset>'
        write(tmp_path / "a.tif.aux.xml", about)
        with pytest.raises(InputError, match="overviews elsewhere"):
            open_raster(tiff, Context())
        write(tmp_path / "a.tif.MSK", virtual)
        with pytest.raises(InputError, match="not a TIFF"):
            open_raster(tiff, Context())
    finally:
        server.shutdown()
        server.server_close()
    assert asked == []
