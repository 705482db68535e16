"""What bears on the readings is used, refused or warned of, and never misread in silence."""

import pandas as pd
import pytest

from sensorctl import InputError
from sensorctl.plugin import Context
from sensorctl.tables import ReadingOptions, read_readings
from tests.tables.test_readings import ELEMENTS


@pytest.fixture(params=["whole", "streamed"])
def read(request, tmp_path, monkeypatch):
    if request.param == "streamed":  # for files of over a dozen lines
        monkeypatch.setattr("sensorctl.tables._dated.sheets.LARGE_BYTES", 400)

    def run(*texts, **options):
        for number, text in enumerate(texts):
            (tmp_path / f"export{number}.csv").write_text(text)
        context = Context()
        frame = read_readings(ELEMENTS, ReadingOptions(readings=tmp_path, **options), context).frame
        run.warnings = " ".join(context.warnings)
        run.times = [f"{each:%Y-%m-%d %H:%M}" for each in frame["instant"]]
        return {
            name: list(frame["value"][frame["sensor"] == name]) for name in set(frame["sensor"])
        }

    return run


def export(header, *rows, day=20, separator=","):
    """`@` stands for a row's time, which otherwise comes first."""
    times = pd.date_range(f"2024-03-{day}", periods=len(rows), freq="min").strftime(
        "%Y-%m-%d %H:%M"
    )
    rows = [row if "@" in row else f"@{separator}{row}" for row in rows]
    return f"{header}\n" + "".join(
        f"{r.replace('@', t)}\n" for t, r in zip(times, rows, strict=True)
    )


@pytest.mark.parametrize(
    ("heading", "flow"),
    [
        ("p7 (m3/day)", 1 / 86400),
        ("p7 ML/day", 1000 / 86400),
        ("p7 [m3 per hour]", 1 / 3600),
        ("p7 (gallons/day)", 3.785411784e-3 / 86400),
        ("p7 (L/minute)", 1e-3 / 60),
        ("FT1 (m3/day)", 1 / 86400),
    ],
)
def test_a_rate_is_no_time(read, heading, flow):
    found = read(export(f"time,{heading},n1", "1,38"), tags={"tag": ["FT1"], "id": ["p7"]})
    assert found == {"p7": [pytest.approx(flow)], "n1": [38]}


@pytest.mark.parametrize(
    ("heading", "message"),
    [("Pump hours", "no node 'Pump hours'"), ("p7 (acre feet per day)", "unit .* is unknown")],
)
def test_no_column_of_numbers_vanishes(read, heading, message):
    with pytest.raises(InputError, match=message):
        read(export(f"time,n1,{heading},J-3", "38,7,52"))


@pytest.mark.parametrize("count", [1, 30])
@pytest.mark.parametrize(
    ("first", "second"),
    [
        (("time,n1,J-3", "38,52"), ("time,J-3,n1", "52,38")),
        (("time,n1,J-3", "38,52"), ("J-3,Date time,n1", "52,@,38")),
        ((",n1,J-3", "38,52"), (",J-3,n1", "52,38")),
        (("time,n1,J-3", "38,52"), ("time,n1 (cm),J-3 (cm)", "3800,5200")),
        (("time,n1,J-3\n,m,m", "38,52"), ("time,n1,J-3\n,cm,cm", "3800,5200")),
        (("time,n1,J-3\n,cm,cm", "3800,5200"), ("Page 2\ntime,n1,J-3", "3800,5200")),
        (("Units: cm\ntime,n1,J-3", "3800,5200"), ("Page 2\ntime,J-3,n1", "5200,3800")),
    ],
)
def test_a_later_header_is_followed(read, first, second, count):
    text = export(first[0], *[first[1]] * count) + export(second[0], *[second[1]] * count, day=21)
    assert read(text) == {"n1": [38] * 2 * count, "J-3": [52] * 2 * count}


