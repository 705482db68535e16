"""The Water Security Toolkit's .impact and .nodemap files."""

from __future__ import annotations

import itertools
import math
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from sensorctl import InputError
from sensorctl.plugin import BoolArray, Context, FloatArray, counted, some
from sensorctl.tables import read_text
from sensorctl_contamination._pairs import Pairs, first_repeat

UNSEEN = -1
"""The node of the row that gives an event's impact if nothing detects it."""
_MOST_NODES = 10_000_000
_START = re.compile(rb"\s*\d+ *\r?\n *\d+( +[\d.]+)+ *\r?\n *\d+ +-?\d+ +[\d.]+ +[-\d.]")


def _written(lines: list[str]) -> Iterator[tuple[int, list[str]]]:
    """The number and the words of each line that is not blank."""
    return ((number, line.split()) for number, line in enumerate(lines, 1) if line.strip())


def _number(word: str) -> float:
    try:
        return float(word) if word.isascii() and "_" not in word else math.nan
    except ValueError:
        return math.nan


def is_impact_file(path: Path) -> bool:
    """By its extension, or by how it starts if that was changed."""
    if path.suffix.lower() == ".impact":
        return True
    if not os.path.isfile(path) or not os.access(path, os.R_OK):
        return False
    with path.open("rb") as file:
        return _START.match(file.read(1000)) is not None


def read_impact_file(path: Path, wanted: float, context: Context) -> tuple[int, Pairs]:
    """The number of nodes, and the rows at the response delay of `wanted` minutes."""
    lines = read_text(path, context).split("\n")
    nodes, delays, skip = _header(path, lines)
    rows, delay = _rows(path, lines, skip, len(delays)), _delay(path, delays, wanted, context)
    events, sites, minutes, impacts = rows[:, [0, 1, 2, 3 + delays.index(delay)]].T

    def place(row: int) -> str:
        return f"{path}, line {next(itertools.islice(_written(lines), row + 2, None))[0]}"

    def refuse(faulty: BoolArray, fault: str) -> None:
        if faulty.any():
            raise InputError(f"{place(int(faulty.argmax()))}: {fault}")

    unseen = sites == UNSEEN
    refuse((events % 1 != 0) | (np.abs(events) > 2**53), "the event is not a whole number")
    known = (sites % 1 == 0) & (sites >= 1) & (sites <= nodes)
    refuse(~known & ~unseen, f"the node is neither -1 nor from 1 to {nodes}")
    numbers, indices = np.unique(events.astype(np.int64), return_inverse=True)
    ids, ends, seen = (
        tuple(map(str, numbers.tolist())),
        np.flatnonzero(unseen),
        np.flatnonzero(~unseen),
    )
    if (repeat := first_repeat(indices[ends])) is not None:
        raise InputError(f"{place(ends[repeat])}: the event already has a row for node -1")
    if lacking := [ids[event] for event in np.setdiff1d(range(len(ids)), indices[ends])]:
        raise InputError(
            f"{path}: has no undetected impact (node -1) for {counted(len(lacking), 'event')}: "
            f"{some(lacking)}. Is the file cut short?"
        )
    ends = ends[np.argsort(indices[ends])]
    return nodes, Pairs(
        event_ids=ids,
        events=indices[seen],
        sites=sites[seen].astype(np.int64) - 1,
        impacts=impacts[seen],
        undetected=impacts[ends],
        minutes=minutes[seen],
        end_minutes=minutes[ends],
        delay_minutes=delay,
        place=lambda row: place(seen[row]),
    )


def _header(path: Path, lines: list[str]) -> tuple[int, list[float], int]:
    """The number of nodes, the response delays, and the lines that the header takes."""
    top = list(itertools.islice(_written(lines), 3))
    if len(top) < 3:
        raise InputError(f"{path}: needs the number of nodes, the response delays, and then rows")
    (first, count), (second, delays), (_, row) = top
    nodes = _number(count[0])
    if len(count) != 1 or nodes % 1 != 0 or not 1 <= nodes <= _MOST_NODES:
        raise InputError(
            f"{path}, line {first}: should be the number of nodes, as an .impact file starts"
        )
    numbers = list(map(_number, delays))
    if numbers[0] != len(numbers) - 1 or not all(map(math.isfinite, numbers)):
        raise InputError(
            f"{path}, line {second}: should count the response delays and list them, as in 1 0"
        )
    if numbers[0] > 1 and len(row) == 4:
        raise InputError(
            f"{path}, line {second}: has {delays[0]} response delays, but a row has one impact"
        )
    return int(nodes), numbers[1:] or [0.0], second


def _delay(path: Path, delays: list[float], wanted: float, context: Context) -> float:
    listed = f"{path}: has impacts for response delays of {some([f'{d:g}' for d in delays])} min"
    if "response_delay" in context.given:
        if not (same := [delay for delay in delays if math.isclose(delay, wanted)]):
            raise InputError(f"{listed}, and none for --response-delay {wanted:g}min")
        return same[0]
    if len(delays) > 1:
        context.warn(
            f"{listed}. The shortest was taken, which leaves the least harm; choose another with "
            "--response-delay."
        )
    return min(delays)


def _rows(path: Path, lines: list[str], skip: int, delays: int) -> FloatArray:
    """Each row has an impact for each delay."""
    try:
        rows = np.loadtxt(lines[skip:], comments=None, ndmin=2)
        if rows.shape[1] == 3 + delays and np.isfinite(rows).all():
            return rows
    except ValueError:
        pass
    found, count = [], "four" if delays == 1 else 3 + delays
    for line, words in itertools.islice(_written(lines), 2, None):
        found.append(list(map(_number, words)))
        if len(words) != 3 + delays or not all(map(math.isfinite, found[-1])):
            raise InputError(
                f"{path}, line {line}: should be {count} numbers (event, node, minutes, impact), "
                f"not {' '.join(words)[:60]!r}"
            )
    return np.array(found)


def read_nodemap(source: Any, nodes: int, context: Context) -> list[str]:
    """Each node's id, from lines of `number id` or a mapping."""
    if isinstance(source, Mapping):
        name = "the nodemap"
        rows = [(name, str(number), str(node)) for number, node in source.items()]
    elif isinstance(source, str | os.PathLike):
        name = os.fspath(source)
        lines = _written(read_text(source, context).split("\n"))
        rows = [(f"{name}, line {line}", words[0], " ".join(words[1:])) for line, words in lines]
    else:
        raise InputError(f"--nodemap should be a file or a dict, not {type(source).__name__}")
    ids: dict[int, str] = {}
    taken = set()
    for place, word, node in rows:
        number = _number(word)
        if not node or number % 1 != 0:
            raise InputError(f"{place}: should be a node's number and its id")
        if not 1 <= number <= nodes:
            raise InputError(f"{place}: the impact file has nodes 1 to {nodes}, not {word}")
        if int(number) in ids or node in taken:
            raise InputError(f"{place}: node {node if node in taken else word} is listed twice")
        ids[int(number)] = node
        taken.add(node)
    if missing := [str(number) for number in range(1, nodes + 1) if number not in ids]:
        raise InputError(f"{name}: has no id for {counted(len(missing), 'node')}: {some(missing)}")
    return [ids[number] for number in range(1, nodes + 1)]
