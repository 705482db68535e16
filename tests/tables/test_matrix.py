from math import inf, nan

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from sensorctl import InputError
from sensorctl.tables import read_detection_matrix, read_number_matrix
from tests.data import outside

SEEN = [[1, 0, 0], [0, 1, 1]]
TIMES = [[0.5, inf, 12], [3, 7.25, inf]]


def ids(matrix):
    return " ".join(matrix.rows), " ".join(matrix.columns)


@pytest.mark.parametrize(
    ("text", "rows", "columns"),
    [
        ("1,0,0\n0,1,1", "0 1", "0 1 2"),
        ("1,0,0,\n0,1,1,\n", "0 1", "0 1 2"),
        ("1.0e+00 0.0e+00 0.0e+00\n0.0e+00 1.0e+00 1.0e+00\n", "0 1", "0 1 2"),
        ("TRUE;false;No\n0;Yes;WAHR\n", "0 1", "0 1 2"),
        ("1,,\n,1,1\n", "0 1", "0 1 2"),
        ("a,b,c\n1,0,0\n0,1,1\n", "0 1", "a b c"),
        ("# a,b,c\n1,0,0\n0,1,1\n", "0 1", "a b c"),
        ("10,15,20\n1,0,0\n0,1,1\n", "0 1", "10 15 20"),
        ("1,2,3\n1,0,0\n0,1,1\n", "0 1", "1 2 3"),
        ("0,1,2\n1,0,0\n0,1,1\n", "0 1", "0 1 2"),
        ("10,River,20\n1,0,0\n0,1,1\n", "0 1", "10 River 20"),
        (",0,1,2\n0,1,0,0\n1,0,1,1\n", "0 1", "0 1 2"),
        ("p,1,0,0\nq,0,1,1\n", "p q", "0 1 2"),
        ("event,a,b,c\n[p],1,0,0\n[q],0,1,1\n", "[p] [q]", "a b c"),
        ("pipe,007,7,NA\n1,1,0,0\n0,0,1,1\n", "1 0", "007 7 NA"),
        ("Rohr,10,15,20\n101,1,0,0\n102,0,1,1\n", "101 102", "10 15 20"),
        ('"a","b","c"\n"p",1,0,0\n"q",0,1,1\n', "p q", "a b c"),
        ("sep=|\n|a,1|b|c\np|1|0|0\nq|0|1|1\n", "p q", "a,1 b c"),
        ("event ,\ta ,\tb ,\tc\np ,\t1 ,\t0 ,\t0\nq ,\t0 ,\t1 ,\t1\n", "p q", "a b c"),
        (",,,,\n,event,a,b,c\n,p,1,0,0\n,,,,\n,q,0,1,1\n", "p q", "a b c"),
        ("event,a,,b,c\np,1,,0,0\nq,0,,1,1\n", "p q", "a b c"),
        ("a,b,c,event\n1,0,0,p\n0,1,1,q\n", "p q", "a b c"),
        ("event,a,b,c\np,1,0,0\nevent,a,b,c\nq,0,1,1\n", "p q", "a b c"),
    ],
)
def test_forms_of_a_detection_matrix(file, context, text, rows, columns):
    matrix = read_detection_matrix(file(text), context)
    assert (matrix.values.toarray().tolist(), ids(matrix)) == (SEEN, (rows, columns))
    assert isinstance(matrix.values, sparse.csr_array) and matrix.values.dtype == bool
    assert not context.warnings


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("Bursts\n1,0,0\n0,1,1\n", "skipped 1 title row"),
        ("Bursts,,\nMade:,2024-01-31,\n,,\na,b,c\n1,0,0\n0,1,1\n", "skipped 2 title rows"),
        ("Bursts, north; v2\n\na;b;c\n1;0;0\n0;1;1\n", "skipped 1 title row"),
        ("event,a,b,c\np,1,0,0\nq,0,1,1\nTotal,1,1,1\n", "skipped 'Total' on line 4"),
        ("event,a,b,c,Total\np,1,0,0,1\nq,0,1,1,2\n", "skipped the column 'Total'"),
        ("event,a,b,c,Notes\np,1,0,0,[new]\nq,0,1,1,\n", "skipped the column 'Notes'"),
        ("1,0,0\n0,1,1\nSource: the model\n", "below the table"),
        ("101,1,0,0\n102,0,1,1\n", "first column (101, 102) was read as ids"),
        ("1,0,0\n,,\n0,1,1\n", "1 empty row without an id: skipped"),
    ],
)
def test_what_is_left_out_is_reported(file, context, text, warning):
    assert read_detection_matrix(file(text), context).values.toarray().tolist() == SEEN
    assert any(warning in given for given in context.warnings)


