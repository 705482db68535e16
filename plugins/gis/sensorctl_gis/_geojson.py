"""GeoJSON, from a file or from Python.

GDAL is not used: it follows a `crs` that is a link, and takes a file that has none to be in
degrees, where a utility's is often in the coordinates of its map.
"""

from __future__ import annotations

import json
from collections.abc import Mapping

import numpy as np
from shapely.geometry import shape

from sensorctl import InputError
from sensorctl_gis._contents import Contents


def parse(text: str, name: str) -> object:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{name}, line {error.lineno}: is not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{name}: is nested too deeply or has too long a number") from None


def read_geojson(document: object, name: str) -> Contents:
    kind = document.get("type") if isinstance(document, Mapping) else None
    if not isinstance(document, Mapping) or kind not in ("Feature", "FeatureCollection"):
        raise InputError(f"{name}: is not a GeoJSON FeatureCollection")
    features = [document] if kind == "Feature" else document.get("features")
    if not features or not isinstance(features, list | tuple):
        raise InputError(f"{name}: has no features")
    shapes, rows = np.full(len(features), None, dtype=object), []
    for index, feature in enumerate(features):
        try:
            if feature["geometry"] is not None:
                shapes[index] = shape(feature["geometry"])
            own = dict(feature.get("properties") or {})
        except Exception as error:  # shapely has many ways to fail on malformed coordinates
            raise InputError(
                f"{name}, feature {index + 1}: is not a valid GeoJSON feature ({error})"
            ) from None
        tags = own.pop("tags") if isinstance(own.get("tags"), Mapping) else {}
        rows.append({str(key).strip().lower(): value for key, value in (tags | own).items()})
    keys = dict.fromkeys(key for row in rows for key in row)
    columns = {key: [row.get(key) for row in rows] for key in keys}
    if any(ids := [feature.get("id") for feature in features]):
        # Exporters number features as a matter of course, and that is no one's name for them.
        counting = all(str(own) in (str(at), str(at + 1)) for at, own in enumerate(ids))
        columns.setdefault("fid" if counting else "id", ids)
    return Contents(columns, shapes, _declared_system(document, name))


def _declared_system(document: Mapping[str, object], name: str) -> str | None:
    match document.get("crs"):
        case None:
            return None
        case str(system) | {"properties": {"name": str(system)}}:
            return system
        case {"type": str(authority), "properties": {"code": code}}:
            return f"{authority}:{code}"
    raise InputError(
        f"{name}: its crs must name a system, such as EPSG:3089. Links are not followed"
    )
