"""Tables saved again in many forms give the same values, and damaged ones only an InputError."""

import csv
import io
import random
from contextlib import suppress
from math import inf

import pytest

from sensorctl import InputError
from sensorctl.plugin import Context
from sensorctl.tables import (
    read_detection_matrix,
    read_ids,
    read_number_matrix,
    read_records,
    read_values,
)

TRIALS = 300
TITLES = [[], [], [["Survey of the north zone"]], [["Export"], ["Date:", "2024-01-31"], []]]


def some_ids(rng, count, letter):
    numbers = rng.sample(range(2, 500), count)
    style = rng.choice([letter + "-{}", letter + "{}", "{:04}", "{}", "Brücke {}", "Oak, {}"])
    return tuple(map(style.format, numbers))


def saved(rng, rows):
    """Rows of text and numbers as some program or person would write them."""
    separator = rng.choice(",;\t|")
    mark = rng.choice(".,")
    never = rng.choice(["inf", "Inf", "never", ""])
    pad = rng.choice(["", "", " "])

    def cell(value):
        if isinstance(value, float):
            value = never if value == inf else f"{value:g}".replace(".", mark)
        return f"{pad}{value}{pad}"

    lines = [[cell(value) for value in row] for row in rows]
    if rng.random() < 0.3:
        lines.insert(rng.randrange(len(lines) + 1), [])
    lines = rng.choice(TITLES) + lines
    if rng.random() < 0.3:
        width = max(map(len, lines))
        lines = [line + [""] * (width - len(line)) if line else [] for line in lines]
    out = io.StringIO()
    ending = rng.choice(["\n", "\r\n", "\r"])
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    csv.writer(out, delimiter=separator, lineterminator=ending, quoting=quoting).writerows(lines)
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
    return out.getvalue().encode(encoding)


def labelled(rng, values):
    rows, columns = some_ids(rng, len(values), "P"), some_ids(rng, len(values[0]), "J")
    header = [rng.choice(["", "event", "Pipe ID", "LEAK"]), *columns]
    return rows, columns, [header, *([name, *row] for name, row in zip(rows, values, strict=True))]


def block(rng, choices):
    width = rng.randint(3, 6)
    return [rng.choices(choices, k=width) for _ in range(rng.randint(3, 6))]


def test_a_detection_matrix_survives():
    for seed in range(TRIALS):
        rng = random.Random(seed)
        seen = block(rng, [0, 1])
        spelling = rng.choice([("0", "1"), ("FALSE", "TRUE"), ("no", "Yes"), ("0.0", "1.0")])
        cells = [[spelling[value] for value in row] for row in seen]
        _, _, table = labelled(rng, cells)
        header, labels = rng.random() < 0.5, rng.random() < 0.5
        data = saved(rng, [row[not labels :] for row in table[not header :]])
        matrix = read_detection_matrix(io.BytesIO(data), Context())
        assert matrix.values.toarray().tolist() == seen, data
        assert (matrix.labelled_columns, matrix.labelled_rows) == (header, labels), data


def test_a_number_matrix_survives():
    for seed in range(TRIALS):
        rng = random.Random(seed)
        times = block(rng, [0.0, 0.25, 7.5, 12.0, 1440.0, inf])
        rows, columns, table = labelled(rng, times)
        data = saved(rng, table)
        matrix = read_number_matrix(io.BytesIO(data), Context())
        assert (matrix.values.tolist(), matrix.rows, matrix.columns) == (times, rows, columns), data


def test_costs_survive():
    for seed in range(TRIALS):
        rng = random.Random(seed)
        ids = some_ids(rng, rng.randint(3, 8), "J")
        costs = rng.choices([0.0, 0.25, 7.5, 12.0, 1440.0], k=len(ids))
        pairs = rng.sample(list(zip(ids, costs, strict=True)), len(ids))
        header = rng.choice([[], [["site", "cost"]], [["Knoten", "Preis"]]])
        data = saved(rng, header + pairs)
        read = read_values(io.BytesIO(data), ids, Context(), what="cost", of="site")
        assert read.tolist() == costs, data


def every_column(source, context):
    records = read_records(source, context, expect=["event"])
    return [records.numbers(column) for column in range(len(records.header))[::-1]]


def mutated(rng, data):
    data = bytearray(data)
    for _ in range(rng.randint(1, 6)):
        at = rng.randrange(len(data) + 1)
        pieces = [b"", b",", b";", b"\n", b'"', b"# ", b" ", b"-", b"\0", b"e999", rng.randbytes(1)]
        data[at : at + rng.choice([0, 0, 1, 5, 40, 1000])] = rng.choice(pieces)
    return bytes(data)


@pytest.mark.parametrize(
    "read",
    [
        read_detection_matrix,
        read_number_matrix,
        every_column,
        lambda path, context: read_values(path, "123", context, what="cost", of="site"),
        read_ids,
    ],
)
def test_damage_gives_only_an_input_error(read, file, workbook):
    book = workbook(A=[["event", "a"], [1, 0.5]]).read_bytes()
    for seed in range(TRIALS):
        rng = random.Random(seed)
        table = labelled(rng, block(rng, [0.0, 1.0, 1.0, 2.5, inf]))[2]
        pairs = [[name, 0.5] for name in "123"]
        data = rng.choices([saved(rng, table), saved(rng, pairs), book], [10, 10, 1])[0]
        path = file(mutated(rng, data))
        with suppress(InputError):
            read(path, Context())
