"""From sources to one table of readings."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from typing import Literal, TypeAlias

import attrs
import numpy as np

from sensorctl._protocols.arrays import FloatArray, IntArray
from sensorctl._protocols.context import Context
from sensorctl._protocols.errors import InputError
from sensorctl._wording import counted, some
from sensorctl.tables._dated.dating import check_clocks, settle_order
from sensorctl.tables._dated.gauging import Gauges
from sensorctl.tables._dated.layout import Column, Layout, NoReadings, find_layout
from sensorctl.tables._dated.merging import Part, merged
from sensorctl.tables._dated.naming import Channel, Names, Unknown
from sensorctl.tables._dated.options import PeriodOptions, ReadingOptions, as_period, as_units
from sensorctl.tables._dated.readings import Elements, Readings
from sensorctl.tables._dated.series import Gathered, Series, gather
from sensorctl.tables._dated.sheets import Sheet, sheets_of
from sensorctl.tables._dated.stamps import Clock, OtherOrder
from sensorctl.tables._dated.tags import read_tags
from sensorctl.tables._dated.units import unit_named
from sensorctl.tables._dated.values import UNREADABLE, YES, error_codes

Expected: TypeAlias = Literal["pressure", "concentration", "alarm"]
_MOST_UNREADABLE = 0.4


def read_readings(
    elements: Elements, options: ReadingOptions, context: Context, *, expect: Expected = "pressure"
) -> Readings:
    """Read exports of readings over time, in any usual layout, into one table in SI units.

    Args:
        elements: What the sensors can be on.
        options: The files, their tags and the days to use.
        context: Is warned of what was left out or guessed.
        expect: What a node's sensor reads if its file does not say.

    Returns:
        The readings. One that several files hold is there once.

    Raises:
        InputError: A file is bad or ambiguous, names an unknown sensor, or no reading is usable.
    """
    if not options.readings:
        raise InputError("--readings is needed: an export of what the sensors read over time")
    return _Reader(elements, options, expect, context).read(options.readings)


def read_periods(
    elements: Elements, options: PeriodOptions, context: Context, *, expect: Expected = "pressure"
) -> tuple[Readings | None, Readings]:
    """Read the readings from before an event, and those from while it lasts.

    A pressure of 0 is kept, since it may be the event's work.

    Args:
        elements: What the sensors can be on.
        options: Periods of `readings`, or else files.
        context: Is warned of what was left out or guessed.
        expect: What a node's sensor reads if its file does not say.

    Returns:
        Those of `before`, or None; and those of `during`, or else all that come later.

    Raises:
        InputError: As for `read_readings`, or a period has no reading, or the two overlap.
    """
    before, during = options.before, options.during
    reader = _Reader(elements, options, expect, context, zeros=True, lenient=not options.readings)
    if not options.readings:
        for each in (*(before or ()), *(during or ())):
            if _is_period(each) and not os.path.exists(str(each)):
                raise InputError(f"{each} is a period: give --readings, the export to take it from")
        if not during:
            raise InputError("--readings is needed: an export of what the sensors read over time")
        return reader.read(before) if before else None, reader.read(during)
    for flag, periods in (("--before", before), ("--during", during)):
        for each in periods or ():
            try:
                as_period(each)
            except ValueError as error:
                raise InputError(
                    f"{flag}: with --readings it is a day or FIRST..LAST, and {error}"
                ) from None
    for one in map(as_period, before or ()):
        if any(one[0] <= last and first <= one[1] for first, last in map(as_period, during or ())):
            raise InputError("--before and --during overlap: a day can be in only one of them")
    readings = reader.read(options.readings)
    earlier = readings.period(*before) if before else None
    if before and not during:
        last = np.datetime64(max(as_period(each)[1] for each in before))
        during = (
            f"{last + 1}..{max(last + 1, np.datetime64(readings.frame['instant'].max(), 'D'))}",
        )
    return earlier, readings.period(*during) if during else readings


def _is_period(value: object) -> bool:
    try:
        as_period(value)
    except ValueError:
        return False
    return True


class _Reader:
    """If `lenient`, each file is one period, in which ids are nodes and dates matter little."""

    def __init__(
        self,
        elements: Elements,
        options: ReadingOptions,
        expect: str,
        context: Context,
        zeros: bool = False,
        lenient: bool = False,
    ) -> None:
        self._options, self._expect, self._context = options, expect, context
        self._zeros, self._lenient = zeros, lenient
        self._given = (
            {unit.measures: unit for unit in as_units(options.unit)} if options.unit else {}
        )
        length = next(
            (u for kind, u in self._given.items() if kind not in ("flow", "concentration")), None
        )
        if list(self._given) == ["concentration"]:
            self._expect = "concentration"
        self._flow_unit = self._given.get("flow") or unit_named(elements.flow_unit or "")
        tags = read_tags(options.tags, elements, context)
        self._names = Names(elements, tags, self._expect, lenient, context)
        self._gauges = Gauges(elements, length, context)

    def read(self, sources: Sequence[object]) -> Readings:
        options, context = self._options, self._context
        found = [each for source in sources for each in self._gather_all(source)]
        clocks = [each.clock for each in found]
        if order := settle_order(clocks, self._lenient, context):
            found = [
                self._gather(each.sheet, each.layout, order)
                if each.clock.doubtful and not each.clock.sure and each.clock.order != order
                else each
                for each in found
            ]
        dated = check_clocks(clocks, self._lenient, context)
        paths = [os.fspath(each) for each in sources if isinstance(each, str | os.PathLike)]
        name = some(paths or [clocks[0].name], 3)
        frame, silent = merged(
            [part for each in found for part in self._parts(each)], dated, context
        )
        if not len(frame):
            raise InputError(f"{name}: holds no reading, so no sensor has usable readings")
        last = max(each.last for each in found)[1]
        readings = Readings(frame=frame, dated=dated, name=name, last_place=last, silent=silent)
        if options.since or options.until:
            whole, readings = readings, readings.between(options.since, options.until)
            if not len(readings.frame):
                first, last = (whole.spell(frame["instant"].agg(end)) for end in ("min", "max"))
                raise InputError(
                    f"{name}: --since and --until leave no reading. They run from {first} to {last}"
                )
        return readings

    def _gather_all(self, source: object) -> list[Gathered]:
        found, faults = [], []
        for sheet in sheets_of(source, self._context):
            if self._is_tags(sheet.grid.name):
                continue
            try:
                layout = find_layout(sheet, self._names.is_id, self._expect, self._context)
                if sheet.optional and not layout.timed:
                    raise NoReadings(f"{sheet.grid.name}: has no column of times")
                found.append(self._gather(sheet, layout, self._options.date_order))
            except NoReadings as fault:
                if not sheet.optional:
                    raise InputError(str(fault)) from None
                faults.append(str(fault))
        if not found:
            raise InputError(faults[0] if faults else f"{source}: holds no reading")
        for cause in faults:
            self._context.warn(f"{cause}, so that sheet was not used.")
        return found

    def _is_tags(self, name: str) -> bool:
        """The table of tags may lie in the folder, or the workbook, of the readings."""
        tags = self._options.tags
        return isinstance(tags, str | os.PathLike) and os.path.abspath(tags) == os.path.abspath(
            name
        )

    def _gather(self, sheet: Sheet, layout: Layout, order: str | None) -> Gathered:
        clock = Clock(sheet.grid.name, self._context, order or "dmy", sure=order is not None)
        clock.time_zone, clock.plain_seconds = (
            self._options.time_zone,
            self._expect == "concentration",
        )
        try:
            return gather(sheet, layout, clock, self._expect != "pressure", self._context)
        except OtherOrder:
            return self._gather(sheet, layout, "mdy")

    def _channels(self, found: Gathered) -> list[tuple[Channel, Series]]:
        name, named, unknown, unused = found.clock.name, [], {}, []
        for label, series in found.series.items():
            where = series.place if label.sensor else name
            try:
                channel = self._names.channel(label, found.sheet.titles, found.layout.notes, where)
            except Unknown as fault:
                channel = None
                if any((values > UNREADABLE).any() for values in series.values):
                    unknown[str(fault)] = where
            if channel:
                named.append((label, channel, series))
            else:
                unused.append(repr(label.sensor or label.column.heading))
        if unknown:
            raise self._names.unknown(list(unknown), next(iter(unknown.values())))
        means = {(c.sensor, c.quantity) for _, c, _ in named if not c.extreme}
        kept = []
        columns: dict[tuple[str, str | None], Column] = {}
        for label, channel, series in named:
            key = channel.sensor, channel.quantity
            if channel.extreme and key in means:
                unused.append(repr(label.sensor or label.column.heading))
            elif columns.setdefault(key, label.column) != label.column and not label.sensor:
                raise InputError(f"{name}: has the sensor {channel.sensor!r} twice. Keep one")
            else:
                kept.append((channel, series))
        if unused:
            self._context.warn(
                f"{name}: not used, being no pressure, level, flow or concentration of the model: "
                f"{some(list(dict.fromkeys(unused)))}."
            )
        found.series = {}
        return kept

    def _parts(self, found: Gathered) -> Iterator[Part]:
        """Each series, cleaned and in SI units."""
        name, context = found.clock.name, self._context
        cleaned = [self._cleaned(channel, series) for channel, series in self._channels(found)]
        rows = [
            at
            for at, (c, _, _) in enumerate(cleaned)
            if c.quantity in (None, "pressure", "head", "level")
        ]
        typical = [_typical(cleaned[at][2]) for at in rows]
        settled = dict(
            zip(
                rows,
                self._gauges.settle([cleaned[at][0] for at in rows], typical, name),
                strict=True,
            )
        )
        bare = [v for c, _, v in cleaned if c.quantity == "concentration" and c.unit is None]
        yes_or_no = "concentration" not in self._given and all(
            np.isin(v, (0, 1, YES)).all() for v in bare
        )
        for at, (channel, instants, values) in enumerate(cleaned):
            channel, factor, offset = settled.get(at, channel), 1.0, 0.0
            unit = channel.unit
            if at in settled:
                offset = self._gauges.offset(channel)
                if channel.quantity != "level" and not (read := values != 0).all():
                    if self._zeros:
                        values = np.where(read, values, -offset / (unit.factor if unit else 1))
                    else:
                        context.warn(
                            f"{name}: readings of 0 at {channel.sensor} were taken as gaps."
                        )
                        instants, values = instants[read], values[read]
            elif channel.quantity == "alarm":
                values, unit = (values > 0).astype(float), None
            elif channel.quantity == "flow" and (unit := unit or self._flow_unit) is None:
                context.warn(
                    f"{name}: left out {channel.sensor}, since the unit of its flow is not known. "
                    "Give it, as in --unit L/s."
                )
                continue
            elif unit is None and yes_or_no:
                values = np.where(values > 0, YES, 0)
            elif unit is None:
                unit = self._given.get("concentration") or unit_named("mg/L")
            yield Part(
                channel.sensor,
                channel.quantity or "",
                instants,
                values,
                unit.factor if unit else factor,
                offset,
            )

    def _cleaned(self, channel: Channel, series: Series) -> tuple[Channel, IntArray, FloatArray]:
        instants = np.concatenate([np.zeros(0, np.int64), *series.instants])
        values = np.concatenate([np.zeros(0), *series.values])
        series.instants, series.values = [], []
        if channel.quantity is None and channel.unit is None and self._expect != "pressure":
            binary = np.isin(values[values > UNREADABLE], (0, 1, YES)).all()
            if binary or self._expect == "concentration":
                channel = attrs.evolve(channel, quantity=self._expect)
        if channel.quantity == "alarm" and self._expect == "concentration":
            channel = attrs.evolve(channel, quantity="concentration")
        verdicts = channel.quantity in ("concentration", "alarm")
        if series.unreadable:
            count = int(np.count_nonzero(values == UNREADABLE))
            # Among verdicts, a strange word may well be a positive one.
            if (verdicts and self._expect != "pressure") or count > _MOST_UNREADABLE * len(values):
                raise InputError(
                    f"{series.unreadable}. Leave the cell empty if there is no reading"
                )
            self._context.warn(
                f"{series.unreadable}, and {counted(count, 'such cell')} of {channel.sensor} "
                "became gaps."
            )
        if verdicts and self._expect == "concentration" and (gaps := int(np.isnan(values).sum())):
            self._context.warn(f"{channel.sensor}: {counted(gaps, 'row')} had no reading.")
        if len(values) and values.min() > -99 and values.max() < 999:
            return channel, instants, values
        kept = (values > UNREADABLE) & ~(
            error_codes(values, channel.quantity or "") & ~(verdicts & (values == YES))
        )
        return channel, instants[kept], values[kept]


def _typical(values: FloatArray) -> float:
    sample = values[:: 1 + len(values) // 2000]
    return float(np.median(sample[sample != 0])) if sample.any() else np.nan
