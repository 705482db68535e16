"""Finished chunks of a simulation, kept until the command has its result."""

from __future__ import annotations

import hashlib
import os
import shutil
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sensorctl import InputError, SensorctlError
from sensorctl.plugin import atomic_path

# Windows denies access to a file that another build has open, or is removing.
_COLLISIONS = (FileNotFoundError, FileExistsError, *[PermissionError] * (os.name == "nt"))


def _cache_folder() -> str:
    usual = os.environ.get("LOCALAPPDATA") if os.name == "nt" else None
    return os.environ.get("XDG_CACHE_HOME") or usual or os.path.expanduser("~/.cache")


class Checkpoint:
    """`key` digests the input and the options, so that another question's chunks are never used.

    With no `output`, chunks go to the user's cache folder, and only once they are `reserve`d.
    """

    def __init__(self, output: Path | None, key: str) -> None:
        beside = output or Path(_cache_folder(), "sensorctl", "run")
        self.folder = beside.with_name(f"{beside.name}.{key[:12]}.chunks")
        self.resumed = 0
        self._building = self._keeping = output is not None

    def reserve(self, size: float, what: str, advice: str) -> Path:
        """Start keeping chunks, if there is room."""
        self.folder.parent.mkdir(parents=True, exist_ok=True)
        kept = 0
        with suppress(OSError):  # The same build, running alongside, moves and removes files.
            kept = sum(path.stat().st_size for path in self.folder.glob("*"))
        free = shutil.disk_usage(self.folder.parent).free
        # A build then writes its output too.
        needed = size * (1.5 if self._building else 1) - kept
        if needed > free:
            raise InputError(
                f"{what} would need about {needed / 1e9:.1f} GB of disk in {self.folder.parent}, "
                f"and {free / 1e9:.1f} GB is free. {advice}"
            )
        self.folder.mkdir(exist_ok=True)
        self._keeping = True
        return self.folder

    def find(self, label: str, index: int) -> dict[str, NDArray[Any]] | None:
        if not self._keeping:
            return None
        try:
            with self._path(label, index).open("rb") as file, np.load(file) as stored:
                arrays = dict(stored)
        except (FileNotFoundError, PermissionError):
            return None  # Not damaged: another build may be putting it in place.
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            with suppress(OSError):
                self._path(label, index).unlink()
            return None
        self.resumed += 1
        return arrays

    def keep(self, label: str, index: int, arrays: Mapping[str, NDArray[Any]]) -> None:
        path = self._path(label, index)
        if not self._keeping or os.path.exists(path):
            return
        try:
            with atomic_path(path, parents=True) as scratch, scratch.open("wb") as file:
                np.savez(file, allow_pickle=False, **arrays)
        except SensorctlError as error:
            # The same build, running alongside, may finish first and clear the folder.
            if not isinstance(error.__cause__, _COLLISIONS):
                raise

    def discard(self) -> None:
        if self._keeping:
            shutil.rmtree(self.folder, ignore_errors=True)

    def _path(self, label: str, index: int) -> Path:
        return self.folder / f"{hashlib.sha256(label.encode()).hexdigest()[:8]}-{index}.npz"
