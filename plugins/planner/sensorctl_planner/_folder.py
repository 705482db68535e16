"""The private folder of the user's files, and the one file that their work is saved in."""

from __future__ import annotations

import json
import os
import re
import shutil
import tempfile
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any

from sensorctl import InputError
from sensorctl_planner import _limits

# Formats whose readers follow no reference to another file. A saved instance is not among them:
# it carries options of its own, which would get past the checks on the page's.
EXTENSIONS = (
    *("inp", "csv", "tsv", "txt", "dat", "xlsx", "json", "geojson", "gpkg", "zip", "shp", "shx"),
    *("dbf", "prj", "cpg", "tif", "tiff", "tfw", "asc", "tsg", "impact", "nodemap"),
)
# Where a plan that no list of ids can describe is written, for `--placement`.
EDITED_PLAN = "edited-plan.json"
WORK_FORMAT = 1
_WORK = ".work.json"
_NAME = re.compile(r"\w[\w ()+-]*(\.[\w ()+-]+)+")
# Windows takes these for devices, whatever their extension.
_DEVICE = re.compile(r"(con|prn|aux|nul|(com|lpt)[1-9¹²³]) *\..*", re.IGNORECASE)
_LONGEST_NAME = 200


class Folder:
    """`files` holds the uploads and nothing else, and `scratch` whatever the work needs."""

    def __init__(self, root: Path) -> None:
        self.root, self.files, self.scratch = root, root / "files", root / "scratch"
        self.files.mkdir()
        self.scratch.mkdir()

    def sizes(self) -> dict[str, int]:
        found = (path for path in self.files.iterdir() if _fault(path.name) is None)
        return {path.name: path.stat().st_size for path in sorted(found)}

    def admit(self, name: str, size: int) -> None:
        """Refuse a file that may not join the others."""
        _admit(name, size, sizes := self.sizes())
        if name not in sizes:  # On every system, so that the saved work opens on any.
            _require_distinct(name, sizes)

    def add(self, name: str, content: IO[bytes]) -> None:
        """Whole, or not at all."""
        self.admit(name, content.seek(0, os.SEEK_END))
        _check_archive(name, content)
        with tempfile.TemporaryDirectory(dir=self.scratch) as staging:
            with Path(staging, name).open("wb") as file:
                shutil.copyfileobj(content, file)
            os.replace(file.name, self.files / name)

    def add_copy(self, path: Path) -> str:
        """Take in a file that the command line named, and say what it is called here."""
        name = re.sub(r"[^\w ()+-]|^\W", "_", path.stem) + path.suffix
        try:
            with path.open("rb") as content:
                self.add(name, content)
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}") from error
        return name

    def remove(self, name: str) -> None:
        if name in self.sizes():
            (self.files / name).unlink()

    def save(self, work: dict[str, Any], into: IO[bytes]) -> None:
        with zipfile.ZipFile(into, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr(_WORK, json.dumps({"format": WORK_FORMAT, "work": work}))
            for name in self.sizes():
                archive.write(self.files / name, name)

    def restore(self, content: IO[bytes]) -> dict[str, Any]:
        """Put saved work's files in place of these, and return the rest; or change nothing."""
        with tempfile.TemporaryDirectory(dir=self.scratch) as staging:
            try:
                with zipfile.ZipFile(content) as archive:
                    work = _unpack(archive, Path(staging))
            except InputError:
                raise
            except (KeyError, ValueError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error):
                raise InputError("This is not a planner's saved work, or it is damaged.") from None
            for name in self.sizes():
                self.remove(name)
            for path in Path(staging).iterdir():
                os.replace(path, self.files / path.name)
        return work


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


def _admit(name: str, size: int, others: dict[str, int]) -> None:
    if (fault := _fault(name)) is not None:
        raise InputError(f"{name[:_LONGEST_NAME]}: {fault}")
    sizes = others | {name: size}
    _limits.require_size(size, _limits.FILE_BYTES, name)
    _limits.require_size(sum(sizes.values()), _limits.TOTAL_BYTES, f"{name}, with the other files,")
    if len(sizes) > _limits.FILES:
        raise _limits.TooLarge(f"{name}: the planner holds {_limits.FILES} files. Remove some.")


def _require_distinct(name: str, others: dict[str, int]) -> None:
    for other in others:
        if other.lower() == name.lower():
            raise InputError(
                f"{name}: differs from {other} only in its capitals, "
                "which Windows and macOS ignore. Rename or remove one of them."
            )


def _check_archive(name: str, content: IO[bytes]) -> None:
    try:
        with zipfile.ZipFile(content) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
    except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError):
        unpacked = 0  # It is no archive, or one whose reader will say what is wrong.
    _limits.require_size(unpacked, _limits.TOTAL_BYTES, f"{name}, unpacked,")
    content.seek(0)


def _unpack(archive: zipfile.ZipFile, into: Path) -> dict[str, Any]:
    _limits.require_size(archive.getinfo(_WORK).file_size, _limits.REQUEST_BYTES, "The saved work")
    with archive.open(_WORK) as packed:
        saved = json.loads(packed.read(_limits.REQUEST_BYTES))
    if not isinstance(saved, dict) or not isinstance(work := saved.get("work"), dict):
        raise ValueError("no work")
    if saved.get("format") != WORK_FORMAT:
        raise InputError("This work was saved by a newer sensorctl. Upgrade to open it.")
    sizes: dict[str, int] = {}
    for member in archive.infolist():
        if (name := member.filename) != _WORK:
            _admit(name, member.file_size, sizes)
            if name in sizes:
                raise ValueError("a file twice")
            if (into / name).exists():
                _require_distinct(name, sizes)
            sizes[name] = member.file_size
            with archive.open(member) as packed, (into / name).open("w+b") as file:
                shutil.copyfileobj(packed, file)
                _check_archive(name, file)
    return work
