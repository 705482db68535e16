"""The user's own .inp file with some numbers changed, and every other character as it was."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from typing import TypeAlias

from sensorctl.plugin import Context
from sensorctl_network._reading.source import load_text

Change: TypeAlias = Callable[[float], float] | str
_WORD = re.compile(r'"[^"]*"|[^ \t\r\n]+')


def rewrite_network(
    source: object, changes: Mapping[tuple[str, str], Mapping[int, Change]], context: Context
) -> bytes:
    """Change words of a model's file.

    Args:
        source: The model, as `read_network` takes it.
        changes: By section and id, as `("PIPES", "p1")`, and then by column, counted from 0: a
            function of the number that is there, or a word to put there. A missing column counts
            as 0, and is added only if that changes.
        context: As for `read_network`.

    Returns:
        The new file. Comments, spacing and line ends are kept; UTF-16 becomes UTF-8.
    """
    sections = {name[:4]: name for name, _ in changes}
    lines, section = re.split(r"(\r\n|\r|\n)", load_text(source, context)[1]), ""
    for number, line in enumerate(lines):
        data, mark, comment = line.partition(";")
        if data.lstrip().startswith("["):
            section = sections.get(data.strip(" \t[]").upper()[:4], "")
        elif section and (first := _WORD.search(data)):
            raw = first[0].strip('"').encode(errors="surrogateescape")
            names = raw.decode(errors="replace"), raw.decode("cp1252", errors="replace")
            own = changes.get((section, names[0])) or changes.get((section, names[1]), {})
            for column, change in sorted(own.items()):
                data = _changed(data, column, change)
            lines[number] = data + mark + comment
    return "".join(lines).encode(errors="surrogateescape")


def _changed(data: str, column: int, change: Change) -> str:
    words = list(_WORD.finditer(data))
    old = words[column][0] if column < len(words) else "0"
    if not isinstance(change, str):
        try:
            value = change(float(old))
        except ValueError:  # A pipe's status may stand where its minor loss was left out.
            return f"{data[: words[column].start()]}{change(0):.6g} {data[words[column].start() :]}"
        if value == float(old):
            return data
        change = f"{value:.6g}"
    if column < len(words):
        return data[: words[column].start()] + change + data[words[column].end() :]
    end = words[-1].end()
    if words[-1][0].upper() == "OPEN":
        return data[: words[-1].start()] + change + data[end:]
    return data[:end] + " 0" * (column - len(words)) + f" {change}" + data[end:]
