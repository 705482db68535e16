import zipfile
from math import inf

import openpyxl
import pytest

from sensorctl import InputError
from sensorctl.tables import read_detection_matrix, read_number_matrix, read_records

ROWS = [["leak", 7.0, "007"], [101, 1.234, None], ["NA", "2.5", 3]]


def edit(path, old, new):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    assert any(old in content for content in members.values())
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content.replace(old, new))


def test_a_sheet_with_a_title_and_a_margin(workbook, context):
    path = workbook(Times=[[None, "Minutes to detect"], [], *([None, *row] for row in ROWS)], B=[])
    matrix = read_number_matrix(path.rename(path.with_suffix(".csv")), context)
    assert (matrix.rows, matrix.columns) == (("101", "NA"), ("7", "007"))
    assert matrix.values.tolist() == [[1.234, inf], [2.5, 3]]


def test_truth_values(workbook, context):
    matrix = read_detection_matrix(workbook(A=[[True, False], [None, 1]]), context)
    assert matrix.values.toarray().tolist() == [[1, 0], [0, 1]]


def test_a_wrong_stated_size_loses_nothing(workbook, context):
    edit(path := workbook(A=ROWS), b'ref="A1:C3"', b'ref="A1:A1"')
    assert read_number_matrix(path, context).values.shape == (2, 2)


def test_an_id_keeps_the_zeros_that_its_format_shows(workbook, context):
    book = openpyxl.load_workbook(path := workbook(A=[["id"], [7]]))
    book.active["A2"].number_format = "000"
    book.save(path)
    assert read_records(path, context).text(0) == ("007",)


def test_several_sheets(workbook, context):
    path = workbook(Old=[[1, 2]], New=ROWS)
    with pytest.raises(InputError, match=r"several sheets \(Old, New\).*book.xlsx#Old"):
        read_number_matrix(path, context)
    with pytest.raises(InputError, match="no sheet 'Neww'"):
        read_number_matrix(f"{path}#Neww", context)
    assert read_number_matrix(f"{path}#new", context).columns == ("7", "007")


def test_a_sheet_of_notes_is_passed_over(workbook, context):
    path = workbook(About=[["Made in March"], ["From the model"]], Times=ROWS)
    assert read_number_matrix(path, context).columns == ("7", "007")
    assert "read the sheet 'Times'" in context.warnings[0]


def test_a_formula_needs_its_saved_result(workbook, context):
    path = workbook(A=[["a", "b"], [1, 4], [1, "=A2+1"]])
    with pytest.raises(InputError, match="cell B3: the formula has no saved result"):
        read_number_matrix(path, context)
    edit(path, b"</f>", b"</f><v>2</v>")
    assert read_number_matrix(path, context).values.tolist() == [[1, 4], [1, 2]]


def test_merged_values_are_not_read_as_empty(workbook, context):
    book = openpyxl.load_workbook(path := workbook(A=[["Times"], ["a", "b"], [1, 2], [5], [3, 4]]))
    book.active.merge_cells("A1:B1")
    book.save(path)
    assert read_number_matrix(path, context).values[1].tolist() == [5, inf]
    book.active.merge_cells("B3:B4")
    book.save(path)
    assert read_number_matrix(path, context).values[1].tolist() == [5, 2]
    book.active.merge_cells("A5:B5")
    book.save(path)
    with pytest.raises(InputError, match="A5:B5 are merged"):
        read_number_matrix(path, context)


@pytest.mark.parametrize(
    ("cell", "cause"),
    [("#N/A", "cell B2: '#N/A' is not a number"), ("1,5", "cell B2: '1,5' has a decimal comma")],
)
def test_a_bad_cell_is_named(workbook, context, cell, cause):
    with pytest.raises(InputError, match=cause):
        read_number_matrix(workbook(A=[["a", "b"], [1.234, cell]]), context)


def test_damaged_and_other_archives(workbook, context):
    path = workbook(A=ROWS)
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(InputError, match="damaged or cut off"):
        read_records(path, context)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("content.xml", "")
    with pytest.raises(InputError, match=r"not an \.xlsx workbook"):
        read_records(path, context)
