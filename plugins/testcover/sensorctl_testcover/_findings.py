"""What a placement tells apart: the search that a crew would face, a look-up table and a map."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import attrs
import numpy as np

from sensorctl.plugin import (
    BoolArray,
    Context,
    Findings,
    FloatArray,
    IntArray,
    Layer,
    Placement,
    Question,
    Region,
    Scene,
    amount,
    counted,
    some,
)
from sensorctl_testcover._cells import in_order, refine
from sensorctl_testcover._options import SEARCH
from sensorctl_testcover._questions import (
    confused,
    identified,
    judged_by_placement,
    warn_of_inseparable,
)
from sensorctl_testcover._readings import Outputs, Readings


@attrs.frozen(eq=False)
class _Groups:
    """The events by signature. `group_of` is instants by events, and `first` gives a reading of
    each group. For bursts, group 0 is the silent one, and may be empty."""

    readings: Readings
    sites: IntArray
    first: IntArray
    group_of: IntArray

    @classmethod
    def of(cls, question: Question, placement: Placement) -> _Groups:
        cells, sites = identified(question).cells, np.unique(placement.sites)
        first, group = in_order(refine(cells, sites, np.zeros_like(cells.states)))
        return cls(question.instance, sites, first, group[question.instance.by_instant])

    def totals(self, amounts: FloatArray | None = None) -> FloatArray:
        """Instants by events: the total of these amounts, or the count, over the event's group."""
        return np.array([np.bincount(row, amounts)[row] for row in self.group_of])

    def members(self, words: Sequence[str], instant: int | None = None) -> list[list[str]]:
        """Each group's share of these words, which are one to an event: at an instant, or any."""
        rows = self.group_of if instant is None else self.group_of[instant]
        groups, events = np.divmod(np.unique(rows * len(words) + np.arange(len(words))), len(words))
        ordered = [words[event] for event in events.tolist()]
        starts = np.searchsorted(groups, np.arange(len(self.first) + 1))
        return [ordered[low:high] for low, high in pairwise(starts.tolist())]

    def fires(self) -> list[list[str]]:
        fired = self.readings.unusual[self.first][:, self.sites].sorted_indices()
        ids = [self.readings.sites.ids[site] for site in self.sites[fired.indices].tolist()]
        return [ids[low:high] for low, high in pairwise(fired.indptr.tolist())]


def describe(question: Question, placement: Placement, context: Context) -> Findings:
    readings: Readings = question.instance
    if judged_by_placement(context):
        warn_of_inseparable(question, placement, context)
    groups = _Groups.of(question, placement)
    weights = np.ones(len(readings.events)) if question.weights is None else question.weights
    if readings.outputs is None:
        headline, own = _of_bursts(groups, weights)
    else:
        confusions = identified(question).confusions(placement)
        headline, own = _of_table(groups, readings.outputs, confusions, weights)
    metrics = {
        **own,
        "readings": len(readings.state_of),
        "states": int(readings.state_of.max()) + 1,
        "rows": identified(question).rows_left,
        "signatures": len(groups.first),
    }
    names, are_pairs = confused(question, placement)
    label = "pairs not told apart" if are_pairs else "readings not told from every other state"

    def within(region: Region) -> dict[str, object]:
        if readings.outputs is not None:
            return {}
        return _burst_metrics(groups, weights, region(readings.events_on, readings.events))

    return Findings(metrics, names, label, headline, within)


def _typical_and_worst(searches: FloatArray, weights: FloatArray) -> tuple[float, float] | None:
    """The median by weight, and the greatest, of the searches that can come about."""
    if not (possible := weights > 0).any():
        return None
    searches, weights = searches[possible], weights[possible]
    median = np.quantile(searches, 0.5, weights=weights, method="inverted_cdf")
    return float(median), float(searches.max())


def _search_metrics(
    figures: tuple[float, float] | None, silent: float | None, unit: str
) -> dict[str, object]:
    typical, worst = figures or (None, None)
    return {
        "search_typical": typical,
        "search_worst": worst,
        "search_without_alarm": silent,
        "search_unit": unit,
    }


def _burst_metrics(groups: _Groups, weights: FloatArray, inside: BoolArray) -> dict[str, Any]:
    """For the bursts that are `inside`, whose searches may well reach outside."""
    readings, heard = groups.readings, groups.group_of[:, inside] > 0
    counts, searches = groups.totals()[:, inside], groups.totals(readings.sizes)[:, inside]
    typical = _typical_and_worst(searches, weights[inside] * heard)
    silent, unit = (
        float(searches[~heard].max(initial=0)),
        "bursts" if readings.lengths is None else "m",
    )
    return {
        **_search_metrics(typical, silent, unit),
        "bursts": int(inside.sum()),
        "bursts_located": int((heard & (counts == 1)).all(axis=0).sum()),
        "bursts_missed": int((~heard).any(axis=0).sum()),
        "largest_group": int(counts[heard].max(initial=0)),
    }


