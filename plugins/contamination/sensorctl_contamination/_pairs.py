"""Rows of (event, site, impact) as read, and the checks that make a Table of them."""

from __future__ import annotations

from collections.abc import Callable

import attrs
import numpy as np

from sensorctl import InputError
from sensorctl.plugin import Context, FloatArray, IntArray, Sites, counted
from sensorctl_contamination._instance import Sightings, Table, counts_only_detections, offsets


@attrs.frozen(eq=False, kw_only=True)
class Pairs:
    """In any order. `place` says where a row is written. The rest is as in a Table."""

    event_ids: tuple[str, ...]
    events: IntArray
    sites: IntArray
    impacts: FloatArray
    undetected: FloatArray
    place: Callable[[int], str]
    minutes: FloatArray | None = None
    end_minutes: FloatArray | None = None
    delay_minutes: float = 0.0
    probabilities: FloatArray | None = None

    def table(self, sites: Sites, context: Context) -> Table:
        if (row := first_repeat(self.events * len(sites) + self.sites)) is not None:
            raise InputError(
                f"{self.place(row)}: event {self.event_ids[self.events[row]]} already has an "
                f"impact at site {sites.ids[self.sites[row]]}. Keep only its first detection"
            )
        impacts, times = self.impacts, []
        if counts_only_detections(impacts, self.undetected):
            context.warn(
                "A missed event costs 0 in this table, so it was taken to count only detected "
                "events, each at its first detection. A plan that detects less can score better."
            )
            times = [] if self.minutes is None else [self.minutes]
        elif len(dearer := np.flatnonzero(impacts > self.undetected[self.events])):
            context.warn(
                f"A detection costs more than missing the event in {counted(len(dearer), 'row')}, "
                f"first at {self.place(int(dearer[0]))}. The undetected impact is used there."
            )
            impacts = np.minimum(impacts, self.undetected[self.events])
        order = np.lexsort((impacts, *times, self.events))
        starts = offsets(np.bincount(self.events, minlength=len(self.event_ids)))
        return Table(
            sites=sites,
            events=self.event_ids,
            sightings=Sightings(starts, self.sites[order].astype(np.int32)),
            impacts=impacts[order],
            undetected=self.undetected,
            minutes=None if self.minutes is None else self.minutes[order],
            end_minutes=self.end_minutes,
            delay_minutes=self.delay_minutes,
            probabilities=self.probabilities,
        )


def first_repeat(keys: IntArray) -> int | None:
    """The first position whose key came before."""
    order = np.argsort(keys, kind="stable")
    repeats = order[1:][np.diff(keys[order]) == 0]
    return int(repeats.min()) if len(repeats) else None
