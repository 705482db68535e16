"""What is known of the events: a table that was given, or a simulation. Field names are saved."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import chain
from typing import Any

import attrs
import numpy as np
from numpy.typing import DTypeLike

from sensorctl.plugin import (
    FloatArray,
    IntArray,
    NetworkMap,
    Sites,
    require_indices,
    require_lengths,
    require_starts,
)
from sensorctl_contamination._mapped import read_once

HARMS = ("population", "volume", "mass", "extent")
# So that temporaries stay small beside a study of billions of pairs.
_EVENTS_AT_ONCE, _WAVES_AT_ONCE = 4096, 1 << 20


def offsets(counts: Any) -> IntArray:
    """Where each of a series of runs starts, and where the last one ends."""
    return np.concatenate([[0], np.cumsum(counts, dtype=np.int64)])


def counts_only_detections(impacts: FloatArray, undetected: FloatArray) -> bool:
    return bool(not undetected.any() and impacts.any() and impacts.min() >= 0)


def clock(seconds: int) -> str:
    minutes, rest = divmod(seconds, 60)
    return f"{minutes // 60}:{minutes % 60:02}" + f":{rest:02}" * bool(rest)


def _require_numbers(shape: tuple[int, ...], **arrays: FloatArray | IntArray | None) -> None:
    for name, values in arrays.items():
        if values is None:
            continue
        if values.shape != shape or values.dtype.kind not in "iuf":
            raise ValueError(f"{name} is not an array of numbers of shape {shape}")
        if not np.isfinite([values.min(initial=0), values.max(initial=0)]).all():
            raise ValueError(f"{name} holds a number that is not finite")


def _require_rising(starts: IntArray, **arrays: FloatArray | IntArray) -> None:
    """Solvers stop at the first pair that is too dear, so the order within an event matters."""
    for name, values in arrays.items():
        for _, edges in _blocks(starts):
            part = values[edges[0] : edges[-1]]
            falls = np.nonzero(part[1:] < part[:-1])[0] + edges[0] + 1
            if not np.isin(falls, edges).all():
                raise ValueError(f"{name} is out of order")


def _blocks(starts: IntArray) -> Iterator[tuple[slice, IntArray]]:
    """Some events at a time, with where each one's run starts and where the last one's ends."""
    for low in range(0, len(starts) - 1, _EVENTS_AT_ONCE):
        edges = starts[low : low + _EVENTS_AT_ONCE + 1]
        yield slice(low, low + len(edges) - 1), edges


@attrs.frozen(eq=False)
class NetworkSites(Sites):
    """Sites that are the nodes of a graph, whose links join the rows of `link_nodes`."""

    link_nodes: IntArray = attrs.field(kw_only=True)

    def validate(self) -> None:
        _require_numbers((len(self.link_nodes), 2), link_nodes=self.link_nodes)
        require_indices(len(self), link_nodes=self.link_nodes)


@attrs.frozen(eq=False)
class Sightings:
    """Event e is seen by `sites[starts[e]:starts[e + 1]]`, the best first."""

    starts: IntArray
    sites: IntArray

    def validate(self) -> None:
        _require_numbers((len(self.sites),), sites=self.sites)
        require_starts(len(self.starts) - 1, len(self.sites), starts=self.starts)

    def first(self, chosen: IntArray) -> IntArray:
        """Each event's first pair at a chosen site, or -1."""
        found = np.full(len(self.starts) - 1, -1)
        for events, edges in _blocks(self.starts):
            pairs = np.append(self._between(edges, chosen), edges[-1])
            earliest = pairs[np.searchsorted(pairs, edges[:-1])]
            found[events] = np.where(earliest < edges[1:], earliest, -1)
        return found

    def at(self, chosen: IntArray) -> IntArray:
        """Every pair at a chosen site."""
        return np.concatenate([self._between(edges, chosen) for _, edges in _blocks(self.starts)])

    def _between(self, edges: IntArray, chosen: IntArray) -> IntArray:
        # The last entry stands for every site beyond the chosen ones.
        is_chosen = np.bincount(chosen, minlength=np.max(chosen, initial=0) + 2) > 0
        sites = self.sites[edges[0] : edges[-1]]
        return np.flatnonzero(is_chosen.take(sites, mode="clip")) + edges[0]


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

    @property
    def detected_only(self) -> bool:
        """Whether a miss costs 0 and detections more. The pairs are then in order of time."""
        return counts_only_detections(self.impacts, self.undetected)

    def validate(self) -> None:
        pairs, events = self.sightings, len(self.events)
        require_lengths(events + 1, starts=pairs.starts)
        require_indices(len(self.sites), sites=pairs.sites)
        _require_numbers(pairs.sites.shape, impacts=self.impacts, minutes=self.minutes)
        _require_numbers((events,), undetected=self.undetected, end_minutes=self.end_minutes)
        _require_numbers((events,), probabilities=self.probabilities)
        if not self.detected_only:
            _require_rising(pairs.starts, impacts=self.impacts)
        if self.probabilities is not None and (self.probabilities < 0).any():
            raise ValueError("probabilities holds a number below 0")


