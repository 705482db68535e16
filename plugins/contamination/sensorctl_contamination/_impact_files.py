"""The Water Security Toolkit's .impact and .nodemap files."""

from __future__ import annotations

import itertools
import math
import os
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


def _written(lines: list[str]) -> Iterator[tuple[int, list[str]]]:
    """The number and the words of each line that is not blank."""
    return ((number, line.split()) for number, line in enumerate(lines, 1) if line.strip())


def _number(word: str) -> float:
    try:
        return float(word) if word.isascii() and "_" not in word else math.nan
    except ValueError:
        return math.nan


def read_impact_file(path: Path, context: Context) -> tuple[int, Pairs]:
    """The number of nodes, and the rows."""
    lines = read_text(path, context).split("\n")
    nodes, delay, skip = _header(path, lines)
    events, sites, minutes, impacts = _rows(path, lines, skip).T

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


def _header(path: Path, lines: list[str]) -> tuple[int, float, int]:
    """The number of nodes, the response delay, and the lines that the header takes."""
    top = list(itertools.islice(_written(lines), 3))
    if len(top) < 3:
        raise InputError(f"{path}: needs the number of nodes, the response delays, and then rows")
    (first, count), (second, delays), _ = top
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
    if numbers[0] > 1:
        raise InputError(
            f"{path}, line {second}: has {delays[0]} response delays. Write a file for each"
        )
    return int(nodes), numbers[-1], second


def _rows(path: Path, lines: list[str], skip: int) -> FloatArray:
    try:
        rows = np.loadtxt(lines[skip:], comments=None, ndmin=2)
        if rows.shape[1] == 4 and np.isfinite(rows).all():
            return rows
    except ValueError:
        pass
    found = []
    for line, words in itertools.islice(_written(lines), 2, None):
        found.append(list(map(_number, words)))
        if len(words) != 4 or not all(map(math.isfinite, found[-1])):
            raise InputError(
                f"{path}, line {line}: should be four numbers (event, node, minutes, impact), "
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
