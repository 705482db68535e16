"""The instance: what every site reads in every state."""

from __future__ import annotations

import attrs
import numpy as np
from scipy.sparse import csr_array

from sensorctl.plugin import BoolArray, FloatArray, IntArray, NetworkMap, Sites

NO_BURST = "no burst"


@attrs.frozen(eq=False, kw_only=True)
class Outputs:
    """A table's cells: `usual` for each site, and `values` for each entry of `Readings.unusual`.

    At a site that is not `numeric`, these index `categories`.
    """

    values: FloatArray
    usual: FloatArray
    numeric: BoolArray
    categories: tuple[str, ...]


@attrs.frozen(eq=False, kw_only=True)
class Readings:
    """`unusual` is boolean, readings by sites: where a site's output is not its usual one.

    `events` are bursts or a table's rows, and `reading_of` gives the reading of each. Bursts have
    no `outputs`, since a site fires or not, and their reading 0 is that of no burst. `state_of`
    gives each reading's state, which has a name in `states` if the table had a state column.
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

    def names(self) -> list[str]:
        """Each reading by its first event, and its state if that has a name."""
        readings, first = np.unique(self.reading_of, return_index=True)
        names = [self.events[event] for event in first]
        if self.outputs is None:
            return [NO_BURST, *names[int(readings[0] == 0) :]]
        if not self.states:
            return names
        states = (self.states[state] for state in self.state_of)
        return [f"{name} ({state})" for name, state in zip(names, states, strict=True)]
