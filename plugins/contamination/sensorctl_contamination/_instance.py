"""What is known of the events: a table that was given, or a simulation. Field names are saved."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import attrs
import numpy as np

from sensorctl.plugin import FloatArray, IntArray, NetworkMap, Sites

HARMS = ("population", "volume", "mass", "extent")
_EVENTS_AT_ONCE = 4096


def offsets(counts: Any) -> IntArray:
    """Where each of a series of runs starts, and where the last one ends."""
    return np.concatenate([[0], np.cumsum(counts, dtype=np.int64)])


def clock(seconds: int) -> str:
    minutes, rest = divmod(seconds, 60)
    return f"{minutes // 60}:{minutes % 60:02}" + f":{rest:02}" * bool(rest)


@attrs.frozen(eq=False)
class NetworkSites(Sites):
    """Sites that are the nodes of a graph, whose links join the rows of `link_nodes`."""

    link_nodes: IntArray = attrs.field(kw_only=True)


@attrs.frozen(eq=False)
class Sightings:
    """Event e is seen by `sites[starts[e]:starts[e + 1]]`, the best first."""

    starts: IntArray
    sites: IntArray

    def first(self, chosen: IntArray) -> IntArray:
        """Each event's first pair at a chosen site, or -1."""
        found = np.full(len(self.starts) - 1, -1)
        for low in range(0, len(found), _EVENTS_AT_ONCE):
            edges = self.starts[low : low + _EVENTS_AT_ONCE + 1]
            is_chosen = np.isin(self.sites[edges[0] : edges[-1]], chosen, kind="table")
            pairs = np.append(np.flatnonzero(is_chosen) + edges[0], edges[-1])
            earliest = pairs[np.searchsorted(pairs, edges[:-1])]
            found[low : low + len(earliest)] = np.where(earliest < edges[1:], earliest, -1)
        return found


@attrs.frozen(eq=False, kw_only=True)
class Table:
    """One measure of impact for each pair of `sightings`, and for each event if it goes unseen.

    `minutes` and `end_minutes` are the times of those on the simulation's clock, where known, and
    `delay_minutes` is the response delay that the impacts allow for.
    """

    sites: Sites
    events: tuple[str, ...]
    sightings: Sightings
    impacts: FloatArray
    undetected: FloatArray
    minutes: FloatArray | None = None
    end_minutes: FloatArray | None = None
    delay_minutes: float = 0.0
    probabilities: FloatArray | None = None


@attrs.frozen(eq=False, kw_only=True)
class Simulation:
    """An event for each of the `start_times` at each of the `sources` in turn. Times are seconds.

    The sites that first see an event at the same time are a *wave*, and share their harm. Waves
    take the pairs of `sightings` in order, `wave_sizes` at a time, and `wave_times` count from the
    event's start. `wave_harm` is as of the response and `final_harm` as of the end of the run;
    each has a column for people, m3, kg and m. `node_weights` are entropic degrees, at most 1.
    """

    sites: NetworkSites
    map: NetworkMap
    node_weights: FloatArray
    sources: IntArray
    start_times: IntArray
    duration: int
    response_delay: int
    sightings: Sightings
    wave_sizes: IntArray
    wave_times: IntArray
    wave_harm: FloatArray
    final_harm: FloatArray

    @cached_property
    def events(self) -> tuple[str, ...]:
        starts = [f"@{clock(seconds)}" for seconds in self.start_times.tolist()]
        return tuple(self.sites.ids[node] + start for node in self.sources for start in starts)

    @cached_property
    def event_starts(self) -> IntArray:
        return np.tile(self.start_times, len(self.sources))

    @cached_property
    def wave_starts(self) -> IntArray:
        """Each wave's first pair."""
        return offsets(self.wave_sizes)

    @cached_property
    def event_waves(self) -> IntArray:
        """Each event's first wave."""
        return np.searchsorted(self.wave_starts, self.sightings.starts)

    def first_waves(self, chosen: IntArray) -> IntArray:
        """The wave in which the chosen sites first see each event, or -1."""
        return np.searchsorted(self.wave_starts, self.sightings.first(chosen), side="right") - 1

    def measure(self, name: str) -> tuple[FloatArray, FloatArray]:
        """`time` in minutes, or one of the HARMS: for each wave, and for each event if unseen."""
        if name in HARMS:
            column = HARMS.index(name)
            return self.wave_harm[:, column], self.final_harm[:, column]
        left = self.duration - self.event_starts
        ends = np.repeat(left, np.diff(self.event_waves))
        responses = np.minimum(self.wave_times + self.response_delay, ends)
        return (responses / 60).astype(np.float32), (left / 60).astype(np.float32)


@attrs.frozen(eq=False)
class Contamination:
    """One of the two is set."""

    table: Table | None = None
    simulation: Simulation | None = None
    derived: dict[str, Any] = attrs.field(factory=dict, init=False, repr=False)
    """What objectives have worked out, kept for the next point of a sweep."""

    @property
    def facts(self) -> Table | Simulation:
        facts = self.table or self.simulation
        assert facts is not None
        return facts

    @property
    def sites(self) -> Sites:
        return self.facts.sites

    @property
    def events(self) -> tuple[str, ...]:
        return self.facts.events
