"""Files, folders, archives, workbooks and Python tables, as sheets whose rows come in blocks.

A sheet's first rows are a grid, which shows its layout. The rest of a large text file is streamed
through pandas, so that neither its text nor its cells are ever held whole.
"""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import os
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, cast

import attrs

from sensorctl._errors import InputError
from sensorctl._protocols.context import Context
from sensorctl._wording import some
from sensorctl.tables._dated.blocks import Block, FrameBlock, GridBlock
from sensorctl.tables._delimited import split_text
from sensorctl.tables._grid import Grid
from sensorctl.tables._numbers import is_number
from sensorctl.tables._objects import describe
from sensorctl.tables._source import load
from sensorctl.tables._text import check_size, decode, encoding_of, read_bytes
from sensorctl.tables._workbook import read_sheets

LARGE_BYTES = 1 << 20
_HEAD_LINES, _BLOCK_CELLS, _STAMP_BYTES = 300, 1_500_000, 48
_PACKERS: dict[bytes, Callable[[IO[bytes]], object]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_ENDING = re.compile(r"(\.(csv|tsv|txt|dat|log|xls[xm]|zip|gz|bz2|xz))+$", re.IGNORECASE)
_LISTED = re.compile(r"(?:([^\s,;]+)\s+)?([\d.:]+)\s+([^\s,;]+)")
_GAPS = ("", "NaN", "nan", "NAN", "NA", "N/A", "#N/A", "null", "NULL", "-")
Opener = Callable[[], IO[bytes]]


@attrs.frozen(eq=False)
class Sheet:
    """`titles` are the sheet's and the file's. `header` is given for a listing, which has none.

    If there is a `stream`, the `grid` holds only its first lines. An `optional` sheet is one of
    several in a workbook, and may hold something else.
    """

    grid: Grid
    titles: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    header: tuple[str, ...] | None = None
    optional: bool = False
    stream: Opener | None = None
    encoding: str = "utf-8"

    def whole(self, context: Context) -> Sheet:
        """With all its rows in the grid."""
        if self.stream is None:
            return self
        text = decode(_all_of(self.stream, self.grid.name), self.grid.name, context)
        return Sheet(split_text(text, self.grid.name, self.grid.separator), self.titles)

    def blocks(
        self,
        start: int,
        stamps: Collection[int],
        values: Collection[int],
        mark: str | None,
        sensor: int | None,
    ) -> Iterator[Block]:
        """The rows from the grid's row `start` on. `stamps`, `values` and `sensor` are columns.

        While the decimal `mark` is unknown, values stay text if a point could group thousands.
        """
        if self.stream is None:
            yield GridBlock(self.grid[start:])
            return
        import pandas as pd

        grid, line = self.grid, int(self.grid.lines[start])
        kinds = {at: "category" for at in range(grid.width) if at not in values}
        if sensor is not None and any(map(is_number, grid[start:].column(sensor))):
            kinds[sensor] = "object"  # as a category, the id 1.10 would become 1.1
        if mark is None and grid.separator != ",":
            kinds |= dict.fromkeys(values, "object")
        with _unpacking(grid.name), self.stream() as stream, warnings.catch_warnings():
            warnings.simplefilter("error", pd.errors.ParserWarning)
            try:
                for frame in pd.read_csv(
                    stream,
                    sep=r"\s+" if grid.separator == " " else grid.separator,
                    names=range(grid.width),
                    index_col=False,
                    skiprows=line - 1,
                    skip_blank_lines=False,
                    skipinitialspace=True,
                    dtype=kinds | dict.fromkeys(stamps, f"S{_STAMP_BYTES}"),
                    decimal=mark or ".",
                    keep_default_na=False,
                    na_values=dict.fromkeys(values, _GAPS),
                    encoding=self.encoding,
                    encoding_errors="replace",
                    chunksize=max(1, _BLOCK_CELLS // grid.width),
                    low_memory=False,
                ):
                    yield FrameBlock(frame, grid.name, line, grid.separator)
                    line += len(frame)
            except (pd.errors.ParserError, pd.errors.ParserWarning) as error:
                cause = str(error).rpartition("error: ")[2].strip()
                raise InputError(
                    f"{grid.name}: its rows are not all alike: {cause.rstrip('.')}. If it is "
                    "several exports joined, give each as a file of its own"
                ) from None


def sheets_of(source: object, context: Context) -> Iterator[Sheet]:
    if isinstance(source, str | os.PathLike):
        name = os.fspath(source)
        path = Path(os.path.expanduser(name))
        if name and os.path.isdir(path):
            for file in _files_in(path, name, context):
                yield from sheets_of(file, context)
        elif os.path.isfile(path) and os.access(path, os.R_OK):
            yield from _opened(partial(_open, path), name, context)
        elif "#" in name and not os.path.exists(path):
            grid = load(source, context)
            yield Sheet(grid, (name.rpartition("#")[2], _stem(name.rpartition("#")[0])))
        else:  # a pipe, or a fault that this will name
            yield from _opened(partial(io.BytesIO, read_bytes(name)), name, context)
    elif hasattr(source, "read") and hasattr(source, "seek"):
        name, data = str(getattr(source, "name", describe(source))), source.read()
        data = data.encode() if isinstance(data, str) else data
        yield from _opened(partial(io.BytesIO, data), name, context)
    else:
        yield Sheet(load(source, context))


def _open(path: Path) -> IO[bytes]:
    return path.open("rb")


def _stem(name: str) -> str:
    return _ENDING.sub("", os.path.basename(name))


def _is_hidden(name: str) -> bool:
    return any(part.startswith((".", "~$", "__MACOSX")) for part in Path(name).parts)


def _files_in(folder: Path, name: str, context: Context) -> list[Path]:
    files = sorted(file for file in folder.rglob("*") if file.is_file())
    files = [file for file in files if not _is_hidden(str(file.relative_to(folder)))]
    if others := [file.name for file in files if not _ENDING.search(file.name)]:
        context.warn(f"{name}: passed over {some(others)}, which by their names are no tables.")
    if len(others) == len(files):
        raise InputError(f"{name}: the folder holds no table, such as a .csv or .xlsx file")
    return [file for file in files if _ENDING.search(file.name)]


@contextmanager
def _unpacking(name: str) -> Iterator[None]:
    try:
        yield
    except (OSError, EOFError, lzma.LZMAError, zlib.error, zipfile.BadZipFile) as error:
        raise InputError(
            f"{name}: cannot be read, and may be damaged or cut off: {error}"
        ) from None


@contextmanager
def _unpacked(unpack: Callable[[IO[bytes]], object], opener: Opener) -> Iterator[IO[bytes]]:
    with opener() as packed, cast("IO[bytes]", unpack(packed)) as stream:
        yield stream


def _opened(opener: Opener, name: str, context: Context, depth: int = 0) -> Iterator[Sheet]:
    """A file is told by its content, not its extension."""
    with _unpacking(name), opener() as stream:
        data = stream.read(LARGE_BYTES + 1)
        if zipped := data.startswith(b"PK\x03\x04"):
            data += stream.read()
    unpack = next((each for mark, each in _PACKERS.items() if data.startswith(mark)), None)
    if (unpack or zipped) and depth > 2:
        raise InputError(f"{name}: is an archive within archives. Unpack it first")
    if unpack:
        yield from _opened(
            cast(Opener, partial(_unpacked, unpack, opener)), name, context, depth + 1
        )
    elif zipped:
        yield from _zipped(data, name, context, depth)
    else:
        yield _text(data, opener, name, context)


def _zipped(data: bytes, name: str, context: Context, depth: int) -> Iterator[Sheet]:
    with _unpacking(name):
        archive = zipfile.ZipFile(io.BytesIO(data))
    if any(member.endswith("workbook.xml") for member in archive.namelist()):
        grids = read_sheets(data, name)
        for title, grid in grids.items():
            yield Sheet(grid, (title, _stem(name)), optional=len(grids) > 1)
        return
    members = [each for each in archive.infolist() if _ENDING.search(each.filename)]
    members = [each for each in members if not _is_hidden(each.filename)]
    if not members or any(member.flag_bits & 1 for member in members):
        raise InputError(f"{name}: the archive holds no table, or has a password")
    for member in members:
        check_size(member.file_size, f"{name}, unpacked")
        opener = partial(archive.open, member)
        yield from _opened(opener, f"{name}/{member.filename}", context, depth + 1)


def _text(data: bytes, opener: Opener, name: str, context: Context) -> Sheet:
    titles = (_stem(name),)
    if len(data) > LARGE_BYTES:
        encoding = encoding_of(data)
        lines = re.split(r"\r*\n|\r", data.decode(encoding, "replace"), maxsplit=_HEAD_LINES)[:-1]
        text = decode("\n".join(lines).encode(), name, context)
        if len(lines) > 10 and not _listing(text, name) and b"\r\r\n" not in data:
            return Sheet(split_text(text, name), titles, stream=opener, encoding=encoding)
        data = _all_of(opener, name)
    text = decode(data, name, context)
    if listing := _listing(text, name):
        return attrs.evolve(listing, titles=titles)
    return Sheet(split_text(text, name), titles)


def _all_of(opener: Opener, name: str) -> bytes:
    with _unpacking(name), opener() as stream:
        data = stream.read(2_000_000_001)
    check_size(len(data), name)
    return data


def _listing(text: str, name: str) -> Sheet | None:
    """Lines of node, time and reading, in which the node may be left to stand for later lines.

    EPANET's calibration files have remarks after `;`, and hours. The Water Security Toolkit's
    measurements have them after `#`, and seconds.
    """
    lines = text.split("\n")
    bare = (re.split(r"(?:^|\s);|#", line)[0].strip() for line in lines)
    first = _LISTED.fullmatch(next(filter(None, bare), ""))
    if not (first and first[1]) or re.search(r":|\d[-/.]\d+[-/.]\d", first[1]):
        return None
    rows, node, hours = [], "", False
    for number, line in enumerate(lines, 1):
        words = re.split("[;#]", line)[0].split()
        if words and (len(words) not in (2, 3) or not re.match(r"[-\d.]", words[-2])):
            raise InputError(f"{name}, line {number}: a line is NODE SECONDS READING, or in hours")
        hours |= len(words) == 2 or line.lstrip().startswith(";") or "." in "".join(words[-2:-1])
        node = words[0] if len(words) == 3 else node
        rows.append("\t".join([node, *words[-2:]]) if words else "")
    notes = tuple(line.strip(";# \t") for line in lines[:10] if line.lstrip()[:1] in (";", "#"))
    grid = attrs.evolve(split_text("\n".join(rows), name, "\t"), separator="\0")
    return Sheet(grid, notes=notes, header=("node", f"time ({'h' if hours else 's'})", "value"))