def _of_bursts(groups: _Groups, weights: FloatArray) -> tuple[str, dict[str, object]]:
    readings, own = groups.readings, _burst_metrics(groups, weights, np.ones(len(weights), bool))
    located, missed = own["bursts_located"], own["bursts_missed"]
    fires, several = groups.fires(), len(readings.instants) > 1

    def table(instant: int | None) -> list[dict[str, object]]:
        listed = enumerate(zip(groups.members(readings.events, instant), fires, strict=True))
        return [
            {"group": number, "members": members, "fires": fired}
            for number, (members, fired) in listed
            if members
        ]

    noun, place = ("leak", "junction") if readings.events_on == "nodes" else ("burst", "pipe")
    headline = f"No {noun} would raise an alarm."
    if own["search_worst"] is not None:
        typical, worst = (_search_words(readings, own[f"search_{n}"]) for n in ("typical", "worst"))
        headline = (
            f"After an alarm, a crew would typically search {typical}"
            f"{' of pipe' * (readings.lengths is not None)}, and {worst} at worst. Of "
            f"{counted(len(readings.events), noun)}, {located:,} can be located to one {place}"
            f"{' at every instant' * several}"
        )
        when = " at some instant" * several
        headline += f", and {missed:,} would raise no alarm{when}." if missed else "."
    by_instant = {name: table(at) for at, name in enumerate(readings.instants)} if several else None
    return headline, {**own, "groups": table(None), "groups_by_instant": by_instant}


def _search_words(readings: Readings, size: float) -> str:
    if readings.lengths is None:
        return counted(round(size), "junction" if readings.events_on == "nodes" else "pipe")
    metres = float(f"{size:.2g}")
    return amount(metres, "m") if metres < 1000 else amount(size / 1000, "km", digits=2)


def _of_table(
    groups: _Groups, outputs: Outputs, confusions: FloatArray, weights: FloatArray
) -> tuple[str, dict[str, object]]:
    readings, sites = groups.readings, groups.sites
    cells = readings.unusual.astype(np.int64)
    cells.data = np.arange(1, cells.nnz + 1)
    places = cells[groups.first][:, sites].toarray()
    values = np.where(places > 0, np.append(0, outputs.values)[places], outputs.usual[sites])
    states = [(readings.states or readings.events)[state] for state in readings.state_of]

    def output(site: int, value: float) -> str | float:
        if not outputs.numeric[site]:
            return outputs.categories[int(value)]
        return value if math.isfinite(value) else str(value)

    listed = zip(groups.members(readings.events), groups.members(states), values, strict=True)
    table = [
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
    headline = f"The sensors tell the state of all {len(confusions):,} readings."
    if confusions.any():
        headline = (
            f"The sensors tell the state of {np.sum(confusions == 0):,} of {len(confusions):,} "
            "readings. At worst, one could be taken for "
            f"{counted(int(confusions.max()), 'reading')} of another state."
        )
    search = _search_metrics(_typical_and_worst(1 + confusions, weights), None, "readings")
    return headline, {**search, "groups": table, "groups_by_instant": None}


def draw(question: Question, placement: Placement) -> Scene:
    """Where there are several instants, an event is drawn as at its worst."""
    readings: Readings = question.instance
    if readings.outputs is not None:
        return Scene()
    groups = _Groups.of(question, placement)
    fires, several = groups.fires(), len(readings.instants) > 1

    def notes(instant: int) -> list[str]:
        when = f" at {readings.instants[instant]}" if several else ""
        listed = enumerate(zip(groups.members(readings.events, instant), fires, strict=True))
        by_group = [
            f"Group {number}{when}: {some(members)}; fires {some(fired) or 'no sensor'}"
            for number, (members, fired) in listed
        ]
        return [by_group[group] for group in groups.group_of[instant]]

    title, amounts, unit = "Bursts with the same signature", None, ""
    if question.objective == SEARCH and readings.lengths is not None:
        title, amounts, unit = "Pipe to search after an alarm", readings.lengths, "m"
    sensing = readings.unusual[:, placement.sites]
    sensed = sum((sensing[row] for row in readings.by_instant[1:]), sensing[readings.by_instant[0]])
    sensed = sensed.tocsc()
    layer = Layer(
        title,
        "nodes" if readings.events_on == "nodes" else "links",
        readings.events,
        np.where(groups.group_of > 0, groups.totals(amounts), np.nan).max(axis=0),
        unit=unit,
        notes=tuple(map(". ".join, zip(*map(notes, range(len(groups.group_of))), strict=True))),
        seen=tuple(sensed.indices[low:high] for low, high in pairwise(sensed.indptr)),
    )
    return Scene(readings.map, (layer,))
