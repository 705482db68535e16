"""Finding the table among titles, notes, totals and empty rows."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Sequence

import attrs
import numpy as np

from sensorctl._errors import InputError
from sensorctl._protocols.arrays import BoolArray
from sensorctl._protocols.context import Context
from sensorctl._wording import counted
from sensorctl.tables._cells import quoted
from sensorctl.tables._grid import EMPTY, Grid
from sensorctl.tables._words import fold, is_name, is_text, is_total, names_ids, shape, shapes

_MOST_TITLES = 30


def find_table(grid: Grid, context: Context, expect: Iterable[str] = ()) -> Grid:
    """The rows and columns that hold the table. `expect` holds names that mark its header."""
    if grid.origin == "python":
        return _rectangular(_keep(grid, np.full(len(grid), grid.width > 0)))
    names = {fold(name) for name in expect}
    grid = _trim_columns(_keep(grid, grid.used()))
    grid = _trim_columns(_without_comments(grid, context))
    if titles := _count_titles(grid, names):
        context.warn(
            f"{grid.name}: skipped {counted(titles, 'title row')} above the table, "
            f"from {_beginning(grid, 0)}."
        )
    grid = _without_repeated_header(_without_footer(grid[titles:], context), names)
    return _rectangular(_with_corner(_trim_columns(grid)))


def _keep(grid: Grid, rows: BoolArray) -> Grid:
    if not rows.any():
        raise InputError(f"{grid.name}: is empty")
    return grid if rows.all() else grid[rows]


def _trim_columns(grid: Grid) -> Grid:
    used = np.flatnonzero(grid.used(0))
    return grid[:, used[0] : used[-1] + 1]


def _filled(grid: Grid, row: int) -> tuple[str, ...]:
    return grid.spell(grid.codes[row][grid.codes[row] != EMPTY])


def _beginning(grid: Grid, row: int) -> str:
    return f"{quoted(_filled(grid, row)[0])} on {grid.position(row)}"


def _without_comments(grid: Grid, context: Context) -> Grid:
    """Drops rows that start with `# `, bar a header that is marked so, as numpy writes it."""
    starts = grid[:, :1].distinct().tolist()
    marked = [code for code in starts if grid.words[code][:2] in ("#", "# ")]
    comments = np.isin(grid.codes[:, 0], marked)
    first = int(comments.argmin())
    if first and grid.width > 1:
        above, below = _filled(grid, first - 1), _filled(grid, first)
        start = above[0].removeprefix("#").strip()
        if start and len(above) == grid.widths[first] > 1 and not all(map(is_text, below)):
            words = list(grid.words)
            words[grid.codes[first - 1, 0]] = start
            grid, comments[first - 1] = attrs.evolve(grid, words=words), False
        elif not start and len(above) == grid.widths[first]:
            comments[first - 1] = False  # `#` heads a column of row numbers
    if (full := comments & grid.codes[:, -1].astype(bool)).any() and grid.width > 2:
        context.warn(f"{grid.name}: skipped {_beginning(grid, int(full.argmax()))} as a comment.")
    return _keep(grid, ~comments)


def _count_titles(grid: Grid, expect: set[str]) -> int:
    head = [_filled(grid, row) for row in range(min(len(grid), _MOST_TITLES + 20))]
    fullest = max(map(len, head))
    # A title starts with text, so the table cannot start below a row that does not.
    last = min(len(head) - 1, _MOST_TITLES)
    last = next((row for row in range(last) if not _could_be_title(head[row])), last)
    wide = sum(len(cells) > 1 for cells in head)
    if wide == 1 and last and (grid.widths[1:] == 1).all() and " " in "".join(head[0]):
        return 1  # a title with a comma in it, above a single column
    # A name that recurs in other rows is a value, such as `junction` in a column of kinds.
    uses = Counter(name for cells in set(head) for name in expect.intersection(map(fold, cells)))
    once = {name for name, count in uses.items() if count == 1}
    named = [len(once.intersection(map(fold, cells))) for cells in head[: last + 1]]
    header = max(range(last + 1), key=lambda row: (bool(named[row]) * len(head[row]), named[row]))
    if named[header] and len(head[header]) >= min(fullest, max(2, fullest - 1)):
        return header
    titles = 0
    for row in range(last):
        if _is_title(grid, head, row, fullest):
            titles = row + 1
        elif len(head[row]) > 1 or fullest == 1:
            break
    return titles


def _could_be_title(cells: Sequence[str]) -> bool:
    return is_text(cells[0]) or (len(cells) == 1 and re.fullmatch(r"20\d\d", cells[0]) is not None)


def _is_title(grid: Grid, head: list[tuple[str, ...]], row: int, fullest: int) -> bool:
    cells, below = head[row], head[row + 1]
    gaps = np.diff(grid.lines[: len(head)])
    set_apart = bool(gaps[row] > np.median([1, *gaps[row + 1 :]]))
    numbers_follow = any(not is_text(cell) for later in head[row + 2 :] for cell in later)
    over_header = numbers_follow and all(map(is_name, below))
    if fullest == 1:
        prose = " " in cells[0] and not any(" " in later[0] for later in head[-2:])
        return prose and (set_apart or over_header or names_ids(below[0]))
    labels = [later[0] for later in head[row + 1 :]]
    like_a_label = shape(cells[0]) in shapes(labels[1:] or labels)
    if grid.codes[row, 0] == EMPTY and len(cells) == fullest - 1 and not over_header:
        return False  # a header with nothing above the row labels
    if len(cells) == 1:
        # It could be a labelled row whose other cells are empty.
        return over_header or set_apart or not like_a_label or names_ids(below[0])
    if cells[0].endswith(":") and len(cells) == 2 and not like_a_label:
        return True
    if over_header and len(below) >= len(cells):
        spans = len(cells) >= fullest - 1 and grid.widths[row] == grid.widths[row + 1]
        return set_apart or not spans or (names_ids(below[0]) and not names_ids(cells[0]))
    if like_a_label or names_ids(cells[0]) or len(cells) == fullest:
        return False
    narrow = grid.widths[row] < grid.widths[row + 1]
    prose = any(" " in cell for cell in cells) and len(shapes(cells)) > 1
    return (len(cells) < fullest - 1 and narrow) or (prose and set_apart)


def _without_footer(grid: Grid, context: Context) -> Grid:
    end = len(grid)
    while end > 2 and len(grid) - end < _MOST_TITLES and _is_footer(grid, end - 1):
        end -= 1
        context.warn(f"{grid.name}: skipped {_beginning(grid, end)}, below the table.")
    return attrs.evolve(grid[:end], unfinished=grid.unfinished and end == len(grid))


def _is_footer(grid: Grid, row: int) -> bool:
    first, *rest = _filled(grid, row)
    if rest:
        return is_total(first) and not any(map(is_text, rest))
    above = grid[1 : min(1000, max(2, row - 2))]
    labels = grid[1 : min(1000, row)].column(0)
    if " " not in first or not is_text(first) or shape(first) in shapes(above.column(0)):
        return False
    # It could still be a labelled row whose other cells are empty.
    set_apart = np.diff(grid.lines[max(row - 3, 0) : row + 1]).max() > 1
    among_numbers = not any(is_text(label) and " " not in label for label in labels)
    odd = grid.width > 1 and (grid.widths[row] == 1 or above.codes.all())
    return bool(set_apart or among_numbers or odd or ": " in first)


def _without_repeated_header(grid: Grid, expect: set[str]) -> Grid:
    """Files that were joined end to end hold their header more than once."""
    header = _filled(grid, 0)
    expected = any(fold(name) in expect and is_text(name) for name in header)
    if not (names_ids(header[0]) or expected) or len(header) < 2:
        return grid
    alike = np.flatnonzero(grid.codes[:, -1] == grid.codes[0, -1])[1:]
    keep = np.ones(len(grid), bool)
    keep[alike] = (grid.codes[alike] != grid.codes[0]).any(axis=1)
    return _keep(grid, keep)


def _with_corner(grid: Grid) -> Grid:
    """R writes no cell above the row labels, so its header is one short."""
    short = len(grid) > 1 and grid.width > 2 and grid.widths[0] == grid.width - 1
    if not (short and (grid.widths[1:] == grid.width).all() and grid.codes[0, :-1].all()):
        return grid
    header, labels = grid.row(0)[:-1], grid.column(0)[1:]
    if names_ids(header[0]) or not all(map(is_text, header)) or len(set(labels)) < len(labels):
        return grid
    if not (all(map(is_text, labels)) or labels == tuple(map(str, range(1, len(grid))))):
        return grid
    grid.codes[0] = np.roll(grid.codes[0], 1)
    return attrs.evolve(grid, widths=np.full(len(grid), grid.width))


def _rectangular(grid: Grid) -> Grid:
    if (grid.widths == grid.width).all():
        return grid
    usual = int(grid.widths[0])
    if 2 * np.count_nonzero(grid.widths == usual) < len(grid):
        usual = int(np.bincount(grid.widths).argmax())
    overfull = grid[:, usual:].used()
    row = int((overfull | (grid.widths < usual)).argmax())
    if overfull[row]:
        advice = "Put quotes round any cell that holds the separator, such as a decimal comma"
    elif row == len(grid) - 1:
        advice = "The file may have been cut off"
    else:
        advice = "Give every row all its cells, even the empty ones"
    raise InputError(
        f"{grid.place(row)}: has {counted(int(grid.widths[row]), 'cell')}, and "
        f"{grid.position(int((grid.widths == usual).argmax()))} has {usual:,}"
        + (f". {advice}" if grid.origin == "text" else "")
    )
