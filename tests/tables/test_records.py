import io
from math import inf

import numpy as np
import pandas as pd
import pytest

from sensorctl import InputError
from sensorctl.tables import read_records


@pytest.mark.parametrize(
    ("text", "has_header"),
    [
        ("1,2,3,4,state\n0,0,Blue,1,Positive\n0,1,Red,1,Negative\n", True),
        ("1.0,2.0,3.0,4.0,state\n0,0,Blue,1,Positive\n0,1,Red,1,Negative\n", True),
        ("1,2,state\n1,2,A\n2,1,B\n", True),
        ("J1,P1\nJ2,P2\n", False),
        ("10,15,20\n0,0,1\n0,1,1\n", True),
        ("a,b,kind\nlow,high,leak\nlow,low,none\n", True),
        (",a,b\n0,5,6\n1,7,8\n", True),
        ("Scenario,Sensor,Impact\nS1,A,2\nS1,B,3\n", True),
        ("x,y\n1.5,2\n3,4\n", True),
        ("0,0,Blue,1,Positive\n0,1,Red,1,Negative\n", False),
        ("0,1,Blue,Positive\n0,0,Red,Positive\n", False),
        ("S1,A,2\nS1,B,3\n", False),
        ("Hospital,100,200\nSchool,300,400\n", False),
        ("1.5,2\n3,4\n", False),
    ],
)
def test_whether_there_is_a_header(file, context, text, has_header):
    records = read_records(file(text), context)
    assert (records.has_header, len(records)) == (has_header, 2)


def test_columns_and_places(file, context):
    text = 'Clinics;north;2024\nName;Map_X;wait\n"Oak;\nEast";-1,5;\n007;2;never\n'
    records = read_records(file(text), context, expect=("name", "map x"))
    assert records.header == ("Name", "Map_X", "wait")
    assert (records.find("east", "MAP X"), records.find("y")) == (1, None)
    assert records.ids(0) == ("Oak;\nEast", "007")
    assert [records.is_numeric(column) for column in range(3)] == [False, True, True]
    assert records.numbers(1, negative=True, empty=0).tolist() == [-1.5, 2]
    assert records.numbers(-1, empty=0, infinite=True).tolist() == [0, inf]
    assert records.place(1, 2).endswith("table.csv, line 5, column 3")


def test_an_expected_name_among_the_values_is_not_the_header(file, context):
    records = read_records(file("tag,kind\nA,node\nB,node\n"), context, expect=["node"])
    assert records.header == ("tag", "kind")


def test_another_column_settles_the_decimal_mark(file, context):
    assert read_records(file("id;a;b\nA;1.200;2,5\n"), context).numbers(1).tolist() == [1200]
    assert read_records(file("id;a;b\nA;1.200;2.5\n"), context).numbers(1).tolist() == [1.2]


@pytest.mark.parametrize(
    ("ask", "cause"),
    [
        (lambda records: records.column("impacts"), "are id, impact, x, x. Did you mean 'impact'"),
        (lambda records: records.column("x"), "2 columns named 'x'"),
        (lambda records: records.ids(0), "line 3: duplicate id 'A', also at .*line 2"),
        (lambda records: records.numbers(1), "line 2, column 2: '-1' is negative"),
        (lambda records: records.numbers(2), "line 3, column 3: the cell is empty"),
        (lambda records: records.numbers(3), "line 2, column 4: '1_0' is not a number"),
    ],
)
def test_faults(file, context, ask, cause):
    records = read_records(file("id,impact,x,x\nA,-1,1,1_0\nA,2,,1\n"), context)
    with pytest.raises(InputError, match=cause):
        ask(records)


def test_python_objects(context):
    frame = pd.DataFrame({"Scenario": ["S1", "NA"], "Sensor": [7.0, 8.0], "Impact": [0.1, None]})
    for source in (
        frame,
        frame.set_index("Scenario"),
        frame.to_dict("list"),
        frame.to_records(index=False),
        io.StringIO("Scenario,Sensor,Impact\nS1,7,0.1\nNA,8,\n"),
    ):
        records = read_records(source, context)
        assert records.header == ("Scenario", "Sensor", "Impact")
        assert (records.text(0), records.text(1)) == (("S1", "NA"), ("7", "8"))
        assert records.numbers(2, empty=9).tolist() == [0.1, 9]


def test_a_filtered_frame_gains_no_column(context):
    frame = pd.DataFrame({"a": [0, 1, 1], "state": ["x", "y", "z"]})
    assert read_records(frame[frame.a > 0], context).header == ("a", "state")


def test_line_numbers_hold_through_a_long_file(file, context):
    rows = "".join(f"event {index},site,{index}\n" for index in range(200_000))
    records = read_records(file(f'a,b,c\n"two\nlines",site,0\n{rows}'), context)
    assert records.numbers(2)[1:].tolist() == list(range(200_000))
    assert records.place(200_000).endswith("line 200003")


def test_a_frame_s_floats_come_back_exactly(context):
    values = np.random.default_rng(0).lognormal(0, 20, 2000)
    assert np.array_equal(read_records(pd.DataFrame({"a": values}), context).numbers(0), values)


def test_a_header_that_the_caller_expects_may_repeat(file, context):
    path = file("a,b,kind\n1,2,x\na,b,kind\n3,4,y\n")
    assert read_records(path, context, expect=["kind"]).text(2) == ("x", "y")


def test_the_features_of_a_layer_are_named_as_a_gis_names_them(context):
    fields = {"id": ["a", "b"], "pop": ["1", "many"]}
    with pytest.raises(InputError, match="homes, feature 2, pop: 'many' is not a number"):
        read_records(fields, context, name="homes", features=True).numbers(1)
