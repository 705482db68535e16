"""Which column names the points, and a name of its own for each."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

from sensorctl.plugin import Context, counted, some
from sensorctl.tables import Records
from sensorctl_gis._features import find_column, plain_name

_THINGS = ("accesspoint", "hydrant", "hyd", "firehydrant", "fh", "asset", "facility", "unit")
_THINGS_TOO = ("valve", "chamber", "point", "equipment", "feature")
_ENDINGS = ("id", "no", "number", "num", "nbr", "nr", "ref", "tag", "code")
_IDS = ("id", *(thing + end for end in _ENDINGS for thing in (*_THINGS, *_THINGS_TOO)))
_NAMES = (*_THINGS[:-1], *_THINGS_TOO, "ref", "reference", "code", "tag", "number", "no", "name")
_ROW_KEYS = ("objectid", "objectid1", "oid", "fid", "gid", "ogcfid", "globalid", "guid", "uuid")
# Such as legacyid and compkey. The rest end alike, and name something else.
_LIKE_AN_ID = re.compile(
    r".+(id|ident|identifier|key|no|num|number|nummer|nr|ref|tag)|ident.*|id.+"
)
_NOT_AN_ID = re.compile(r".*(grid|valid|fluid|lid)|(house|street|phone|model|zone|node|pipe).*")
_PLACEHOLDER = re.compile(r"|unknown|unk|na|nan|null|none|nil|tbd|tba|tbc|missing|noid|unassigned")


def point_ids(table: Records, id_column: str | None, context: Context) -> tuple[str, ...]:
    column = _id_column(table, context) if id_column is None else table.column(id_column)
    if column is None:
        return tuple(str(row + 1) for row in range(len(table)))
    words = table.text(column)
    counts, taken = Counter(words), set(words)
    ids, seen = list(words), Counter[str]()
    for row, word in enumerate(words):
        if counts[word] > 1 or _is_placeholder(word):
            seen[word] += 1
            name = f"point~{row + 1}" if _is_placeholder(word) else f"{word}~{seen[word]}"
            while name in taken:
                name += "~"
            taken.add(name)
            ids[row] = name
    if changed := [row for row, word in enumerate(words) if ids[row] != word]:
        context.warn(
            f"{table.name}: repeated or missing ids in {table.header[column]!r} were told apart, "
            f"for {counted(len(changed), 'point')}: "
            + some([f"{words[row] or 'a blank'} is now {ids[row]}" for row in changed])
            + ". The number counts the repeats of an id, or the points if there is none."
        )
    return tuple(ids)


def _id_column(table: Records, context: Context) -> int | None:
    def named(names: Sequence[str]) -> list[int]:
        return [at for name in names if (at := find_column(table, name)) is not None]

    def telling(column: int) -> float:
        """The share of the points that its words could tell apart."""
        return sum(not _is_placeholder(word) for word in set(table.text(column))) / len(table)

    known, keys = named(_IDS), named(_ROW_KEYS)
    # A GIS often adds a column Id that is 0 throughout.
    usable = [at for at in known if telling(at) > 0.5]
    usable += [at for at in known if telling(at) and len(set(table.text(at))) > 1]
    if usable:
        return usable[0]
    alike = [
        at
        for at, heading in enumerate(map(plain_name, table.header))
        if _LIKE_AN_ID.fullmatch(heading) and not _NOT_AN_ID.fullmatch(heading) and at not in keys
    ]
    others = alike + named((*_NAMES, "label"))
    choices = [at for at in others if telling(at) == 1]
    choices += [at for at in others + keys if telling(at) > 0.5] + known
    advice = "To use other ids, name their column with --id-column."
    if not choices:
        context.warn(f"{table.name}: has no ids, so its points are numbered from 1. {advice}")
        return None
    context.warn(f"{table.name}: its points are named by {table.header[choices[0]]!r}. {advice}")
    return choices[0]


def _is_placeholder(word: str) -> bool:
    return bool(_PLACEHOLDER.fullmatch(re.sub(r"[\W_]", "", word.casefold())))
