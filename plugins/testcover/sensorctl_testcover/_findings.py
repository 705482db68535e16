"""What a placement tells apart, in figures, as a look-up table and on the map."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import Any

import attrs
import numpy as np

from sensorctl.plugin import (
    Context,
    Findings,
    IntArray,
    Layer,
    Placement,
    Question,
    Scene,
    some,
)
from sensorctl_testcover._cells import Cells, excerpt, signature_groups
from sensorctl_testcover._posing import (
    confused,
    identified,
    judged_by_placement,
    warn_of_inseparable,
)
from sensorctl_testcover._readings import Outputs, Readings


@attrs.frozen(eq=False)
class _Groups:
    """The events by signature. For bursts, group 0 is the silent one, and may be empty."""

    readings: Readings
    signatures: Cells
    group_of: IntArray

    @classmethod
    def of(cls, question: Question, placement: Placement) -> _Groups:
        objective, readings = identified(question), question.instance
        chosen = objective.mask(placement)
        first, group = signature_groups(objective.cells, np.flatnonzero(chosen))
        return cls(readings, excerpt(objective.cells, first, chosen), group[readings.reading_of])

    @property
    def sizes(self) -> IntArray:
        return np.bincount(self.group_of, minlength=len(self.signatures.states))

    def members(self, words: tuple[str, ...]) -> list[list[str]]:
        """Each group's share of these words, which are one to an event."""
        ordered = [words[event] for event in np.argsort(self.group_of, kind="stable").tolist()]
        return [ordered[low:high] for low, high in pairwise([0, *np.cumsum(self.sizes).tolist()])]

    def fires(self) -> list[list[str]]:
        ids = [self.readings.sites.ids[site] for site in self.signatures.sites.tolist()]
        return [ids[low:high] for low, high in pairwise(self.signatures.starts.tolist())]


def describe(question: Question, placement: Placement, context: Context) -> Findings:
    readings: Readings = question.instance
    if judged_by_placement(context):
        warn_of_inseparable(question, placement, context)
    groups = _Groups.of(question, placement)
    metrics = {
        "readings": len(readings.state_of),
        "states": int(readings.state_of.max()) + 1,
        "rows": identified(question).rows_left,
        "signatures": len(groups.sizes),
    }
    if readings.outputs is None:
        metrics |= _burst_metrics(groups)
    else:
        metrics |= _table_metrics(groups, readings.outputs, np.sort(placement.sites))
    names, are_pairs = confused(question, placement)
    label = "pairs not told apart" if are_pairs else "readings not told from every other state"
    return Findings(metrics, names, label)


def _burst_metrics(groups: _Groups) -> dict[str, Any]:
    sizes = groups.sizes
    listed = zip(groups.members(groups.readings.events), groups.fires(), strict=True)
    return {
        "bursts": len(groups.group_of),
        "bursts_located": int((sizes[1:] == 1).sum()),
        "bursts_missed": int(sizes[0]),
        "largest_group": int(sizes[1:].max(initial=0)),
        "groups": [
            {"group": number, "members": members, "fires": fires}
            for number, (members, fires) in enumerate(listed)
            if members
        ],
    }


def _table_metrics(groups: _Groups, outputs: Outputs, sites: IntArray) -> dict[str, Any]:
    readings, signatures = groups.readings, groups.signatures
    values = np.tile(outputs.usual[sites], (len(groups.sizes), 1))
    owners = np.repeat(np.arange(len(values)), np.diff(signatures.starts))
    values[owners, np.searchsorted(sites, signatures.sites)] = signatures.outputs
    states = tuple((readings.states or readings.events)[state] for state in readings.state_of)

    def output(site: int, value: float) -> str | float:
        if not outputs.numeric[site]:
            return outputs.categories[int(value)]
        return value if math.isfinite(value) else str(value)

    listed = zip(groups.members(readings.events), groups.members(states), values, strict=True)
    return {
        "groups": [
            {
                "group": number,
                "members": members,
                "states": list(dict.fromkeys(their_states)),
                "outputs": {
                    readings.sites.ids[site]: output(site, value)
                    for site, value in zip(sites.tolist(), row.tolist(), strict=True)
                },
            }
            for number, (members, their_states, row) in enumerate(listed)
        ]
    }


def draw(question: Question, placement: Placement) -> Scene:
    readings: Readings = question.instance
    if readings.outputs is not None:
        return Scene()
    groups = _Groups.of(question, placement)
    listed = zip(groups.members(readings.events), groups.fires(), strict=True)
    notes = [
        f"Group {number}: {some(members)}; fires {some(fires) or 'no sensor'}"
        for number, (members, fires) in enumerate(listed)
    ]
    sensed = readings.unusual[:, placement.sites][readings.reading_of].tocsc()
    layer = Layer(
        "Bursts with the same signature",
        "nodes" if readings.events_on == "nodes" else "links",
        readings.events,
        np.where(groups.group_of > 0, groups.sizes[groups.group_of], np.nan),
        notes=tuple(notes[group] for group in groups.group_of),
        seen=tuple(sensed.indices[low:high] for low, high in pairwise(sensed.indptr)),
    )
    return Scene(readings.map, (layer,))
