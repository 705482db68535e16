"""Reading a placement that the user already has: ids, a Result, or a Result's JSON file."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from sensorctl._protocols.arrays import FloatArray
from sensorctl._protocols.context import Context
from sensorctl._protocols.errors import InputError
from sensorctl._protocols.sites import Placement, Sites
from sensorctl._result import RESULT_FORMAT, Result
from sensorctl._wording import counted, some
from sensorctl.tables import match_ids, read_text


def sensor_records(source: Any, context: Context) -> tuple[str, list[Mapping[str, Any]]]:
    """A name for messages, and the sensors of a result."""
    if isinstance(source, Result):
        return "the result", [attrs.asdict(sensor) for sensor in source.sensors]
    name = "the placement"
    if isinstance(source, str | os.PathLike):
        name = os.fspath(source)
        try:
            source = json.loads(read_text(Path(name), context))
        except json.JSONDecodeError as error:
            raise InputError(f"{name}, line {error.lineno}: not JSON: {error.msg}") from None
        except RecursionError:
            raise InputError(f"{name}: is nested too deeply to be a result") from None
    if not isinstance(source, Mapping) or not isinstance(source.get("sensors"), list):
        raise InputError(f'{name}: should be one result, with a list of "sensors"')
    if isinstance(version := source.get("format"), int) and version > RESULT_FORMAT:
        raise InputError(f"{name}: was written by a newer sensorctl. Upgrade to open it.")
    records = [each if isinstance(each, Mapping) else {"id": each} for each in source["sensors"]]
    return name, records


def placement_of(
    name: str, records: list[Mapping[str, Any]], sites: Sites, context: Context
) -> Placement:
    """A sensor stands at the site with its id or, where devices are free, at its coordinates."""
    ids = [str(record.get("id")) for record in records]
    if not sites.free.any():
        return _without_repeats(name, _on_fixed_sites(name, ids, records, sites), sites)
    index = {site_id: site for site, site_id in enumerate(sites.ids)}
    axes = "xyz"[: sites.positions.shape[1]]
    found, points = [], np.empty((len(records), len(axes)))
    for row, (sensor, record) in enumerate(zip(ids, records, strict=True)):
        point: list[Any] = [record.get(axis) for axis in axes]
        placed = all(isinstance(value, int | float) and np.isfinite(value) for value in point)
        site = index.get(sensor)
        if (
            site is not None
            and not sites.free[site]
            and (not placed or np.array_equal(point, sites.positions[site]))
        ):
            points[row] = sites.positions[site]
        elif placed:
            site, points[row] = _free_site(name, sensor, record.get("type"), sites), point
        else:
            raise InputError(f"{name}: {sensor!r} is no site, and lacks one of {', '.join(axes)}")
        found.append(site)
    _warn_if_astray(name, points, sites, context)
    return _without_repeats(name, Placement(found, points), sites)


def _on_fixed_sites(
    name: str, ids: list[str], records: list[Mapping[str, Any]], sites: Sites
) -> Placement:
    """Another problem may name a site otherwise, and then its coordinates tell."""
    known, ids = set(sites.ids), list(ids)
    by_point = dict(zip(map(tuple, sites.positions[:, :2].tolist()), sites.ids, strict=True))
    for row, record in enumerate(records):
        point = (record.get("x"), record.get("y"))
        if ids[row] not in known and all(isinstance(value, int | float) for value in point):
            if point not in by_point:
                raise InputError(
                    f"{name}: {ids[row]!r} is not at one of this problem's sites, such as "
                    f"{some(sites.ids, 3)}"
                )
            ids[row] = by_point[point]
    return Placement(match_ids(ids, sites.ids, where=name, of="site"))


def _warn_if_astray(name: str, points: FloatArray, sites: Sites, context: Context) -> None:
    drawn = sites.positions[np.isfinite(sites.positions).all(axis=1), :2]
    if len(drawn):
        beyond = np.abs(points[:, :2] - drawn.mean(axis=0)).max(axis=1) > 2 * np.ptp(drawn, 0).max()
        if beyond.any():
            astray = counted(int(beyond.sum()), "device")
            context.warn(f"{name} has {astray} far off the map. Is it from another network?")


def _free_site(name: str, sensor: str, device_type: Any, sites: Sites) -> int:
    free = np.flatnonzero(sites.free)
    if len(free) > 1 and sites.type_of is not None:
        free = free[[sites.types[kind] == device_type for kind in sites.type_of[free]]]
    if len(free) != 1:
        raise InputError(f'{name}: {sensor!r} needs a "type", one of {", ".join(sites.types)}')
    return int(free[0])


def _without_repeats(name: str, placement: Placement, sites: Sites) -> Placement:
    twice = (placement.counts(len(sites)) > 1) & ~sites.free
    if twice.any():
        raise InputError(f"{name}: site {sites.ids[int(twice.argmax())]!r} is listed twice")
    return placement
