"""Exports of every kind give the readings that they were written from."""

import bz2
import gzip
import lzma
import zipfile

import attrs
import numpy as np
import pandas as pd
import pytest

from sensorctl import InputError
from sensorctl.plugin import Context
from sensorctl.tables import Elements, PeriodOptions, ReadingOptions, read_periods, read_readings

NODES = ["n1", "J-3", "10", "T"]
PRESSURES, ELEVATIONS = np.array([38.0, 52, 61, 3]), np.array([37.0, 23, 14, 72])
ELEMENTS = Elements(
    node_ids=NODES,
    link_ids=["p7", "10"],
    tanks={"T"},
    flow_unit="CMH",
    normal=lambda: np.array([ELEVATIONS, PRESSURES, [np.nan] * 3 + [5]]),
)
TIMES = pd.date_range("2024-03-12", periods=96, freq="30min", name="time")
_NOISE = np.random.default_rng(0).normal(0, 0.3, (96, 2))
WIDE = pd.DataFrame(PRESSURES[:2] + _NOISE, TIMES, NODES[:2]).round(2)
LONG = WIDE.stack().rename_axis(["time", "tag"]).rename("value").reset_index()


@pytest.fixture
def read(tmp_path):
    def run(*sources, **options):
        files = []
        for number, source in enumerate(sources):
            if isinstance(source, str | bytes):
                data = source.encode() if isinstance(source, str) else source
                (source := tmp_path / f"export{number}.csv").write_bytes(data)
            files.append(source)
        run.warnings = (context := Context()).warnings
        return read_readings(ELEMENTS, ReadingOptions(readings=files, **options), context)

    return run


def assert_same(readings, expected=WIDE, quantity="pressure"):
    found = readings.wide(quantity)[list(expected)]
    assert list(found.index) == list(expected.index)
    np.testing.assert_allclose(found, expected, atol=2e-3)
    assert (readings.frame["quantity"] == quantity).sum() == expected.count().sum()


def stamped(spelling, frame=WIDE):
    return frame.set_axis(frame.index.strftime(spelling)).to_csv()


def under(header, frame=WIDE):
    return header + frame.to_csv(header=False)


def counted(frame):
    return frame.reset_index().set_axis(range(1, len(frame) + 1))


LAYOUTS = {
    "wide": WIDE.to_csv,
    "long": lambda: LONG.to_csv(index=False, sep=";", decimal=","),
    "a value called data": lambda: LONG.rename(columns={"value": "DataValue"}).to_csv(),
    "value first": lambda: LONG[["tag", "value", "time"]].to_csv(index=False),
    "newest first": lambda: WIDE[::-1].to_csv(),
    "day first": lambda: stamped("%d/%m/%Y %H:%M"),
    "month first": lambda: stamped("%m/%d/%y %I:%M:%S %p").replace("03/", "3/"),
    "month named": lambda: stamped("%d-Mrz-%y %H:%M:%S.%f"),
    "month named first": lambda: stamped("Tue Mar %d, %Y %H:%M"),
    "with a zone": lambda: stamped("%Y-%m-%dT%H:%M:%S-05:00"),
    "Unix milliseconds": lambda: WIDE.set_axis(TIMES.as_unit("ms").astype(int)).to_csv(),
    "spreadsheet days": lambda: WIDE.set_axis(45363 + np.arange(96) / 48).to_csv(),
    "date apart": lambda: "date," + stamped("%d.%m.%Y@%H:%M").replace("@", ","),
    "titles and a footer": lambda: (
        "Zone 4\nExported:,2024-03-14 08:00\n\n" + WIDE.to_csv() + "Average,38,52\nEnd of report\n"
    ),
    "joined end to end": lambda: WIDE[:60].to_csv() + WIDE[40:].to_csv(),
    "rows of units and statistics": lambda: under(
        "logger,7,x,y,z\nTIMESTAMP,n1_Avg,J-3_Avg,n1_Max,Batt\nTS,bar,bar,bar,Volts\n,Avg,Avg,Max,\n",
        (WIDE / 10.1972).assign(most=9, battery=12.5),
    ),
    "names above the header": lambda: under(",n1,J-3\nTime,Pressure (m),Pressure (m)\n"),
    "absolute, with a counter": lambda: under(
        '#,"Date Time, GMT+01:00","Abs Pres, kPa (S/N: 10, LBL: n1)","Abs Pres, kPa (LBL: J-3)"\n',
        counted(WIDE / 0.101972 + 101.325),
    ),
    "a time for each": lambda: under(
        "n1 Time,n1 Value,J-3 Time,J-3 Value\n",
        WIDE[["n1"]].assign(when=TIMES[::-1], other=WIDE["J-3"].to_numpy()[::-1]),
    ),
    "status rows": lambda: (
        LONG.assign(Validity=1).to_csv(index=False)
        + "2024-03-13 00:10:00,$RT_OFF$,0,2\n192,$RT_COUNT$,,\n"
    ),
    "error text": lambda: (
        LONG.to_csv(index=False)
        + "2024-03-13 00:10:00,n1,I/O Timeout\n2024-03-13 00:20:00,n1,Over Range\n"
        + "2024-03-13 00:25:00,n1,-9999\n"
    ),
    "psi unsaid": lambda: (WIDE / 0.70307).assign(**{"10 (m)": np.nan}).to_csv(),
    "bar unsaid": lambda: (WIDE / 10.1972).to_csv(),
    "feet unsaid": lambda: (WIDE / 0.3048).to_csv(),
    "UTF-16": lambda: WIDE.to_csv(sep="\t", lineterminator="\r\n").encode("utf-16"),
    "gzip": lambda: gzip.compress(WIDE.to_csv().encode()),
    "bzip2": lambda: bz2.compress(WIDE.to_csv().encode()),
    "xz": lambda: lzma.compress(WIDE.to_csv().encode()),
}


