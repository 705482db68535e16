"""The chance that each sensor reports: one for all, by site, by class of site, or by device."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import numpy as np

from sensorctl import InputError
from sensorctl._builtin.plans.devices import Catalogue
from sensorctl._builtin.uncertainty.options import Uncertainty
from sensorctl.features import Loaded
from sensorctl.plugin import Context, FloatArray, counted, some
from sensorctl.tables import Records, match_ids, read_records, read_values

# The Water Security Toolkit's files: each node's class, and each class's chance.
_OF_NODES, _OF_CLASSES = ".imperfectjc", ".imperfectsc"


def chances_of(loaded: Loaded, asked: Uncertainty, context: Context) -> FloatArray | None:
    """For each of the loaded sites; None if no reliability was given."""
    sites, catalogue = loaded.sites, loaded.stash.get(Catalogue)
    by_type = None if catalogue is None else catalogue.reliabilities
    if asked.reliability is None and by_type is None:
        return None
    chances = np.ones(len(sites)) if by_type is None else by_type[sites.type_of]
    if asked.reliability is not None:
        if by_type is not None:
            context.warn("Each sensor's reliability is its device's, times that of --reliability.")
        ids = list(dict.fromkeys(sites.ids))
        by_id = dict(zip(ids, _by_site(asked, ids, context).tolist(), strict=True))
        chances = chances * [by_id[site] for site in sites.ids]
    if (chances < 1).any():
        context.warn(
            "Sensors were taken to fail independently of each other. A fault that they share, such "
            "as a power cut, makes a plan worse than its expected value."
        )
    return chances


def _by_site(asked: Uncertainty, ids: list[str], context: Context) -> FloatArray:
    source, classes = asked.reliability, asked.sensor_classes
    if isinstance(source, float):
        return np.full(len(ids), source)
    suffix = Path(source).suffix.lower() if isinstance(source, str) else ""
    if suffix == _OF_NODES:
        raise InputError(
            f"{source}: holds classes, so give it as --sensor-classes, with the chance of each "
            f"class ({_OF_CLASSES}) as --reliability"
        )
    if classes is None and suffix == _OF_CLASSES:
        if not os.path.isfile(classes := Path(source).with_suffix(_OF_NODES)):
            raise InputError(f"{source}: needs the class of each node: give --sensor-classes FILE")
        context.warn(f"The class of each node was taken from {classes}.")
    if classes is None:
        return read_values(source, ids, context, what="reliability", of="site", most=1)
    return _by_class(source, classes, ids, context)


def _by_class(source: Any, classes: Any, ids: list[str], context: Context) -> FloatArray:
    kinds, name, chance = _pairs(source, "class", "reliability", context)
    nodes, node, kind = _pairs(classes, "id", "class", context)
    chances = kinds.numbers(chance)
    for row in np.flatnonzero(chances > 1).tolist():
        raise InputError(f"{kinds.place(row)}: a reliability is at most 1, not {chances[row]:g}")
    named, numbers = nodes.ids(node), [str(number + 1) for number in range(len(ids))]
    # The toolkit numbers its nodes from 1, as in its impact files.
    if set(named) != set(ids) and set(named) <= set(numbers):
        context.warn(
            f"{nodes.name}: its nodes were taken to be numbered from 1, in the input's order."
        )
        sites = match_ids(named, numbers, where=nodes.place, of="node")
    else:
        sites = match_ids(named, ids, where=nodes.place, of="site")
    found = np.full(len(ids), np.nan)
    found[sites] = chances[
        match_ids(nodes.text(kind), kinds.ids(name), where=nodes.place, of="class")
    ]
    if lacking := [ids[site] for site in np.flatnonzero(np.isnan(found))]:
        raise InputError(
            f"{nodes.name}: has no class for {counted(len(lacking), 'site')}: {some(lacking)}"
        )
    context.warn(f"{kinds.name}: each class's number was taken as its chance of detection.")
    return found


def _pairs(source: Any, key: str, value: str, context: Context) -> tuple[Records, int, int]:
    """The table, and its two columns: by their headings, or else in order."""
    table = read_records(source, context, expect=(key, value))
    first, second = table.find(key), table.find(value)
    if first is not None and second is not None:
        table.check_unused(first, second)
        return table, first, second
    if len(table.header) != 2:
        raise InputError(f"{table.name}: should have two columns, the {key} and its {value}")
    return (table, 1, 0) if first == 1 or second == 0 else (table, 0, 1)
