"""A sheet's rows, gathered into a series for each thing that it reads."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import attrs
import numpy as np

from sensorctl._errors import InputError
from sensorctl._protocols.arrays import FloatArray, IntArray
from sensorctl._protocols.context import Context
from sensorctl._wording import counted, some
from sensorctl.tables._cells import quoted
from sensorctl.tables._dated.blocks import Block, GridBlock
from sensorctl.tables._dated.columns import Column
from sensorctl.tables._dated.instants import instants_of
from sensorctl.tables._dated.layout import Layout
from sensorctl.tables._dated.quality import good_marks
from sensorctl.tables._dated.sections import Joined
from sensorctl.tables._dated.sheets import Sheet
from sensorctl.tables._dated.stamps import NO_TIME, Clock
from sensorctl.tables._dated.values import UNREADABLE, YES, decimal_mark, read_cells

_SUMMARY = re.compile(
    r"\W*(grand )?(total|sum|min|max|mean|av|st\.?d|count|median)\D*", re.IGNORECASE
)
_STATUS_TAG = re.compile(r"\$.*\$|")


class Label(NamedTuple):
    """What a sheet says of a series: its column, and the cells that all its rows share."""

    column: Column
    sensor: str = ""
    unit: str = ""
    quantity: str = ""


@attrs.define(eq=False)
class Series:
    """`place` is that of its first row, and `unreadable` tells of its first such cell."""

    place: str
    instants: list[IntArray] = attrs.field(factory=list)
    values: list[FloatArray] = attrs.field(factory=list)
    unreadable: str = ""


@attrs.define(eq=False)
class Gathered:
    """`last` is the latest instant, with its place."""

    sheet: Sheet
    layout: Layout
    clock: Clock
    series: dict[Label, Series] = attrs.field(factory=dict)
    last: tuple[int, str] = (NO_TIME, "")


def gather(
    sheet: Sheet, layout: Layout, clock: Clock, verdicts: bool, context: Context
) -> Gathered:
    found = Gathered(sheet, layout, clock)
    marked: dict[tuple[Label, str], Series] = {}
    stamps = {at for column in layout.columns for at in column.stamps}
    numeric = {column.values for column in layout.columns if column.values is not None}
    decimal = decimal_mark(GridBlock(sheet.grid[layout.start :]), numeric, context)
    for block in sheet.blocks(layout.start, stamps, numeric, decimal, layout.columns[0].sensor):
        times = {
            key: instants_of(block, key, layout, clock)
            for key in dict.fromkeys(column.stamps for column in layout.columns)
        }
        if sheet.stream:
            timeless = np.flatnonzero(np.all([each == NO_TIME for each in times.values()], axis=0))
            if any(map(layout.preamble.differs, block.rows(timeless))):
                raise Joined
            decimal = decimal_mark(block, numeric, context) if decimal is None else decimal
        for instants in times.values():
            if (latest := int(instants.max())) > found.last[0]:
                found.last = latest, block.place(int(instants.argmax()))
        read = partial(read_cells, mark=decimal, verdicts=verdicts)
        for column in layout.columns:
            _add(block, column, times[column.stamps], layout.header, read, marked, context)
    _keep_good(marked, found, context)
    return found


def _add(
    block: Block,
    column: Column,
    instants: IntArray,
    header: Sequence[str],
    read: Callable[[Sequence[str]], tuple[FloatArray, list[str]]],
    marked: dict[tuple[Label, str], Series],
    context: Context,
) -> None:
    keys = [
        None if at is None else block.words(at)
        for at in (column.sensor, column.unit, column.quantity, column.quality)
    ]
    if column.values is None:
        values = np.full(len(block), YES)
    elif (numbers := block.numbers(column.values)) is not None:
        values = (
            np.where(np.isinf(numbers), np.nan, numbers) if np.isinf(numbers).any() else numbers
        )
    else:
        codes, words = block.words(column.values)
        distinct, units = read(words)
        values = distinct[codes]
        if any(units):
            names, inverse = np.unique(units, return_inverse=True)
            keys[1] = inverse[codes], names.tolist()
    timeless = instants == NO_TIME
    if timeless.any():
        _check_timeless(
            block, column, np.flatnonzero(timeless & (values > UNREADABLE)), header, context
        )
    for rows, (sensor, unit, quantity, mark) in _groups(keys, len(block)):
        if timeless.any():
            rows = np.arange(len(block))[rows][~timeless[rows]]
        first = 0 if isinstance(rows, slice) else int(rows[0]) if len(rows) else None
        if first is None:
            continue
        if column.sensor is not None and _STATUS_TAG.fullmatch(sensor):
            if not sensor and np.isfinite(values[rows]).any():
                raise InputError(f"{block.place(first, column.sensor)}: names no sensor")
            continue
        key = Label(column, sensor, unit, quantity), mark
        series = marked.get(key) or marked.setdefault(key, Series(block.place(first)))
        series.instants.append(instants[rows])
        series.values.append(own := values[rows])
        if not series.unreadable and (odd := own == UNREADABLE).any():
            row = int(np.arange(len(block))[rows][odd.argmax()])
            text = quoted(_cell(block, row, column.values or 0))
            series.unreadable = (
                f"{block.place(row, column.values)}: the reading {text} is not a number"
            )


def _cell(block: Block, row: int, column: int) -> str:
    codes, words = block.words(column)
    return words[codes[row]]


def _check_timeless(
    block: Block, column: Column, rows: IntArray, header: Sequence[str], context: Context
) -> None:
    """A row with a number needs a time, unless it is a summary, a status or the header again."""
    if not len(rows):
        return
    cells = [block.words(at) for at in (*column.stamps, column.sensor or 0)]
    for row in rows.tolist():
        *stamps, sensor = (words[codes[row]] for codes, words in cells)
        text = " ".join(stamps).strip()
        if stamps[0] == header[column.stamps[0]] != "" or (
            sensor and _STATUS_TAG.fullmatch(sensor)
        ):
            continue
        where = block.place(row, column.stamps[-1] if column.stamps[-1] > 2 else None)
        if not (summary := _SUMMARY.fullmatch(text) or _SUMMARY.fullmatch(sensor)):
            raise InputError(
                f"{where}: {quoted(text)} is not a time from the "
                "start, such as 14:05, nor a date and time, such as 2025-03-31 14:05"
            )
        context.warn(f"{block.place(row)}: skipped the row {quoted(summary[0])}.")


def _groups(
    keys: list[tuple[IntArray, Sequence[str]] | None], count: int
) -> Iterator[tuple[IntArray | slice, list[str]]]:
    """The rows that agree in all these columns, in the order of their first, and their texts."""
    varied = [key for key in keys if key and len(key[1]) > 1]
    groups: list[IntArray | slice] = [slice(None)]
    if varied:
        import pandas as pd

        joint = np.zeros(count, np.int64)
        for codes, words in varied:
            joint = joint * len(words) + codes
        joint, kinds = pd.factorize(joint)
        order = np.argsort(joint.astype(np.min_scalar_type(len(kinds))), kind="stable")
        groups = list(np.split(order, np.bincount(joint).cumsum()[:-1]))
    for rows in groups:
        first = 0 if isinstance(rows, slice) else rows[0]
        yield rows, [key[1][key[0][first]] if key else "" for key in keys]


def _keep_good(marked: dict[tuple[Label, str], Series], found: Gathered, context: Context) -> None:
    """The marks of all a sheet's quality columns are judged together, since one may be all bad."""
    name, header = found.clock.name, found.layout.header
    heading = next((header[c.quality] for c in found.layout.columns if c.quality is not None), "")
    marks: Counter[str] = Counter()
    for (label, mark), series in marked.items():
        marks[mark] += sum(map(len, series.values)) * (label.column.quality is not None)
    good, left_out = good_marks(+marks, heading, name, context), defaultdict(list)
    for (label, mark), series in marked.items():
        kept = found.series.setdefault(label, Series(series.place))
        if mark in good:
            kept.instants += series.instants
            kept.values += series.values
            kept.unreadable = kept.unreadable or series.unreadable
        else:
            left_out[mark].append(label.sensor or label.column.heading)
    for mark, names in left_out.items():
        context.warn(
            f"{name}: left out {counted(marks[mark], 'reading')} marked {quoted(mark)}, "
            f"at {some(list(dict.fromkeys(names)))}."
        )
