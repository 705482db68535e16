"""Simulations made elsewhere: the Water Security Toolkit's impact files, and Chama's tables."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from sensorctl import InputError
from sensorctl.plugin import Context, FloatArray, IntArray, Sites, counted, some
from sensorctl.tables import Records, match_ids, read_records
from sensorctl_contamination._cells import from_cells
from sensorctl_contamination._impact_files import read_impact_file, read_nodemap
from sensorctl_contamination._instance import Table
from sensorctl_contamination._options import Options
from sensorctl_contamination._pairs import Pairs

EVENT = ("Scenario", "Event")
SITE = ("Sensor", "Site", "Node")
UNDETECTED, PROBABILITY, COST = "Undetected Impact", "Probability", "Cost"
# What lies beside an .impact file, and beside one of Chama's tables.
NODEMAP_SUFFIX, PROBABILITIES_SUFFIX = ".nodemap", ".probabilities.csv"
EVENTS_SUFFIX, SITES_SUFFIX = ".events.csv", ".sites.csv"


def read_table(source: Any, options: Options, context: Context) -> Table:
    path = Path(source) if isinstance(source, str | os.PathLike) else None

    def companion(given: Any, suffix: str) -> Any:
        """What the user named, or else the file that `build` writes beside the table."""
        if given is not None or path is None or not path.name:
            return given
        if not os.path.isfile(beside := path.with_suffix(suffix)):
            return None
        context.warn(f"{beside.name} was read too, since it is beside {path.name}.")
        return beside

    def records(given: Any, suffix: str, *expect: str) -> Records | None:
        found = companion(given, suffix)
        return None if found is None else read_records(found, context, expect=expect)

    if path is not None and path.suffix.lower() == ".impact":
        context.reject("sites", "impact_column", because="it is for Chama's tables")
        nodes, pairs = read_impact_file(path, context)
        if (nodemap := companion(options.nodemap, NODEMAP_SUFFIX)) is None:
            context.warn("No --nodemap was given, so sites go by their numbers in the file.")
            ids: Sequence[str] = [str(node + 1) for node in range(nodes)]
        else:
            ids = read_nodemap(nodemap, nodes, context)
        if events := records(options.events, PROBABILITIES_SUFFIX, *EVENT, PROBABILITY):
            pairs = _with_events(pairs, events, context)
        return pairs.table(Sites(ids), context)
    context.reject("nodemap", because="it is for an .impact file")
    impacts = read_records(source, context, expect=(*EVENT, *SITE, options.impact_column))
    events = records(options.events, EVENTS_SUFFIX, *EVENT, UNDETECTED)
    sites = records(options.sites, SITES_SUFFIX, *SITE, COST)
    return _chama_table(impacts, events, sites, options.impact_column, context)


def _chama_table(
    impacts: Records, events: Records | None, sites: Records | None, column: str, context: Context
) -> Table:
    event_names, site_names = (
        from_cells(impacts.text(impacts.column(*names))) for names in (EVENT, SITE)
    )
    values = impacts.numbers(impacts.column(column), negative=True)
    for names, what in ((event_names, "scenario"), (site_names, "sensor")):
        if "" in names:
            raise InputError(f"{impacts.place(names.index(''))}: the {what} is empty")
    if events is None:
        raise InputError(
            f"{impacts.name}: does not say what an undetected event costs. Give --events, a table "
            f"with the columns Scenario and {UNDETECTED}"
        )
    event_ids = from_cells(events.ids(events.column(*EVENT)))
    listed = Sites(sorted(set(site_names))) if sites is None else _listed_sites(sites, context)
    pairs = Pairs(
        event_ids=event_ids,
        events=_indices(event_names, event_ids, impacts.place, f"a scenario of {events.name}"),
        sites=_indices(site_names, listed.ids, impacts.place, "in the table of sensors"),
        impacts=values,
        undetected=events.numbers(events.column(UNDETECTED), negative=True),
        probabilities=_probabilities(events, context),
        place=impacts.place,
    )
    return pairs.table(listed, context)


def _optional(table: Records, name: str, context: Context) -> int | None:
    """A column that may be left out. A table with more than it needs may have misnamed it."""
    column = table.find(name)
    known = {table.find(heading) for heading in (*EVENT, *SITE, UNDETECTED)}
    if column is None and (unused := [h for at, h in enumerate(table.header) if at not in known]):
        context.warn(f"{table.name}: has no column {name}. Not used: {some(unused)}.")
    return column


def _listed_sites(sites: Records, context: Context) -> Sites:
    ids, costs = from_cells(sites.ids(sites.column(*SITE))), _optional(sites, COST, context)
    return Sites(ids) if costs is None else Sites(ids, costs=sites.numbers(costs))


def _indices(
    names: Sequence[str], ids: Sequence[str], place: Callable[[int], str], what: str
) -> IntArray:
    known = {name: index for index, name in enumerate(ids)}
    found = np.array([known.get(name, -1) for name in names], dtype=np.int64)
    if (found < 0).any():
        row = int(found.argmin())
        raise InputError(f"{place(row)}: {names[row]!r} is not {what}")
    return found


def _probabilities(events: Records, context: Context) -> FloatArray | None:
    if (column := _optional(events, PROBABILITY, context)) is None:
        return None
    probabilities = events.numbers(column)
    total = probabilities.sum()
    if not 0 < total < np.inf:
        raise InputError(f"{events.name}: the probabilities add up to {total:g}")
    if abs(total - 1) > 1e-6:
        context.warn(f"{events.name}: the probabilities add up to {total:g}, and were scaled to 1.")
    return probabilities


def _with_events(pairs: Pairs, events: Records, context: Context) -> Pairs:
    """An impact file's events, with what a table of them by number adds."""
    names = events.ids(events.column(*EVENT))
    events.column(PROBABILITY, UNDETECTED)  # refuses a table with neither
    found = match_ids(names, pairs.event_ids, where=events.name, of="event")
    if missing := [pairs.event_ids[e] for e in np.setdiff1d(range(len(pairs.event_ids)), found)]:
        raise InputError(f"{events.name}: lacks {counted(len(missing), 'event')}: {some(missing)}")
    rows = np.argsort(found)
    if (probabilities := _probabilities(events, context)) is not None:
        pairs = attrs.evolve(pairs, probabilities=probabilities[rows])
    if (column := events.find(UNDETECTED)) is not None:
        context.warn(f"The undetected impacts of {events.name} take the place of the file's own.")
        pairs = attrs.evolve(pairs, undetected=events.numbers(column, negative=True)[rows])
    return pairs
