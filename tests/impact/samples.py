"""The paper's worked example, and a small town with its layers."""

import json

import numpy as np

from sensorctl.plugin import Context
from sensorctl_impact._area import service_area
from sensorctl_impact._options import ImpactOptions
from sensorctl_impact._plugin import Impact
from sensorctl_network import read_network

MINUTES = """leak,s1,s2,s3,s4,s5,s6,s7
l1,0.2,7.2,13,16,,,
l2,,0.3,5.7,9,8.7,,
l3,,,0.3,14,8.3,,12
l4,,,,0.6,,,6.1
l5,,,,,0.4,,15
l6,,,,,10,0.2,
l7,,,,,,,0.3
"""
FLOODS = """leak,r1,r2,r3,r4,r5
l1,3.4,2.7,0,0,0
l2,1.6,0,0,0,0
l3,0,0,0,0,0
l4,0,0,0,0,0
l5,0,0,0,2,0
l6,0,0,1.1,0,0
l7,0,0,0,0,2.8
"""
CRITICALITY = "region,criticality\nr1,0.9\nr2,1\nr3,1\nr4,0.7\nr5,0\n"
UTM = "EPSG:32631"
EAST, NORTH = 500_000, 5_000_000


def write(path, text):
    path.write_text(text)
    return str(path)


def worked_example(folder, minutes=MINUTES, floods=FLOODS):
    """The keywords for `sensorctl.solve`."""
    return {
        "source": write(folder / "minutes.csv", minutes),
        "flood": write(folder / "floods.csv", floods),
        "criticality": write(folder / "criticality.csv", CRITICALITY),
    }


def town(folder, draw=lambda x, y: (EAST + x, NORTH + y), undrawn=(), demand=1):
    """Two streets of three junctions, 600 m apart, on ground that falls 1% to the east."""
    nodes = {
        f"J{3 * row + column}": (600 * column, 600 * row) for row in (0, 1) for column in (0, 1, 2)
    }
    pipes = ["R J0", "J0 J1", "J1 J2", "J3 J4", "J4 J5", "J0 J3", "J2 J5"]
    lines = ["[JUNCTIONS]", *(f"{name} {50 - x / 100} {demand}" for name, (x, _) in nodes.items())]
    lines += ["[RESERVOIRS]", "R 100", "[PIPES]"]
    lines += [f"P{number} {ends} 600 150 100" for number, ends in enumerate(pipes)]
    lines += ["[OPTIONS]", "Units LPS", "[COORDINATES]"]
    for name, point in (nodes | {"R": (-600, 0)}).items():
        if name not in undrawn:
            lines.append("{} {:.8f} {:.8f}".format(name, *draw(*point)))
    return write(folder / "town.inp", "\n".join(lines) + "\n")


def area_of(path, crs=None):
    """The network, its service area and the context."""
    context = Context(crs=crs)
    network = read_network(path, context)
    return network, service_area(network, 3600, context), context


def on_ground(area, *points):
    """From metres east and north of J0."""
    return area.junctions[0] + np.array(points, dtype=float)


def build(source, crs=None, workers=1, **options):
    """The instance, and its warnings as one text."""
    context = Context(crs=crs, workers=workers, given=frozenset(options))
    return Impact().load(source, ImpactOptions(**options), context), " ".join(context.warnings)


def geojson(path, features, crs=None):
    """From pairs of a shapely geometry, or None, and its properties."""
    document = {
        "type": "FeatureCollection",
        "features": [
            {"type": "Feature", "geometry": shape and shape.__geo_interface__, "properties": own}
            for shape, own in features
        ],
    }
    if crs:
        document["crs"] = {"type": "name", "properties": {"name": crs}}
    return write(path, json.dumps(document))
