"""A logger's export, wide or long, as each sensor's readings in metres."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from functools import cache
from typing import Any
from unicodedata import normalize

import attrs
import numpy as np

from sensorctl import InputError
from sensorctl.plugin import Context, FloatArray, IntArray, counted, some
from sensorctl.tables import Records, match_ids, read_records
from sensorctl_localisation._options import METRES_OF_WATER
from sensorctl_localisation._stamps import read_stamps

_DATES = ("date", "day", "datum", "fecha", "data", "dato", "jour")
_TIMES = (
    *("time", "timestamp", "datetime", "hour", "hours", "minutes", "seconds"),
    *("zeit", "uhrzeit", "zeitstempel", "heure", "horodatage", "hora", "ora", "tijd", "tid"),
)
_SENSORS = ("node", "nodeid", "junction", "sensor", "sensorid", "site", "id", "logger", "name")
_VALUES = ("pressure", "head", "value", "reading", "druck", "pression", "presión", "wert", "level")
_REMARKS = re.compile(r"(note|comment|remark|status|quality|flag)s?|#|no\.?|index|", re.IGNORECASE)
_QUANTITY = re.compile(r"^(?:{0}|p)[\W_]+|[\W_]+(?:{0})$".format("|".join(_VALUES)), re.IGNORECASE)
_BRACKETED = re.compile(r"(.*?)\s*[(\[\uff08](.+)[)\]\uff09]", re.DOTALL)
_SUFFIXED = re.compile(r"(.*?)(?:\s+in)?[\s_/,:-]+([^\W_]+)", re.DOTALL)
_READING = re.compile(r"([-+]?[\d.,' ]*\d\.?(?:e[-+]?\d+)?) ?([a-z]\w*)?", re.IGNORECASE)
_GAP = re.compile(
    r"\W*|#.*|[-+]?(nan|inf)|<?n[/.]?a\.?>?|null|none|nil|err(or)?|fault|bad|invalid|missing|gap"
    r"|no ?data|offline",
    re.IGNORECASE,
)
_UNITS = {name.casefold(): metres for name, metres in METRES_OF_WATER.items()}


@attrs.frozen(eq=False)
class Log:
    """One sensor's readings in the file's order. `days` numbers the days; NaN is a gap."""

    days: IntArray
    seconds: FloatArray
    metres: FloatArray


@attrs.frozen(eq=False)
class Export:
    """`logs` are by the index of the sensor's node."""

    name: str
    logs: dict[int, Log]


def read_export(source: Any, nodes: Sequence[str], unit: str | None, context: Context) -> Export:
    """`unit` is for readings of which the file does not give one."""
    table = read_records(source, context, expect=(*_TIMES, *_DATES))
    if not table.has_header:
        raise InputError(f"{table.name}: needs a header row: time, then each sensor's node")
    known = {node.casefold() for node in nodes}
    words = [re.findall(r"[^\W\d_]+|$", heading.casefold())[0] for heading in table.header]
    free = [at for at, heading in enumerate(table.header) if heading.casefold() not in known]
    stamps = [
        at
        for names in (_DATES, _TIMES)
        for at in [at for at in free if words[at] in names and "zone" not in table.header[at]][:1]
    ] or [at for at in free if at == 0]
    if not stamps:
        raise InputError(f"{table.name}: has no column 'time'. It has {some(table.header)}")
    reader = _Reader(table, stamps, unit, context)
    others = [at for at in range(len(table.header)) if at not in stamps]
    unnamed = [at for at in others if at in free]
    sensor = table.find(*_SENSORS)
    if sensor is None and len(unnamed) == len(others) == 2:
        sensor = next((at for at in others if table.text(at)[-1].casefold() in known), None)
    if sensor in unnamed:
        names, logs = reader.long(sensor, [at for at in others if at != sensor], words)
    else:
        remarks = [at for at in unnamed if _REMARKS.fullmatch(table.header[at])]
        reader.skip(remarks)
        names, logs = reader.wide([at for at in others if at not in remarks], known)
    if not names:
        raise InputError(f"{table.name}: has no column of readings beside the times")
    found = match_ids(names, nodes, where=table.name, of="node").tolist()
    if twice := [name for name, node in zip(names, found, strict=True) if found.count(node) > 1]:
        raise InputError(f"{table.name}: has the sensor {twice[0]!r} twice. Keep one")
    return Export(table.name, dict(zip(found, logs, strict=True)))


