"""A result's sensors and tables as a workbook."""

from __future__ import annotations

import io
import re
import sys
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from xml.parsers import expat

from sensorctl import Series
from sensorctl.plugin import Report, Table
from sensorctl_gis._exports import CUT_SHORT, legible

_NOT_IN_TITLE = re.compile(r"[][\\/?*:]")


class _Formula(str):
    """All other text stays text."""


def write_workbook(series: Series, path: Path) -> None:
    import openpyxl

    book, report = openpyxl.Workbook(), series.report
    book.remove(book.active)
    sheets: dict[str, Any] = {} if report else {"sensors": series.sensor_columns(every_field=True)}
    if report := report or series.overview:
        sheets = _sheets(report, series) | sheets
    elif len(series) == 1:
        sheets |= {_title(table): table.values() for table in series[0].tables}
    for title, columns in sheets.items():
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "B2"
        for column, (name, values) in enumerate(columns.items(), 1):
            for row, value in enumerate([name, *values], 1):
                cell = sheet.cell(row, column, legible(value))
                if isinstance(value, str) and not isinstance(value, _Formula):
                    # Never a formula, even once the cell is edited.
                    cell.data_type, cell.number_format, cell.quotePrefix = "s", "@", True
            sheet.column_dimensions[cell.column_letter].width = max(12, len(name) + 2)
    # Each sheet passes through a temporary file, and lxml loses the error if that is cut short.
    try:
        book.save(packed := io.BytesIO())
        with zipfile.ZipFile(packed) as archive:
            for name in archive.namelist():
                expat.ParserCreate().Parse(archive.read(name), True)
    except _xml_errors() as error:
        raise OSError(CUT_SHORT) from error
    path.write_bytes(packed.getvalue())


def _sheets(report: Report, series: Series) -> dict[str, Any]:
    """A table's formulas get a sheet of their own, since only a spreadsheet works them out."""
    sheets: dict[str, Any] = {_title(table): table.values() for table in report.tables}
    for table in (each for each in report.tables if each.formulas):
        sheets[f"{_title(table)}, worked"] = _worked(table, report.tables)
    warnings = dict.fromkeys(warning for result in series for warning in result.warnings)
    return sheets | {"finding": {"finding": [report.headline, *report.remarks, *warnings]}}


def _title(table: Table) -> str:
    return _NOT_IN_TITLE.sub(" ", table.title.lower())[:31]


def _worked(table: Table, tables: Sequence[Table]) -> dict[str, list[Any]]:
    from openpyxl.utils import get_column_letter as letter

    used = " ".join(table.formulas.values())
    columns = {k: v for k, v in table.values().items() if f"{{{k}}}" in used or k in table.formulas}
    inputs = {
        name: f"'{_title(other)}'!${letter(1 + list(values).index('value'))}${row}"
        for other in tables
        if {"name", "value"} <= (values := other.values()).keys()
        for row, name in enumerate(values["name"], 2)
    }
    for at in range(len(table.rows)):
        cells = inputs | {name: f"{letter(n)}{at + 2}" for n, name in enumerate(columns, 1)}
        for name, formula in table.formulas.items():
            columns[name][at] = _Formula("=" + formula.format_map(cells))
    return columns


def _xml_errors() -> tuple[type[Exception], ...]:
    """openpyxl writes with lxml, if that is installed."""
    lxml = sys.modules.get("lxml.etree")
    return (expat.ExpatError, lxml.LxmlError) if lxml else (expat.ExpatError,)
