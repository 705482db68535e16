"""From whatever the user named to the text of an .inp file."""

from __future__ import annotations

import codecs
import os
import re
import sys
import tempfile
from pathlib import Path
from typing import Any

from sensorctl import InputError
from sensorctl.plugin import Context
from sensorctl_network._reading.inp import has_heading
from sensorctl_network._toolkit import package_folder

EXAMPLE = "example:"
MAX_BYTES = 500_000_000
_MEMORY_PER_BYTE = 12
_SNIFFED_BYTES = 1 << 18
_SNIFFED_LINES = 5
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def is_wntr_model(source: Any) -> bool:
    # Nobody can hold a model without having imported WNTR.
    network = sys.modules.get("wntr.network")
    return network is not None and isinstance(source, network.WaterNetworkModel)


def holds_network(path: str) -> bool:
    """By its content. Its extension decides only where that is neither a network nor a table."""
    named_so = path.lower().endswith((".inp", ".net"))
    try:
        if not os.path.isfile(path):  # To look into a pipe would use it up.
            return named_so
        with open(path, "rb") as file:
            data = file.read(_SNIFFED_BYTES)
    except OSError:
        return named_so
    text = _text(data)
    if "<EPANET2>" in text[:64] or has_heading(text):
        return True
    return named_so and not data.startswith(b"PK\3\4") and not _is_table(text)


def _is_table(text: str) -> bool:
    """Whether the first lines have as many fields each, or are all numbers."""
    lines = [line for line in text.splitlines() if line.strip()][:_SNIFFED_LINES]
    if len(lines) < 2 or "\0" in text or any(line.lstrip()[0] in "[;" for line in lines):
        return False
    counts = ({line.count(mark) for line in lines} for mark in ",;\t")
    return any(len(count) == 1 and count != {0} for count in counts) or all(
        re.fullmatch(r"[-+\d.eE\s]+", line) for line in lines
    )


def load_text(source: Any, context: Context) -> tuple[str, str]:
    """What to call the source in messages, and its text."""
    if is_wntr_model(source):
        return str(source.name or "WNTR model"), _model_text(source, context)
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"expected an .inp file, example:NAME or a WNTR model, not {type(source).__name__}"
        )
    label = os.fsdecode(source)
    path = _example(label) if label.startswith(EXAMPLE) else Path(label)
    return label, _decode(_read(path, context), label)


def example_names() -> list[str]:
    """The names that `example:NAME` takes."""
    return [path.stem for path in _examples()]


def _examples() -> list[Path]:
    return sorted((package_folder("wntr") / "library" / "networks").glob("*.inp"), key=str)


def _example(label: str) -> Path:
    known = _examples()
    for path in known:
        if label.removeprefix(EXAMPLE).lower() in (path.stem.lower(), path.name.lower()):
            return path
    raise InputError(f"{label}: no such example. There are {', '.join(p.stem for p in known)}")


def _read(path: Path, context: Context) -> bytes:
    try:
        if (size := path.stat().st_size) > MAX_BYTES:
            raise InputError(
                f"{path}: is {size / 1e6:,.0f} MB; the limit for a network is "
                f"{MAX_BYTES / 1e6:,.0f} MB"
            )
        if not path.is_file():
            raise InputError(f"{path}: is {'a folder, ' * path.is_dir()}not a file")
        context.require_memory(size * _MEMORY_PER_BYTE, f"Reading {path}", "Free some memory.")
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:2000].rstrip(b"\0")
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 50:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _text(data: bytes) -> str:
    """Bytes that are not UTF-8 stay as lone surrogates, since only those in ids matter."""
    if wide := _wide_encoding(data):
        text = data[: len(data) - len(data) % 2].decode(wide, errors="replace")
    else:
        text = data.decode("utf-8", errors="surrogateescape")
    return text.replace("\ufeff", "")


def _decode(data: bytes, label: str) -> str:
    text = _text(data)
    if "\0" in text or "\x1a" in text:  # Padding, and the end-of-file mark of DOS.
        text = text[: len(text.rstrip("\0\x1a\r\n"))] + "\n"
    if "<EPANET2>" in text[:64] or ("\0" in text and label.lower().endswith(".net")):
        raise InputError(
            f"{label}: is a binary EPANET project. Open it in EPANET, choose "
            "File > Export > Network, and give the .inp file that this writes"
        )
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"{label}, line {line}: holds binary data, so it is damaged or not an EPANET .inp file"
        )
    return text


def _model_text(model: Any, context: Context) -> str:
    from wntr.network import write_inpfile

    if any(getattr(node, "leak", False) for _, node in model.nodes()):
        context.warn("Leaks from WNTR's add_leak are ignored: EPANET does not model them.")
    with tempfile.TemporaryDirectory(prefix="sensorctl-") as folder:
        path = Path(folder, "model.inp")
        write_inpfile(model, str(path), units=model.options.hydraulic.inpfile_units)
        return _decode(path.read_bytes(), "WNTR model")
