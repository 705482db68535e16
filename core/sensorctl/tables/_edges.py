"""Whether a matrix's first row is a header, and whether its first column holds labels."""

from __future__ import annotations

from collections.abc import Sequence

import attrs

from sensorctl._context import Context
from sensorctl._errors import InputError
from sensorctl._wording import some
from sensorctl.tables._grid import Codes, Grid
from sensorctl.tables._words import (
    could_be_ids,
    counts_up,
    is_missing,
    is_text,
    names_ids,
    shape,
    shapes,
    truth,
)

_SAMPLE = 20
_BEYOND_CHANCE = 8  # this many different whole numbers, where no other row has them, are ids
_MARK_IDS = "start the header with a cell such as 'event', above a column of row labels"


@attrs.frozen
class _Edge:
    """The first row, or the first column, bar the corner that they share."""

    grid: Grid
    codes: Codes
    name: str
    binary: bool
    cells: tuple[str, ...] = attrs.field(
        default=attrs.Factory(lambda self: self.grid.spell(self.codes[0, 1:]), takes_self=True)
    )

    @property
    def has_names(self) -> bool:
        """Whether it holds text that is ids, rather than a slip among values."""
        text = [cell for cell in self.cells if is_text(cell) and not is_missing(cell)]
        return 2 * len(text) > len(self.cells) or (bool(text) and could_be_ids(self.cells))

    @property
    def cannot_be_values(self) -> bool:
        """Whether it is ids for certain. Over 0 and 1, any other numbers are."""
        if self.has_names or not self.binary:
            return self.has_names
        others = sum(truth(cell) is None for cell in self.cells)
        if 2 * others > len(self.cells) and self._values_follow:
            return True
        return others > 0 and could_be_ids(self.cells) and self._values_follow

    @property
    def _values_follow(self) -> bool:
        inner = self.grid.spell(self.codes[1:_SAMPLE, 1:_SAMPLE].ravel())
        return 2 * sum(truth(cell) is None for cell in inner) <= len(inner)

    @property
    def stands_out(self) -> bool:
        """Whether it could be ids and none of the next few rows, or columns, could."""
        inner = [self.grid.spell(codes) for codes in self.codes[1:_SAMPLE, 1:]]
        return bool(inner) and could_be_ids(self.cells) and not any(map(could_be_ids, inner))


def find_edges(grid: Grid, context: Context, *, binary: bool) -> tuple[bool, bool]:
    """Whether there is a header, and whether there are row labels. `binary` is for 0/1 values."""
    top = _Edge(grid, grid.codes, "row", binary)
    side = _Edge(grid, grid.codes.T, "column", binary)
    corner = grid.cell(0, 0)
    header = top.cannot_be_values if grid.header is None else grid.header
    labels = side.cannot_be_values if grid.labels is None else grid.labels
    if grid.header is False:
        return False, labels or (grid.labels is None and is_text(corner) and len(grid) == 1)
    if grid.labels is None and names_ids(corner):
        return True, grid.width > 1
    if header and labels:
        if not side.has_names and grid.labels is None and shape(corner) in shapes(top.cells):
            if corner.isdigit() or counts_up([corner.lstrip("sS"), *_digits(top.cells)]):
                return True, False  # the corner is one more site, so the odd cell is a fault
            _say(side, context, ids=True)
        return True, True
    if header or labels:
        known, open_edge = (top, side) if header else (side, top)
        other = _corner_heads(corner, known, open_edge, context)
        if binary and not header and not side.has_names and not other:
            _say(side, context, ids=True)
        return (True, other) if header else (other, True)
    return _among_numbers(corner, top, side, context)


def _digits(cells: Sequence[str]) -> list[str]:
    return ["".join(filter(str.isdigit, cell)) for cell in cells]


def _corner_heads(corner: str, known: _Edge, edge: _Edge, context: Context) -> bool:
    """One edge is ids. Is the corner one more of them, or a heading for ids in the other edge?"""
    if not edge.cells or not could_be_ids(edge.cells):
        return False
    if not corner:
        return True
    kinds = shapes(known.cells)
    if shape(corner) in kinds or not is_text(corner):
        if not edge.binary and len(edge.cells) >= 3 and counts_up(edge.cells):
            ids = "9" not in shape(corner) and (edge.stands_out or len(edge.cells) > 4)
            _say(edge, context, ids=ids)
            return ids
        return False
    if edge.binary:
        return False
    if "9" not in shape(corner) and all("9" in kind for kind in kinds):
        _say(edge, context, ids=True)
        return True
    if edge.stands_out or counts_up(edge.cells):
        raise InputError(
            f"{edge.grid.place(0, 0)}: the first {edge.name} ({some((corner, *edge.cells), 4)}) "
            f"could be ids or values. If it is ids, write 'event' in this cell; if not, "
            f"write one of its numbers with a decimal, as in {edge.cells[0]}.0"
        )
    return False


def _among_numbers(corner: str, top: _Edge, side: _Edge, context: Context) -> tuple[bool, bool]:
    """Neither edge is ids for certain."""
    grid = top.grid
    both = could_be_ids(top.cells) and could_be_ids(side.cells) and top.cells and side.cells
    if is_text(corner) and not is_missing(corner):
        if len(grid) == 1 or grid.width == 1:
            return grid.width == 1, grid.width > 1
        if not could_be_ids(top.cells):
            return False, could_be_ids(side.cells)
        if both:
            _say(side, context, ids=True)
        return True, bool(both)
    if not corner and both:
        ids = (counts_up(top.cells) and counts_up(side.cells)) or not _has_gaps(grid)
        ids = ids or top.stands_out or min(len(top.cells), len(side.cells)) >= 3
        if not (ids and counts_up(side.cells)):
            _say(top, context, ids=ids)
        return ids, ids
    header = _numbers_are_ids(corner, top, context)
    return header, not header and _numbers_are_ids(corner, side, context)


def _has_gaps(grid: Grid) -> bool:
    return not grid.codes[1:, 1:].all()


def _numbers_are_ids(corner: str, edge: _Edge, context: Context) -> bool:
    cells = (corner, *edge.cells)
    if len(edge.codes) < 2 or not could_be_ids(cells) or is_missing(corner):
        return False
    if edge.binary:
        ids = truth(corner) is None and edge.name == "row"
        if ids:
            _say(edge, context, ids=True)
        return ids
    if len(cells) < 3 or not (edge.stands_out or counts_up(cells)):
        return False
    if counts_up(cells):
        ids = edge.stands_out or len(cells) > 4
    else:
        ids = len(cells) >= _BEYOND_CHANCE and len(edge.codes) > 3
    _say(edge, context, ids=ids)
    return ids


def _say(edge: _Edge, context: Context, *, ids: bool) -> None:
    cells = some([cell or "(empty)" for cell in (edge.grid.cell(0, 0), *edge.cells)], 4)
    taken = "ids, not values" if ids else "values, not ids"
    context.warn(
        f"{edge.grid.name}: the first {edge.name} ({cells}) was read as {taken}. "
        f"To leave no doubt, {_MARK_IDS}."
    )