@pytest.mark.parametrize("streamed", [False, True])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(read, layout, streamed, monkeypatch):
    if streamed:
        monkeypatch.setattr("sensorctl.tables._dated.sheets.LARGE_BYTES", 1500)
        monkeypatch.setattr("sensorctl.tables._dated.sheets._BLOCK_CELLS", 100)
    readings = read(LAYOUTS[layout]())
    if layout == "psi unsaid":  # two sensors cannot settle it: their psi are near their heads
        assert "give --unit psi" in " ".join(read.warnings)
        readings = read(LAYOUTS[layout](), unit="psi")
    assert_same(readings)


def test_quantities_mixed_in_one_file_are_in_si_units(read):
    text = (
        "time,n1,J-3,T,p7,10 (L/s),10 [ft],n1 Cl2 (ug/L)\n2024-03-13 "
        "01:00,38,75.2,2.5,36,-4,200,30\n"
    )
    found = {(row.sensor, row.quantity): row.value for row in read(text).frame.itertuples()}
    assert found == pytest.approx(
        {("n1", "pressure"): 38, ("J-3", "head"): 75.2, ("T", "level"): 2.5, ("p7", "flow"): 0.01}
        | {("10", "flow"): -0.004, ("10", "pressure"): 60.96, ("n1", "concentration"): 3e-5}
    )


def test_psi_that_lie_near_the_heads_are_noticed(read):
    psi = PRESSURES[:3] / 0.70307
    tags = {"tag": ["a", "b", "c"], "id": NODES[:3], "quantity": ["", "", "pressure"]}
    readings = read(f"time,a,b,c,T\n1:00,{psi[0]},{psi[1]},{psi[2]},10\n", tags=tags)
    assert list(readings.frame["value"]) == pytest.approx([*PRESSURES[:3], 3.048])
    assert "--unit psi" in read.warnings[0]


def test_heads_that_fall_to_the_models_pressures_stay_heads():
    days = {
        name: {"time": ["1:00"], "J-3": [head]} for name, head in (("before", 75), ("during", 52))
    }
    _, during = read_periods(ELEMENTS, PeriodOptions(**days), Context())
    assert during.wide("head").to_numpy().tolist() == [[52]]


def test_a_low_logger_is_of_the_same_kind_as_the_rest():
    normal = np.array([[37.0, 3, 14, 72], PRESSURES, [np.nan] * 4])
    elements = attrs.evolve(ELEMENTS, normal=lambda: normal)
    export = {"time": ["2024-03-12 01:00"], "n1": [41.0], "J-3": [55.0]}
    found = read_readings(elements, ReadingOptions(readings=export), Context())
    assert set(found.frame["quantity"]) == {"pressure"}


def test_tags_give_ids_units_and_a_loggers_own_elevation(read):
    tags = {"tag": ["PT.1", "PT.2", "Pump.Run"], "id": ["n1", "J-3", ""]}
    tags |= {"unit": ["kPa", "", ""], "elevation": [None, 21.5, None]}
    export = pd.DataFrame({"PT.1": WIDE["n1"] / 0.101972, "pt.2": WIDE["J-3"] + 1.5, "Pump.Run": 1})
    assert_same(read(export.to_csv(), tags=tags))
    with pytest.raises(InputError, match=r"no node 'PT.1'(.|\n)*--tags(.|\n)*tag,id\nPT.1,n1"):
        read(export.to_csv())


