"""From a path to bytes, and from bytes to text."""

from __future__ import annotations

import codecs
import os
import re
import stat
from pathlib import Path

from sensorctl._context import Context
from sensorctl._errors import InputError
from sensorctl._wording import suggestion

MOST_BYTES = 2_000_000_000

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_SIGNATURES = {
    b"PK\x03\x04": "a zip archive or a workbook, not text",
    b"\x1f\x8b": "compressed with gzip. Unpack it first",
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or has a password. Save it as plain .xlsx or CSV",
    b"%PDF-": "a PDF document, not text",
    b"\x89PNG": "a picture, not text",
    b"\xff\xd8\xff": "a picture, not text",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_HIGH_BYTES = re.compile(rb"[\x80-\xff]+")
_SAMPLE = 1 << 16


def read_text(path: str | os.PathLike[str], context: Context) -> str:
    """The text of a file in any usual encoding, with every line ended by a line feed."""
    return decode(read_bytes(path), os.fspath(path), context)


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    name = os.fspath(path)
    try:
        file = Path(os.path.expanduser(name))
        status = file.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{name}: is a folder, not a file")
        if stat.S_ISREG(status.st_mode):
            check_size(status.st_size, name)
            return file.read_bytes()
        if not stat.S_ISFIFO(status.st_mode):
            raise InputError(f"{name}: is not an ordinary file")
        with file.open("rb") as pipe:
            data = pipe.read(MOST_BYTES + 1)
        check_size(len(data), name)
        return data
    except FileNotFoundError:
        raise InputError(f"{name}: no such file.{_similar_file(file)}") from None
    except OSError as error:
        raise InputError(f"{name}: cannot be read: {error.strerror or error}") from error
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{name!r} is not a file name: {error}") from error


def check_size(size: int, name: str) -> None:
    if size > MOST_BYTES:
        raise InputError(
            f"{name}: holds {size / 1e9:.1f} GB, and the limit is {MOST_BYTES / 1e9:g} GB"
        )


def _similar_file(file: Path) -> str:
    try:
        return suggestion(file.name, os.listdir(file.parent)[:5000])
    except OSError:
        return ""


def decode(data: bytes, name: str, context: Context) -> str:
    """Bytes as text, with every line ended by a line feed. `name` is for messages."""
    for signature, kind in _SIGNATURES.items():
        if data.startswith(signature):
            raise InputError(f"{name}: is {kind}")
    wide = _wide_encoding(data)
    if wide:
        text = _decode_wide(data, wide, name)
    else:
        text = _decode_narrow(data.removeprefix(codecs.BOM_UTF8).rstrip(b"\0"), name, context)
    # DOS programs end a file with Ctrl-Z.
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        text = _without_padding(text, name)
    if len(_CONTROL.findall(text, 0, _SAMPLE)) > 2 + min(len(text), _SAMPLE) // 100:
        raise InputError(f"{name}: is a binary file, not text")
    return text


def _without_padding(text: str, name: str) -> str:
    before, _, after = text.partition("\0")
    if after.strip("\0\x1a \t\n"):
        line = before.count("\n") + 1
        raise InputError(f"{name}, line {line}: has a NUL byte, so the file is binary or damaged")
    return before


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    head = data[:4096].rstrip(b"\0")
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 5 and min(even, odd) <= max(even, odd) / 10:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decode_wide(data: bytes, encoding: str, name: str) -> str:
    try:
        return (data[:-1] if len(data) % 2 and data[-1] == 0 else data).decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise InputError(
            f"{name}, line {line}: the {encoding[:6].upper()} text is damaged or cut off"
        ) from None


def _decode_narrow(data: bytes, name: str, context: Context) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError as error:
        first = error.start
    encoding = _code_page(data[max(first - 1, 0) : first + _SAMPLE])
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        encoding = "latin-1"
        text = data.decode(encoding)
    line = data.count(b"\n", 0, first) + 1
    before = re.split(r"[\s,;]", text[max(first - 15, 0) : first])[-1]
    word = before + re.split(r"[ \t\r\n,;]", text[first : first + 15])[0]
    context.warn(
        f"{name} is not UTF-8 and was read as {encoding.replace('cp', 'Windows-')}, which gives "
        f"{word!r} on line {line}. If that is wrong, save the file as UTF-8."
    )
    return text


def _code_page(sample: bytes) -> str:
    """A guess among the single-byte Windows code pages, which never move a separator."""
    runs = _HIGH_BYTES.findall(sample)
    high = b"".join(runs)
    # Accents come singly among plain letters; Cyrillic words have no plain letters.
    if sum(len(run) for run in runs if len(run) > 2 and min(run) >= 0xA8) > 0.6 * len(high):
        return "cp1251"
    # Letters of central Europe that are symbols, or nothing, in the western page.
    if re.search(rb"[\x8d\x8f\x9d]|[A-Za-z][\xb3\xb9\xbf\xa3\xa5][a-z]", sample):
        return "cp1250"
    return "cp1252"
