"""The sensors as a spreadsheet in which no cell is a formula."""

from __future__ import annotations

import csv
import re
from pathlib import Path

from sensorctl import Series
from sensorctl.tables import guard_formula

_OTHER_SEPARATOR = re.compile(r"[;\t]")


def write(series: Series, path: Path) -> None:
    # Without the byte-order mark, Excel reads UTF-8 as the local code page.
    with path.open("w", encoding="utf-8-sig", errors="replace", newline="") as file:
        plain, quoting = csv.writer(file), csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        plain.writerow(columns := series.sensor_columns())
        for row in zip(*columns.values(), strict=True):
            cells = [guard_formula(v) if isinstance(v, str) else v for v in row]
            # Where lists are split at semicolons, a bare `a;=b` would become two cells.
            splits = any(_OTHER_SEPARATOR.search(str(cell)) for cell in cells)
            (quoting if splits else plain).writerow(cells)