@attrs.frozen(eq=False, kw_only=True)
class Simulation:
    """An event for each of the `start_times` at each of the `sources` in turn. Times are seconds.

    The sites that first see an event at the same time are a *wave*, and share their harm. Waves
    take the pairs of `sightings` in order, `wave_sizes` at a time, and `wave_times` count from the
    event's start. `wave_harm` is as of the response and `final_harm` as of the end of the run;
    each has a column for people, m3, kg and m. `node_weights` are entropic degrees, at most 1.

    Events that have `names` are listed one by one: each has its own entry in `start_times`, and
    its first node in `sources`. With several `thresholds` side by side, the m are unknown.
    `node_metres` is half the length of the pipes at each node of the map.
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
    names: tuple[str, ...] | None = None
    thresholds: int = 1
    node_metres: FloatArray | None = None

    def validate(self) -> None:
        pairs, waves = self.sightings, len(self.wave_sizes)
        require_indices(len(self.sites), sites=pairs.sites)
        require_indices(len(self.map.node_ids), sources=self.sources)
        require_indices(self.duration, start_times=self.start_times)
        require_indices(self.duration + 1, wave_times=self.wave_times)
        require_indices(len(self.sites) + 1, wave_sizes=self.wave_sizes)
        require_lengths(self.thresholds * len(self.map.node_ids), sites=self.sites)
        events = len(self.event_starts)
        require_lengths(events, names=self.names, sources=self.event_sources)
        require_lengths(events + 1, starts=pairs.starts)
        _require_numbers((len(self.sites),), node_weights=self.node_weights)
        _require_numbers((len(self.map.node_ids),), node_metres=self.node_metres)
        _require_numbers((waves,), wave_sizes=self.wave_sizes, wave_times=self.wave_times)
        _require_numbers((waves, len(HARMS)), wave_harm=self.wave_harm)
        _require_numbers((events, len(HARMS)), final_harm=self.final_harm)
        for block, edges in _blocks(self.event_waves):
            ends = offsets(self.wave_sizes[edges[0] : edges[-1]]) + pairs.starts[block.start]
            if not np.array_equal(
                ends[edges - edges[0]], pairs.starts[block.start :][: len(edges)]
            ):
                raise ValueError("the waves do not divide the events' pairs")
        if self.event_waves[-1] != waves or self.response_delay < 0:
            raise ValueError("there are waves of no event, or the response delay is below 0")
        _require_rising(self.event_waves, wave_times=self.wave_times, wave_harm=self.wave_harm)

    @cached_property
    def events(self) -> tuple[str, ...]:
        if self.names is not None:
            return self.names
        starts = [f"@{clock(seconds)}" for seconds in self.start_times.tolist()]
        return tuple(self.sites.ids[node] + start for node in self.sources for start in starts)

    @cached_property
    def event_starts(self) -> IntArray:
        return self.start_times if self.names else np.tile(self.start_times, len(self.sources))

    @cached_property
    def event_sources(self) -> IntArray:
        return self.sources if self.names else np.repeat(self.sources, len(self.start_times))

    @cached_property
    def event_waves(self) -> IntArray:
        """Each event's first wave, and the number of waves."""
        return self.waves_of(self.sightings.starts)

    @property
    def fits_short_minutes(self) -> bool:
        """Whether every time is a whole number of minutes that 16 bits can hold."""
        waves = (self.wave_times[edges[0] : edges[-1]] for _, edges in _blocks(self.event_waves))
        others = np.append(self.start_times, [self.duration, self.response_delay])
        whole = all(np.array_equal(times // 60 * 60, times) for times in chain([others], waves))
        return whole and self.duration < 60 * 2**15

    def first_waves(self, chosen: IntArray) -> IntArray:
        """The wave in which the chosen sites first see each event, or -1."""
        first = self.sightings.first(chosen)
        first[first >= 0] = self.waves_of(first[first >= 0])
        return first

    def measure(self, name: str, waves: IntArray | slice) -> FloatArray:
        """`time` in minutes, or one of the HARMS, as of the response to each of these waves."""
        if name in HARMS:
            return read_once(self.wave_harm[:, HARMS.index(name)], waves)
        seconds = self.wave_times[waves]
        if self.response_delay:
            which = np.arange(waves.start, waves.stop) if isinstance(waves, slice) else waves
            starts = self.event_starts[np.searchsorted(self.event_waves, which, side="right") - 1]
            seconds = np.minimum(seconds + self.response_delay, self.duration - starts)
        return (seconds / 60).astype(np.float32)

    def undetected(self, name: str) -> FloatArray:
        """The same measure for each event, if nothing sees it."""
        if name in HARMS:
            return self.final_harm[:, HARMS.index(name)]
        return ((self.duration - self.event_starts) / 60).astype(np.float32)

    def by_pair(self, of_waves: Callable[[slice], Any], dtype: DTypeLike = np.float32) -> Any:
        """For each pair, what the function gives for its wave."""
        values, starts = np.empty(len(self.sightings.sites), dtype), self.sightings.starts
        for events, edges in _blocks(self.event_waves):
            waves = slice(edges[0], edges[-1])
            repeated = np.repeat(of_waves(waves).astype(dtype), self.wave_sizes[waves])
            values[starts[events.start] : starts[events.stop]] = repeated
        return values

    def waves_of(self, pairs: IntArray) -> IntArray:
        """The wave that holds each of these ascending pairs; past the end, one past the last."""
        found, before = np.full(len(pairs), len(self.wave_sizes)), 0
        for low in range(0, len(self.wave_sizes), _WAVES_AT_ONCE):
            edges = before + offsets(self.wave_sizes[low : low + _WAVES_AT_ONCE])
            held = slice(*np.searchsorted(pairs, [before, edges[-1]]))
            found[held] = low + np.searchsorted(edges, pairs[held], side="right") - 1
            before = edges[-1]
        return found


@attrs.frozen(eq=False)
class Contamination:
    """One of the two is set."""

    table: Table | None = None
    simulation: Simulation | None = None
    derived: dict[str, Any] = attrs.field(factory=dict, init=False, repr=False)
    """What objectives have worked out, kept for the next point of a sweep."""

    def validate(self) -> None:
        if (self.table is None) == (self.simulation is None):
            raise ValueError("it holds neither a table nor a simulation, or both")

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
