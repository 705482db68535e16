"""One way in for tables: CSV, TSV and xlsx files, and arrays, frames, lists and dicts.

Importing this is cheap: scipy, pandas and openpyxl load only for the input that needs them.
"""

from sensorctl.tables._cells import guard_formula
from sensorctl.tables._dated.options import PeriodOptions, ReadingOptions
from sensorctl.tables._dated.reader import read_periods, read_readings
from sensorctl.tables._dated.readings import Elements, Readings
from sensorctl.tables._ids import match_ids
from sensorctl.tables._lists import read_ids
from sensorctl.tables._matrix import Matrix, read_detection_matrix, read_number_matrix
from sensorctl.tables._records import Records, read_records
from sensorctl.tables._text import decode, read_text
from sensorctl.tables._values import read_values

__all__ = [
    "Elements",
    "Matrix",
    "PeriodOptions",
    "ReadingOptions",
    "Readings",
    "Records",
    "decode",
    "guard_formula",
    "match_ids",
    "read_detection_matrix",
    "read_ids",
    "read_number_matrix",
    "read_periods",
    "read_readings",
    "read_records",
    "read_text",
    "read_values",
]
