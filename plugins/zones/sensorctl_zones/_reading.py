"""Zones from polygons, from a table of nodes, or from the network itself."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from unicodedata import normalize

import numpy as np
import shapely

from sensorctl import InputError
from sensorctl.features import Loaded, listed_sensors
from sensorctl.plugin import Context, NetworkMap, counted, some
from sensorctl.tables import Records, match_ids, read_records
from sensorctl_gis import Projection, find_projection, read_features
from sensorctl_network import find_zones, is_network, read_network
from sensorctl_zones._zones import Zones

_ZONE = ("zone", "dma", "district", "zone id", "dma id", "zone name", "dma name", "area", "sector")
_NODE = ("id", "node", "junction", "node id", "junction id", "site")
_SHAPE = ("wkt", "geometry", "geom", "the_geom")
_TABLES = (".csv", ".tsv", ".txt", ".xlsx")


def read_zones(source: object, loaded: Loaded) -> Zones:
    context, drawn = loaded.context(), loaded.map
    if drawn is not None and drawn.link_nodes is None:
        raise InputError(f"{loaded.name}: is from a release without zones. Build it again")
    if isinstance(source, str) and source.lower() == "auto":
        name, found = "--zones auto", _from_network(loaded, context)
    elif (table := _table_of_nodes(source, context)) is not None:
        ids = drawn.node_ids if drawn else tuple(dict.fromkeys(loaded.sites.places))
        name, found = table.name, _from_table(table, ids, context)
    else:
        name, found = _from_polygons(source, drawn, context)
    nodes = (
        loaded.sites.places if drawn is None else np.compress(drawn.node_kinds == 0, drawn.node_ids)
    )
    if outside := [str(node) for node in dict.fromkeys(nodes) if node not in found]:
        context.warn(f"{name}: {counted(len(outside), 'junction')} in no zone: {some(outside)}.")
    index = {zone: at for at, zone in enumerate(sorted(set(found.values()), key=_in_order))}
    return Zones(tuple(index), {node: index[zone] for node, zone in found.items()}, drawn)


def _in_order(zone: str) -> tuple[int, str]:
    return len(zone) * zone.isdigit(), zone


def _from_network(loaded: Loaded, context: Context) -> dict[str, str]:
    """Existing sensors are flow meters if they name a link and no node, or have a meter's type."""
    if loaded.is_saved or not is_network(loaded.source):
        raise InputError(f"--zones auto needs the network itself, and {loaded.name} is none")
    network = read_network(loaded.source, context)
    listed = listed_sensors(loaded.options.given.get("existing"), context, types=loaded.sites.types)
    sites, on_links = loaded.sites, getattr(loaded.instance, "on_links", None)
    kinds = () if on_links is None or sites.type_of is None else sites.type_of[on_links]
    meters = {sites.types[kind] for kind in kinds}
    named = {each["id"] for each in listed} - set(network.node_ids)
    named |= {each["id"] for each in listed if each.get("type") in meters}
    zones = find_zones(network, [at for at, link in enumerate(network.link_ids) if link in named])
    context.warn(
        f"The network was cut into {counted(zones.max() + 1, 'zone')} at its pumps, control "
        "valves, tanks, closed pipes and flow meters. Give --zones FILE for the utility's own."
    )
    return {node: str(zone + 1) for node, zone in zip(network.node_ids, zones, strict=False)}


def _table_of_nodes(source: object, context: Context) -> Records | None:
    if isinstance(source, str | os.PathLike):
        if not os.fspath(source).lower().endswith(_TABLES):
            return None
    elif hasattr(source, "__geo_interface__"):
        return None
    elif isinstance(source, Mapping) and all(isinstance(v, str | int) for v in source.values()):
        source = {"id": list(source), "zone": list(source.values())}
    table = read_records(source, context, expect=(*_NODE, *_ZONE, *_SHAPE))
    return table if table.find(*_SHAPE) is None else None


def _from_table(table: Records, ids: Sequence[str], context: Context) -> dict[str, str]:
    node, zone = table.find(*_NODE), table.find(*_ZONE)
    if node is None or zone is None:
        if len(table.header) != 2:
            raise InputError(f"{table.name}: needs two columns, a node's id and its zone")
        node, zone = (1, 0) if node == 1 or zone == 0 else (0, 1)
    nodes = match_ids(table.ids(node), ids, where=table.place, of="node")
    names = _spelt_alike(table.text(zone), table.name, context)
    if not (found := {ids[at]: z for at, z in zip(nodes, names, strict=True) if z}):
        raise InputError(f"{table.name}: names no zone")
    return found


def _spelt_alike(names: Sequence[str], table: str, context: Context) -> list[str]:
    """`North`, `NORTH` and `north.` are one zone, under its commonest spelling."""
    usual: dict[str, str] = {}
    spelling = {
        name: usual.setdefault(
            " ".join(normalize("NFKC", name).casefold().split()).rstrip("."), name
        )
        for name, _ in Counter(names).most_common()
    }
    if others := [f"{name!r} as {own!r}" for name, own in spelling.items() if name != own]:
        context.warn(f"{table}: some zones are spelt in several ways, so read {some(others)}.")
    return [spelling[name] for name in names]


def _from_polygons(
    source: object, drawn: NetworkMap | None, context: Context
) -> tuple[str, dict[str, str]]:
    """Polygons of one name make one zone. Where they overlap, a node is in the smallest."""
    features = read_features(source, "the zones", context)
    table, rows = features.table, np.flatnonzero(features.placed)
    if drawn is None or not np.isfinite(drawn.node_points).any():
        raise InputError(f"{table.name}: the input has no map to lay it on. Give a table id,zone")
    for row in rows[shapely.get_dimensions(features.shapes[rows]) != 2].tolist():
        raise InputError(f"{table.place(row)}: is a {features.shapes[row].geom_type}, no polygon")
    column = table.find(*_ZONE, "name", "label", "code", "id")
    if column is None:
        context.warn(f"{table.name}: has no column zone or name, so its polygons were numbered.")
    texts = [""] * len(table) if column is None else table.text(column)
    texts = _spelt_alike(texts, table.name, context)
    placed = np.flatnonzero(np.isfinite(drawn.node_points).all(axis=1))
    points, polygons = drawn.node_points[placed], shapely.STRtree(features.shapes[rows])

    def inside(projection: Projection) -> np.ndarray:
        return polygons.query(shapely.points(projection.to_layer(points)), "intersects")

    layers = (features.points, features.crs), (points, context.crs)
    node, polygon = inside(
        find_projection(table.name, *layers, lambda p: inside(p).size > 0, context)
    )
    order = np.argsort(-shapely.area(features.shapes[rows])[polygon], kind="stable")
    names = [texts[row] or str(row + 1) for row in rows.tolist()]
    pairs = [(drawn.node_ids[placed[node[at]]], names[polygon[at]]) for at in order]
    found = dict(pairs)
    if shared := {name for name, zone in pairs if found[name] != zone}:
        context.warn(
            f"{table.name}: {counted(len(shared), 'node')} in several zones went to the smallest: "
            f"{some(sorted(shared))}."
        )
    if empty := [name for name in dict.fromkeys(names) if name not in set(found.values())]:
        context.warn(f"{table.name}: no node lies in {some(empty)}.")
    return table.name, found
