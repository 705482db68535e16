import csv

import pytest

import sensorctl
from sensorctl import Sensor
from tests.report import samples


def written(found, tmp_path, **dialect):
    found.write(tmp_path / "sensors.csv")
    with (tmp_path / "sensors.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file, **dialect))


def test_one_row_per_sensor_with_the_id_first(tmp_path):
    assert written(samples.result(), tmp_path) == [
        ["id", "rank", "x", "y", "z", "type", "cost", "adds"],
        ["S", "1", "500", "600", "", "", "1", "2"],
        ["T", "2", "1000", "0", "", "", "1", "1"],
    ]


@pytest.mark.parametrize(
    "text", ["=cmd()", "+1+1", "-1+1", "@SUM(A1)", "\t=1", "\r=1", "  =1", "\uff1d1", "-inf"]
)
def test_formulas_become_text(text, tmp_path):
    _, row = written(samples.result(sensors=(Sensor(text, type=text),)), tmp_path)
    assert row[0] == row[5] == "'" + text


@pytest.mark.parametrize("text", ["-12", "-1.5", "J-1", 'a,"b"', "two\nlines", "007", "Zoë 水"])
def test_other_text_and_negative_numbers_are_untouched(text, tmp_path):
    _, row = written(samples.result(sensors=(Sensor(text, -85.5, -1e-7),)), tmp_path)
    assert (row[0], float(row[2]), float(row[3])) == (text, -85.5, -1e-7)


def test_a_semicolon_cannot_start_a_formula_where_it_is_the_separator(tmp_path):
    _, row = written(samples.result(sensors=(Sensor("a;=cmd()"),)), tmp_path, delimiter=";")
    assert len(row) == 1


def test_excel_is_told_that_it_is_utf8(tmp_path):
    written(samples.result(), tmp_path)
    assert (tmp_path / "sensors.csv").read_bytes().startswith(b"\xef\xbb\xbfid,")


def test_rows_of_a_series_say_which_result_they_belong_to(tmp_path):
    def picked(series, *names):
        header, *rows = written(series, tmp_path)
        return [tuple(row[header.index(name)] for name in ("id", *names)) for row in rows]

    assert picked(samples.sweep(), "step", "value") == [
        ("S", "1", "2"),
        ("S", "2", "3"),
        ("T", "2", "3"),
    ]
    assert picked(samples.comparison(), "solver", "gap")[:2] == [
        ("S", "guess", "0.2"),
        ("S", "pencil", "0"),
    ]


def test_the_file_serves_as_a_list_of_sites(tmp_path):
    found = sensorctl.solve("coverage", "example:Net1", sensors=2, solver="greedy")
    found.write(tmp_path / "sensors.csv")
    again = sensorctl.evaluate("coverage", "example:Net1", at=f"@{tmp_path / 'sensors.csv'}")
    assert {sensor.id for sensor in again.sensors} == {sensor.id for sensor in found.sensors}
