"""Text with separators, as a grid."""

from __future__ import annotations

import csv
import re
from array import array
from collections import Counter
from collections.abc import Iterable
from itertools import chain, repeat

import numpy as np

from sensorctl._errors import InputError
from sensorctl.tables._grid import FIRST_DIGIT, ONE_COLUMN, Codes, Grid, Vocabulary, check_cells

_DECLARED = re.compile(r'\s*"?sep=([^\w\n"])"?[,;\t ]*$', re.IGNORECASE)
_QUOTED = re.compile(r'"[^"]*"')
_COMMA_NUMBER = re.compile(r"\W*[\d. ]*\d,[\dEe+-]+\W*")
_NOT_A_TABLE = re.compile(
    r'\s*(?:(<(?:[?!]|html|table))|(\{\s*"|\[\s*[\[{])|version https://git-lfs)'
)
_BLOCK = 1 << 20
_LONG_LINE = 200
_LONGEST_CELL = 1 << 26  # a cell may list every event


def split_text(text: str, name: str, separator: str | None = None, *, spaces: bool = True) -> Grid:
    """The separator is found from the text unless given; `spaces` lets it be runs of spaces."""
    if other := _NOT_A_TABLE.match(text):
        kind = "HTML or XML" if other[1] else "JSON" if other[2] else "a Git LFS pointer"
        raise InputError(f"{name}: is {kind}, not a table. Give a CSV, TSV or .xlsx file")
    check_cells(text.count("\n"), 1, name)
    lines = text.split("\n")
    unfinished = bool(lines[-1])
    if not unfinished:
        lines.pop()
    if "```" in text:  # pasted from a web page
        lines = ["" if line.startswith("```") else line for line in lines]
    if lines and (declared := _DECLARED.match(lines[0])):
        separator, lines[0] = separator or declared[1], ""
    separator = separator or _find_separator(lines, spaces)
    if separator == " ":
        lines = [" ".join(line.split()) for line in lines]
    check_cells(len(lines), max(map(str.count, lines, repeat(separator)), default=0) + 1, name)

    vocabulary = Vocabulary(name)
    wide = len(text) > _LONG_LINE * len(lines)
    step = 1 if wide else max(1, _BLOCK * len(lines) // (len(text) + 1))
    pieces, widths, numbers, start = [], array("q"), array("q"), 0
    while start < len(lines):
        block = lines[start : start + step]
        joined, end = separator.join(block), start + len(block)
        starts: Iterable[int] = range(start + 1, end + 1)
        if step == 1 and (codes := _single_digits(joined, separator, vocabulary)) is not None:
            counts = [len(codes)]
        elif '"' in joined:
            rows, starts, end = _quoted_rows(lines, start, end, separator, name)
            codes, counts = vocabulary.encode(chain.from_iterable(rows)), list(map(len, rows))
        else:
            counts = [line.count(separator) + 1 for line in block]
            codes = vocabulary.encode_rows(joined.split(separator), counts[0] if step > 1 else 1)
        pieces.append(codes)
        widths.extend(counts)
        numbers.extend(starts)
        start = end
    facts = {"origin": "text", "separator": separator, "unfinished": unfinished}
    return vocabulary.grid(pieces, np.asarray(widths), lines=np.asarray(numbers), **facts)


def _find_separator(lines: list[str], spaces: bool) -> str:
    """The one that splits the most lines alike."""
    ends = lines if len(lines) <= 100 else lines[:60] + lines[-40:]
    sample = [_QUOTED.sub("q", line) for line in ends if line.strip()]
    sample = [line for line in sample if not line.startswith("# ")] or sample
    scores = {}
    for separator in "\t;|,":
        counts = Counter(_count(line, separator) for line in sample if separator in line)
        del counts[0]
        # Ragged rows still speak for their separator, though less.
        scores[separator] = max(counts.values(), default=0) + counts.total()
    best = max(scores, key=scores.__getitem__)
    if spaces and scores[best] < len(sample) and _aligned_by_spaces(sample):
        return " "
    if best != "," and scores[best] < len(sample) / 2:
        best = ","
    return best if scores[best] or any(best in line for line in lines[60:]) else ONE_COLUMN


def _count(line: str, separator: str) -> int:
    if separator == "\t" and ("," in line or ";" in line):
        line = re.sub(r"[,;] *\t+|\t[,;]", ",", line).strip()  # tabs that only pad
    if separator == "," and (";" in line or "\t" in line.strip()):
        cells = re.split(r"[;\t]", line)
        return line.count(",") - "".join(filter(_COMMA_NUMBER.fullmatch, cells)).count(",")
    return line.count(separator)


def _aligned_by_spaces(sample: list[str]) -> bool:
    """Whether most lines, and all the last, are as many words long and end in a number."""
    rows = [line.split() for line in sample]
    body = rows[len(rows) // 2 :]
    return bool(body) and all(
        len(row) == len(body[0]) > 1 and re.match(r"[-+.]?\d|inf|true|false", row[-1], re.I)
        for row in body
    )


def _single_digits(line: str, separator: str, vocabulary: Vocabulary) -> Codes | None:
    """A line of a 0/1 matrix, read straight from its bytes; the first cell may be a label."""
    label, _, rest = line.partition(separator)
    if label.count('"') == 2 and label[0] == label[-1] == '"':
        label = label[1:-1]
    digits = rest[::2].encode()
    if '"' in label or not digits.isdigit() or rest[1::2] != separator * (len(digits) - 1):
        return None
    codes = np.frombuffer(digits, np.uint8) - (ord("0") - FIRST_DIGIT)
    return np.concatenate([vocabulary.encode([label]), codes])


def _quoted_rows(
    lines: list[str], start: int, end: int, separator: str, name: str
) -> tuple[list[list[str]], list[int], int]:
    """Rows from `start` to `end`, or past it if a quoted cell runs on; and where they stopped."""
    # The csv module would take padding after a closing quote as a fault.
    padding = re.compile(rf'"[^\S{re.escape(separator)}]+(?={re.escape(separator)}|$)')
    source = (padding.sub('"', lines[index]) + "\n" for index in range(start, len(lines)))
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_CELL))
    reader = csv.reader(source, delimiter=separator, skipinitialspace=True, strict=True)
    rows, numbers, done = [], [], start
    while done < end:
        numbers.append(done + 1)
        try:
            rows.append(next(reader))
        except csv.Error:
            raise InputError(
                f'{name}, line {done + 1}: a cell opens with a quote (") that does not close at '
                "the cell's end. Mend the quotes, or see whether the file was cut off"
            ) from None
        done = start + reader.line_num
    return rows, numbers, done
