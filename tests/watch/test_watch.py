"""`watch`, on weeks that EPANET simulates in a town that differs from its model."""

import json
import re

import numpy as np
import pandas as pd
import pytest

import sensorctl
from tests.watch.scoring import score
from tests.watch.simulated import Leak, export, simulate
from tests.watch.small import model_text, small_town

BURST, GROWING = Leak("H44", 0.003, 5.4, 5.4, 11.6), Leak("V41", 0.003, 9, 19)


def watched(town, folder, spoil=lambda readings: None, **options):
    truth = simulate(town)
    spoil(truth.readings)
    path = export(truth.readings, town, folder / "readings.csv")
    return sensorctl.watch(town.model, readings=path, **options), truth


def scored(town, result, truth):
    _, found, false = score(town.model, truth, result.leaks)
    return set(found), false


def day(stamp):
    return (pd.Timestamp(stamp) - pd.Timestamp("2023-01-01")) / pd.Timedelta("1D")


@pytest.fixture(scope="module")
def three_weeks(model, tmp_path_factory):
    town, folder = (
        small_town(model, leaks=[BURST, GROWING], days=21),
        tmp_path_factory.mktemp("weeks"),
    )
    return town, folder / "readings.csv", *watched(town, folder)


def test_a_burst_and_a_growing_leak_are_found_dated_and_sized(three_weeks):
    town, _, result, truth = three_weeks
    assert scored(town, result, truth) == ({"H44", "V41"}, [])
    burst, growing = result.leaks
    assert day(burst["began"]) == pytest.approx(BURST.start, abs=0.2)
    assert day(burst["ended"]) == pytest.approx(BURST.end, abs=0.4)
    assert day(burst["noticed"]) < BURST.start + 1.2
    assert growing["ended"] is None
    assert day(growing["began"]) == pytest.approx(GROWING.start, abs=4)
    for leak, pipe in ((burst, "H44"), (growing, "V41")):
        assert leak["flow_l_s"] == pytest.approx(3, rel=0.2)
        assert leak["volume_m3"] == pytest.approx(truth.leak_flows[pipe].sum() * 3600, rel=0.2)
    assert {"J44", "J45"} & {each["id"] for each in burst["candidates"] if each["in_area"]}
    assert result.faults == []


def test_zones_are_balanced_by_their_meters_and_tanks(three_weeks):
    *_, result, truth = three_weeks
    town, high = result.zones
    assert (town["junctions"], high["meters"]) == (51, ["pump", "T"])
    net = truth.readings["main"] - truth.readings["pump"]
    assert town["net_inflow_l_s"] == pytest.approx(net.mean(), rel=1e-3)
    assert town["night_flow_l_s"] == pytest.approx(
        net[-168:].between_time("2:00", "4:00").mean(), rel=1e-3
    )
    assert high["net_inflow_l_s"] == pytest.approx(2, rel=0.2)


def test_runs_in_parts_with_overlaps_give_what_one_run_gives(three_weeks, tmp_path):
    town, path, whole, _ = three_weeks
    state, rows = tmp_path / "state", path.read_text().splitlines(keepends=True)
    for first, end in ((1, 10), (5, 140), (100, 200), (200, 201), (1, len(rows))):
        (tmp_path / "part.csv").write_text("".join([rows[0], *rows[first:end]]))
        part = sensorctl.watch(town.model, readings=tmp_path / "part.csv", state=state)
        # What was noticed by then is what the whole run says was noticed by then.
        until = day(part.until) + 1 / 24
        noticed = [each["noticed"] for each in whole.leaks if day(each["noticed"]) <= until]
        assert [each["noticed"] for each in part.leaks] == noticed
    again = sensorctl.watch(town.model, state=state)
    for key in ("since", "until", "leaks", "faults", "zones"):
        assert getattr(part, key) == getattr(again, key) == getattr(whole, key)


def test_the_report_is_written(three_weeks, tmp_path):
    result = three_weeks[2]
    for name in ("leaks.json", "leaks.csv", "leaks.html"):
        result.write(tmp_path / name)
    assert json.loads((tmp_path / "leaks.json").read_text())["leaks"] == result.leaks
    assert list(pd.read_csv(tmp_path / "leaks.csv")["id"]) == [each["id"] for each in result.leaks]
    assert "Timeline" in (tmp_path / "leaks.html").read_text("utf-8")


