"""Logger exports as they are really written all give the same two days."""

import datetime
import re

import numpy as np
import pandas as pd
import pytest

from sensorctl import InputError
from sensorctl.plugin import Context
from sensorctl.tables import Elements, PeriodOptions, read_periods
from sensorctl_localisation._locating.days import comparable_days

NODES = ("n1", "10", "J-3", "p_4", "spare")
ELEMENTS = Elements(node_ids=NODES)
TIMES = pd.date_range("2025-02-03", periods=96, freq="15min")
_RANDOM = np.random.default_rng(0)
_SWING = 0.4 * np.cos(np.arange(96) / 15.28) + _RANDOM.normal(0, 0.04, 96)
METRES = _RANDOM.normal([45, 52, 38, 61], 0.003, (96, 4)) + np.outer(_SWING, [1, 0.6, 1.3, 0.8])


def wide(metres=METRES, times=TIMES):
    return pd.DataFrame(metres, pd.Index(times, name="time"), NODES[:4])


def long(metres=METRES, names=("time", "sensor", "pressure")):
    return wide(metres).stack().reset_index().set_axis(names, axis=1)


@pytest.fixture
def compare(tmp_path):
    """The fall at each sensor from a plain file to this one, and the warnings."""

    def run(during, unit=None):
        if isinstance(during, str):
            (tmp_path / "during.csv").write_text(during, encoding="utf-8")
            during = tmp_path / "during.csv"
        context = Context()
        options = PeriodOptions(before=wide().add_suffix(" (m)"), during=during, unit=unit)
        days = comparable_days(*read_periods(ELEMENTS, options, context), ELEMENTS, context)
        drops = (days.before.typical_day() - days.during.typical_day()).mean(axis=0)
        return {NODES[n]: drop for n, drop in zip(days.nodes, drops, strict=True)}, context.warnings

    return run


def unchanged(within=1e-4, but=()):
    return pytest.approx({node: 0 for node in NODES[:4] if node not in but}, abs=within)


@pytest.mark.parametrize(
    "spelling",
    [
        "%H:%M",
        "%Y-%m-%dT%H:%M:%S+01:00",
        "%Y-%m-%d %H:%M:%S.%fZ",
        "%d.%m.%Y %H:%M",
        "%m/%d/%y %I:%M %p",
        "%d/%m/%Y %I:%M:%S %p",
        "3 févr. 2025 %Hh%M",
        "%d.%m.%Y %H.%M",
        "%Y年%m月%d日 %H時%M分",
        "%Y%m%dT%H%M%S",
        "%Y%m%d%H%M",
        "Mon, 03 Feb 2025 %H:%M:%S GMT",
        "1 day, %H:%M:%S",
    ],
)
def test_times_in_local_spellings(spelling):
    text = wide(
        times=[re.sub("%.", lambda code, at=time: at.strftime(code[0]), spelling) for time in TIMES]
    ).reset_index()
    _, read = read_periods(ELEMENTS, PeriodOptions(during=text), Context())
    instants = read.wide("pressure").index
    assert (instants - instants[0].normalize()).total_seconds().tolist() == [*range(0, 86400, 900)]
    assert read.dated == ("Y" in spelling.upper().replace("DAY", "") or "2025" in spelling)


@pytest.mark.parametrize(
    ("first", "step", "heading"),
    [
        (0, 900, "time"),
        (1440, 15, "time"),
        (24, 0.25, "time"),
        (45691, 1 / 96, "time"),
        (1738540800, 900, "timestamp"),
        (0, 0.25, "Time (h)"),
    ],
)
def test_times_as_numbers(compare, first, step, heading):
    drops, warnings = compare(
        wide(times=first + step * np.arange(96)).rename_axis(heading).to_csv()
    )
    assert drops == unchanged()
    assert bool(warnings) == ("(" not in heading)


def with_units_row():
    header, _, rest = wide(METRES / 0.70307).to_csv().partition("\n")
    return f"Logger export, zone 4\n\n{header}\n,psi,psi,psi,psi\n{rest}"


def with_date_apart():
    frame = wide(times=TIMES.strftime("%H:%M")).rename_axis("Uhrzeit").reset_index()
    frame.insert(0, "Datum", "03.02.2025")
    return frame.to_csv(index=False, sep="\t")


