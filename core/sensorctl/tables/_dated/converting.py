"""A sheet's series, named, cleaned of gaps and error codes, and with the way to SI units."""

from __future__ import annotations

from collections.abc import Iterator

import attrs
import numpy as np

from sensorctl._errors import InputError
from sensorctl._protocols.arrays import FloatArray, IntArray
from sensorctl._protocols.context import Context
from sensorctl._wording import counted, some
from sensorctl.tables._dated.columns import Column
from sensorctl.tables._dated.gauging import Gauges
from sensorctl.tables._dated.merging import Part
from sensorctl.tables._dated.naming import Channel, Names, Unknown
from sensorctl.tables._dated.options import ReadingOptions, as_units
from sensorctl.tables._dated.readings import Elements
from sensorctl.tables._dated.series import Gathered, Series
from sensorctl.tables._dated.tags import read_tags
from sensorctl.tables._dated.units import unit_named
from sensorctl.tables._dated.values import UNREADABLE, YES, error_codes

_MOST_UNREADABLE = 0.4
_HYDRAULIC = (None, "pressure", "head", "level")


class Converter:
    """`expect` and `lenient` are as for `Names`. With `zeros`, a pressure of 0 is kept."""

    def __init__(
        self,
        elements: Elements,
        options: ReadingOptions,
        context: Context,
        *,
        expect: str,
        lenient: bool,
        zeros: bool,
    ) -> None:
        self._context, self._zeros = context, zeros
        given = {unit.measures: unit for unit in as_units(options.unit)} if options.unit else {}
        self.expect = "concentration" if list(given) == ["concentration"] else expect
        self._flow_unit = given.pop("flow", None) or unit_named(elements.flow_unit or "")
        self._concentration_unit = given.pop("concentration", None)
        self._gauges = Gauges(elements, next(iter(given.values()), None), context)
        tags = read_tags(options.tags, elements, context)
        self.names = Names(elements, tags, self.expect, lenient, context)

    def parts(self, found: Gathered) -> Iterator[Part]:
        name = found.clock.name
        cleaned = [self._cleaned(channel, series) for channel, series in self._channels(found)]
        gauged = [(c, _typical(values)) for c, _, values in cleaned if c.quantity in _HYDRAULIC]
        settled = iter(self._gauges.settle(gauged, name))
        bare = [values for c, _, values in cleaned if c.quantity == "concentration" and not c.unit]
        yes_or_no = not self._concentration_unit and all(
            np.isin(v, (0, 1, YES)).all() for v in bare
        )
        for channel, instants, values in cleaned:
            part = Part(channel.sensor, channel.quantity or "", instants, values)
            if channel.quantity in _HYDRAULIC:
                yield self._gauged(part, next(settled), name)
            elif channel.quantity == "alarm":
                yield part._replace(values=(values > 0).astype(float))
            elif channel.quantity == "concentration" and yes_or_no and not channel.unit:
                yield part._replace(values=np.where(values > 0, YES, 0))
            elif channel.quantity == "concentration":
                unit = channel.unit or self._concentration_unit
                yield part._replace(factor=unit.factor if unit else 1e-3)  # mg/L
            elif unit := channel.unit or self._flow_unit:
                yield part._replace(factor=unit.factor)
            else:
                self._context.warn(
                    f"{name}: left out {channel.sensor}, since the unit of its flow is not known. "
                    "Give it, as in --unit L/s."
                )

    def _gauged(self, part: Part, channel: Channel, name: str) -> Part:
        factor, offset = channel.unit.factor if channel.unit else 1, self._gauges.offset(channel)
        part = part._replace(quantity=channel.quantity or "", factor=factor, offset=offset)
        if channel.quantity == "level" or (read := part.values != 0).all():
            return part
        if self._zeros:
            return part._replace(values=np.where(read, part.values, -offset / factor))
        self._context.warn(f"{name}: readings of 0 at {channel.sensor} were taken as gaps.")
        return part._replace(instants=part.instants[read], values=part.values[read])

    def _channels(self, found: Gathered) -> list[tuple[Channel, Series]]:
        name, named, unknown, unused = found.clock.name, [], {}, []
        for label, series in found.series.items():
            where = series.place if label.sensor else name
            try:
                channel = self.names.channel(label, found.sheet.titles, found.layout.notes, where)
            except Unknown as fault:
                channel = None
                if any((values > UNREADABLE).any() for values in series.values):
                    unknown[str(fault)] = where
            if channel:
                named.append((label, channel, series))
            else:
                unused.append(repr(label.sensor or label.column.heading))
        if unknown:
            raise self.names.unknown(list(unknown), next(iter(unknown.values())))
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

    def _cleaned(self, channel: Channel, series: Series) -> tuple[Channel, IntArray, FloatArray]:
        instants = np.concatenate([np.zeros(0, np.int64), *series.instants])
        values = np.concatenate([np.zeros(0), *series.values])
        series.instants, series.values = [], []
        if channel.quantity is None and channel.unit is None and self.expect != "pressure":
            binary = np.isin(values[values > UNREADABLE], (0, 1, YES)).all()
            if binary or self.expect == "concentration":
                channel = attrs.evolve(channel, quantity=self.expect)
        if channel.quantity == "alarm" and self.expect == "concentration":
            channel = attrs.evolve(channel, quantity="concentration")
        verdicts = channel.quantity in ("concentration", "alarm")
        if series.unreadable:
            count = int(np.count_nonzero(values == UNREADABLE))
            # Among verdicts, a strange word may well be a positive one.
            if (verdicts and self.expect != "pressure") or count > _MOST_UNREADABLE * len(values):
                raise InputError(
                    f"{series.unreadable}. Leave the cell empty if there is no reading"
                )
            self._context.warn(
                f"{series.unreadable}, and {counted(count, 'such cell')} of {channel.sensor} "
                "became gaps."
            )
        if verdicts and self.expect == "concentration" and (gaps := int(np.isnan(values).sum())):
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
