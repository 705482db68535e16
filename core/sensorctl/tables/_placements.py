"""A placement as a list of sensors: read from ids, a Result or its JSON file, and written out."""

from __future__ import annotations

import json
import math
import os
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeAlias

import attrs
import numpy as np

from sensorctl._errors import InputError
from sensorctl._protocols.arrays import FloatArray
from sensorctl._protocols.context import Context
from sensorctl._protocols.sensor import RESULT_FORMAT, Sensor
from sensorctl._protocols.sites import Placement, Sites
from sensorctl._wording import counted, some
from sensorctl.tables._ids import match_ids
from sensorctl.tables._lists import file_of_ids, read_ids
from sensorctl.tables._records import read_records
from sensorctl.tables._text import read_text

Listed: TypeAlias = Mapping[str, Any]
"""A sensor as the user listed it: its `id`, and perhaps other fields of a Sensor."""


@attrs.frozen(eq=False)
class Given:
    """Sensors that are already chosen, under a `name` for messages, and what reading them `said`.

    They are `listed` from a placement; or are the ids `at`, read once the sites are known.
    """

    name: str
    listed: Sequence[Listed] = ()
    at: object = None
    said: Sequence[str] = ()

    @classmethod
    def read(cls, at: object, placement: object) -> Given | None:
        """Those of `--at` or `--placement`; None if there is neither."""
        if at is not None and placement is not None:
            raise InputError("give either --at or --placement, not both")
        if placement is None:
            return None if at is None else cls("--at", at=at)
        context = Context()
        return cls(*result_sensors(placement, context), said=context.warnings)

    def sensors(self, context: Context, sites: Sites | None = None) -> Sequence[Listed]:
        """Each with its `id`, and perhaps other fields of a Sensor."""
        for warning in self.said:
            context.warn(warning)
        types = () if sites is None else sites.types
        return [*self.listed, *listed_sensors(self.at, context, sites=sites, types=types)]


def listed_sensors(
    spec: Any, context: Context, *, sites: Sites | None = None, types: Sequence[str] = ()
) -> list[Listed]:
    """The sensors of a list of ids, each perhaps `ID:TYPE`, or of a result or its JSON file."""
    if spec is None:
        return []
    path = os.fspath(spec).removeprefix("@") if isinstance(spec, str | os.PathLike) else ""
    if path.lower().endswith(".json") and os.path.isfile(path):
        return result_sensors(path, context)[1]
    if _is_result(spec):
        return result_sensors(spec, context)[1]
    if isinstance(spec, list | tuple) and any(isinstance(e, Sensor | Mapping) for e in spec):
        return [_typed(_listed(each), types) for each in spec]
    ids = read_ids(spec, context, sites=sites)
    if types and (isinstance(spec, os.PathLike) or file_of_ids(spec, sites)):
        table = read_records(path, context, expect=("id", "type"))
        if table.has_header and (column := table.find("type")) is not None:
            pairs = zip(ids, table.text(column), strict=True)
            return [{"id": site, "type": kind or None} for site, kind in pairs]
    return [_typed({"id": name}, types) for name in ids]


def _typed(sensor: Listed, types: Sequence[str]) -> Listed:
    site, _, kind = sensor["id"].rpartition(":")
    split = site and kind and kind in types and not sensor.get("type")
    return {**sensor, "id": site, "type": kind} if split else sensor


def _is_result(value: object) -> bool:
    return attrs.has(type(value)) and hasattr(value, "sensors")


def _listed(sensor: Any) -> Listed:
    if isinstance(sensor, Sensor):
        return attrs.asdict(sensor)
    fields = sensor if isinstance(sensor, Mapping) else {"id": sensor}
    return {**fields, "id": str(fields.get("id"))}


def named_sites(
    spec: object, sites: Sites, context: Context, where: str, aliases: Mapping[str, str]
) -> set[tuple[str, str | None]]:
    """The ids that an option names, as the sites spell them, each with the type of an `ID:TYPE`."""
    if spec is None:
        return set()
    ids = dict.fromkeys(sites.ids)
    names, kinds = [], []
    for each in listed_sensors(spec, context, sites=sites):
        site, _, kind = (name := str(each["id"])).rpartition(":")
        typed = bool(site and kind) and kind in sites.types and name not in ids
        name = site if typed else name
        names.append(name if name in ids else aliases.get(name, name))
        kinds.append(kind if typed else None)
        if names[-1] not in ids:
            _refuse_unknown_type(where, names[-1], sites)
    known = list(ids)
    found = match_ids(names, known, where=where, of="site")
    return {(known[site], kind) for site, kind in zip(found, kinds, strict=True)}


def result_sensors(source: Any, context: Context) -> tuple[str, list[Listed]]:
    """A name for messages, and the sensors of a result."""
    if _is_result(source):
        return "the result", [_listed(sensor) for sensor in source.sensors]
    name = "the placement"
    if isinstance(source, str | os.PathLike):
        name = os.fspath(source)
        try:
            source = json.loads(read_text(Path(name), context))
        except json.JSONDecodeError as error:
            hint = "" if name.lower().endswith(".json") else ". Give a table of sensors by --at"
            raise InputError(f"{name}, line {error.lineno}: not JSON: {error.msg}{hint}") from None
        except RecursionError:
            raise InputError(f"{name}: is nested too deeply to be a result") from None
    if not isinstance(source, Mapping) or not isinstance(source.get("sensors"), list):
        raise InputError(f'{name}: should be one result, with a list of "sensors"')
    if isinstance(version := source.get("format"), int) and version > RESULT_FORMAT:
        raise InputError(f"{name}: was written by a newer sensorctl. Upgrade to open it.")
    return name, [_listed(each) for each in source["sensors"]]