def test_faulty_sensors_and_a_new_pump_schedule_are_no_leaks(model, tmp_path):
    def spoil(readings):
        days = np.arange(len(readings)) / 24
        readings["J33"] -= 0.02 * (days - 4).clip(0)
        readings["J60"] += 0.4 * (days > 7.3)
        readings.loc[days > 9, "J25"] = np.nan
        readings.loc[(days > 5) & (days < 9), "J41"] = readings["J41"].iloc[120]
        readings["J13"] += 3.0
        readings.loc[days < 3, "J63"] = np.nan  # One that is fitted later.

    def pump_less_often(engine):
        engine.call(
            "setcontrol",
            1,
            0,
            engine.links.index("pump") + 1,
            1.0,
            engine.nodes.index("T") + 1,
            0.5,
        )

    result, _ = watched(small_town(model, days=16, events=[(6, pump_less_often)]), tmp_path, spoil)
    assert result.leaks == []
    assert {each["sensor"]: each["kind"] for each in result.faults} == {
        "J33": "drift",
        "J60": "jump",
        "J25": "silent",
        "J41": "stuck",
        "J13": "datum",
    }
    stuck = next(each for each in result.faults if each["kind"] == "stuck")
    assert (day(stuck["began"]), day(stuck["ended"])) == (5, 9)


def test_with_no_meters_no_levels_and_other_units(tmp_path):
    (model := tmp_path / "town.inp").write_text(model_text("GPM", "D-W"))
    town = small_town(model, flows=[], levels=[], leaks=[BURST], days=8, step=900)
    result, truth = watched(town, tmp_path)
    assert scored(town, result, truth) == ({"H44"}, [])
    assert result.zones[0]["net_inflow_l_s"] is None


def test_a_source_whose_head_differs_from_day_to_day_is_no_event(tmp_path):
    heads = 1 + 0.03 * np.sin(np.arange(72) / 72 * 2 * np.pi)
    pattern = "".join(f" tide {each:.4f}\n" for each in heads)
    text = model_text().replace(" R 65", " R 65 tide").replace("[TIMES]", f"{pattern}[TIMES]")
    (model := tmp_path / "town.inp").write_text(text)
    town = small_town(model, leaks=[BURST], days=8)
    result, truth = watched(town, tmp_path)
    assert scored(town, result, truth) == ({"H44"}, [])
    assert not result.warnings


def test_a_leak_that_is_older_than_the_readings(model, tmp_path):
    town = small_town(model, leaks=[Leak("H44", 0.004, -1, -1)], days=7)
    result, truth = watched(town, tmp_path)
    assert scored(town, result, truth) == ({"H44"}, [])
    assert result.leaks[0]["began"] is None


def test_a_valve_that_is_shut_meanwhile_is_no_leak(model, tmp_path):
    def shut(engine):
        engine.call("setlinkvalue", engine.links.index("V20") + 1, 11, 0.0)

    result, _ = watched(small_town(model, days=8, events=[(4.1, shut)]), tmp_path)
    assert result.leaks == []
    assert any("near V20 seems to have been shut" in warning for warning in result.warnings)


def test_readings_of_other_places_give_no_all_clear(model, tmp_path):
    def spoil(readings):
        readings.columns = [*np.roll(readings.columns[:12], 5), *readings.columns[12:]]

    result, _ = watched(small_town(model, days=3), tmp_path, spoil)
    assert "show no leak" not in result.headline
    assert any("Check the model" in warning for warning in result.warnings)


def test_loggers_that_have_fallen_silent_give_no_all_clear(model, tmp_path):
    town = small_town(model, days=8)

    def spoil(readings):
        readings.loc["2023-01-07":, town.pressures] = np.nan

    result, _ = watched(town, tmp_path, spoil)
    assert "show no leak" not in result.headline
    assert any("0 working pressure sensors" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("start", "end"),
    [(5.4, 9), (5.77, 9), (3.3, 3.7), (3.27, 3.48), (3.3, 3.35)],
    ids=["recent", "in the last hours", "short", "very short", "an hour"],
)
def test_a_burst_that_cannot_be_confirmed_gives_no_all_clear(model, tmp_path, start, end):
    town = small_town(model, leaks=[Leak("H44", 0.02, start, start, end)], days=5.93)
    result, _ = watched(town, tmp_path)
    assert "cannot rule one out" in result.headline
    assert any(re.search("L/s near J4[45] at", warning) for warning in result.warnings)


