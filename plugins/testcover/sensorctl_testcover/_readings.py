"""The instance: what every site reads in every state."""

from __future__ import annotations

import attrs
import numpy as np
from scipy.sparse import csr_array

from sensorctl.plugin import (
    BoolArray,
    FloatArray,
    IntArray,
    NetworkMap,
    Sites,
    require_indices,
    require_lengths,
)

_NO_BURST = "no burst"


@attrs.frozen(eq=False, kw_only=True)
class Outputs:
    """A table's cells: `usual` for each site, and `values` for each entry of `Readings.unusual`.

    At a site that is not `numeric`, these index `categories`.
    """

    values: FloatArray
    usual: FloatArray
    numeric: BoolArray
    categories: tuple[str, ...]

    def check(self, unusual: csr_array) -> None:
        """Raise ValueError unless these are outputs for that matrix."""
        _require_flat("f", values=self.values, usual=self.usual)
        _require_flat("b", numeric=self.numeric)
        require_lengths(unusual.nnz, values=self.values)
        require_lengths(unusual.shape[1], usual=self.usual, numeric=self.numeric)
        values, numeric = np.append(self.values, self.usual), self.numeric[unusual.indices]
        if np.isnan(values).any() or (self.values == self.usual[unusual.indices]).any():
            raise ValueError("values holds an output that is usual, or no number")
        words = values[~np.append(numeric, self.numeric)]
        if not np.isin(words, np.arange(len(self.categories))).all():
            raise ValueError("values names a category that does not exist")


@attrs.frozen(eq=False, kw_only=True)
class Readings:
    """`unusual` is boolean, readings by sites: where a site's output is not its usual one.

    `events` are bursts or a table's rows. `reading_of` gives the reading of each, at each of the
    `instants` in turn if there are several. `state_of` gives each reading's state, which has a name
    in `states` if the table had a state column. Bursts have no `outputs`, since a site fires or
    not, and their first readings, one for each instant, are those of no burst. `lengths` gives the
    metres of pipe that each burst stands for.
    """

    sites: Sites
    events: tuple[str, ...]
    reading_of: IntArray
    state_of: IntArray
    unusual: csr_array
    outputs: Outputs | None = None
    states: tuple[str, ...] = ()
    map: NetworkMap | None = None
    events_on: str = "links"
    instants: tuple[str, ...] = ()
    lengths: FloatArray | None = None

    @property
    def by_instant(self) -> IntArray:
        """`reading_of`, with a row for each instant."""
        return self.reading_of.reshape(-1, len(self.events))

    @property
    def instant_of(self) -> IntArray:
        """Each reading's instant."""
        instants, count = np.zeros(len(self.state_of), dtype=np.int64), len(self.by_instant)
        instants[self.by_instant] = np.arange(count)[:, None]
        instants[:count] = np.arange(count)
        return instants

    @property
    def sizes(self) -> FloatArray:
        """What a crew has to search for each event: its metres of pipe or, failing that, 1."""
        return np.ones(len(self.events)) if self.lengths is None else self.lengths

    def totals(self, amounts: FloatArray) -> FloatArray:
        """For each reading, the total of these amounts over its events."""
        every = np.tile(amounts, len(self.by_instant))
        return np.bincount(self.reading_of, every, len(self.state_of)).astype(float)

    def at_each_instant(self, names: tuple[str, ...]) -> list[str]:
        if len(self.instants) < 2:
            return list(names)
        return [f"{name} at {instant}" for instant in self.instants for name in names]

    def names(self) -> list[str]:
        """Each reading by its first event, and its state if that has a name."""
        readings, first = np.unique(self.reading_of, return_index=True)
        events = self.at_each_instant(self.events)
        quiet = self.at_each_instant((_NO_BURST,)) if self.outputs is None else []
        names = quiet + [events[event] for event in first[readings >= len(quiet)]]
        if not self.states:
            return names
        states = (self.states[state] for state in self.state_of)
        return [f"{name} ({state})" for name, state in zip(names, states, strict=True)]

    def validate(self) -> None:
        unusual, count, instants = self.unusual, len(self.state_of), len(self.instants) or 1
        if unusual.shape != (count, len(self.sites)) or not unusual.has_canonical_format:
            raise ValueError("unusual is not a matrix of the readings by the sites")
        if not unusual.data.all():
            raise ValueError("unusual lists a cell that is not")
        _require_flat("i", reading_of=self.reading_of, state_of=self.state_of)
        require_lengths(len(self.events) * instants, reading_of=self.reading_of)
        require_indices(count, reading_of=self.reading_of)
        require_indices(len(self.states) or count, state_of=self.state_of)
        if not self.states and (self.state_of != np.arange(count)).any():
            raise ValueError("state_of does not give each reading a state of its own")
        if self.outputs is not None:
            self.outputs.check(unusual)
            in_place = np.array_equal(self.reading_of, np.arange(count)) and not self.instants
        else:
            used = np.union1d(self.reading_of, np.arange(instants))
            in_place = len(used) == count and not (self.states or unusual.indptr[instants])
            in_place &= (np.arange(instants) == self.instant_of[self.by_instant].T).all()
        if not in_place:
            raise ValueError("reading_of does not match the readings")
        if self.lengths is not None:
            _require_flat("f", lengths=self.lengths)
            require_lengths(len(self.events), lengths=self.lengths)
            if not (self.lengths.min() >= 0 and 0 < self.lengths.sum() < np.inf):
                raise ValueError("lengths holds a number that is no length")


def _require_flat(kind: str, **arrays: FloatArray | IntArray | BoolArray) -> None:
    for name, values in arrays.items():
        if values.ndim != 1 or values.dtype.kind != kind:
            raise ValueError(f"{name} is the wrong kind of array")
