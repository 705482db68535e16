"""Choosing a writer by the file's extension, and writing whole files only."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from sensorctl._protocols.errors import InputError
from sensorctl._protocols.hooks import Writer
from sensorctl._registry import registry
from sensorctl._result import Series
from sensorctl._store.files import atomic_path, check_writable


class _Json(Writer):
    name = ".json"
    summary = "the whole result"

    def write(self, series: Series, path: Path) -> None:
        path.write_text(series.to_json() + "\n", encoding="utf-8")


def writers() -> dict[str, Writer]:
    return {_Json.name: _Json(), **registry().writers}


def writer_for(path: Path, crs: str | None) -> Writer:
    """The writer, once it is clear that the file can be written."""
    if (writer := writers().get(path.suffix.lower())) is None:
        known = ", ".join(writers())
        raise InputError(f"{path}: no installed writer takes this extension (there are: {known})")
    check_writable(path)
    writer.check(crs)
    return writer


def write(series: Series, path: str | os.PathLike[str]) -> None:
    writer = writer_for(Path(path), series[0].options.get("crs"))
    with atomic_path(Path(path)) as scratch:
        writer.write(series, scratch)


def figure(series: Series) -> Any:
    for writer in registry().writers.values():
        if hasattr(writer, "figure"):
            return writer.figure(series)
    raise InputError("plotting needs a writer that draws: install the report plugin")