def test_a_small_leak_does_not_account_for_a_burst_soon_after(model, tmp_path):
    leaks = [Leak("V11", 0.006, 4, 4), Leak("H44", 0.03, 5.5, 5.5)]
    result, _ = watched(small_town(model, leaks=leaks, days=6), tmp_path)
    assert len(result.leaks) == 1
    assert any(re.search("L/s near J4[45] at", warning) for warning in result.warnings)


def test_impossible_pressures_are_named_and_a_lone_spike_is_no_burst(model, tmp_path):
    def spoil(readings):
        readings.loc[readings.index[30:33], "J33"] = 57123
        readings.loc[readings.index[60], "J41"] -= 8

    result, _ = watched(small_town(model, days=4), tmp_path, spoil)
    assert "show no leak" in result.headline
    (warning,) = result.warnings
    assert "3 readings of pressures that no pipe holds, at J33" in warning


def test_meters_alone_show_a_rise_in_night_flow(model, tmp_path):
    town = small_town(model, pressures=[], leaks=[Leak("V11", 0.008, 9.4, 9.4)], days=15)
    result, _ = watched(town, tmp_path)
    (flow,) = re.findall(r"night flow of zone 1 was about ([\d.]+)", " ".join(result.warnings))
    assert float(flow) == pytest.approx(8, rel=0.25)


def test_a_listed_leak_leaves_no_doubt_about_night_flow(three_weeks):
    assert three_weeks[2].warnings == ()


@pytest.mark.parametrize("year", ["1970", "2033"])
def test_one_mistyped_year_does_not_spoil_a_state(three_weeks, tmp_path, year):
    town, path, whole, _ = three_weeks
    header, *rows = path.read_text().splitlines(keepends=True)
    part, state = tmp_path / "part.csv", tmp_path / "state"
    part.write_text("".join([header, *rows[:48], year + rows[48][4:]]))
    first = sensorctl.watch(town.model, readings=part, state=state)
    assert any(f"Left out the readings of {year}" in warning for warning in first.warnings)
    later = sensorctl.watch(town.model, readings=path, until="2023-01-08", state=state)
    assert [each["noticed"] for each in later.leaks] == [whole.leaks[0]["noticed"]]


@pytest.mark.parametrize("given", [[(2, 4)], [(0, 1), (3, 4)]], ids=["before", "in a gap"])
def test_readings_that_come_too_late_are_not_taken_for_an_overlap(three_weeks, tmp_path, given):
    town, path, *_ = three_weeks
    header, *rows = path.read_text().splitlines(keepends=True)
    part, said = tmp_path / "part.csv", []
    for first, end in (*given, given[-1], (1, 2)):
        part.write_text("".join([header, *rows[24 * first : 24 * end]]))
        result = sensorctl.watch(town.model, readings=part, state=tmp_path / "state")
        said.append(any("already passed" in warning for warning in result.warnings))
    assert said == [False] * (len(given) + 1) + [True]


def test_a_state_that_is_not_ours_is_refused_and_left_alone(three_weeks, tmp_path):
    town, path, *_ = three_weeks
    state, options = tmp_path / "state", {"readings": path, "until": "2023-01-01"}
    sensorctl.watch(town.model, state=state, **options)
    (other := tmp_path / "other.inp").write_text(model_text().replace("R 65", "R 66"))
    with pytest.raises(sensorctl.InputError, match="belongs to another model"):
        sensorctl.watch(other, state=state, **options)
    for damaged in (state.read_bytes()[:5000], b"", b"id,x\n"):
        state.write_bytes(damaged)
        with pytest.raises(sensorctl.InputError, match="is not a state of sensorctl watch"):
            sensorctl.watch(town.model, state=state, **options)
        assert state.read_bytes() == damaged
