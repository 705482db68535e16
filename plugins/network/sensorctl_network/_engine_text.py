"""Working on the text that the engine is given, which has one clean row to a line."""

from __future__ import annotations

from collections.abc import Iterator

from sensorctl.plugin import FloatArray


def rescale(inp: str, demands: FloatArray, roughness: FloatArray) -> str:
    """Multiply each junction's demands, and each pipe's roughness, by its factor."""
    by_junction, by_pipe = iter(demands.tolist()), iter(roughness.tolist())
    factors: dict[str, float] = {}
    lines = []
    for section, words in _rows(inp):
        if section == "[JUNCTIONS]":
            _multiply(words, 2, factors.setdefault(words[0], next(by_junction)))
        elif section == "[DEMANDS]":
            _multiply(words, 1, factors.get(words[0], 1))
        elif section == "[PIPES]":
            _multiply(words, 5, next(by_pipe))
        lines.append(" ".join(words))
    return "\n".join(lines)


def pump_powers(inp: str) -> list[float]:
    """Each pump's power as the file rates it, or 0 if it is not given."""
    pumps = (
        [word.upper() for word in row[3:]] for section, row in _rows(inp) if section == "[PUMPS]"
    )
    return [
        next(
            (
                float(value)
                for key, value in zip(row[::2], row[1::2], strict=False)
                if key.startswith("POWE")
            ),
            0.0,
        )
        for row in pumps
    ]


def closing_controls(inp: str) -> list[bool]:
    """Whether each simple control says CLOSED."""
    rows = (words for section, words in _rows(inp) if section == "[CONTROLS]")
    return [words[2].upper().startswith("CLOSED") for words in rows]


def _rows(inp: str) -> Iterator[tuple[str, list[str]]]:
    """Each line's words, with the section if the line is one of its rows."""
    section = ""
    for line in inp.split("\n"):
        if heading := line.startswith("["):
            section = line
        yield "" if heading or not line else section, line.split()


def _multiply(words: list[str], place: int, factor: float) -> None:
    if factor != 1 and place < len(words):
        words[place] = repr(float(words[place]) * factor)
