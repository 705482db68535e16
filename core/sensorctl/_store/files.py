"""Writing files whole or not at all."""

from __future__ import annotations

import hashlib
import itertools
import os
import secrets
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from sensorctl._errors import InputError, SensorctlError

# Windows replaces no file that is open. A virus scanner, or another run, soon lets go of one.
_PAUSES = (0.01, 0.05, 0.1, 0.3, 0.6) if os.name == "nt" else ()


def _replace(source: Path, target: Path) -> None:
    for pause in _PAUSES:
        with suppress(PermissionError):
            return os.replace(source, target)
        time.sleep(pause)
    os.replace(source, target)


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
            _replace(scratch, final)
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
                _replace(new, old)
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
                    _replace(copy, old)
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
    check_replaceable(path)


def check_replaceable(path: Path) -> None:
    """Refuse a file that Windows would not let go: other systems replace any."""
    if os.name != "nt" or not path.is_file():
        return
    if not os.access(path, os.W_OK):
        raise InputError(f"{path}: is read-only. Allow changes to it, or give another name.")
    try:
        _replace(path, path)
    except PermissionError as error:
        raise InputError(
            f"{path}: is open in another program, or is not yours to replace. "
            "Close it, or give another name."
        ) from error
    except OSError:
        pass  # Some network disks refuse this trial, and not the real thing.


def write_or_set_aside(path: Path, write: Callable[[Path], None]) -> None:
    """Call `write(path)`. If that fails, long work is not lost: it is written under another name,
    beside `path` or else in the temporary folder, and the error that is raised says where."""
    try:
        write(path)
    except SensorctlError as error:
        for folder in (lambda: path.parent, tempfile.gettempdir):
            try:
                write(spare := _unused_name(Path(folder()), path))
            except (SensorctlError, OSError):
                continue
            message = f"{str(error).rstrip('.')}. Nothing is lost: it was written as {spare}"
            raise SensorctlError(message) from error
        raise


def _unused_name(folder: Path, path: Path) -> Path:
    """Unused with any extension, so that no other layer's companions are replaced."""
    taken = {each.stem.casefold() for each in folder.iterdir()}
    stems = (f"{path.stem}-{number}" for number in itertools.count(2))
    return folder / (next(stem for stem in stems if stem.casefold() not in taken) + path.suffix)


def identity(source: object) -> dict[str, str | None]:
    """An input's `name` and, if it is a file, its `sha256`."""
    if not isinstance(source, str):
        return {"name": type(source).__name__, "sha256": None}
    if os.path.isfile(source):
        with suppress(OSError), open(source, "rb") as file:
            return {"name": source, "sha256": hashlib.file_digest(file, "sha256").hexdigest()}
    return {"name": source, "sha256": None}