def placement_of(
    name: str,
    listed: Sequence[Listed],
    sites: Sites,
    context: Context,
    *,
    aliases: Mapping[str, str] | None = None,
    owned: bool = False,
) -> Placement:
    """A sensor stands at the site with its id or, where devices are free, at its coordinates.

    An id may be one of the `aliases` of a site. A sensor that is `owned` may be of the type with no
    name, which is not for sale.
    """
    if not listed:
        return Placement()
    by_id = _fixed_by_id(sites.ids, sites.free.tobytes())
    if any((kind := each.get("type")) and kind not in sites.types for each in listed):
        context.warn(f"{name} gives types of device, which play no part here.")
    axes = "xyz"[: sites.positions.shape[1]]
    ids, points = [], np.full((len(listed), len(axes)), np.nan)
    for row, sensor in enumerate(listed):
        site = sensor["id"]
        point: list[Any] = [sensor.get(axis) for axis in axes]
        known = _known(sensor, axes)
        site = site if site in by_id else (aliases or {}).get(site, site)
        there = site in by_id and np.array_equal(point, sites.positions[by_id[site][0]])
        if sites.free.any() and all(known) and not there:
            points[row] = point
        elif site not in by_id and sites.free.any():
            raise InputError(f"{name}: {site!r} is no site, and lacks one of {', '.join(axes)}")
        elif site not in by_id and all(known[:2]):
            # Another problem may name a site otherwise, and then its coordinates tell.
            if not len(same := np.flatnonzero((sites.positions[:, :2] == point[:2]).all(axis=1))):
                raise InputError(
                    f"{name}: {sensor['id']!r} is not at one of this problem's sites, such as "
                    f"{some(sites.ids, 3)}"
                )
            site = sites.ids[same[-1]]
        elif site not in by_id:
            _refuse_unknown_type(name, site, sites)
        ids.append(site)
    loose, names = np.isfinite(points[:, 0]), list(by_id)
    fixed = [site for site, free in zip(ids, loose, strict=True) if not free]
    matched = [names[at] for at in match_ids(fixed, names, where=name, of="site")]
    if twice := [site for site, count in Counter(matched).items() if count > 1]:
        raise InputError(f"{name}: site {twice[0]!r} is listed twice")
    at_sites = (by_id[site] for site in matched)
    anywhere = np.flatnonzero(sites.free).tolist()
    chosen = [
        _of_type(name, sensor, anywhere if free else next(at_sites), sites, owned)
        for sensor, free in zip(listed, loose, strict=True)
    ]
    if not anywhere:
        return Placement(chosen)
    points[~loose] = sites.positions[chosen][~loose]
    _warn_if_astray(name, points, sites, context)
    return Placement(chosen, points)


def _refuse_unknown_type(name: str, written: str, sites: Sites) -> None:
    site, _, kind = written.rpartition(":")
    if site in sites.ids:
        types = ", ".join(filter(None, sites.types))
        raise InputError(
            f"{name}: in {written!r}, {kind!r} is no type of device that {site!r} can have. "
            + (f"The types are {types}" if types else "Types come from --devices")
        )


def _known(sensor: Listed, axes: str) -> list[bool]:
    values = (sensor.get(axis) for axis in axes)
    return [isinstance(value, int | float) and math.isfinite(value) for value in values]


@lru_cache(maxsize=1)
def _fixed_by_id(ids: tuple[str, ...], free: bytes) -> dict[str, list[int]]:
    by_id = defaultdict(list)
    for index, (site, is_free) in enumerate(zip(ids, free, strict=True)):
        if not is_free:
            by_id[site].append(index)
    return dict(by_id)


def _of_type(name: str, sensor: Listed, found: list[int], sites: Sites, owned: bool) -> int:
    if sites.type_of is None:
        return found[0]
    by_type = {sites.types[sites.type_of[site]]: site for site in found}
    kind, listed = sensor.get("type"), list(filter(None, by_type))
    if kind in listed:
        return by_type[kind]
    if kind and kind in sites.types:
        takes = f": it takes {', '.join(listed)}" if listed else ""
        raise InputError(f"{name}: {sensor['id']!r} cannot have the type {kind!r}{takes}")
    if len(found) == 1:
        return found[0]
    if owned and "" in by_type:
        return by_type[""]
    if kind is None and len(listed) == 1:
        return by_type[listed[0]]
    raise InputError(
        f'{name}: {sensor["id"]!r} needs a "type", one of {", ".join(listed)}. '
        "In a list of ids, write ID:TYPE."
    )


def _warn_if_astray(name: str, points: FloatArray, sites: Sites, context: Context) -> None:
    drawn = sites.positions[np.isfinite(sites.positions).all(axis=1), :2]
    if len(drawn):
        beyond = np.abs(points[:, :2] - drawn.mean(axis=0)).max(axis=1) > 2 * np.ptp(drawn, 0).max()
        if beyond.any():
            astray = counted(int(beyond.sum()), "device")
            context.warn(f"{name} has {astray} far off the map. Is it from another network?")


def sensor_columns(plans: Sequence[Sequence[Sensor]], every_field: bool) -> dict[str, list[object]]:
    """A row for each sensor of each plan. A field from `existing` on is left out if unused."""
    sensors, fields = [sensor for plan in plans for sensor in plan], attrs.fields_dict(Sensor)
    columns: dict[str, list[object]] = {"id": []}
    columns["rank"] = [rank + 1 for plan in plans for rank in range(len(plan))]
    usual = list(fields).index("existing")
    for at, field in enumerate(fields.values()):
        values = [getattr(sensor, field.name) for sensor in sensors]
        if every_field or at < usual or any(value is not field.default for value in values):
            columns[field.name] = values
    return columns
