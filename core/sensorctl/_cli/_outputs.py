"""The files of `--out`: checked before the long work, and written after it."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sensorctl._errors import InputError, SensorctlError
from sensorctl._results.result import Series, writer_for, writers
from sensorctl._store.files import check_replaceable, check_writable, write_or_set_aside


def checked_outputs(options: dict[str, Any], own: Sequence[str]) -> list[Path]:
    """Take the `--out` files from the options, and refuse bad ones before the long work."""
    outputs = [Path(name) for name in options.pop("out", ())]
    values = [each for v in options.values() for each in (v if isinstance(v, list) else [v])]
    names = {
        name
        for value in map(str, values)
        for name in (value.rpartition("@")[2], value.rpartition("=")[0], value.partition(":")[2])
    }
    for output in outputs:
        if output.suffix.lower() in own:
            check_writable(output)
        else:
            for extension in getattr(writer_for(output, options.get("crs")), "companions", ()):
                check_replaceable(output.with_suffix(extension))
        if output.exists() and any(os.path.isfile(n) and output.samefile(n) for n in names):
            raise InputError(f"{output}: is an input of this run, and would be overwritten")
    return outputs


def write_files(
    series: Series, outputs: list[Path], placed: bool
) -> tuple[list[str], list[SensorctlError]]:
    """What to tell the user, and what went wrong."""
    notes, failures = [], []
    for path in outputs:
        if not placed and path.suffix.lower() != ".json":
            notes.append(f"There is no placement, so {path} was not written.")
            continue
        try:
            write_or_set_aside(path, series.write)
            notes.append(f"Wrote {path}")
            advise = getattr(writers().get(path.suffix.lower()), "advice", None)
            if advise is not None and (advice := advise(series)):
                notes.append(f"warning: {path}: {advice}")
        except SensorctlError as error:
            failures.append(error)
    return notes, failures
