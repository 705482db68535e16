"""The table that says which node or link each of a utility's tags is."""

from __future__ import annotations

import math
import re

import attrs

from sensorctl._errors import InputError
from sensorctl._protocols.context import Context
from sensorctl._wording import counted, some
from sensorctl.tables._dated.columns import QUANTITY_HEADINGS, UNIT_HEADINGS
from sensorctl.tables._dated.readings import Elements
from sensorctl.tables._dated.units import QUANTITIES, Unit, quantity_in, split_unit, unit_named
from sensorctl.tables._ids import match_ids
from sensorctl.tables._records import Records, read_records
from sensorctl.tables._words import fold

_TAGS, _IDS = ("tag", "tagname", "name"), ("id", "node", "link", "nodeid", "element", "junction")
_ELEVATION = r"(logger|sensor|gauge|transducer)?(elevation|elev|altitude|z)"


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
    quantity_at, unit_at = _find(table, QUANTITY_HEADINGS), _find(table, UNIT_HEADINGS)
    # A `type` may as well be `analog` or `junction`.
    vague = quantity_at is not None and fold(table.header[quantity_at]) != "quantity"
    if vague and not any(map(quantity_in, table.text(quantity_at or 0))):
        quantity_at = None
    quantities, units = (
        ("",) * len(table) if at is None else table.text(at) for at in (quantity_at, unit_at)
    )
    elevations = [math.nan] * len(table)
    if (elevation_at := _find(table, _ELEVATION)) is not None:
        unit = split_unit(table.header[elevation_at])[1]
        heights = table.numbers(elevation_at, empty=math.nan, negative=True)
        elevations = (heights * (unit.factor if unit else 1)).tolist()
    used = (tag_at, id_at, quantity_at, unit_at, elevation_at)
    unused = [at for at in range(len(table.header)) if at not in used and any(table.text(at))]
    if unused:
        context.warn(
            f"{table.name}: {counted(len(unused), 'column')} not used: "
            f"{some([repr(table.header[at]) for at in unused])}. Those of a table of tags are "
            "tag, id, quantity, unit and elevation."
        )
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


def _find(table: Records, pattern: str) -> int | None:
    """The column with such a heading. Of several, that with the pattern's first word."""
    names = [fold(split_unit(heading)[0]).replace(".", "") for heading in table.header]
    found = [at for at, name in enumerate(names) if re.fullmatch(pattern, name)]
    found = [at for at in found if pattern.startswith(f"{names[at]}|")] or found
    if len(found) > 1:
        headings = " and ".join(repr(table.header[at]) for at in found)
        raise InputError(f"{table.name}: the columns {headings} say the same thing. Keep one")
    return found[0] if found else None
