"""Finished chunks of a build, kept beside its output until the build is whole."""

from __future__ import annotations

import hashlib
import shutil
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sensorctl._protocols.errors import SensorctlError
from sensorctl._store.files import atomic_path


class Checkpoint:
    """`key` digests the input and the options, so that another question's chunks are never used."""

    def __init__(self, output: Path, key: str) -> None:
        self.folder = output.with_name(f"{output.name}.{key[:12]}.chunks")
        self.resumed = 0

    def find(self, label: str, index: int) -> dict[str, NDArray[Any]] | None:
        try:
            with self._path(label, index).open("rb") as file, np.load(file) as stored:
                arrays = dict(stored)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            self._path(label, index).unlink(missing_ok=True)
            return None
        self.resumed += 1
        return arrays

    def keep(self, label: str, index: int, arrays: Mapping[str, NDArray[Any]]) -> None:
        path = self._path(label, index)
        if path.exists():
            return
        try:
            with atomic_path(path, parents=True) as scratch, scratch.open("wb") as file:
                np.savez(file, allow_pickle=False, **arrays)
        except SensorctlError as error:
            # The same build, running alongside, may finish first and clear the folder.
            if not isinstance(error.__cause__, FileNotFoundError | FileExistsError):
                raise

    def discard(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)

    def _path(self, label: str, index: int) -> Path:
        return self.folder / f"{hashlib.sha256(label.encode()).hexdigest()[:8]}-{index}.npz"