class _Reader:
    def __init__(self, table: Records, stamps: list[int], unit: str | None, context: Context):
        self._table, self._unit, self._context = table, unit, context
        # Some loggers give the units in a second row of the header.
        first = [table.text(at)[0].strip("[]()-") for at in range(len(table.header))]
        has_units = len(table) > 1 and not re.search(r"\d", "".join(first[at] for at in stamps))
        has_units &= not any(_READING.fullmatch(cell) for cell in first)
        self._below = first if has_units else [""] * len(first)
        self._rows = np.arange(has_units, len(table))
        self._days, self._seconds = read_stamps(table, stamps, self._rows, context)

    def skip(self, columns: list[int]) -> None:
        table = self._table
        if names := [repr(table.header[at]) for at in columns if any(table.text(at))]:
            self._context.warn(
                f"{table.name}: {counted(len(names), 'column')} not used: {some(names)}."
            )

    def wide(self, columns: list[int], known: set[str]) -> tuple[list[str], list[Log]]:
        names, logs = [], []
        for column in columns:
            name, unit = self._table.header[column], ""
            if name.casefold() not in known:
                name, unit = _without_unit(name)
            names.append(name if name.casefold() in known else _QUANTITY.sub("", name))
            metres = self._metres(column, [unit or self._below[column]] * len(self._table))
            logs.append(Log(self._days, self._seconds, metres))
        return names, logs

    def long(self, sensor: int, rest: list[int], words: list[str]) -> tuple[list[str], list[Log]]:
        table, units = self._table, self._table.find("unit", "units")
        rest = [at for at in rest if at != units]
        values = [at for at in rest if words[at] in _VALUES][:1] or rest
        if len(values) != 1:
            raise InputError(f"{table.name}: needs a column 'pressure', 'head' or 'value'")
        self.skip([at for at in rest if at not in values])
        headed = _without_unit(table.header[values[0]])[1] or self._below[values[0]]
        listed = [""] * len(table) if units is None else table.text(units)
        metres = self._metres(values[0], [unit or headed for unit in listed])
        names, owners = np.unique(np.array(table.text(sensor))[self._rows], return_inverse=True)
        if not names[0]:
            raise InputError(f"{table.place(self._rows[owners.argmin()], sensor)}: names no sensor")
        groups = np.split(np.argsort(owners, kind="stable"), np.bincount(owners).cumsum()[:-1])
        return names.tolist(), [Log(self._days[g], self._seconds[g], metres[g]) for g in groups]

    def _metres(self, column: int, units: Sequence[str]) -> FloatArray:
        cells, convert = self._table.text(column), cache(self._convert)
        values = np.empty(len(self._rows))
        for place, row in enumerate(self._rows.tolist()):
            try:
                values[place] = convert(cells[row], units[row])
            except ValueError as error:
                raise InputError(f"{self._table.place(row, column)}: {error}") from None
        return values

    def _convert(self, cell: str, unit: str) -> float:
        if _GAP.fullmatch(cell):
            return math.nan
        number, unit = _number(cell, unit)
        if unit and _fold(unit) not in _UNITS:
            raise ValueError(f"{unit!r} is not a unit of pressure, such as m, bar, kPa or psi")
        given = _UNITS[(self._unit or "m").casefold()]
        factor = _UNITS[_fold(unit)] if unit else given
        if self._unit and factor != given:
            self._context.warn(f"{self._table.name} says {unit}, which was used instead of --unit.")
        return math.nan if _is_error_code(number) else number * factor


def _number(cell: str, unit: str) -> tuple[float, str]:
    """Pressures are small numbers, so that a lone comma or point is always the decimal mark."""
    if parts := _READING.fullmatch(normalize("NFKC", cell).replace("\u2212", "-")):
        digits = re.sub(r"[' ]", "", parts[1])
        if "," in digits and "." in digits:
            digits = digits.replace(min(",.", key=digits.rfind), "")
        digits = digits.replace(",", ".")
        if digits.count(".") <= 1 and math.isfinite(float(digits)):
            return float(digits), parts[2] or unit
    raise ValueError(f"{cell[:40]!r} is not a number. Leave the cell empty if there is no reading")


def _is_error_code(number: float) -> bool:
    """What loggers write when they have no reading: 0, -999, 9999 and the like."""
    nines = number in (-99, -99.9, -99.99, 999, 999.9, 999.99, 9999, 9999.9, 9999.99)
    return nines or number == 0 or number <= -999 or number in (32767, 65535) or number >= 1e7


def _fold(unit: str) -> str:
    return re.sub(r"[\W_]", "", normalize("NFKC", unit).casefold())


def _without_unit(heading: str) -> tuple[str, str]:
    """`n54 (bar)`, `n54 [bar]` or `n54_bar`, as the name and the unit."""
    if parts := _BRACKETED.fullmatch(heading):
        inside = _QUANTITY.sub("", parts[2])
        return parts[1], "" if inside.casefold() in _VALUES else inside.removeprefix("in ")
    parts = _SUFFIXED.fullmatch(heading)
    return (parts[1], parts[2]) if parts and _fold(parts[2]) in _UNITS else (heading, "")
