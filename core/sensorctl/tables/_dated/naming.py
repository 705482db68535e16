"""Which node or link a series belongs to, what it measures, and in what unit."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence

import attrs

from sensorctl._errors import InputError
from sensorctl._protocols.context import Context
from sensorctl._wording import some, suggestion
from sensorctl.tables._cells import quoted
from sensorctl.tables._dated.readings import Elements
from sensorctl.tables._dated.series import Label
from sensorctl.tables._dated.tags import Tag
from sensorctl.tables._dated.units import (
    QUANTITY_WORDS,
    RATE,
    VALUE_WORDS,
    Unit,
    bracketed,
    has_word,
    quantity_in,
    split_unit,
    unit_named,
)

_EXTREMES = "min|max|minimum|maximum|std|stdev|sd|count"
_FILLERS = f"{QUANTITY_WORDS}|{VALUE_WORDS}|{_EXTREMES}|avg|average|mean|smp|abs|absolute|gauge"
_AROUND = (
    re.compile(rf"^(?:{_FILLERS}|p|q|node|junction|tank|pipe|link|at|in)[\W_]+", re.IGNORECASE),
    re.compile(rf"(?:^|[\W_]+)(?:{_FILLERS})\W*$", re.IGNORECASE),
)
_HOUSEKEEPING = r"batt\w*|volt\w*|p?temp\w*|rssi|signal|humidity|coupler|host|stopped|end of file"


@attrs.frozen
class Channel:
    """`quantity` is None for a pressure, head or level that must be told from its values.

    `extreme` marks an interval's least or most. `elevation` is the logger's own, if it is given.
    """

    sensor: str
    quantity: str | None
    unit: Unit | None
    absolute: bool = False
    extreme: bool = False
    elevation: float | None = None


class Unknown(Exception):
    """A series names nothing in the model."""


class Names:
    """`expect` is what a node's sensor reads if nothing says. If `lenient`, a node beats a link."""

    def __init__(
        self, elements: Elements, tags: dict[str, Tag], expect: str, lenient: bool, context: Context
    ) -> None:
        self._elements, self._tags, self._context = elements, tags, context
        self._expect, self._lenient = expect, lenient
        self._nodes, self._links = _index(elements.node_ids), _index(elements.link_ids)

    def is_id(self, text: str) -> bool:
        return any(text.casefold() in known for known in (self._tags, self._nodes, self._links))

    def channel(
        self, label: Label, titles: Sequence[str], notes: Sequence[str], where: str
    ) -> Channel | None:
        """None for what is of no use, such as a battery's voltage. Raises Unknown."""
        column = label.column
        written = label.sensor or column.heading
        name, rest = self._name(written, where)
        said = [
            label.unit,
            label.quantity,
            rest,
            *column.below,
            column.heading * bool(label.sensor),
        ]
        if name is None and not label.sensor:
            # Under a heading such as `Pressure`, the sensor is named by another row, or the sheet.
            others = [*column.below, *column.above, *(() if _bare(written) else (*titles, *notes))]
            name, more = next(
                (found for text in others if (found := self._name(text, where))[0]), (None, "")
            )
            said.append(more)
        tag = self._tags.get((name or "").casefold(), Tag(name or ""))
        unit = tag.unit or next(filter(None, (split_unit(text)[1] for text in said)), None)
        quantity = tag.quantity or next(filter(None, map(quantity_in, said)), None)
        housekeeping = quantity is None and any(has_word(_HOUSEKEEPING, text) for text in said)
        if housekeeping or (unit and unit.measures == "other") or (name and not tag.id):
            return None
        if name is None:
            raise Unknown(written)
        if unit is None:
            parts = (part for text in said for part in (*bracketed(text), *RATE.findall(text)))
            _refuse_unknown_unit([label.unit, *parts], written, where)
        around = [*column.above, *titles, *notes]
        if unit is None:
            stated = (
                split_unit(text)[1]
                for text in around
                if quantity_in(text) or has_word("units?", text) or text in column.above
            )
            unit = next(
                (each for each in stated if each and self._suits(each, tag.id, quantity)), None
            )
        if unit and unit.measures in ("flow", "concentration", "head"):
            if quantity not in (None, unit.measures) and {quantity, unit.measures} - {
                "head",
                "level",
                "pressure",
            }:
                raise InputError(
                    f"{where}: {quoted(written)} is a {quantity}, but {unit.name!r} is not a unit "
                    f"of {quantity}"
                )
            quantity = unit.measures
        elif unit and quantity in ("flow", "concentration"):
            raise InputError(
                f"{where}: {quoted(written)} is a {quantity}, but {unit.name!r} is not a unit of "
                f"{quantity}"
            )
        hinted = next(filter(None, map(quantity_in, around)), None)
        sensor, quantity = self._element(tag.id, quantity, unit, hinted, where)
        absolute = bool(unit and unit.absolute) or any(
            has_word("abs|absolute", text) for text in said
        )
        extreme = any(has_word(_EXTREMES, re.sub(r"/min", "", text)) for text in said)
        return Channel(sensor, quantity, unit, absolute, extreme, tag.elevation)

    def _suits(self, unit: Unit, name: str, quantity: str | None) -> bool:
        """Whether a unit in a title can be meant for this sensor."""
        if unit.measures == "flow":
            return name.casefold() in self._links and quantity in (None, "flow")
        tank = name in self._elements.tanks and unit.measures == "pressure"
        return (
            name.casefold() in self._nodes
            and quantity != "flow"
            and unit.measures != "other"
            and not tank
        )

    def _name(self, text: str, where: str) -> tuple[str | None, str]:
        """The tag or id in a text, and the rest of the text."""
        stripped, before = text, None
        for candidate in (text, split_unit(text)[0], re.sub(r"\s*[(\[\uff08].*", "", text)):
            stripped, before = candidate.strip(), None
            while stripped != before:
                for pattern in _AROUND:
                    if self.is_id(stripped):
                        return stripped, text.replace(stripped, " ", 1).strip()
                    before, stripped = stripped, pattern.sub("", stripped).strip()
                    if stripped != before:
                        break
        # A bare number inside a heading is more often a serial number than an id.
        labelled = re.findall(
            r"(?i)\b(?:lbl|label|node|junction|id|tag)\b\W+([^\s,;()\[\]]+)", text
        )
        words = [
            word
            for word in re.split(r"[\s,;:()\[\]]+", text)
            if re.search(r"\d", word) and not word.isdigit()
        ]
        found = set(filter(self.is_id, labelled)) or set(filter(self.is_id, words))
        if len(found) != 1:
            return None, text
        if not labelled:
            self._context.warn(f"{where}: {quoted(text)} was taken to be {min(found)}.")
        return min(found), text.replace(min(found), " ")

    def _element(
        self, name: str, quantity: str | None, unit: Unit | None, hinted: str | None, where: str
    ) -> tuple[str, str | None]:
        nodes, links = (known.get(name.casefold(), []) for known in (self._nodes, self._links))
        if quantity is None and unit is None:
            exact = name in nodes, name in links
            if (
                nodes
                and links
                and hinted is None
                and exact[0] == exact[1]
                and self._expect == "pressure"
            ):
                cause = f"{where}: {name!r} is both a node and a link"
                advice = f"Give a unit, as in '{name} (m)' or '{name} (L/s)', or use --tags"
                if not self._lenient:
                    raise InputError(f"{cause}, so it could be a pressure or a flow. {advice}")
                self._context.warn(
                    f"{where}: ids that are both a node and a link were taken as nodes. For a "
                    "flow, give its unit, as in '10 (L/s)'."
                )
            elif links and (not nodes or hinted == "flow" or exact == (False, True)):
                quantity = "flow"
            elif hinted == "concentration":
                quantity = hinted
        found, kind = (links, "link") if quantity == "flow" else (nodes, "node")
        if not found:
            what = f"{unit.name!r} is not a unit of" if unit else f"it has no {quantity}, only a"
            other = ("node", "pressure") if nodes else ("link", "flow")
            raise InputError(f"{where}: {name!r} is a {other[0]}, and {what} {other[1]}")
        if name not in found and len(found) > 1:
            raise InputError(
                f"{where}: {name!r} could be the {kind} {' or '.join(map(repr, found))}. "
                "Write it in the same letter case"
            )
        return name if name in found else found[0], quantity

    def unknown(self, names: list[str], where: str) -> InputError:
        ids = [*self._elements.node_ids, *self._elements.link_ids]
        first = split_unit(names[0])[0] or names[0]
        others = f" Also unknown: {some([quoted(name) for name in names[1:]], 5)}." * (
            len(names) > 1
        )
        tag = f'"{names[0][:80]}"' if "," in names[0] else names[0][:80]
        return InputError(
            f"{where}: there is no node {quoted(first)}, nor such a link."
            f"{suggestion(first[:80], ids[:20_000])}{others} If these are tags, give --tags FILE "
            f"with a line for each, and an empty id for any that is of no use:\n"
            f"tag,id\n{tag},{ids[0]}"
        )


def _index(ids: Sequence[str]) -> dict[str, list[str]]:
    index = defaultdict(list)
    for name in ids:
        index[name.casefold()].append(name)
    return dict(index)


def _bare(text: str) -> str:
    """What is left of a heading without its quantity, unit and remarks."""
    text = re.sub(r"[(\[].*", "", split_unit(text)[0])
    return re.sub(rf"(?i)(?<![^\W_])(?:{_FILLERS}|water|tank|rate)(?![^\W_])|[\W_]", "", text)


def _refuse_unknown_unit(texts: list[str], written: str, where: str) -> None:
    for text in texts:
        short = re.fullmatch(r"[^\s\d:-][^\s:]{0,9}", text) and not unit_named(text)
        if RATE.search(text) or (short and not has_word(_FILLERS, text)):
            raise InputError(
                f"{where}: in {quoted(written)}, the unit {text!r} is unknown. Give one such as m, "
                "bar, psi, L/s or mg/L, there or in --tags"
            )