@pytest.mark.parametrize("count", [1, 30])
@pytest.mark.parametrize(
    ("first", "second"),
    [
        (("Logger: n1\ntime,Pressure", "38"), ("\nLogger: J-3\ntime,Pressure", "52")),
        (
            ("Site,n1\nExported: 2024-03-22 08:00\ntime,Pressure", "38"),
            ("Site,J-3\nExported: 2024-03-22 08:01\ntime,Pressure", "52"),
        ),
        (("time,n1,Battery (V)", "38,12"), ("time,J-3", "52")),
        (("time,tag,value", "n1,38"), ("tag,value,time", "J-3,52,@")),
    ],
)
def test_each_block_has_its_own_sensor(read, first, second, count):
    text = export(first[0], *[first[1]] * count) + export(second[0], *[second[1]] * count)
    assert read(text) == {"n1": [38] * count, "J-3": [52] * count}


def test_a_unit_stated_part_way_down_a_long_table_is_refused(read):
    with pytest.raises(InputError, match="line 32: 'Units: psi' seems to begin"):
        read(export("time,tag,value", *["n1,38"] * 30) + export("Units: psi", "n1,54", day=21))


def test_tags_that_look_like_numbers_stay_as_written(read):
    tags = {"tag": ["1.1", "1.10"], "id": ["n1", "J-3"]}
    found = read(export("time,tag,value", *["1.1,38", "1.10,52"] * 15), tags=tags)
    assert found == {"n1": [38] * 15, "J-3": [52] * 15}


def test_a_later_header_may_be_wider(read):
    found = read(export("time,n1", "38") + export("time,J-3,n1", "52,39", day=21))
    assert found == {"n1": [38, 39], "J-3": [52]}


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ("Logger: J-3", "line 33: 'Logger: J-3' seems to begin other readings"),
        ("Logger: J-99\ntime,Pressure", "no node 'Pressure'"),
    ],
)
def test_a_block_that_cannot_be_followed_is_refused(read, second, message):
    with pytest.raises(InputError, match=message):
        read(export("Logger: n1\ntime,Pressure", *["38"] * 30) + export(second, "52"))


@pytest.mark.parametrize(
    ("unit", "elevation", "height"),
    [("uom", "elev", 39), ("Eng. Units", "Logger elevation (cm)", 3900), ("EU", "Z", 39)],
)
def test_usual_spellings_in_tags(read, unit, elevation, height):
    tags = {"tag": ["A"], "id": ["n1"], unit: ["cm"], elevation: [height]}
    tags |= {"type": ["analog"], "scale": [2]}
    assert read(export("time,A", "3600"), tags=tags) == {"n1": [38]}
    assert "2 columns not used: 'type', 'scale'" in read.warnings


@pytest.mark.parametrize("spelling", ["%y/%m/%d", "%y.%m.%d", "%y-%b-%d", "%d/%m/%y", "%m/%d/%y"])
@pytest.mark.parametrize("first", ["2024-03-20", "2012-03-04", "2024-12-30"])
def test_a_short_year_stands_where_it_keeps_the_days_together(read, spelling, first):
    days = pd.date_range(first, periods=3)
    read(*(f"time,n1\n{day:{spelling}} 00:00,38\n" for day in days))
    assert read.times == [f"{day:%Y-%m-%d} 00:00" for day in days]


def test_one_day_with_a_short_year_is_warned_of(read):
    read("time,n1\n24.03.20 10:00,38\n")
    assert "year last. --date-order" in read.warnings
    read("time,n1\n24.03.20 10:00,38\n", date_order="ymd")
    assert (read.times, read.warnings) == (["2024-03-20 10:00"], "")


