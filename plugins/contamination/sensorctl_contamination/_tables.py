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
from sensorctl_contamination._impact_files import is_impact_file, read_impact_file, read_nodemap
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

    if path is not None and is_impact_file(path):
        context.reject("sites", "impact_column", because="it is for Chama's tables")
        nodes, pairs = read_impact_file(path, options.response_delay / 60, context)
        if (nodemap := companion(options.nodemap, NODEMAP_SUFFIX)) is None:
            context.warn("No --nodemap was given, so sites go by their numbers in the file.")
            ids: Sequence[str] = [str(node + 1) for node in range(nodes)]
        else:
            ids = read_nodemap(nodemap, nodes, context)
        if events := records(options.events, PROBABILITIES_SUFFIX, *EVENT, PROBABILITY):
            pairs = _with_events(pairs, events, context)
        return pairs.table(Sites(ids), context)
    context.reject("nodemap", because="it is for an .impact file")
    context.reject("response_delay", because="it is for a network or an .impact file")
    impacts = read_records(source, context, expect=(*EVENT, *SITE, options.impact_column))
    events = records(options.events, EVENTS_SUFFIX, *EVENT, UNDETECTED)
    sites = records(options.sites, SITES_SUFFIX, *SITE, COST)
    return _chama_table(impacts, events, sites, options.impact_column, context)


def _chama_table(
    impacts: Records, events: Records | None, sites: Records | None, column: str, context: Context
) -> Table:
    used = impacts.column(*EVENT), impacts.column(*SITE), _amount(impacts, column)
    event_names, site_names = impacts.text(used[0]), impacts.text(used[1])
    for names, what in ((event_names, "scenario"), (site_names, "sensor")):
        if "" in names:
            raise InputError(f"{impacts.place(names.index(''))}: the {what} is empty")
    if events is None:
        raise InputError(
            f"{impacts.name}: does not say what an undetected event costs. Give --events, a table "
            f"with the columns Scenario and {UNDETECTED}"
        )
    event_ids = events.ids(events.column(*EVENT))
    listed = Sites(sorted(set(site_names))) if sites is None else _listed_sites(sites, context)
    pairs = Pairs(
        event_ids=event_ids,
        events=_indices(event_names, event_ids, impacts.place, f"a scenario of {events.name}"),
        sites=_indices(site_names, listed.ids, impacts.place, "in the table of sensors"),
        impacts=impacts.numbers(used[2], negative=True),
        undetected=events.numbers(_amount(events, UNDETECTED), negative=True),
        probabilities=_probabilities(events, context),
        place=impacts.place,
    )
    priced = sites is not None and sites.find_amount(COST) is not None
    settled = ["cost"] * priced + ["weight"] * (pairs.probabilities is not None)
    impacts.check_unused(*used, settled=settled)
    return pairs.table(listed, context)


def _amount(table: Records, name: str) -> int:
    found = table.find_amount(name) if table.find(name) is None else None
    return table.column(name) if found is None else found


def _optional(table: Records, name: str, context: Context) -> FloatArray | None:
    """A column that may be left out. A table with more than it needs may have misnamed it."""
    column = table.find_amount(name)
    used = (column, table.find_amount(UNDETECTED), *map(table.find, (*EVENT, *SITE)))
    # What an event costs is no sensor's price.
    table.check_unused(*used, settled=[] if name == COST else ["cost"])
    if column is not None:
        return table.numbers(column)
    if unused := [at for at, heading in enumerate(table.header) if heading and at not in used]:
        lack = f"{table.name}: has no column {name}"
        names = some([table.header[at] for at in unused])
        budgeted = name == COST and "budget" in context.given and "costs" not in context.given
        if budgeted and any(map(table.is_numeric, unused)):
            raise InputError(f"{lack}, which --budget needs. If it is one of {names}, rename it")
        context.warn(f"{lack}. Not used: {names}.")
    return None


def _listed_sites(sites: Records, context: Context) -> Sites:
    ids, costs = sites.ids(sites.column(*SITE)), _optional(sites, COST, context)
    return Sites(ids) if costs is None else Sites(ids, costs=costs)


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
    if (probabilities := _optional(events, PROBABILITY, context)) is None:
        return None
    total = probabilities.sum()
    if not 0 < total < np.inf:
        raise InputError(f"{events.name}: the probabilities add up to {total:g}")
    if abs(total - 1) > 1e-6:
        context.warn(f"{events.name}: the probabilities add up to {total:g}, and were scaled to 1.")
    return probabilities


def _with_events(pairs: Pairs, events: Records, context: Context) -> Pairs:
    """An impact file's events, with what a table of them by number adds."""
    names = events.ids(events.column(*EVENT))
    if (column := events.find_amount(UNDETECTED)) is None:
        _amount(events, PROBABILITY)  # refuses a table with neither
    found = match_ids(names, pairs.event_ids, where=events.name, of="event")
    if missing := [pairs.event_ids[e] for e in np.setdiff1d(range(len(pairs.event_ids)), found)]:
        raise InputError(f"{events.name}: lacks {counted(len(missing), 'event')}: {some(missing)}")
    rows = np.argsort(found)
    if (probabilities := _probabilities(events, context)) is not None:
        pairs = attrs.evolve(pairs, probabilities=probabilities[rows])
    if column is not None:
        context.warn(f"The undetected impacts of {events.name} take the place of the file's own.")
        pairs = attrs.evolve(pairs, undetected=events.numbers(column, negative=True)[rows])
    return pairs
