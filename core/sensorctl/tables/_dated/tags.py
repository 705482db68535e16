"""The table that says which node or link each of a utility's tags is."""

from __future__ import annotations

import math

import attrs

from sensorctl._errors import InputError
from sensorctl._protocols.context import Context
from sensorctl.tables._dated.readings import Elements
from sensorctl.tables._dated.units import QUANTITIES, Unit, quantity_in, split_unit, unit_named
from sensorctl.tables._ids import match_ids
from sensorctl.tables._records import read_records

_TAGS, _IDS = ("tag", "tagname", "name"), ("id", "node", "link", "nodeid", "element", "junction")


@attrs.frozen
class Tag:
    """A tag with an empty `id` is of no use. `elevation` is the logger's, in metres."""

    id: str
    quantity: str | None = None
    unit: Unit | None = None
    elevation: float | None = None


def read_tags(source: object, elements: Elements, context: Context) -> dict[str, Tag]:
    """By the tag, in small letters."""
    if source is None:
        return {}
    table = read_records(source, context, expect=(*_TAGS, *_IDS), name="--tags")
    bare = not table.has_header and len(table.header) == 2
    tag_at, id_at = (0, 1) if bare else (table.column(*_TAGS), table.column(*_IDS))
    quantities, units = (
        ("",) * len(table) if at is None else table.text(at)
        for at in (table.find("quantity"), table.find("unit", "units"))
    )
    elevations = [math.nan] * len(table)
    for at, heading in enumerate(table.header):
        name, unit = split_unit(heading)
        if name.casefold() == "elevation":
            heights = table.numbers(at, empty=math.nan, negative=True)
            elevations = (heights * (unit.factor if unit else 1)).tolist()
    known = tuple(dict.fromkeys((*elements.node_ids, *elements.link_ids)))
    ids = list(table.text(id_at))
    rows = [row for row, name in enumerate(ids) if name]
    found = match_ids(
        [ids[row] for row in rows], known, where=lambda at: table.place(rows[at]), of="node or link"
    )
    for row, index in zip(rows, found.tolist(), strict=True):
        ids[row] = known[index]
    tags: dict[str, Tag] = {}
    for row, name in enumerate(table.text(tag_at)):
        quantity, unit = quantity_in(quantities[row]), unit_named(units[row])
        if ids[row] and quantities[row] and quantity is None:
            raise InputError(
                f"{table.place(row)}: the quantity {quantities[row]!r} is none of "
                f"{', '.join(QUANTITIES)}"
            )
        if ids[row] and units[row] and unit is None:
            raise InputError(f"{table.place(row)}: the unit {units[row]!r} is unknown")
        tag = Tag(
            ids[row], quantity, unit, None if math.isnan(elevations[row]) else elevations[row]
        )
        if not name:
            raise InputError(f"{table.place(row)}: the tag is empty")
        if tags.setdefault(name.casefold(), tag) != tag:
            raise InputError(f"{table.place(row)}: the tag {name!r} comes twice. Keep one")
    return tags
