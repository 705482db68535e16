"""Arrays that are too large for memory, kept in files and mapped."""

from __future__ import annotations

import mmap
import tempfile
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sensorctl import SensorctlError
from sensorctl.plugin import IntArray

_ROWS_AT_ONCE = 1 << 17


def through_disk(
    blocks: Iterable[dict[str, NDArray[Any]]], folder: Path | None
) -> dict[str, NDArray[Any]]:
    """The blocks' arrays end to end, in nameless files that last as long as the arrays do."""
    files, empty = {}, {}
    try:
        with ExitStack() as stack:
            for block in blocks:
                for name in list(block):
                    if name not in files:
                        files[name] = stack.enter_context(tempfile.TemporaryFile(dir=folder))
                        empty[name] = block[name][:0].copy()
                    files[name].write(block.pop(name).data)
                    files[name].flush()
            return {
                name: np.frombuffer(mmap.mmap(files[name].fileno(), 0), like.dtype).reshape(
                    -1, *like.shape[1:]
                )
                for name, like in empty.items()
            }
    except OSError as error:
        place = folder or tempfile.gettempdir()
        raise SensorctlError(f"{place}: the events could not be kept: {error.strerror}") from error


def read_once(array: NDArray[Any], rows: IntArray | slice) -> NDArray[Any]:
    """`array[rows]`. If it is mapped, the pages read do not stay in this process's memory."""
    owner: Any = array
    while isinstance(owner, np.ndarray):
        owner = owner.base
    if (advise := getattr(getattr(owner, "obj", None), "madvise", None)) is None:
        return array[rows]
    if isinstance(rows, slice):
        rows = np.arange(*rows.indices(len(array)))
    parts = []
    for part in np.split(rows, range(_ROWS_AT_ONCE, len(rows), _ROWS_AT_ONCE)):
        parts.append(array[part])
        advise(mmap.MADV_DONTNEED)
    return np.concatenate(parts)
