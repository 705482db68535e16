"""Whether a matrix's first row is a header, and whether its first column holds labels."""

from __future__ import annotations

from collections.abc import Sequence

from sensorctl._errors import InputError
from sensorctl._protocols.context import Context
from sensorctl._wording import some
from sensorctl.tables._grid import Grid
from sensorctl.tables._words import (
    could_be_ids,
    counts_up,
    is_missing,
    is_name,
    is_text,
    names_ids,
    shape,
    shapes,
    truth,
)

_SAMPLE = 20
_BEYOND_CHANCE = 8  # this many different whole numbers, where no other row has them, are ids


class _Edge:
    """The first row, or the first column. Its `cells` leave out the corner that the two share."""

    def __init__(self, grid: Grid, name: str, binary: bool, context: Context) -> None:
        self.grid, self.name, self.binary, self.context = grid, name, binary, context
        self.codes = grid.codes if name == "row" else grid.codes.T
        self.corner, self.cells = grid.cell(0, 0), grid.spell(self.codes[0, 1:])
        names = sum(map(is_name, self.cells))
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

    def report(self, *, ids: bool) -> bool:
        """Say how a doubtful edge was read, and return that."""
        cells = some([cell or "(empty)" for cell in (self.corner, *self.cells)], 4)
        taken = "ids, not values" if ids else "values, not ids"
        self.context.warn(
            f"{self.grid.name}: the first {self.name} ({cells}) was read as {taken}. To leave no "
            "doubt, start the header with a cell such as 'event', above a column of row labels."
        )
        return ids


def _rises(cells: Sequence[str]) -> bool:
    keys = [(len(cell), cell) for cell in cells]
    return could_be_ids(cells) and keys == sorted(keys)


def find_edges(grid: Grid, context: Context, *, binary: bool) -> tuple[bool, bool]:
    """Whether there is a header, and whether there are row labels. `binary` is for 0/1 values."""
    top, side = (_Edge(grid, name, binary, context) for name in ("row", "column"))
    if grid.header is not False and names_ids(top.corner):
        return True, grid.width > 1
    header = top.is_ids(side) if grid.header is None else grid.header
    labels = side.is_ids(top) if grid.labels is None else grid.labels
    if header and grid.labels is None and not side.is_names and top.owns_corner():
        labels = False  # the corner is one more site, so what is odd below it is a slip
    if header and grid.header is None and top.is_doubtful():
        top.report(ids=True)
    if labels and grid.labels is None and (side.is_doubtful() or not (header or side.is_names)):
        side.report(ids=True)
    if grid.header is False or (header and labels):
        return header, labels
    if header:
        return True, _corner_heads(top, side)
    if labels:
        return _corner_heads(side, top), True
    return _among_numbers(top, side)


def _corner_heads(known: _Edge, edge: _Edge) -> bool:
    """One edge is ids. Is the corner one more of them, or a heading for ids in the other edge?"""
    corner = edge.corner
    if not edge.cells or not could_be_ids(edge.cells):
        return False
    if not corner:
        return True
    if not is_text(corner) or known.owns_corner():
        if not edge.binary and len(edge.cells) > 2 and counts_up(edge.cells):
            edge.report(ids=False)
        return False
    if all("9" in shape(cell) for cell in known.cells) and "9" not in shape(corner):
        # The corner is the one word among numbered ids.
        if edge.binary and not (len(edge.cells) > 1 and counts_up(edge.cells)):
            return False
        return _ids_or_refuse(edge)
    if len(edge.cells) > 2 and (edge.stands_out() or counts_up(edge.cells)):
        return edge.report(ids=len(edge.cells) >= (5 if counts_up(edge.cells) else _BEYOND_CHANCE))
    return False


def _ids_or_refuse(edge: _Edge) -> bool:
    """Whole numbers that follow a word are likely ids if they rise, or stand out."""
    if not (_rises(edge.cells) or edge.stands_out()):
        raise InputError(
            f"{edge.grid.place(0, 0)}: the first {edge.name} "
            f"({some((edge.corner, *edge.cells), 4)}) could be ids or values. If it is ids, write "
            f"'event' in this cell; if not, give one of its numbers a decimal: {edge.cells[0]}.0"
        )
    return edge.report(ids=True)


def _among_numbers(top: _Edge, side: _Edge) -> tuple[bool, bool]:
    """Neither edge is ids for certain."""
    grid, corner = top.grid, top.corner
    both = could_be_ids(top.cells) and could_be_ids(side.cells) and top.cells and side.cells
    if is_name(corner):
        if len(grid) == 1 or grid.width == 1:
            return grid.width == 1, grid.width > 1
        if not could_be_ids(top.cells):
            return False, could_be_ids(side.cells)
        return True, bool(both) and _ids_or_refuse(side)
    if not corner and both:
        ids = (counts_up(top.cells) and counts_up(side.cells)) or bool(grid.codes[1:, 1:].all())
        ids = ids or top.stands_out() or min(len(top.cells), len(side.cells)) >= 3
        if not (ids and counts_up(side.cells)):
            top.report(ids=ids)
        return ids, ids
    header = _numbers_are_ids(top)
    return header, not header and _numbers_are_ids(side)


def _numbers_are_ids(edge: _Edge) -> bool:
    cells = (edge.corner, *edge.cells)
    if edge.binary or len(edge.codes) < 2 or len(cells) < 3 or is_missing(edge.corner):
        return False
    if counts_up(cells):
        return edge.report(ids=edge.stands_out() or len(cells) > 4)
    many = len(cells) >= _BEYOND_CHANCE and len(edge.codes) > 3
    return could_be_ids(cells) and edge.stands_out() and edge.report(ids=many)
