"""What each column of a sheet is, in a long table or a wide one."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence

import attrs

from sensorctl._errors import InputError
from sensorctl._wording import some
from sensorctl.tables._dated.timing import one_time
from sensorctl.tables._dated.units import QUANTITY_WORDS, VALUE_WORDS, has_word, split_unit
from sensorctl.tables._numbers import is_number
from sensorctl.tables._words import fold

_SENSORS = re.compile(
    r"(node|junction|sensor|site|logger|location|tag|var|variable|point|item|entity|station|device"
    r"|channel|link|meter)(id|name|path|no|ref)?|id|name|messstelle|capteur"
)
_QUALITY = (
    "quality|qual|qc|validity|valid|status|flags?|questionable|qualit[aä]t|qualit[eé]|calidad"
    r"|(?<![^\W\d_])(?:is.?)?(?:not.?)?(?:good|ok|(?:in)?valid|bad|suspect)\W*$"
)
_REMARKS = re.compile(r"(note|comment|remark|description)s?|#|no\.?|nr\.?|index|rec(ord)?|rn|row|")
UNIT_HEADINGS = (
    "unit|(eng|engineering)?units?|uom|eu|units?ofmeasure(ment)?|einheit|unit[eé]|unidad"
)
QUANTITY_HEADINGS = "quantity|parameter|measure|(sensor|measurement|signal)?type|variable|kind"


@attrs.frozen
class Column:
    """A column of readings, with the columns that say when, how good, of what and in what unit.

    `above` and `below` are its cells in the other rows of the header. An alarm log has no `values`.
    """

    heading: str
    values: int | None
    stamps: tuple[int, ...]
    quality: int | None = None
    sensor: int | None = None
    unit: int | None = None
    quantity: int | None = None
    above: tuple[str, ...] = ()
    below: tuple[str, ...] = ()


class Roles:
    """Takes columns from those that are `free`, as their headings and cells show what they are."""

    def __init__(
        self,
        header: Sequence[str],
        free: list[int],
        rows: list[tuple[str, ...]],
        is_id: Callable[[str], bool],
        name: str,
    ) -> None:
        self.free = free
        self._header, self._rows, self._is_id, self._name = header, rows, is_id, name

    def _take(self, fits: Callable[[str], object]) -> int | None:
        found = [at for at in self.free if fits(self._header[at])]
        found = [at for at in found if not self._is_id(self._header[at])]
        if found:
            self.free.remove(found[0])
        return found[0] if found else None

    def sensor(self) -> int | None:
        """The column that names each row's sensor, if the table is long."""
        if sum(self._is_id(self._header[at]) for at in self.free):
            return None
        cells = {at: {row[at] for row in self._rows} - {""} for at in self.free}
        headed = [at for at in self.free if _SENSORS.fullmatch(fold(self._header[at]).rstrip("#."))]
        known = [at for at in self.free if any(map(self._is_id, cells[at]))]
        worded = [at for at in self.free if not all(map(is_number, cells[at]))]
        unheaded = [
            at
            for at in known
            if at in worded
            or (
                len(self.free) == 2
                and at == self.free[0]
                and all(map(self._is_id, cells[at]))
                and not has_word(f"{QUANTITY_WORDS}|{VALUE_WORDS}", self._header[at])
            )
        ]
        ranked = sorted(headed, key=lambda at: (at not in worded, at not in known)) or unheaded
        if ranked:
            ranked.sort(key=lambda at: not (cells[at] and all(map(self._is_id, cells[at]))))
            self.free.remove(ranked[0])
        return ranked[0] if ranked else None

    def long(self, sensor: int, stamps: tuple[int, ...], expect: str) -> list[Column]:
        unit = self._take(lambda text: re.fullmatch(UNIT_HEADINGS, fold(text)))
        quantity = self._take(lambda text: re.fullmatch(QUANTITY_HEADINGS, fold(text)))
        quality = self._take(lambda text: has_word("opc", text) or "opcq" in fold(text))
        if quality is None:
            quality = self._take(
                lambda text: has_word(_QUALITY, text) and not has_word("detail", text)
            )
        values: list[int | None] = []
        remarks: list[int] = []
        while (at := self._take(lambda text: has_word(QUANTITY_WORDS, text))) is not None:
            values.append(at)
        valued = any(has_word(VALUE_WORDS, self._header[at]) for at in self.free)
        if expect != "alarm" and len(values) + (valued and expect == "pressure") > 1:
            # Beside readings, an alarm is a remark.
            remarks = [at for at in values if at and has_word("alarms?", self._header[at])]
            values = [at for at in values if at not in remarks]
        for fits in (lambda text: has_word(VALUE_WORDS, text), lambda text: split_unit(text)[1]):
            if not values and (at := self._take(fits)) is not None:
                values = [at]
        if not values and len(self.free) == 1 and expect != "concentration":
            values = [self.free.pop()]
        if not values and expect == "alarm":
            values, quality = [quality], None
        self.free += remarks
        if not values:
            raise InputError(
                f"{self._name}: has no column 'reading'. It needs a column 'pressure', 'head', "
                f"'flow' or 'value', and has {some(self._header)}"
            )
        return [
            Column(
                "" if at is None else self._header[at], at, stamps, quality, sensor, unit, quantity
            )
            for at in values
        ]

    def wide(self, stamps: list[int], named_elsewhere: list[bool]) -> list[Column]:
        """Each column has the times to its left, and the quality that names it or follows it."""
        header = self._header
        unit = self._take(lambda text: re.fullmatch(UNIT_HEADINGS, fold(text)))
        qualities = []
        while (at := self._take(lambda text: has_word(_QUALITY, text))) is not None:
            qualities.append(at)
        values = [
            at
            for at in self.free
            if self._is_id(header[at])
            or named_elsewhere[at]
            or not _REMARKS.fullmatch(fold(header[at]))
        ]
        for at in self.free:
            beyond = not header[at] and at > max(values, default=at)
            if beyond and any(is_number(row[at]) for row in self._rows):
                raise InputError(
                    f"{self._name}: column {at + 1} has numbers but no heading. Put quotes round "
                    "any cell that holds the separator, such as a decimal comma"
                )
        self.free = [at for at in self.free if at not in values]
        columns, times = [], {}
        for at in values:
            left = max((each for each in stamps if each < at), default=stamps[0])
            since = max((each for each in values if each < left), default=-1)
            if left not in times:
                shared = not any(values[0] < each < values[-1] for each in stamps)
                own = [each for each in stamps if shared or since < each <= left]
                own = stamps if left > at else own
                times[left] = one_time(own, header, self._rows)
            quality = self._quality(at, qualities, values)
            columns.append(Column(header[at], at, times[left], quality, unit=unit))
        self.free += [at for at in qualities if all(each.quality != at for each in columns)]
        return columns

    def _quality(self, column: int, qualities: list[int], values: list[int]) -> int | None:
        def owner(at: int) -> str:
            return re.sub(
                rf"(?i)(?:tag|opc|data|value)?.?(?:{_QUALITY})(?:.?code)?", "", self._header[at]
            ).strip(" ._-:()[]")

        for at in qualities:
            if owner(at) and re.match(rf"{re.escape(owner(at))}(?![^\W_])", self._header[column]):
                return at
        bare = [at for at in qualities if not owner(at)]
        if len(bare) == 1 and not values[0] < bare[0] < values[-1]:
            return bare[0]
        following = min((at for at in values if at > column), default=len(self._header))
        return next((at for at in bare if column < at < following), None)
