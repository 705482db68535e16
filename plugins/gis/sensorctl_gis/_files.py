"""Telling a local file's format by its first bytes."""

from __future__ import annotations

from pathlib import Path


def first_bytes(path: Path) -> bytes:
    """Empty if it is not a file that can be read, which the table reader will explain."""
    try:
        if not path.is_file():
            return b""
        with path.open("rb") as file:
            return file.read(200)
    except OSError:
        return b""


def beside(path: Path, *names: str) -> list[Path]:
    """The files of these names, in any letter case, in the same folder."""
    wanted = {name.lower() for name in names}
    return sorted(each for each in path.parent.iterdir() if each.name.lower() in wanted)