@pytest.mark.parametrize(
    ("text", "seen"),
    [
        (",,\n1,1,\n,,\n,1,\n", [[0, 0, 0], [1, 1, 0], [0, 0, 0], [0, 1, 0]]),
        ("a,b\n,\n1,\n", [[0, 0], [1, 0]]),
        ("p1,,\np2,1,\np3,,\n", [[0, 0], [1, 0], [0, 0]]),
        ("event,a,b\nOak,1,\nElm,,1\nOld Town,,\n", [[1, 0], [0, 1], [0, 0]]),
    ],
)
def test_events_that_nothing_detects_are_kept(file, context, text, seen):
    assert read_detection_matrix(file(text), context).values.toarray().tolist() == seen


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,0,0\n0,2,1\n", "line 2, column 2: '2' is not 0 or 1"),
        ("1,0,2\n0,1,1\n", "line 1, column 3: '2'"),
        ("2,1,0\n0,1,1\n", "line 1, column 1: '2'"),
        ("1,0,O\n0,1,1\n", "line 1, column 3: 'O'"),
        ("p1,0,1,O\np2,0,1,1\np3,0,1,1\n", "line 1, column 4: 'O'"),
        ("s1,s2\n0,1\n1,0\n2,1\n", "line 4, column 1: '2'"),
        ("5,6,7\n8,9,10\n", "line 1, column 1: '5'"),
        ("a,b,a\n1,0,0\n", "column 3: duplicate id 'a'"),
        ("event,a\np,1\np,0\n", "line 3, column 1: duplicate id 'p'"),
        ("event,a,\np,1,1\n", "line 1, column 3: the id is empty"),
        ("1,0,0\n0,1\n0,1,1\n", "line 2: has 2 cells, and line 1 has 3"),
        ("1,0,0\n0,1,1,1\n0,1,1\n", "line 2: has 4 cells"),
        ("1,0,0\n0,1,1\n0,1", "line 3.*cut off"),
        ("1,0,0\n0,1,1\n0,1,", "line 3.*cut off"),
        ('a,b\n"1,0\n0,1\n', "line 2: a cell opens with a quote"),
        ("a,b,c\n", "no rows"),
        (" \n,,\n", "is empty"),
        ("<!DOCTYPE html>\n<html>", "HTML"),
        pytest.param("," * 30_000 + "\n1" * 30_000, "the limit is 500,000,000", id="too large"),
    ],
)
def test_faults_in_a_detection_matrix(file, context, text, cause):
    with pytest.raises(InputError, match=f"table.csv.*{cause}"):
        read_detection_matrix(file(text), context)


@pytest.mark.parametrize(
    ("text", "rows", "columns"),
    [
        ("0.5,,12\n3,7.25,Never\n", "0 1", "0 1 2"),
        ("0,5;inf;12\n3;7,25;\n", "0 1", "0 1 2"),
        ('"0,5",INF,12\n3,"7,25",Infinity\n', "0 1", "0 1 2"),
        ("leak\t10\t15\t20\n1\t0,5\t\t12\n2\t3\t7,25\t\n", "1 2", "10 15 20"),
        ("Leck,10,15,20\nL1,0.5,,12\nL2,3,7.25,\n", "L1 L2", "10 15 20"),
        ("Leck,s1,s2,s3\n4,0.5,,12\n9,3,7.25,\n", "4 9", "s1 s2 s3"),
        (",0,1,2\n0,0.5,,12\n1,3,7.25,\n", "0 1", "0 1 2"),
        (",10,15,20\n4,0.5,,12\n9,3,7.25,\n", "4 9", "10 15 20"),
        ("1,2,3\n0.5,,12\n3,7.25,\n", "0 1", "1 2 3"),
    ],
)
def test_forms_of_a_number_matrix(file, context, text, rows, columns):
    matrix = read_number_matrix(file(text), context)
    assert (matrix.values.tolist(), ids(matrix)) == (TIMES, (rows, columns))


