"""The sparse table behind first detection: what each event costs if a given site sees it first."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import attrs
import numpy as np
from scipy import sparse

from sensorctl._protocols.arrays import BoolArray, FloatArray, IntArray, as_floats, as_indices
from sensorctl._protocols.context import Context

if TYPE_CHECKING:
    from sensorctl.models._scanning import Scanner

# Pairs handled at once, so that temporaries stay small beside a table of hundreds of millions.
_BATCH = 1 << 22
# What a pair takes at the peak of a search that copies the table, as most do.
_BYTES_TO_COPY = 24


@attrs.frozen(eq=False, slots=False)
class Impacts:
    """Event e has the pairs `starts[e]:starts[e + 1]`, each with its site and its value.

    Within an event, values ascend and no site repeats. An event never costs more than its
    `undetected` value. The arrays are used as given, so several tables can share `sites`.

    A table of over `MOST_INDEXED` pairs is `streamed`: it is read in passes, with no copy by site.
    Its sites and values may be of any narrow type that holds them.
    """

    MOST_INDEXED: ClassVar[int] = 1 << 27

    starts: IntArray = attrs.field(converter=as_indices)
    sites: IntArray
    values: FloatArray
    undetected: FloatArray = attrs.field(converter=as_floats)
    site_count: int

    @classmethod
    def from_pairs(
        cls, events: Any, sites: Any, values: Any, undetected: Any, site_count: int
    ) -> Impacts:
        """From distinct (event, site, value) triples in any order."""
        events, sites, values = as_indices(events), as_indices(sites), as_floats(values)
        order = np.lexsort((sites, values, events))
        starts = np.searchsorted(events[order], np.arange(len(undetected) + 1))
        return cls(starts, sites[order].astype(np.int32), values[order], undetected, site_count)

    def __len__(self) -> int:
        return len(self.undetected)

    @property
    def streamed(self) -> bool:
        """Whether the table is too large to be worth a copy by site."""
        return len(self.sites) > self.MOST_INDEXED

    @cached_property
    def counts(self) -> IntArray:
        """How many events each site senses."""
        return self._scanner.counts if self.streamed else np.diff(self.by_site.indptr)

    @cached_property
    def by_site(self) -> sparse.csc_array:
        """The same pairs, a column per site. Zeros in it are pairs like any other."""
        self._require_room_to_copy()
        starts = self.starts.astype(np.int32) if len(self.sites) < 2**31 else self.starts
        shape = (len(self), self.site_count)
        return sparse.csr_array((self.values, self.sites, starts), shape=shape).tocsc()

    def seen_by(self, site: int) -> tuple[IntArray, FloatArray]:
        """The events that a site senses, and their values there."""
        if self.streamed:
            return self._scanner.columns(as_indices(site))[0]
        table = self.by_site
        span = slice(table.indptr[site], table.indptr[site + 1])
        return table.indices[span], table.data[span]

    def columns(self, sites: IntArray) -> Iterable[tuple[IntArray, FloatArray]]:
        """What `seen_by` gives for each of these sites; from a streamed table, in one pass."""
        return self._scanner.columns(sites) if self.streamed else map(self.seen_by, sites)

    def first(self, sites: IntArray) -> FloatArray:
        """What each event costs with sensors at these sites."""
        least, sites = self.undetected.copy(), as_indices(sites)
        if self.streamed and not self._scanner.has_room(sites):
            self._scanner.lower(least, np.bincount(sites, minlength=self.site_count) > 0)
            return least
        for events, values in self.columns(sites):
            least[events] = np.minimum(least[events], values)
        return least

    def savings(
        self,
        levels: FloatArray,
        weights: FloatArray,
        sites: IntArray | None = None,
        *,
        workers: int = 1,
    ) -> FloatArray:
        """What sites would save below a level for each event.

        Args:
            levels: By event. A site saves the level less its value there, if that is above 0.
            weights: By event. Passing the same array again lets a pass skip unchanged levels.
            sites: Those to ask about; by default, all.
            workers: How many threads share a pass over a large table.

        Returns:
            The weighted sum of each site's savings.
        """
        if sites is None:
            return self._scanner.savings(levels, weights, workers)
        if self.streamed and not self._scanner.holds(sites):
            return self._scanner.savings(levels, weights, workers)[sites]
        saved = np.empty(len(sites))
        for index, (events, values) in enumerate(self.columns(sites)):
            saved[index] = (np.maximum(levels[events] - values, 0) * weights[events]).sum()
        return saved

    def among(self, usable: BoolArray) -> Impacts:
        """The table of the pairs at the `usable` sites, in types that suit any solver."""
        kept = np.concatenate(
            [
                low + np.flatnonzero(usable.take(self.sites[low : low + _BATCH]))
                for low in range(0, max(len(self.sites), 1), _BATCH)
            ]
        )
        return attrs.evolve(
            self,
            starts=np.searchsorted(kept, self.starts),
            sites=self.sites[kept].astype(np.int32),
            values=self.values[kept].astype(np.promote_types(self.values.dtype, np.float32)),
        )

    def levels(self) -> FloatArray:
        """Every value that an event can cost, ascending."""
        found = [np.unique(values) for _, _, values in self.batches()]
        return np.unique(np.concatenate([*found, self.undetected]))

    def batches(self) -> Iterator[tuple[IntArray, IntArray, FloatArray]]:
        """The pairs as (events, sites, values), whole events at a time."""
        cuts = np.searchsorted(self.starts[:-1], np.arange(0, len(self.sites), _BATCH))
        edges = np.unique(np.concatenate([[0], cuts, [len(self)]]))
        for low, high in zip(edges[:-1], edges[1:], strict=True):  # noqa: RUF007
            span = slice(self.starts[low], self.starts[high])
            events = np.repeat(np.arange(low, high), np.diff(self.starts[low : high + 1]))
            yield events, self.sites[span], self.values[span]

    def within(self, ceilings: FloatArray, usable: BoolArray) -> Impacts:
        """Only the pairs at usable sites whose value is at most their event's ceiling."""
        self._require_room_to_copy()
        counts = np.zeros(len(self), dtype=np.int64)
        kept_sites, kept_values = [self.sites[:0]], [self.values[:0]]
        for events, sites, values in self.batches():
            keep = usable[sites] & (values <= ceilings[events])
            counts += np.bincount(events[keep], minlength=len(self))
            kept_sites.append(sites[keep])
            kept_values.append(values[keep])
        return attrs.evolve(
            self,
            starts=np.concatenate([[0], np.cumsum(counts)]),
            sites=np.concatenate(kept_sites),
            values=np.concatenate(kept_values),
        )

    @cached_property
    def _scanner(self) -> Scanner:
        from sensorctl.models._scanning import Scanner

        return Scanner(self.starts, self.sites, self.values, self.site_count)

    def _require_room_to_copy(self) -> None:
        if self.streamed:
            Context().require_memory(
                _BYTES_TO_COPY * len(self.sites),
                f"This search of {len(self.sites):,} detections",
                "So many can be searched in place only for the best mean within --sensors or "
                "--budget, by the default solver. Ask that, or use fewer events.",
            )