LAYOUTS = {
    "decimal commas": lambda: wide().to_csv(sep=";", decimal=",", float_format="%.3f"),
    "quoted commas": lambda: wide().to_csv(decimal=",", float_format="%.3f"),
    "points and semicolons": lambda: wide().to_csv(sep=";", float_format="%.3f"),
    "bar": lambda: wide(METRES / 10.1972).add_suffix(" (bar)").to_csv(sep=";", decimal=","),
    "psi": lambda: wide(METRES / 0.70307).add_suffix("_psi").to_csv(),
    "kPa": lambda: wide(METRES / 0.101972).add_prefix("Pressure ").add_suffix(" [kPa]").to_csv(),
    "full width": lambda: (
        wide(METRES / 0.01).add_suffix("\uff08cm\uff09").to_csv().replace(".", "\uff0e")
    ),
    "unit in the cells": lambda: wide(METRES / 0.3048).map("{:.3f} ft".format).to_csv(),
    "unit in a second row": with_units_row,
    "date apart": with_date_apart,
    "midnight as a date": lambda: wide().to_csv().replace(" 00:00:00", ""),
    "newest first": lambda: wide()[::-1].to_csv(),
    "row numbers and notes": lambda: wide().reset_index().assign(Notes="ok").to_csv(),
    "long": lambda: long().to_csv(index=False),
    "long, shuffled": lambda: long().sample(frac=1, random_state=0).to_csv(index=False),
    "long, in bar": lambda: long(METRES / 10.1972, ("Zeit", "Messstelle", "Druck [bar]")),
    "long, with units": lambda: long(METRES / 0.70307).assign(unit="psi", battery=3.6),
    "two days": lambda: pd.concat([wide(), wide(times=TIMES + datetime.timedelta(1))]).to_csv(),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_and_units(compare, layout):
    assert compare(LAYOUTS[layout]())[0] == unchanged()


def test_a_workbook_and_the_unit_option(compare, tmp_path):
    wide(METRES / 10.1972).to_excel(tmp_path / "day.xlsx")
    assert compare(tmp_path / "day.xlsx", "bar")[0] == unchanged()


def test_uneven_steps_weigh_each_hour_alike(compare):
    crowded = pd.concat(
        [wide(), *(wide(METRES[:20], TIMES[:20] + pd.Timedelta(s, "s")) for s in (9, 50))]
    )
    assert compare(crowded.sort_index().to_csv())[0] == unchanged()


@pytest.mark.parametrize("mark", ["", "NaN", "#N/A", "-", "ERR", "-9999", "0", "45.123"])
def test_hours_of_gap_or_stuck_readings_are_filled_from_the_other_sensors(compare, mark):
    frame = wide().astype(object)
    frame.iloc[30:60, 0] = mark
    drops, warnings = compare(frame.to_csv())
    # The mean of the hours that are left is 13 cm off.
    assert drops == unchanged(0.003)
    assert "Gaps at n1 were filled" in warnings[-1]


@pytest.mark.parametrize("mark", ["", "0", "38.5"])
def test_a_dead_or_stuck_sensor_is_left_out(compare, mark):
    drops, warnings = compare(wide().assign(**{"J-3": mark}).to_csv())
    assert drops == unchanged(but=["J-3"])
    assert "dead or stuck throughout one of the files or periods: J-3" in warnings[-1]


def test_spikes_go_but_a_pump_and_a_steady_sensor_stay(compare):
    metres = METRES.copy()
    metres[40, 0] += 25
    metres[48:, 1] -= 4
    metres[:, 2] = (38 + 0.03 * _SWING).round(2)
    drops, warnings = compare(wide(metres).to_csv())
    assert (drops["n1"], drops["10"]) == pytest.approx((0, 2), abs=0.02)
    assert "leap and return, at n1." in warnings[0]
    assert not any("J-3" in each for each in warnings)


def test_only_the_hours_that_both_files_have_are_compared(compare):
    drops, warnings = compare(wide()[:24].drop(columns="n1").to_csv())
    assert drops == unchanged(0.002, but=["n1"])
    assert "only one of the files or periods: n1" in warnings[0]
    assert "share only 6" in warnings[1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,n1,n9\n0:00,4.5,4.6\n", "during.csv: there is no node 'n9'"),
        ("time,spare\n0:00,4.5\n", "no sensor in common: the first has n1, 10, J-3, p_4, and the"),
        ("time,n1\n0:00,4.5\nnoon,4.6\n", "line 3.*'noon' is not a time"),
        ("time,n1\n0:00,4.5\n0:15,high\n", "line 3.*'high' is not a number"),
        ("time,n1\n0:00,4.5\n0:15,1e999\n", "line 3.*'1e999' is not a number"),
        ("time,n1 (L/s)\n0:00,4.5\n", "'L/s' is not a unit of pressure"),
        ("time,n1,n1 (m)\n0:00,4.5,4.5\n", "the sensor 'n1' twice"),
        ("n1,J-3\n4.5,4.6\n4.7,4.8\n", "has no column 'time'"),
        ("time\n0:00\n0:15\n", "no column of readings"),
        ("time,sensor,a,b\n0:00,n1,4.5,4.6\n", "needs a column 'pressure'"),
        ("time,n1\n0:00,\n0:15,0\n", "no sensor has usable readings"),
        ("time,id,value,quality\n0:00,n1,30,Bad\n", "usable readings.*1 reading marked 'Bad'"),
    ],
)
def test_bad_files_are_refused_with_the_cause(compare, text, message):
    with pytest.raises(InputError, match=message):
        compare(text)


def test_a_morning_is_not_compared_with_an_evening():
    parts = read_periods(ELEMENTS, PeriodOptions(before=wide()[:30], during=wide()[60:]), Context())
    with pytest.raises(InputError, match="no time of day in common"):
        comparable_days(*parts, ELEMENTS, Context())
