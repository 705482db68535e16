"""Writing files whole or not at all."""

from __future__ import annotations

import os
import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from sensorctl._protocols.errors import InputError, SensorctlError


def _scratch_beside(path: Path) -> Path:
    return path.with_name(f".sensorctl-{secrets.token_hex(6)}{path.suffix}")


@contextmanager
def atomic_path(
    path: Path, *, parents: bool = False, companions: Sequence[str] = ()
) -> Iterator[Path]:
    """Give a scratch path to write; it replaces `path` only if the block ends well.

    `parents` makes a missing folder. `companions` are the extensions of files that go with it, as a
    shapefile's do. Raises SensorctlError if the file cannot be written.
    """
    final = Path(os.path.realpath(path))
    scratch = _scratch_beside(final)
    try:
        if parents:
            final.parent.mkdir(exist_ok=True)
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        for extension in companions:
            if scratch.with_suffix(extension).exists():
                os.replace(scratch.with_suffix(extension), final.with_suffix(extension))
            else:
                final.with_suffix(extension).unlink(missing_ok=True)
        os.replace(scratch, final)
    except OSError as error:
        raise SensorctlError(f"{path}: could not be written: {error.strerror or error}") from error
    finally:
        for leftover in (scratch, *map(scratch.with_suffix, companions)):
            with suppress(OSError):
                leftover.unlink()


def check_writable(path: Path) -> None:
    """Refuse a bad output path now, rather than after the long work."""
    try:
        final = Path(os.path.realpath(path))
        if final.is_dir():
            raise InputError(f"{path}: is a folder, not a file")
        if final.exists() and not final.is_file():
            raise InputError(f"{path}: is not an ordinary file")
        if not final.parent.is_dir():
            raise InputError(f"{path}: the folder {path.parent} does not exist")
        probe = _scratch_beside(final)
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from error
