"""Writing files whole or not at all."""

from __future__ import annotations

import os
import secrets
import shutil
from collections.abc import Callable, Iterator, Sequence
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
    shapefile's do: all are replaced, or none. Raises SensorctlError if one cannot be written.
    """
    final = Path(os.path.realpath(path))
    scratch = _scratch_beside(final)
    try:
        if parents:
            final.parent.mkdir(exist_ok=True)
        yield scratch
        parts = {final.with_suffix(end): scratch.with_suffix(end) for end in companions}
        for part in (scratch, *filter(Path.exists, parts.values())):
            with part.open("rb+") as file:
                os.fsync(file.fileno())
        with _undone_on_failure() as change:
            for old, new in parts.items():
                change(old, new if new.exists() else None)
            os.replace(scratch, final)
    except OSError as error:
        raise SensorctlError(f"{path}: could not be written: {error.strerror or error}") from error
    finally:
        for leftover in (scratch, *map(scratch.with_suffix, companions)):
            with suppress(OSError):
                leftover.unlink()


@contextmanager
def _undone_on_failure() -> Iterator[Callable[[Path, Path | None], None]]:
    """Give a function that replaces a file, or removes it. If the block fails, as when another
    program holds one of the files open, all are put back."""
    copies: dict[Path, Path] = {}
    changed: list[Path] = []

    def change(old: Path, new: Path | None) -> None:
        try:
            if existed := os.path.lexists(old):
                copies[old] = _scratch_beside(old)
                shutil.copy2(old, copies[old], follow_symlinks=False)
            if new is not None:
                os.replace(new, old)
            elif existed:
                old.unlink()
        except OSError as error:
            raise OSError(error.errno, f"{old.name}: {error.strerror or error}") from error
        changed.append(old)

    try:
        yield change
    except BaseException:
        for old in changed:
            # Taken off the list first, so that a copy which cannot be put back is not deleted.
            with suppress(OSError):
                if (copy := copies.pop(old, None)) is None:
                    old.unlink()
                else:
                    os.replace(copy, old)
        raise
    finally:
        for copy in copies.values():
            with suppress(OSError):
                copy.unlink()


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
