"""Which files may join the work, by their names and sizes."""

from __future__ import annotations

import bz2
import gzip
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import IO

from sensorctl import InputError
from sensorctl_planner import _limits
from sensorctl_planner._work import EDITED_PLAN

# What a reader looks for beside the file that it is given.
COMPANIONS = ("shx", "dbf", "prj", "cpg", "tfw", "nodemap")
# Formats whose readers follow no reference to another file. A saved instance is not among them:
# it carries options of its own, which would get past the checks on the page's.
EXTENSIONS = (
    *("inp", "csv", "tsv", "txt", "dat", "xlsx", "json", "geojson", "gpkg", "zip", "gz", "xz"),
    *("bz2", "shp", "tif", "tiff", "asc", "tsg", "impact", *COMPANIONS),
)
_NAME = re.compile(r"\w[\w ()+-]*(\.[\w ()+-]+)+")
# Windows takes these for devices, whatever their extension.
_DEVICE = re.compile(r"(con|prn|aux|nul|(com|lpt)[1-9¹²³]) *\..*", re.IGNORECASE)
_LONGEST_NAME = 200


def plain_name(original: str) -> str:
    """What a file is called here. The page's `plainName` does the same."""
    path = Path(original)
    return re.sub(r"[^\w ()+.-]|^\W|\.(?=\.|$)", "_", path.stem) + path.suffix


def require_name(name: str, original: str = "") -> None:
    """The `original` is only ever shown, or put in a download."""
    if (fault := _fault(name)) is not None:
        raise InputError(f"{name[:_LONGEST_NAME]}: {fault}")
    if re.search(r"[/\\\x00-\x1f]|^\.+$", original) or len(original) > 2 * _LONGEST_NAME:
        raise InputError(f"{original[:_LONGEST_NAME]}: is not the name of a file")


def _fault(name: str) -> str | None:
    if not _NAME.fullmatch(name) or len(name.encode()) > _LONGEST_NAME:
        return "is not a plain file name, of letters, digits and spaces with an extension"
    if name.rpartition(".")[2].lower() not in EXTENSIONS:
        return f"the planner takes only these kinds of file: {', '.join(EXTENSIONS)}"
    if os.name == "nt" and _DEVICE.fullmatch(name):
        return "Windows keeps this name for a device. Rename the file"
    if name.lower() == EDITED_PLAN:
        return "the planner uses this name itself. Rename the file"
    return None


def admit(name: str, size: int, others: Mapping[str, int], earlier: int = 0) -> None:
    """Refuse a file that may not join the others, and the `earlier` bytes that results hold."""
    require_name(name)
    sizes = {**others, name: size}
    _limits.require_size(size, _limits.FILE_BYTES, name)
    total = earlier + sum(sizes.values())
    _limits.require_size(total, _limits.TOTAL_BYTES, f"{name}, with the other files,")
    if len(sizes) > _limits.FILES:
        raise _limits.TooLarge(f"{name}: the planner holds {_limits.FILES} files. Remove some.")


def require_distinct(name: str, others: Collection[str]) -> None:
    """On every system, so that the saved work opens on any."""
    for other in () if name in others else others:
        if other.lower() == name.lower():
            raise InputError(
                f"{name}: differs from {other} only in its capitals, "
                "which Windows and macOS ignore. Rename or remove one of them."
            )


def check_archive(name: str, content: IO[bytes]) -> None:
    try:
        with zipfile.ZipFile(content) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
    except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError):
        unpacked = _stream_size(content)
    _limits.require_size(unpacked, _limits.TOTAL_BYTES, f"{name}, unpacked,")
    content.seek(0)


def _stream_size(content: IO[bytes]) -> int:
    """What a compressed stream unpacks to, up to just past the limit; 0 for any other file."""
    size = 0
    for unpacker in (gzip.open, lzma.open, bz2.open):
        content.seek(0)
        try:
            with unpacker(content) as stream:
                while size <= _limits.TOTAL_BYTES and (chunk := stream.read(1 << 20)):
                    size += len(chunk)
        except (OSError, EOFError, lzma.LZMAError, zlib.error):
            continue  # It is of another kind, or its reader will say what is wrong.
    return size