@pytest.mark.parametrize(
    ("text", "size", "warning"),
    [
        ("1,2,3\n4,5,6\n", (2, 3), "was read as values"),
        ("10,15,20\n0.5,,\n,1.5,\n", (3, 3), "was read as values"),
        ("10,15,20,35,40,50,60,61\n" + "4,9,2,7,5,1,8,3\n" * 3, (3, 8), "was read as ids"),
        ("10,River,20\n4,5,6\n", (1, 3), "was read as ids"),
    ],
)
def test_numbers_that_could_be_ids_are_reported(file, context, text, size, warning):
    assert read_number_matrix(file(text), context).values.shape == size
    assert warning in context.warnings[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,b\n1,NaN\n", "line 2, column 2: 'NaN' is not a number"),
        ("5,NaN\n1,2\n", "line 1, column 2: 'NaN'"),
        ("0.5,l2,3\n1,2,4\n", "line 1, column 2: 'l2'"),
        ("p1,5,x,3\np2,1,2,4\n", "line 1, column 3: 'x'"),
        ("s1,s2\n5,1\nx,2\n7,3\n", "line 3, column 1: 'x'"),
        ("River,J1,J2\n7,1,2\n5,3,4\n", "could be ids or values"),
        ("a,b\n1,-2\n", "'-2' is negative"),
        ("a;b\n1,5;2.5\n", "'1,5' has a decimal comma but '2.5' has a point"),
    ],
)
def test_faults_in_a_number_matrix(file, context, text, cause):
    with pytest.raises(InputError, match=cause):
        read_number_matrix(file(text), context)


def test_transpose_and_the_value_of_empty_cells(file, context):
    matrix = read_number_matrix(file("a,b\n1.5,\n"), context, transpose=True, empty=0)
    assert (matrix.values.tolist(), ids(matrix)) == ([[1.5], [0]], ("a b", "0"))
    assert matrix.labelled_rows and not matrix.labelled_columns
    seen = read_detection_matrix(SEEN, context, transpose=True).values
    assert seen.format == "csr" and seen.toarray().T.tolist() == SEEN


FRAME = pd.DataFrame(SEEN, index=["p", "q"], columns=[10, 15.0, 20])


@pytest.mark.parametrize(
    ("source", "rows", "columns"),
    [
        (SEEN, "0 1", "0 1 2"),
        (np.array(SEEN, bool), "0 1", "0 1 2"),
        (np.ma.masked_equal(SEEN, 0), "0 1", "0 1 2"),
        (sparse.coo_matrix(SEEN), "0 1", "0 1 2"),
        (pd.DataFrame(SEEN), "0 1", "0 1 2"),
        (FRAME, "p q", "10 15 20"),
        (FRAME.replace(0, nan), "p q", "10 15 20"),
        (FRAME.astype("Int8"), "p q", "10 15 20"),
        (FRAME.reset_index(), "p q", "10 15 20"),
        (FRAME.set_axis([7, 8]).rename_axis("Pipe ID").reset_index(), "7 8", "10 15 20"),
        (FRAME.to_dict(), "p q", "10 15 20"),
        (FRAME.to_dict("list"), "0 1", "10 15 20"),
        (FRAME.to_dict("records"), "0 1", "10 15 20"),
        ([["a", "b", "c"], *SEEN], "0 1", "a b c"),
    ],
)
def test_python_objects(context, source, rows, columns):
    matrix = read_detection_matrix(source, context)
    assert (matrix.values.toarray().tolist(), ids(matrix)) == (SEEN, (rows, columns))
    assert read_number_matrix(source, context, empty=0).values.tolist() == SEEN


def test_a_frame_is_left_unchanged_and_its_nan_is_empty(context):
    frame = pd.DataFrame(TIMES).replace(inf, nan)
    assert read_number_matrix(frame, context).values.tolist() == TIMES
    assert frame.isna().sum().sum() == 2


