"""The sparse table behind first detection: what each event costs if a given site sees it first."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from sensorctl._protocols.arrays import BoolArray, FloatArray, IntArray, as_floats, as_indices

# Pairs handled at once, so that temporaries stay small beside a table of hundreds of millions.
_BATCH = 1 << 22


@attrs.frozen(eq=False, slots=False)
class Impacts:
    """Event e has the pairs `starts[e]:starts[e + 1]`, each with its site and its value.

    Within an event, values ascend and no site repeats. An event never costs more than its
    `undetected` value. The arrays are used as given, so several tables can share `sites`.
    """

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

    @cached_property
    def by_site(self) -> sparse.csc_array:
        """The same pairs, a column per site. Zeros in it are pairs like any other."""
        starts = self.starts.astype(self.sites.dtype) if len(self.sites) < 2**31 else self.starts
        shape = (len(self), self.site_count)
        return sparse.csr_array((self.values, self.sites, starts), shape=shape).tocsc()

    def seen_by(self, site: int) -> tuple[IntArray, FloatArray]:
        """The events that a site senses, and their values there."""
        table = self.by_site
        span = slice(table.indptr[site], table.indptr[site + 1])
        return table.indices[span], table.data[span]

    def first(self, sites: IntArray) -> FloatArray:
        """What each event costs with sensors at these sites."""
        least = self.undetected.copy()
        for site in sites:
            events, values = self.seen_by(site)
            least[events] = np.minimum(least[events], values)
        return least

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
