"""The sensors, and their readings in blocks of a few hours."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import attrs
import numpy as np

from sensorctl import InputError
from sensorctl.plugin import BoolArray, Context, FloatArray, IntArray, counted, some
from sensorctl_network import Gauges, Network, SteadyModel
from sensorctl_network.readings import read_readings

if TYPE_CHECKING:
    import pandas

    from sensorctl.tables import ReadingOptions, Readings

DAY = 86400
HEAD, FLOW, INFLOW = range(3)
_BIN = 1800
_POSSIBLE = -100.0, 1500.0  # Metres of pressure, with room for a wrong datum.
_QUANTITIES = ("pressure", "head", "level", "flow")


def stamp(time: float | None) -> str | None:
    return None if time is None else str(np.datetime64(int(time), "s").astype("datetime64[m]"))


class Log(NamedTuple):
    """Readings in order of time, in seconds since 1970 by the local clock. `sensors` are codes:
    three times the node or link, plus the kind. Heads are in metres and flows in m3/s."""

    times: IntArray
    sensors: IntArray
    values: FloatArray

    @classmethod
    def of(cls, readings: Readings, network: Network, context: Context) -> Log:
        frame = readings.frame
        if not (hydraulic := frame["quantity"].isin(_QUANTITIES)).all():
            names = some(sorted(set(frame["sensor"][~hydraulic])))
            context.warn(f"Left out what is no pressure, level or flow, at {names}.")
        if not len(frame := frame[hydraulic]):
            raise InputError(f"{readings.name}: has no pressures, levels or flows")
        return cls.of_frame(frame, network)

    @classmethod
    def of_frame(cls, frame: pandas.DataFrame, network: Network) -> Log:
        nodes, links = (
            {name: index for index, name in enumerate(ids)}
            for ids in (network.node_ids, network.link_ids)
        )
        codes, values = np.zeros(len(frame), np.int64), frame["value"].to_numpy(float, copy=True)
        groups = frame.groupby(["sensor", "quantity"], observed=True).indices
        for (name, quantity), rows in groups.items():
            codes[rows] = 3 * links[name] + FLOW if quantity == "flow" else 3 * nodes[name] + HEAD
            if quantity in ("pressure", "level"):
                values[rows] += network.elevations[nodes[name]]
        times = frame["instant"].to_numpy("datetime64[s]").astype(np.int64)
        return cls(times, codes, values).where(np.isfinite(values)).ordered()

    def where(self, chosen: BoolArray | IntArray | slice) -> Log:
        return Log._make(each[chosen] for each in self)

    def between(self, start: float, end: float) -> Log:
        return self.where(slice(*np.searchsorted(self.times, [start, end])))

    def ordered(self) -> Log:
        return self.where(np.lexsort((self.sensors, self.times)))

    def followed_by(self, later: Log) -> Log:
        return Log._make(map(np.concatenate, zip(self, later, strict=True))).ordered()

    def blocks(self, seconds: int) -> Iterator[tuple[int, Log]]:
        """The start and the readings of each period of this length that has any."""
        for start in (np.unique(self.times // seconds) * seconds).tolist():
            yield start, self.between(start, start + seconds)


def read_log(network: Network, options: ReadingOptions, context: Context) -> Log:
    if not options.readings:
        raise InputError("give --readings: exports of pressures, flows and tank levels")
    readings = read_readings(network, options, context)
    log = Log.of(readings, network, context)
    heads = log.sensors % 3 == HEAD
    pressures = (log.values - network.elevations[log.sensors // 3 * heads]) * heads
    if (odd := (pressures < _POSSIBLE[0]) | (pressures > _POSSIBLE[1])).all():
        raise InputError(f"{readings.name}: no pipe holds such pressures. Check the units")
    if odd.any():
        names = some(Sensors(np.unique(log.sensors[odd])).names(network))
        context.warn(
            f"Left out {counted(int(odd.sum()), 'reading')} of pressures that no pipe holds, at "
            f"{names}, first at {stamp(log.times[odd][0])}."
        )
    return log.where(~odd)


@attrs.frozen(eq=False)
class Sensors:
    """By their `codes`, as in a Log. A tank's level counts twice: its rise gives the inflow."""

    codes: IntArray = attrs.field(factory=lambda: np.zeros(0, np.int64))

    def __len__(self) -> int:
        return len(self.codes)

    @property
    def kinds(self) -> IntArray:
        return self.codes % 3

    @property
    def places(self) -> IntArray:
        return self.codes // 3

    def including(self, log: Log, network: Network) -> Sensors:
        """These, and then any others that the log has."""
        new = np.setdiff1d(log.sensors, self.codes)
        levels = new[np.isin(new, 3 * network.tanks + HEAD)]
        return Sensors(np.concatenate([self.codes, new, levels + INFLOW])) if len(new) else self

    def names(self, network: Network) -> list[str]:
        return [
            (network.link_ids if kind == FLOW else network.node_ids)[place]
            for kind, place in zip(self.kinds, self.places, strict=True)
        ]

    def column(self, kind: int, place: int) -> int | None:
        return next(iter(np.flatnonzero(self.codes == 3 * place + kind).tolist()), None)

    def gauges(self) -> Gauges:
        return Gauges(self.kinds, self.places)


@attrs.frozen(eq=False)
class Block:
    """Half-hourly means, by instant and sensor, with NaN for none. `doubts` are variances that
    come on top of a sensor's own noise."""

    times: IntArray
    values: FloatArray
    doubts: FloatArray

    @classmethod
    def of(cls, log: Log, sensors: Sensors, model: SteadyModel) -> Block:
        _, rows = np.unique(log.times // _BIN, return_inverse=True)
        order = np.argsort(sensors.codes)
        cells = rows * len(sensors) + order[np.searchsorted(sensors.codes[order], log.sensors)]
        shape, first = (rows[-1] + 1, len(sensors)), log.times[0]
        counts, values, seconds = (
            np.bincount(cells, weights, shape[0] * shape[1]).reshape(shape)
            for weights in (None, log.values, log.times - first)
        )
        with np.errstate(invalid="ignore"):
            values, stamps = values / counts, seconds / counts
        doubts = np.zeros(shape)
        for tank, volumes in zip(model.network.tanks, model.routine.volumes, strict=True):
            level, inflow = sensors.column(HEAD, tank), sensors.column(INFLOW, tank)
            if level is not None and (read := counts[:, level] > 0).sum() > 2:
                values[read, inflow], doubts[read, inflow] = _inflows(
                    stamps[read, level], values[read, level], volumes
                )
        return cls(first + (seconds.sum(axis=1) // counts.sum(axis=1)).astype(int), values, doubts)


def _inflows(
    times: FloatArray, heads: FloatArray, volumes: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """From the rise before and after each instant. Where the two differ, a pump has switched."""
    areas = np.diff(volumes[1]) / np.diff(volumes[0]).clip(1e-9) if volumes.shape[1] > 1 else [0]
    pieces = (np.searchsorted(volumes[0], (heads[1:] + heads[:-1]) / 2) - 1).clip(0, len(areas) - 1)
    rates = np.take(areas, pieces) * np.diff(heads) / np.diff(times)
    bends = np.diff(rates) ** 2
    means = np.concatenate([rates[:1], (rates[1:] + rates[:-1]) / 2, rates[-1:]])
    # A bend at one instant may be small by chance, so each has a part of the usual one.
    return means, np.concatenate([4 * bends[:1], bends, 4 * bends[-1:]]) + np.median(bends)