@pytest.mark.parametrize(
    ("heading", "good", "bad"),
    [
        ("TagQuality", "Good", "Bad"),
        ("Status", "OK", "Comm Fail"),
        ("Quality", 192, 64),
        ("Quality", 0, 1),
        ("Quality", 1, 0),
        ("StatusCode", 0, "0x80000000"),
        ("Validity", 1, 2),
        ("Flag", "", "E"),
        ("Questionable", False, True),
    ],
)
def test_quality_in_words_or_codes(read, heading, good, bad):
    expected = WIDE.copy()
    expected.iloc[10:30, 0] = np.nan
    marks = pd.DataFrame(np.where(expected.isna(), str(bad), str(good)), TIMES, NODES[:2])
    assert_same(read(LONG.assign(**{heading: marks.to_numpy().ravel()}).to_csv()), expected)
    assert any("left out 20 readings" in each for each in read.warnings)
    assert_same(read(WIDE.join(marks.add_suffix(f" {heading}")).to_csv()), expected)


def test_workbooks_folders_and_archives_add_up_and_count_nothing_twice(read, tmp_path):
    with pd.ExcelWriter(tmp_path / "loggers.xlsx") as book:
        pd.DataFrame({"Site": ["North"], "Owner": ["Works"]}).to_excel(book, sheet_name="About")
        for node in WIDE:
            WIDE[node].rename("Pressure (m)").to_excel(book, sheet_name=node)
        pd.DataFrame({"10": 36.0}, TIMES).to_excel(book, sheet_name="Flows")
    readings = read(tmp_path / "loggers.xlsx")
    assert_same(readings)
    assert_same(readings, pd.DataFrame({"10": 0.01}, TIMES), "flow")
    (folder := tmp_path / "nightly").mkdir()
    (folder / "first.csv").write_text(stamped("%m/%d/%Y %H:%M", WIDE[:48]))
    with zipfile.ZipFile(folder / "later.zip", "w") as archive:
        archive.writestr("second.csv", stamped("%m/%d/%Y %H:%M", WIDE[30:]))
    assert_same(read(folder))
    assert_same(read(folder, tmp_path / "loggers.xlsx", LONG))


def test_periods_are_picked_with_both_days_included(read):
    assert_same(read(WIDE).period("2024-03-13"), WIDE[48:])
    assert_same(read(WIDE).period("2024-03-01..2024-03-12"), WIDE[:48])
    assert_same(read(WIDE, since="2024-03-13", until="2024-03-13"), WIDE[48:])
    with pytest.raises(InputError, match=r"no reading in 2024-04-01.* to 2024-03-13T23:30"):
        read(WIDE).period("2024-04-01")
    options = PeriodOptions(readings=WIDE, before="2024-03-12..2024-03-13", during="2024-03-13")
    with pytest.raises(InputError, match="overlap"):
        read_periods(ELEMENTS, options, Context())


def test_options_settle_the_order_of_a_date_and_the_time_zone(read):
    for order, day in (("dmy", "2024-04-03"), ("mdy", "2024-03-04")):
        found = read("time,n1\n03/04/2024 10:00,38\n", date_order=order)
        assert found.frame["instant"][0] == pd.Timestamp(f"{day} 10:00")
    found = read("time,n1\n2024-03-31T00:30Z,38\n2024-03-31T01:30Z,38\n", time_zone="Europe/Paris")
    assert list(found.frame["instant"].dt.hour) == [1, 3]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,n1\n03/04/2024 10:00,38\n", "03/04/2024 could have the day first.*--date-order"),
        ("time,10\n2024-03-13 10:00,38\n", "'10' is both a node and a link"),
        ("time,n1\n2024-03-13 10:00,38\n2024-02-30 10:00,38\n", "line 3.*is not a time"),
        ("time,n1\n13/03/2024 10:00,38\n03/14/2024 10:00,38\n", "line 3.*is not a time"),
        ("time,n1\n2024-03-13 10:00,38\n11:00,38\n", "has times with none"),
        ("time,n1 (atm)\n2024-03-13 10:00,3\n", "the unit 'atm' is unknown"),
        ("time,p7 (bar)\n2024-03-13 10:00,3\n", "'p7' is a link"),
        ("time,n1\n2024-03-13 10:00,38,5\n", "decimal comma"),
        ("2024-03-13 10:00,38\n2024-03-13 11:00,38\n", "needs a header row"),
        ("", "is empty"),
        (gzip.compress(WIDE.to_csv().encode())[:200], "damaged or cut off"),
    ],
)
def test_what_is_ambiguous_or_bad_is_refused_with_its_cause(read, text, message):
    with pytest.raises(InputError, match=f"export0.csv.*{message}"):
        read(text)


def test_epanets_calibration_files(read):
    readings = read(
        ";Pressure (ft)\n;Location Time Value\nn1 0 125\n  6.5 126 ;noted\n10 27:30 200\n"
    )
    assert not readings.dated
    assert [*map(readings.spell, readings.frame["instant"])] == ["00:00", "06:30", "27:30"]
    assert list(readings.frame["value"]) == pytest.approx([38.1, 38.4048, 60.96])
