"""What the reader is told of a model, and what it gives back."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Collection, Sequence
from typing import TYPE_CHECKING

import attrs
import numpy as np

from sensorctl._errors import InputError
from sensorctl._protocols.arrays import BoolArray, FloatArray
from sensorctl.tables._dated.options import as_period

if TYPE_CHECKING:
    import pandas as pd


@attrs.frozen(eq=False, kw_only=True)
class Elements:
    """The parts of a model that sensors can be on. Lengths are in metres.

    Attributes:
        node_ids: The nodes.
        link_ids: The links.
        tanks: The ids of those nodes that have a level.
        flow_unit: Of flows whose file gives none, such as "CMH".
        normal: Gives three rows with a value for each node: its elevation, its usual pressure or
            level, and its highest level, or NaN for what is not known. It is called only if needed.
    """

    node_ids: Sequence[str]
    link_ids: Sequence[str] = ()
    tanks: Collection[str] = ()
    flow_unit: str | None = None
    normal: Callable[[], FloatArray] | None = None


@attrs.frozen(eq=False, kw_only=True)
class Readings:
    """What sensors read over time.

    Attributes:
        frame: A row for each reading, with `instant`, `sensor`, `quantity` and `value`. The sensor
            is a link's id for a flow, and otherwise a node's. Pressure, head and level are in
            metres, flow in m3/s, concentration in kg/m3 (infinite for a bare "yes"), and an alarm
            is 0 or 1. Each sensor's rows are together, in the order of time. Gaps have no row.
        dated: False if the files have only times, whose instants then count from 1970-01-01.
        name: What messages call these readings.
        last_place: Where the latest reading is written, for messages.
        silent: Sensors that the files name, but that have no usable reading.
    """

    frame: pd.DataFrame
    dated: bool = True
    name: str = "the readings"
    last_place: str = ""
    silent: tuple[str, ...] = ()

    def between(
        self, first: datetime.date | str | None = None, last: datetime.date | str | None = None
    ) -> Readings:
        """The readings from the `first` day to the `last`, both included. There may be none."""
        days = [as_period(day)[0] if day else None for day in (first, last)]
        return attrs.evolve(self, frame=self.frame[self._within(*days)].reset_index(drop=True))

    def period(self, *periods: object) -> Readings:
        """The readings of these `periods`, each as `2024-03-12` or `2024-03-01..2024-03-07`.

        Raises InputError if a period is badly written, or has no reading.
        """
        kept = np.zeros(len(self.frame), bool)
        for period in periods:
            try:
                days = as_period(period)
            except ValueError as error:
                raise InputError(f"{error}, or as 2024-03-01..2024-03-07") from None
            if not (within := self._within(*days)).any():
                first, last = (self.spell(self.frame["instant"].agg(end)) for end in ("min", "max"))
                raise InputError(
                    f"{self.name}: has no reading in {period}. Its readings run from {first} to "
                    f"{last}"
                )
            kept |= within
        name = f"{self.name} ({', '.join(map(str, periods))})"
        return attrs.evolve(self, frame=self.frame[kept].reset_index(drop=True), name=name)

    def wide(self, *quantities: str) -> pd.DataFrame:
        """Instants by sensors, for one quantity or several, with NaN where a sensor has no reading.

        Of a sensor that has several of the `quantities`, the first is given.
        """
        import pandas as pd

        columns: dict[str, pd.Series[float]] = {}
        for quantity in quantities:
            rows = self.frame[self.frame["quantity"] == quantity]
            for sensor, own in rows.groupby("sensor", observed=True, sort=False):
                columns.setdefault(str(sensor), own.set_index("instant")["value"])
        if not columns:
            return pd.DataFrame(index=pd.DatetimeIndex(self.frame["instant"][:0]))
        return pd.concat(columns, axis=1, sort=True)

    def spell(self, instant: datetime.datetime | np.datetime64) -> str:
        """An `instant` as results give it: `2024-03-13T12:00`, or `12:00` if there are no dates."""
        minute = np.datetime64(instant).astype("M8[m]")
        if self.dated:
            return str(minute)
        return "{:02}:{:02}".format(*divmod(int(minute.astype(np.int64)), 60))

    def _within(self, first: datetime.date | None, last: datetime.date | None) -> BoolArray:
        if not self.dated and (first or last):
            raise InputError(f"{self.name}: has times but no dates, so no days can be picked")
        instants, within = self.frame["instant"].to_numpy(), np.ones(len(self.frame), bool)
        if first:
            within &= instants >= np.datetime64(first)
        if last:
            within &= instants < np.datetime64(last) + np.timedelta64(1, "D")
        return within
