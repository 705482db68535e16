"""Tables, matrices and saved instances."""

import io
import os
import threading

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import sensorctl
from sensorctl import InputError
from sensorctl.plugin import Context
from tests.testcover.reference import EXAMPLE

FRAME = pd.read_csv(io.StringIO(EXAMPLE))
LABELS = list("abcdefg")
MATRIX = np.array([[1, 0, 0], [1, 1, 0], [0, 1, 1], [0, 1, 1]])


def solve(source, **options):
    if isinstance(source, str) and "\n" in source:
        source = io.StringIO(source)
    return sensorctl.solve("testcover", source, solver="augmented-greedy", **options)


def table_of(source, at="1,2,3,4", **options):
    source = io.StringIO(source) if isinstance(source, str) else source
    groups = sensorctl.evaluate("testcover", source, at=at, **options).metrics["groups"]
    return [(group["states"], group["outputs"]) for group in groups]


@pytest.mark.parametrize(
    ("source", "options"),
    [
        (FRAME, {}),
        (FRAME.to_dict("records"), {}),
        (FRAME.set_index("state"), {}),
        (FRAME.set_axis(LABELS), {}),
        (FRAME.set_axis(pd.Index(LABELS, name="run")), {}),
        (FRAME.assign(run=LABELS), {"label_column": "run"}),
        (FRAME.assign(Notes=LABELS), {}),
        (FRAME.rename(columns={"state": "class"}), {"state_column": "Class"}),
        (FRAME.to_csv(), {}),
        (FRAME.to_csv(index_label="Reading ID"), {}),
        (FRAME.to_csv(sep=";", index=False, float_format="%.1f"), {}),
        ("Readings of the plant\n\n" + EXAMPLE.replace("state", "STATE"), {}),
        (EXAMPLE.replace("1,1,Red", "1.0,1,RED").replace("0,Negative", "0,Negative "), {}),
        (EXAMPLE.replace("0,Negative", "0,\uff2eegative."), {}),
        (EXAMPLE.replace("\n0,", "\n,"), {}),
        (EXAMPLE.replace("\n", ",\n"), {}),
    ],
)
def test_forms_of_a_table_read_alike(source, options):
    expected = [([row.pop("state")], row) for row in FRAME.to_dict("records")]
    assert table_of(source, **options) == expected


def test_an_array_takes_its_state_column_by_number():
    result = solve(FRAME.to_numpy(), state_column=4)
    assert (result.value, result.metrics["states"]) == (12, 2)


def test_labels_name_the_readings():
    result = solve(FRAME.assign(id=LABELS), redundancy=2)
    assert result.unseen == ("c (Positive) vs e (Negative)", "d (Positive) vs e (Negative)")


def test_truth_words_and_decimal_commas():
    text = "alarm;gauge;state\nTRUE;1,5;a\nyes;1,50;b\n;2,5;c\nFalse;inf;d\n"
    outputs = [list(output.values()) for _, output in table_of(text, at="alarm,gauge")]
    assert outputs == [["1", 1.5], ["0", 2.5], ["0", "inf"]]


@pytest.mark.parametrize(
    ("text", "options", "warning"),
    [
        ("run,a,state\nx,0,p\ny,0,q\nz,1,q\n", {}, "give --label-column"),
        ("a,b,state\n2,0,p\n,1,q\n", {}, "an empty cell was read as an output"),
        ("a,b,state\n2,0,p\n3,1,q\n4,1,Q\n", {}, "letter case"),
        ("a,state\n1.5,p\n2.5,q\n2.x,r\n", {}, "line 4, column 1: '2.x' is not a number"),
        ("a,b\n2.5,0\n3.5,1\n", {"tolerance": 0.5}, "each row is a state"),
        (EXAMPLE, {"tolerance": 0.5}, "outputs are words: 3"),
    ],
)
def test_assumptions_are_warned_of(text, options, warning):
    assert warning in " ".join(solve(text, **options).warnings)


@pytest.mark.parametrize(
    ("source", "options", "cause"),
    [
        (EXAMPLE, {"state_column": "stat"}, "Did you mean 'state'"),
        (EXAMPLE, {"label_column": "state"}, "is the state column"),
        (EXAMPLE, {"range": "2km"}, "--range does not apply"),
        (EXAMPLE, {"transpose": True}, "--transpose does not apply"),
        (EXAMPLE, {"weights": [1] * 7}, "--weights does not apply"),
        (EXAMPLE.replace("state", "class"), {}, "give --state-column"),
        (EXAMPLE.replace("1,2,3", "1,2,2"), {}, "two columns named '2'"),
        (EXAMPLE.replace("1,2,3", "1,,3"), {}, "no name in the header"),
        (EXAMPLE.replace("Negative", "Positive"), {}, "only one state"),
        (EXAMPLE + "4,3,6,5,\n", {}, "line 9, column 5: the state is empty"),
        (EXAMPLE.replace("1,1,Red", "1,NaN,Red"), {}, "line 4, column 2: 'NaN' is not a number"),
        ("a,state\n1.5,p\n2.5,q\n2.x,r\n", {"tolerance": 1}, "no site's outputs are numbers"),
        ("id,a,state\nx,0,p\nx,1,q\n", {}, "'x'"),
        ("id,state\nx,p\ny,q\n", {}, "no column of a site's outputs"),
        ("example:Net1", {"state_column": "state"}, "the input is a network"),
        ("example:Net1", {"tolerance": 1}, "the input is a network"),
        (MATRIX, {"label_column": "0"}, "--label-column does not apply"),
    ],
)
def test_bad_input_is_refused_by_name(source, options, cause):
    with pytest.raises(InputError, match=cause):
        solve(source, **options)


@pytest.mark.parametrize(
    ("source", "options"),
    [
        (MATRIX, {}),
        (MATRIX.T, {"transpose": True}),
        (sparse.csr_array(MATRIX), {}),
        (pd.DataFrame(MATRIX), {}),
        ("1,0,0\n1,1,0\n0,1,1\n0,1,1\n", {}),
    ],
)
def test_forms_of_a_matrix_read_alike(source, options):
    result = solve(source, **options)
    assert [group["members"] for group in result.metrics["groups"]] == [["0"], ["1"], ["2", "3"]]
    assert (result.value, len(result.warnings)) == (6, 1)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_matrix_can_come_through_a_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "matrix")
    threading.Thread(target=pipe.write_text, args=("1,0\n1,1\n",), daemon=True).start()
    assert solve(pipe).value == 3


@pytest.mark.parametrize(
    ("source", "options"), [(FRAME, {}), (FRAME, {"tolerance": 1}), ("example:Net3", {})]
)
def test_a_saved_instance_gives_the_same_answer(tmp_path, source, options):
    sensorctl.build("testcover", source, out=tmp_path / "saved.npz")
    direct, saved = solve(source, **options), solve(tmp_path / "saved.npz", **options)
    assert (saved.sensors, saved.metrics) == (direct.sensors, direct.metrics)
    assert saved.warnings == direct.warnings


@pytest.mark.parametrize("source", [FRAME, MATRIX])
def test_memory_is_estimated_first(monkeypatch, source):
    monkeypatch.setattr(f"{Context.__module__}.available_bytes", lambda: 100)
    with pytest.raises(InputError, match="would need about"):
        solve(source)
