"""A private folder whose path EPANET can take: it opens files by names of single bytes."""

from __future__ import annotations

import ctypes
import errno
import os
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

# EPANET cuts a file's name at 259 bytes, and ours go inside this folder.
_LONGEST_PARENT = 220


def scratch_folder() -> tempfile.TemporaryDirectory[str]:
    """In the temporary folder or, if EPANET cannot spell that, in one that all users share."""
    usual = tempfile.gettempdir()
    if _is_spellable(parent := usual) or _is_spellable(parent := _short_name(usual)):
        return _folder_in(parent)
    shared = [os.environ.get(name, "") for name in ("PROGRAMDATA", "PUBLIC")]
    for parent in filter(_is_spellable, shared if os.name == "nt" else ["/tmp", "/var/tmp"]):
        with suppress(OSError):
            # On Windows, tempfile tries again without end where it is refused.
            Path(parent, probe := f"sensorctl-{os.urandom(6).hex()}").mkdir()
            Path(parent, probe).rmdir()
            return _folder_in(parent)
    raise OSError(errno.EINVAL, f"{usual} is too long, or has a letter that EPANET cannot take")


def native(path: Path | str) -> bytes:
    """As C's `fopen` takes it: on Windows, in the ANSI code page."""
    return str(path).encode("mbcs") if os.name == "nt" else os.fsencode(path)


def _folder_in(parent: str) -> tempfile.TemporaryDirectory[str]:
    # A virus scanner may still hold a file, which is no reason to fail.
    return tempfile.TemporaryDirectory(prefix="sensorctl-", dir=parent, ignore_cleanup_errors=True)


def _is_spellable(parent: str) -> bool:
    """The path also stands in an .inp file, where `;` starts a comment."""
    try:
        return 0 < len(native(parent)) <= _LONGEST_PARENT and not set(parent) & set(';"\n')
    except UnicodeEncodeError:
        return False


def _short_name(path: str) -> str:
    """Windows's plain alias, such as `C:\\Users\\UKASZ~1`, where the disk keeps them."""
    name = ctypes.create_unicode_buffer(1024)
    if sys.platform == "win32":
        ctypes.windll.kernel32.GetShortPathNameW(path, name, len(name))
    return name.value
