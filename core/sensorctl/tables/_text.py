"""From a path to bytes, and from bytes to text."""

from __future__ import annotations

import codecs
import os
import re
import stat
from pathlib import Path

from sensorctl._errors import InputError
from sensorctl._protocols.context import Context
from sensorctl._wording import suggestion

MOST_BYTES = 2_000_000_000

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
_CYRILLIC_WORD = re.compile(
    rb"[\xa8-\xb2\xc0-\xdf]{3,}|[\xc0-\xdf]?[\xb3\xb8\xba\xbf\xe0-\xff]{2,}"
)
_ESCAPED = re.compile("[\udc80-\udcff]")
_WESTERN = [bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256)]
_SAMPLE = 1 << 16


def read_text(path: str | os.PathLike[str], context: Context) -> str:
    """Read a text file in any usual encoding.

    Args:
        path: A file or a pipe.
        context: Is warned if the encoding is a guess.

    Returns:
        The text, with every line ended by a line feed.

    Raises:
        InputError: The file cannot be read, is over 2 GB, or is binary or damaged.
    """
    return decode(read_bytes(path), os.fspath(path), context)


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    name = os.fspath(path)
    if not name:
        raise InputError("The path is empty: name a file")
    try:
        file = Path(os.path.expanduser(name))
        status = file.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{name}: is a folder, not a file")
        if not (stat.S_ISREG(status.st_mode) or stat.S_ISFIFO(status.st_mode)):
            raise InputError(f"{name}: is not an ordinary file")
        check_size(status.st_size, name)
        with file.open("rb") as stream:
            data = stream.read(MOST_BYTES + 1 if stat.S_ISFIFO(status.st_mode) else -1)
        check_size(len(data), name)
        return data
    except FileNotFoundError:
        beside = next(os.walk(file.parent), ("", [], []))[2][:5000]
        raise InputError(f"{name}: no such file.{suggestion(file.name, beside)}") from None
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


def decode(data: bytes, name: str, context: Context) -> str:
    """As `read_text`, for bytes in hand.

    Args:
        data: A file's content.
        name: What messages call the file.
        context: Is warned if the encoding is a guess.

    Returns:
        The text, with every line ended by a line feed.

    Raises:
        InputError: The bytes are binary or damaged.
    """
    for signature, kind in _SIGNATURES.items():
        if data.startswith(signature):
            raise InputError(f"{name}: is {kind}")
    if wide := _wide_encoding(data):
        text = _decode_wide(data, wide, name)
    else:
        text = _decode_narrow(data.removeprefix(codecs.BOM_UTF8).rstrip(b"\0"), name, context)
    # DOS programs end a file with Ctrl-Z.
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text, _, padding = text.partition("\0")
    if padding.strip("\0\x1a \t\n"):
        line = text.count("\n") + 1
        raise InputError(f"{name}, line {line}: has a NUL byte, so the file is binary or damaged")
    if len(_CONTROL.findall(text, 0, _SAMPLE)) > 2 + min(len(text), _SAMPLE) // 100:
        raise InputError(f"{name}: is a binary file, not text")
    return text


def encoding_of(start: bytes) -> str:
    """The likeliest encoding of a file that starts with these bytes."""
    if wide := _wide_encoding(start):
        return wide
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError as error:
        return f"cp{_code_page(start[max(error.start - _SAMPLE, 0) : error.start + _SAMPLE])}"
    return "utf-8"


def _wide_encoding(data: bytes) -> str | None:
    for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        if data.startswith("\ufeff".encode(encoding)):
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
    sample = data[max(first - _SAMPLE, 0) : first + _SAMPLE]
    nearby = sample.decode(errors="ignore")
    letters = [letter for letter in nearby if not letter.isascii()]
    strays = len(sample) - len(nearby.encode())
    if len(letters) > 2 * strays or (letters and max(letters) < "\u0250"):
        # Mostly UTF-8, with a few bytes pasted in from another file.
        encoding = "UTF-8 mixed with Windows-1252"
        text = data.decode(errors="surrogateescape")
        text = _ESCAPED.sub(lambda stray: _WESTERN[ord(stray[0]) - 0xDC00], text)
    else:
        page = _code_page(sample)
        try:
            encoding, text = f"Windows-{page}", data.decode(f"cp{page}")
        except UnicodeDecodeError:
            encoding, text = "Windows-1252", data.decode("latin-1").translate(_WESTERN)
    line = data.count(b"\n", 0, first) + 1
    words = re.split(r"[ \t\r,;]", text.split("\n", line)[line - 1])
    word = next((word for word in words if not word.isascii()), "")
    context.warn(
        f"{name} is not valid UTF-8 and was read as {encoding}, which gives {word[:40]!r} on "
        f"line {line}. If that is wrong, save the file as UTF-8."
    )
    return text


def _code_page(sample: bytes) -> int:
    """The likeliest Windows code page. Nothing in a file says which it is."""
    runs = _HIGH_BYTES.findall(sample)
    high = b"".join(runs)
    if re.search(rb"(?:[\x82\x83\x88-\x9f][\x40-\xfc]){3}", sample):
        return 932  # Japanese
    # Accents come singly among plain letters; other scripts make whole words of high bytes.
    words = [run for run in runs if len(run) > 2]
    if sum(map(len, words)) > 0.6 * len(high):
        cyrillic = sum(bool(_CYRILLIC_WORD.fullmatch(word)) for word in words)
        if 2 * cyrillic > len(words) or any(len(run) % 2 for run in runs[1:-1]):
            return 1251
        return 949 if max(high[::2]) <= 0xC8 else 936  # Korean, Chinese
    # Letters of central Europe that are symbols, or nothing, in the western page.
    if re.search(rb"[\x8d\x8f\x9d]|[A-Za-z][\xb3\xb9\xbf\xa3\xa5][a-z]", sample):
        return 1250
    return 1252
