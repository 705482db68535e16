"""From sources to one table of readings."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Literal, TypeAlias

import numpy as np

from sensorctl._errors import InputError
from sensorctl._protocols.context import Context
from sensorctl._wording import some
from sensorctl.tables._dated.converting import Converter
from sensorctl.tables._dated.dating import check_clocks, settle_order, with_year_first
from sensorctl.tables._dated.layout import Layout, NoReadings, layouts_of
from sensorctl.tables._dated.merging import merged
from sensorctl.tables._dated.options import PeriodOptions, ReadingOptions, as_period
from sensorctl.tables._dated.readings import Elements, Readings
from sensorctl.tables._dated.sections import Joined
from sensorctl.tables._dated.series import Gathered, gather
from sensorctl.tables._dated.sheets import Sheet, sheets_of
from sensorctl.tables._dated.stamps import Clock, OtherOrder

Expected: TypeAlias = Literal["pressure", "concentration", "alarm"]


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
        self._options, self._context, self._lenient = options, context, lenient
        self._converter = Converter(
            elements, options, context, expect=expect, lenient=lenient, zeros=zeros
        )
        self._expect = self._converter.expect

    def read(self, sources: Sequence[object]) -> Readings:
        options, context, said = self._options, self._context, len(self._context.warnings)
        found = [each for source in sources for each in self._gather_all(source)]
        if not options.date_order:
            firsts = with_year_first([each.clock for each in found], self._lenient, context)
            found = [
                self._gather(each.sheet, each.layout, "ymd") if first else each
                for each, first in zip(found, firsts, strict=True)
            ]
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
            [part for each in found for part in self._converter.parts(each)], dated, context
        )
        if not len(frame):
            fault = f"{name}: holds no reading, so no sensor has usable readings"
            raise InputError(". ".join([fault, *(w.rstrip(".") for w in context.warnings[said:])]))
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
                found += self._gather_sections(sheet)
            except NoReadings as fault:
                if not sheet.optional:
                    raise InputError(str(fault)) from None
                faults.append(str(fault))
        if not found:
            raise InputError(faults[0] if faults else f"{source}: holds no reading")
        for cause in faults:
            self._context.warn(f"{cause}, so that sheet was not used.")
        return found

    def _gather_sections(self, sheet: Sheet) -> list[Gathered]:
        is_id, context, found = self._converter.names.is_id, self._context, []
        said = len(context.warnings)
        try:
            for section, layout in layouts_of(sheet, is_id, self._expect, context):
                if section.optional and not layout.timed:
                    raise NoReadings(f"{sheet.grid.name}: has no column of times")
                found.append(self._gather(section, layout, self._options.date_order))
        except NoReadings as fault:
            if not found:
                raise
            last = found[-1].sheet.grid
            raise InputError(f"{fault}, after {last.position(len(last) - 1)}") from None
        except Joined:
            del context.warnings[said:]
            return self._gather_sections(sheet.whole(context))
        return found

    def _is_tags(self, name: str) -> bool:
        """The table of tags may lie in the folder, or the workbook, of the readings."""
        tags = self._options.tags
        is_path = isinstance(tags, str | os.PathLike)
        return is_path and os.path.abspath(str(tags)) == os.path.abspath(name)

    def _gather(self, sheet: Sheet, layout: Layout, order: str | None) -> Gathered:
        clock = Clock(sheet.grid.name, self._context, order or "dmy", sure=order is not None)
        clock.time_zone = self._options.time_zone
        clock.plain_seconds = self._expect == "concentration"
        try:
            return gather(sheet, layout, clock, self._expect != "pressure", self._context)
        except OtherOrder:
            return self._gather(sheet, layout, "mdy")