def test_what_a_sparse_matrix_leaves_out_is_empty(context):
    assert read_number_matrix(sparse.csr_array([[2, 0]]), context).values.tolist() == [[2, inf]]
    assert "read as inf, not 0" in context.warnings[0]


@pytest.mark.parametrize("read", [read_detection_matrix, read_number_matrix])
@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (np.array([[1, -2]]), "row 0, column 1: -2 is"),
        (sparse.csr_array([[1, -2]]), "row 0, column 1: -2 is"),
        (np.array([[1, nan]]), "NaN is not a number"),
        ([[1, nan]], "'NaN' is not"),
        (np.zeros(3), "has 1 dimension"),
        (np.zeros((0, 3)), "no rows"),
        ([[1, 0], [1]], "row 1: has 1 cell"),
        ([], "is empty"),
        (None, "not a table"),
        (pd.DataFrame(SEEN, index=["p", "p"]), "duplicate id 'p'"),
        (pd.DataFrame(SEEN, columns=["0", "0.1", "0.2"]), "header=None"),
    ],
)
def test_faults_in_python_objects(context, read, source, cause):
    with pytest.raises(InputError, match=cause):
        read(source, context)


@pytest.mark.parametrize("quote", ["", '"'])
def test_wide_rows_of_digits(tmp_path, context, quote):
    seen = np.random.default_rng(0).random((20, 400)) < 0.3
    frame = pd.DataFrame(seen.astype(int)).rename(index="P{}".format, columns="J{}".format)
    frame.to_csv(tmp_path / "wide.csv", quoting=2 if quote else 0)
    matrix = read_detection_matrix(tmp_path / "wide.csv", context)
    assert (matrix.values.toarray() == seen).all()
    assert (matrix.rows, matrix.columns) == (tuple(frame.index), tuple(frame.columns))


def test_the_published_burst_matrix(context):
    path = outside("ky2-bursts/Detection_Matrix.csv")
    values = read_detection_matrix(path, context).values.toarray()
    assert np.array_equal(values, np.loadtxt(path, delimiter=","))
    assert not context.warnings


@pytest.mark.parametrize("index", [False, True])
@pytest.mark.parametrize(
    "kind", [list, np.array, lambda ids: list(np.array(ids)), lambda ids: pd.array(ids, "string")]
)
def test_sites_with_lists_of_events(tmp_path, context, kind, index):
    many = [f"S {number}" for number in range(30)]
    lists = {"A": many, "B": ["S 1", "Oak, 2"], "C": []}
    frame = pd.DataFrame({"Sensor": list(lists), "Coverage": list(map(kind, lists.values()))})
    frame.to_csv(tmp_path / "coverage.csv", index=index)
    for source in (
        frame,
        frame.set_index("Sensor"),
        frame[["Coverage", "Sensor"]],
        tmp_path / "coverage.csv",
    ):
        matrix = read_detection_matrix(source, context)
        seen = zip(matrix.columns, matrix.values.toarray().T, strict=True)
        assert {site: np.array(matrix.rows)[rows].tolist() for site, rows in seen} == lists
    assert not context.warnings


def test_long_lists_of_events(tmp_path, context):
    frame = pd.DataFrame({"Sensor": [7, 8], "Coverage": [np.arange(30_000), np.array([1.0, 1.0])]})
    assert read_detection_matrix(frame, context).values.sum(axis=0).tolist() == [30_000, 1]
    frame.to_csv(path := tmp_path / "coverage.csv")
    with pytest.raises(InputError, match="line 2, column 3: the list was shortened"):
        read_detection_matrix(path, context)
    frame.assign(Coverage=frame.Coverage.map(np.ndarray.tolist)).to_csv(path)
    assert read_detection_matrix(path, context).values.shape == (30_000, 2)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Sensor,Coverage\nA,['S1']\nB,['S2\n", "line 3, column 2.*is not a list of ids"),
        ("Sensor,Coverage\nA,['S1']\nA,['S2']\n", "line 3: duplicate id 'A'"),
        ("Sensor,Coverage,Price\nA,['S1'],4\n", "'Price' looks like costs"),
    ],
)
def test_faults_in_lists_of_events(file, context, text, cause):
    with pytest.raises(InputError, match=cause):
        read_detection_matrix(file(text), context)
