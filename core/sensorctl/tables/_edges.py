"""Whether a matrix's first row is a header, and whether its first column holds labels."""

from __future__ import annotations

from collections.abc import Sequence

from sensorctl._protocols.context import Context
from sensorctl._protocols.errors import InputError
from sensorctl._wording import some
from sensorctl.tables._grid import Grid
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


class _Edge:
    """The first row, or the first column. Its `cells` leave out the corner that the two share."""

    def __init__(self, grid: Grid, name: str, binary: bool) -> None:
        self.grid, self.name, self.binary = grid, name, binary
        self.codes = grid.codes if name == "row" else grid.codes.T
        self.corner, self.cells = grid.cell(0, 0), grid.spell(self.codes[0, 1:])
        names = sum(is_text(cell) and not is_missing(cell) for cell in self.cells)
        self.is_names = 2 * names > len(self.cells)
        self.odd = sum(truth(cell) is None for cell in self.cells) if binary else names

    def owns_corner(self) -> bool:
        """Whether the corner is like this edge's ids, as `s1` is like `s2` and `s3`."""
        return "9" in shape(self.corner) and shape(self.corner) in shapes(self.cells)

    def is_ids(self, other: _Edge) -> bool:
        """Whether the cells that cannot be values are ids, rather than slips among values."""
        if self.is_names or not self.odd:
            return self.is_names
        if self.binary:
            inner = self.grid.spell(self.codes[1:_SAMPLE, 1:_SAMPLE].ravel())
            if 2 * sum(truth(cell) is None for cell in inner) > len(inner):
                return False
            if 2 * self.odd > len(self.cells) or counts_up((self.corner, *self.cells)):
                return True
        if (other.is_names and other.owns_corner()) or not could_be_ids(self.cells):
            return False
        if not self.corner or is_text(self.corner):
            return True
        value = self.binary and truth(self.corner) is not None
        return not value and could_be_ids((self.corner, *self.cells))

    def is_doubtful(self) -> bool:
        """Whether, though taken for ids, half of it could be values."""
        cells = (self.corner, *self.cells)
        if self.is_names or not self.corner or counts_up(cells):
            return False
        return not self.binary or 2 * sum(truth(cell) is None for cell in cells) <= len(cells)

    def stands_out(self) -> bool:
        """Whether it is like ids in a way that none of the next few rows, or columns, is."""
        inner = [self.grid.spell(codes) for codes in self.codes[1:_SAMPLE, 1:]]
        if not inner or not could_be_ids(self.cells):
            return False
        if not any(map(could_be_ids, inner)):
            return True
        return len(self.cells) > 3 and _rises(self.cells) and not any(map(_rises, inner))


def _rises(cells: Sequence[str]) -> bool:
    keys = [(len(cell), cell) for cell in cells]
    return could_be_ids(cells) and keys == sorted(keys)


def find_edges(grid: Grid, context: Context, *, binary: bool) -> tuple[bool, bool]:
    """Whether there is a header, and whether there are row labels. `binary` is for 0/1 values."""
    top, side = _Edge(grid, "row", binary), _Edge(grid, "column", binary)
    corner = top.corner
    if grid.header is not False and names_ids(corner):
        return True, grid.width > 1
    header = top.is_ids(side) if grid.header is None else grid.header
    labels = side.is_ids(top) if grid.labels is None else grid.labels
    if header and grid.labels is None and not side.is_names and top.owns_corner():
        labels = False  # the corner is one more site, so what is odd below it is a slip
    if header and grid.header is None and top.is_doubtful():
        _say(top, context, ids=True)
    if labels and grid.labels is None and (side.is_doubtful() or not (header or side.is_names)):
        _say(side, context, ids=True)
    if grid.header is False or (header and labels):
        return header, labels
    if header:
        return True, _corner_heads(corner, top, side, context)
    if labels:
        return _corner_heads(corner, side, top, context), True
    return _among_numbers(corner, top, side, context)


def _corner_heads(corner: str, known: _Edge, edge: _Edge, context: Context) -> bool:
    """One edge is ids. Is the corner one more of them, or a heading for ids in the other edge?"""
    if not edge.cells or not could_be_ids(edge.cells):
        return False
    if not corner:
        return True
    if not is_text(corner) or known.owns_corner():
        if not edge.binary and len(edge.cells) > 2 and counts_up(edge.cells):
            _say(edge, context, ids=False)
        return False
    if all("9" in shape(cell) for cell in known.cells) and "9" not in shape(corner):
        # The corner is the one word among numbered ids.
        if edge.binary and not (len(edge.cells) > 1 and counts_up(edge.cells)):
            return False
        return _ids_or_refuse(edge, context)
    if len(edge.cells) > 2 and (edge.stands_out() or counts_up(edge.cells)):
        ids = len(edge.cells) >= (5 if counts_up(edge.cells) else _BEYOND_CHANCE)
        _say(edge, context, ids=ids)
        return ids
    return False


def _ids_or_refuse(edge: _Edge, context: Context) -> bool:
    """Whole numbers that follow a word are likely ids if they rise, or stand out."""
    if not (_rises(edge.cells) or edge.stands_out()):
        raise InputError(
            f"{edge.grid.place(0, 0)}: the first {edge.name} "
            f"({some((edge.corner, *edge.cells), 4)}) could be ids or values. If it is ids, write "
            f"'event' in this cell; if not, give one of its numbers a decimal: {edge.cells[0]}.0"
        )
    _say(edge, context, ids=True)
    return True


def _among_numbers(corner: str, top: _Edge, side: _Edge, context: Context) -> tuple[bool, bool]:
    """Neither edge is ids for certain."""
    grid = top.grid
    both = could_be_ids(top.cells) and could_be_ids(side.cells) and top.cells and side.cells
    if is_text(corner) and not is_missing(corner):
        if len(grid) == 1 or grid.width == 1:
            return grid.width == 1, grid.width > 1
        if not could_be_ids(top.cells):
            return False, could_be_ids(side.cells)
        return True, bool(both) and _ids_or_refuse(side, context)
    if not corner and both:
        ids = (counts_up(top.cells) and counts_up(side.cells)) or not _has_gaps(grid)
        ids = ids or top.stands_out() or min(len(top.cells), len(side.cells)) >= 3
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
    if edge.binary or len(cells) < 3 or not (edge.stands_out() or counts_up(cells)):
        return False
    if counts_up(cells):
        ids = edge.stands_out() or len(cells) > 4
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
