"""Tables in which each site has a list of the events that it detects, as Chama's coverage does."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from sensorctl._errors import InputError
from sensorctl._protocols.context import Context
from sensorctl.tables._amounts import check_unused
from sensorctl.tables._cells import clean, quoted
from sensorctl.tables._grid import Grid
from sensorctl.tables._ids import check_ids
from sensorctl.tables._words import names_ids, names_notes

# A list or a set as Python prints it, or an array as numpy or pandas does.
_LIST = re.compile(r"(?:<\w+>\s*)?[\[{](.*)[\]}](?:\s*Length: .*)?", re.DOTALL)
_ITEM = re.compile(r"""(np\.\w+\()?(?:(['"])((?:\\.|(?!\2)[^\\])*)\2|([^\s,'"()]+))(?(1)\))""")


def listed_events(
    table: Grid, context: Context
) -> tuple[Any, tuple[str, ...], tuple[str, ...]] | None:
    """The sparse matrix, its events and its sites; or None if no column holds lists."""
    from scipy.sparse import coo_array

    top, ends = table.row(0), (table.row(min(1, len(table) - 1)), table.row(-1))
    lists = [at for row in ends for at, cell in enumerate(row) if _LIST.fullmatch(cell)]
    if len(set(lists)) != 1 or names_notes(top[column := lists[0]]):
        return None
    named = [at for at, name in enumerate(top) if at != column and names_ids(name)]
    if (id_column := named[0] if named else column - 1) < 0:
        return None  # a matrix whose row labels are in brackets
    body = table[not _LIST.fullmatch(top[column]) :]
    if len(body) < len(table):
        others = (name for at, name in enumerate(top) if at not in (column, id_column))
        check_unused(others, table.name, context)
    check_ids(sites := body.column(id_column), body.place)
    events: dict[str, int] = {}
    pairs = [
        (events.setdefault(event, len(events)), site)
        for site, cell in enumerate(body.column(column))
        for event in _items(cell, body.place(site, column))
    ]
    where = tuple(np.array(pairs, np.int64).reshape(-1, 2).T)
    matrix = coo_array((np.ones(len(pairs), bool), where), (len(events), len(sites)))
    return matrix.tocsr(), tuple(events), sites


def _items(cell: str, place: str) -> list[str]:
    inner = _LIST.fullmatch(cell or "[]")
    if inner is None or _ITEM.sub("", inner[1]).strip(", \n"):
        raise InputError(f"{place}: {quoted(cell)} is not a list of ids, such as ['S1', 'S2']")
    items = _ITEM.findall(inner[1])
    if any(item[3] == "..." for item in items):
        raise InputError(
            f"{place}: the list was shortened with ... when it was saved. Make each array a list "
            "before saving, or give the DataFrame itself"
        )
    return [
        clean(re.sub(r"\\(.)", r"\1", text) or re.sub(r"^(\d+)\.0?$", r"\1", bare))
        for _, _, text, bare in items
    ]
