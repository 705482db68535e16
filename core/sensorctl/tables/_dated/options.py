"""The options of every command that takes readings."""

from __future__ import annotations

import datetime
import os
import re
from collections.abc import Mapping

import attrs

from sensorctl._options import option
from sensorctl.tables._dated.units import Unit, unit_named


def as_day(value: object) -> datetime.date:
    if isinstance(value, datetime.date):
        return datetime.date(value.year, value.month, value.day)
    try:
        return datetime.date.fromisoformat(str(value).strip())
    except ValueError:
        raise ValueError(f"{str(value)[:40]!r} is not a date. Write it as 2024-03-12") from None


def as_period(value: object) -> tuple[datetime.date, datetime.date]:
    """The first day and the last."""
    ends = value.split("..", 1) if isinstance(value, str) else [value]
    first, last = as_day(ends[0]), as_day(ends[-1])
    if last < first:
        raise ValueError(f"{value} ends before it starts")
    return first, last


def as_sources(value: object) -> tuple[object, ...]:
    """A list of paths or tables is several sources, and a list of rows is one."""

    def is_source(each: object) -> bool:
        if isinstance(each, Mapping):
            return all(hasattr(cell, "__len__") and type(cell) is not str for cell in each.values())
        table = hasattr(each, "columns") or hasattr(each, "read")
        return table or isinstance(each, str | os.PathLike | datetime.date)

    several = isinstance(value, list | tuple) and all(map(is_source, value))
    return tuple(value) if several and isinstance(value, list | tuple) else (value,)


def as_units(value: object) -> tuple[Unit, ...]:
    units = []
    for name in str(value).split(","):
        if (unit := unit_named(name)) is None or unit.measures == "other":
            raise ValueError(f"{name!r} is not a unit such as m, ft, bar, kPa, psi, L/s or mg/L")
        units.append(unit)
    return tuple(units)


def _unit(value: object) -> str:
    as_units(value)
    return str(value)


def _date_order(value: object) -> str:
    if (order := str(value).casefold()) not in ("dmy", "mdy", "ymd"):
        raise ValueError(f"must be dmy, mdy or ymd, not {value}")
    return order


def _time_zone(value: object) -> str:
    from dateutil import tz

    if not re.fullmatch(r"\w[\w/+:-]*", str(value)) or tz.gettz(str(value)) is None:
        raise ValueError(f"{value!r} is not a time zone, such as UTC or Europe/Paris")
    return str(value)


@attrs.frozen
class ReadingOptions:
    """Which readings to read, and what their files do not say. Inherit from it to add more."""

    readings: tuple[object, ...] | None = option(
        None,
        "an export of readings over time, perhaps compressed, or a folder of them",
        parse=as_sources,
        metavar="FILE",
        repeat=True,
    )
    tags: object = option(
        None,
        "a table of tag and id, and perhaps quantity, unit and elevation: what each tag reads",
        metavar="FILE",
    )
    since: datetime.date | None = option(
        None, "use only readings from this day on", parse=as_day, metavar="DATE"
    )
    until: datetime.date | None = option(
        None, "use only readings up to the end of this day", parse=as_day, metavar="DATE"
    )
    unit: str | None = option(
        None,
        "of readings whose file gives none: m, ft, bar, kPa or psi, or with a flow's, as bar,L/s",
        parse=_unit,
        metavar="UNIT",
    )
    date_order: str | None = option(
        None,
        "how to read a date such as 03/04/2024 where the file does not show it: dmy, mdy or ymd",
        parse=_date_order,
        metavar="ORDER",
    )
    time_zone: str | None = option(
        None,
        "the local clock, such as Europe/Paris, to which times that state a zone are moved",
        parse=_time_zone,
        metavar="ZONE",
    )


@attrs.frozen
class PeriodOptions(ReadingOptions):
    """Readings from before an event, and from while it lasts."""

    before: tuple[object, ...] | None = option(
        None,
        "days of --readings without the event, as 2024-03-12 or 2024-03-01..2024-03-07; or a file",
        parse=as_sources,
        metavar="PERIOD|FILE",
        repeat=True,
    )
    during: tuple[object, ...] | None = option(
        None,
        "like days with the event, or a file",
        parse=as_sources,
        metavar="PERIOD|FILE",
        repeat=True,
    )
