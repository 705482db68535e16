"""Any source of a table, as a grid."""

from __future__ import annotations

import os
import re

from sensorctl._errors import InputError
from sensorctl._protocols.context import Context
from sensorctl.tables._delimited import split_text
from sensorctl.tables._grid import Grid
from sensorctl.tables._objects import describe, object_grid
from sensorctl.tables._text import decode, read_bytes
from sensorctl.tables._workbook import read_workbook

_WITH_SHEET = re.compile(r"(.+\.xls[xm])#(.+)", re.IGNORECASE)


def load(source: object, context: Context, *, name: str | None = None, spaces: bool = True) -> Grid:
    """A file is told by its content, not its extension. `name` is for a Python object."""
    sheet = None
    if isinstance(source, str | os.PathLike):
        name = os.fspath(source)
        if not os.path.exists(name) and (parts := _WITH_SHEET.fullmatch(name)):
            name, sheet = parts[1], parts[2]
        data = read_bytes(name)
    elif hasattr(source, "read") and hasattr(source, "seek"):
        name = str(getattr(source, "name", name or describe(source)))
        try:
            data = source.read()
            data = data.encode() if isinstance(data, str) else data
        except (OSError, ValueError) as error:
            raise InputError(f"{name}: cannot be read: {error}") from error
    else:
        return object_grid(source, name or describe(source))
    if data.startswith(b"PK\x03\x04"):
        return read_workbook(data, name, sheet, context)
    text = decode(data, name, context)
    del data  # a large matrix should not be held twice
    return split_text(text, name, spaces=spaces)
