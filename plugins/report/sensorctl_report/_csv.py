"""The sensors as a spreadsheet in which no cell is a formula."""

from __future__ import annotations

import csv
import re
from pathlib import Path
from typing import Any

from sensorctl import Series
from sensorctl_report._rows import columns, sensor_rows

# East Asian spreadsheets also take the full-width signs to start a formula.
_FORMULA = re.compile(r"[\t\r\n]|[\s\x00]*[-=+@\uff1d\uff0b\uff0d\uff20]")
_NEGATIVE_NUMBER = re.compile(r"-[0-9]+(\.[0-9]+)?")
_OTHER_SEPARATOR = re.compile(r"[;\t]")


def write(series: Series, path: Path) -> None:
    # Without the byte-order mark, Excel reads UTF-8 as the local code page.
    with path.open("w", encoding="utf-8-sig", errors="replace", newline="") as file:
        plain, quoting = csv.writer(file), csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        plain.writerow(columns(series))
        for index in range(len(series)):
            for row in sensor_rows(series, index):
                cells = [_neutral(value) for value in row.values()]
                # Where lists are split at semicolons, a bare `a;=b` would become two cells.
                splits = any(_OTHER_SEPARATOR.search(str(cell)) for cell in cells)
                (quoting if splits else plain).writerow(cells)


def _neutral(value: Any) -> Any:
    if isinstance(value, str) and _FORMULA.match(value) and not _NEGATIVE_NUMBER.fullmatch(value):
        return f"'{value}"
    return value