@pytest.mark.parametrize(
    ("separator", "rows", "flow", "doubtful"),
    [
        (";", ["38,1;1.800"], 1.8, False),
        (",", ['38.1,"1,800"'], 1.8, False),
        (",", ['"38,1",1.800'], 1.8, False),
        ("\t", ["38.1\t1,800"], 1.8, False),
        (";", ["38,1;1,800"], 0.0018, False),
        (";", ["38,1;1.8", "38,1;1.800"], 0.0018, False),
        (",", ["38,1.800"], 0.0018, False),
        (";", ["38;1.800"], 0.0018, True),
        (";", ["38;950", "38;1.800"], 1.8, True),
        (",", ["38,950", '38,"1,800"'], 1.8, True),
    ],
)
def test_all_columns_show_the_decimal_mark(read, separator, rows, flow, doubtful):
    header = separator.join(["time", "n1", "p7 (L/s)"])
    found = read(export(header, *[row for row in rows for _ in range(30)], separator=separator))
    assert found["p7"][-1] == pytest.approx(flow)
    assert ("groups thousands" in read.warnings) == doubtful


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("time", "1721469600"),
        ("time", "2024-07-20 11:00 CET"),
        ("time", "2024-07-20 06:00 AM EDT"),
        ("time (UTC)", "2024-07-20 10:00"),
        ("timestamp_utc", "2024-07-20 10:00"),
        ('"Date Time, GMT-05:00"', "2024-07-20 05:00"),
        ("Date,Time (UTC+1)", "2024-07-20,11:00"),
        ("Date,Time", "2024-07-20,10:00Z"),
        ("time,Time zone", "2024-07-20 12:30,+02:30"),
    ],
)
def test_every_stated_zone_is_moved(read, header, cells):
    read(f"{header},n1\n{cells},38\n", time_zone="Europe/Paris")
    assert read.times == ["2024-07-20 12:00"]
    assert "--time-zone" not in read.warnings


@pytest.mark.parametrize("zone", ["", " IST"])
def test_times_that_are_not_moved_are_warned_of(read, zone):
    read(f"time,n1\n2024-07-20 10:00{zone},38\n", time_zone="Europe/Paris")
    assert "--time-zone did not move" in read.warnings


@pytest.mark.parametrize(
    ("header", "spelling", "unused"),
    [
        ("Received,Timestamp,n1", "2024-03-22 06:00,%Y-%m-%d %H:%M,38", "Received"),
        ("Upload time,Date,Time,n1", "2024-03-22 06:%M,%Y-%m-%d,%H:%M,38", "Upload time"),
        ("Batch,Sampled,n1", "2024-03-22 06:00,%Y-%m-%d %H:%M,38", "Batch"),
        ("Date,Hours,Minutes,n1", "%Y-%m-%d,%H,%M,38", None),
        ("Year,Month,Day,Hour,Min,Sec,n1", "%Y,%m,%d,%H,%M,0,38", None),
        ("Date,Time,AM/PM,n1", "%m/%d/%Y,%I:%M,%p,38", None),
        ("Date,n1,Time", "%Y-%m-%d,38,%H:%M", None),
        ("tag,Date,Hour,Minute,Half,value", "n1,%Y-%m-%d,%I,%M,%p,38", None),
    ],
)
def test_the_columns_that_give_the_time(read, header, spelling, unused):
    times = pd.date_range("2024-03-20", periods=50, freq="30min")
    read("\n".join([header, *times.strftime(spelling)]))
    assert read.times == list(times.strftime("%Y-%m-%d %H:%M"))
    assert f"not used: '{unused}'" in read.warnings if unused else not read.warnings


@pytest.mark.parametrize(
    ("heading", "good", "bad"),
    [
        ("quality", ["Good", "Good (no alarm)", "No error", "NoFault"], ["Not good", "Low"]),
        ("status", ["OK", "Low alarm", "LoLo", "HI_HI", "Low"], ["Low battery", "No data"]),
        ("status", ["Running", "Running", "Low pressure alarm"], ["Comm alarm"]),
        ("IsGood", ["True"], ["False", "False"]),
        ("is_valid", ["Y"], ["N", "N"]),
        ("Bad", ["0"], ["1", "1"]),
        ("Alarm status", ["0", "0", "1"], []),
        ("Alarm", ["0", "0", "1"], []),
    ],
)
def test_only_bad_quality_drops_a_reading(read, heading, good, bad):
    rows = [f"38,{mark}" for mark in good] + [f"20,{mark}" for mark in bad]
    found = read(export(f"time,tag,value,{heading}", *(f"n1,{row}" for row in rows)))
    assert found == {"n1": [38] * len(good)}
    if bad:
        assert read(export(f"time,n1,n1 {heading}", *rows)) == found
