"""Flow meters, catalogues, a target for the crew's error, and the business case."""

import itertools
import json
import shutil
import subprocess

import attrs
import numpy as np
import openpyxl
import pandas as pd
import pytest

import sensorctl
from sensorctl import InputError
from sensorctl._cli import main
from sensorctl_localisation import _simulating
from sensorctl_localisation._plugin import Localisation
from tests.chromium import browser as browser
from tests.localisation.judge import Judge
from tests.localisation.town import Town

CATALOGUE = {
    "type": ["cheap", "good", "mag"],
    "cost": [1, 3, 4],
    "measures": ["pressure", "pressure", "flow"],
    "noise": ["20cm", "5mm", "1%"],
}
PRICES = {"water_price": 0.5, "leaks_per_year": 3, "days_unnoticed": 40, "survey_cost": 300}
PRICES |= {"sensor_cost": 900, "sensor_cost_per_year": 100, "years": 4}


def solve(grid, **options):
    return sensorctl.solve("localisation", grid.saved, **{"solver": "greedy"} | options)


def score(grid, at, **options):
    return sensorctl.evaluate("localisation", grid.saved, at=at, **options)


def test_a_meter_reads_what_epanet_says_and_all_of_a_leak_passes_the_sources(grid):
    town, study = Town(grid.path), grid.study
    town.steady_day()
    normal = town.link_flows
    town.open_leaks({24: 1000 * 1e-4 * np.sqrt(2 * 9.80665)})
    town.steady_day()
    assert 1000 * study.meters.drops[1, 24] == pytest.approx(normal - town.link_flows, abs=2e-3)
    feed, riser = study.meters.drops[1, :, :2].T
    assert riser - feed == pytest.approx(study.flows[1, study.usual_size], rel=1e-3)


def test_existing_meters_count_and_stay_where_they_are(grid):
    plain, judge = score(grid, "J33,J60"), Judge(grid.path, rounds=8)
    metered = score(grid, "J33,J60", existing="P30,P45")
    assert metered.value < plain.value
    assert metered.metrics["mean_error_m"] < 0.8 * plain.metrics["mean_error_m"]
    judged = judge.error(["J33", "J60"], {"P30": 0.01, "P45": 0.01})
    assert metered.metrics["mean_error_m"] == pytest.approx(judged, rel=0.35)
    assert "meter_noise" in [each["option"] for each in metered.assumptions]
    assert score(grid, "J33,J60", existing="P30,P45", meter_noise="9L/s").value > metered.value
    plan = solve(grid, existing="feed,J00", move=2, sensors=1)
    assert [(s.id, s.moved_from) for s in plan.sensors if s.type == "meter"] == [("feed", None)]
    assert sensorctl.evaluate("localisation", grid.saved, placement=plan).value == plan.value


def test_a_catalogue_is_chosen_from_as_brute_force_would(grid):
    places = {"J15": ("cheap", "good"), "J51": ("cheap", "good"), "P30": ("mag",), "P7": ("mag",)}
    plan = solve(grid, devices=CATALOGUE, budget=7, candidates=list(places), solver=None)
    prices = dict(zip(CATALOGUE["type"], CATALOGUE["cost"], strict=True))
    every = (
        {place: kind for place, kind in zip(places, kinds, strict=True) if kind}
        for kinds in itertools.product(*((None, *each) for each in places.values()))
    )
    values = [
        score(grid, [f"{place}:{kind}" for place, kind in each.items()], devices=CATALOGUE).value
        for each in every
        if 4 < sum(map(prices.get, each.values())) <= 7
    ]
    assert plan.value == pytest.approx(min(values))
    assert plan.cost == sum(prices[each.type] for each in plan.sensors)


def test_a_loggers_noise_is_that_of_its_type(grid):
    how = {"unlogged_tanks": True}
    typed = score(grid, "J15:cheap,J51:cheap", devices=CATALOGUE, **how)
    assert typed.value == pytest.approx(score(grid, "J15,J51", noise="20cm", **how).value)


def test_hydrants_serve_loggers_and_meters_need_none(grid):
    hydrants = {"id": ["H"], "x": [40], "y": [840]}
    how = {"devices": CATALOGUE, "budget": 11, "access_points": hydrants, "solver": "greedy"}
    plan = sensorctl.solve("localisation", grid.path, zones="auto", **how)
    assert {(s.id, s.access_point) for s in plan.sensors if s.type != "mag"} == {("J60", "H")}
    assert [s.access_point for s in plan.sensors if s.type == "mag"] == [None, None]
    assert sum(len(zone["sensors"]) for zone in plan.zones) == 3
    assert not any("No access point" in each for each in plan.warnings)


def test_an_id_of_both_a_junction_and_a_link_is_the_junction_unless_typed():
    def types(existing):
        how = {"existing": existing, "sensors": 0, "leak_times": "9h"}
        return [s.type for s in sensorctl.solve("localisation", "example:Net1", **how).sensors]

    assert (types("11"), types("11:meter"), types("112")) == ([None], ["meter"], ["meter"])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"measures": ["pressure", "sound", "flow"]}, "row 1.*measures.*sound"),
        ({"noise": ["1%", "5mm", "1%"]}, "row 0.*1%"),
        ({"noise": ["1cm", "5mm", "5mm"]}, "row 2.*flow meter's noise"),
    ],
)
def test_a_bad_catalogue_names_the_row(grid, change, cause):
    with pytest.raises(InputError, match=cause):
        solve(grid, devices=CATALOGUE | change, budget=5)


def test_a_large_network_samples_its_leaks_and_keeps_the_flows_that_are_named(grid, monkeypatch):
    for name, value in (("_MOST_FOR_FULL", 9), ("_MOST_CELLS", 51 * 20), ("_WIDEST_PIPES", 2)):
        monkeypatch.setattr(_simulating, name, value)
    how = {"at": "J33", "existing": "P80"}
    with pytest.raises(InputError, match="Name P80 in --meter-links"):
        sensorctl.evaluate("localisation", grid.path, **how)
    result = sensorctl.evaluate("localisation", grid.path, meter_links="P80", **how)
    assert any("at a random 20 of its 49" in each for each in result.warnings)
    study = sensorctl.plugin.ask("localisation", grid.path)[0].instance
    assert study.pipe_metres().sum() == pytest.approx(study.lengths.sum())


def test_an_instance_with_no_flows_says_so(grid):
    with pytest.raises(InputError, match="Build it again for flow meters"):
        Localisation().equipped(attrs.evolve(grid.study, meters=None), {}, [{"id": "P30"}])


def test_a_target_error_is_met_on_fresh_trials_and_not_with_fewer(grid):
    plan = solve(grid, target_error="90m")
    assert plan.metrics["mean_error_m"] <= 90
    assert (plan.optimised, plan.status, plan.bound) == ("cost", "feasible", None)
    assert solve(grid, sensors=len(plan.sensors) - 1).metrics["mean_error_m"] > 90
    fresh = sensorctl.evaluate("localisation", grid.path, placement=plan, seed=7)
    assert fresh.metrics["mean_error_m"] < 1.15 * 90


def test_a_target_error_out_of_reach_gives_no_plan_and_says_how_near_it_came(grid):
    result = solve(grid, target_error="1m", sensors=3)
    assert (result.status, result.sensors) == ("unknown", ())
    assert "with 3 sensors; the limits allow no more" in result.reason
    with pytest.raises(InputError, match="takes the place of --target"):
        solve(grid, target_error="90m", target=50)
    with pytest.raises(InputError, match="coverage has no option 'target_error'"):
        sensorctl.solve("coverage", grid.path, target_error="90m")


@pytest.fixture(scope="module")
def case(grid):
    how = {"sensors": "0..12:3", "solver": "greedy", "economics": PRICES}
    return sensorctl.sweep("localisation", grid.saved, **how)


def test_the_business_case_adds_up_and_recommends_the_greatest_gain(case, grid):
    none, *others = points = [each["economics"] for each in json.loads(case.to_json())]
    assert (none["water_saved_m3"], none["net_saving"], none["payback_years"]) == (0, 0, None)
    most = 3 * grid.study.trials.flows.mean() * 40 * 86400
    for count, each in zip((3, 6, 9, 12), others, strict=True):
        assert 0 < each["water_saved_low_m3"] < each["water_saved_m3"] < most
        assert each["water_saved_m3"] < each["water_saved_high_m3"]
        net = 0.5 * each["water_saved_m3"] - each["surveying"] - 100 * count
        assert (each["net_saving"], each["payback_years"]) == pytest.approx(
            (net, 900 * count / net)
        )
    gains = [4 * each["net_saving"] - 900 * each["sensors"] for each in points]
    assert [each.recommended for each in case] == [gain == max(gains) for gain in gains]
    assert f"Buy {3 * np.argmax(gains)} sensors" in case.overview.headline
    assert not any("business case rests" in each for each in case[1].warnings)


def test_defaults_are_named_and_a_plan_that_never_pays_says_so(grid):
    how = {"sensors": [2, 4], "solver": "greedy", "economics": {"Water price": 0}}
    series = sensorctl.sweep("localisation", grid.saved, **how)
    assert series.overview.headline == "None of these plans pays for itself within 5 years."
    (assumed,) = (each for each in series[0].cautions if "rests on these defaults" in each)
    assert [name for name in PRICES if f" {name} " not in assumed] == ["water_price"]
    assert series[0].economics["payback_years"] is None
    assert solve(grid, sensors=1).economics is None


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("name,value\nwater_prise,1\n", "line 2.*Did you mean 'water_price'"),
        ("name,value\nyears,3\nwater_price,-1\n", "line 3"),
        ("name,value\nyears,0\n", "line 2.*above 0"),
        ("name,value\nwater price,1\nwater_price,2\n", "line 3.*twice"),
        ("water_price\n1\n", "rows of a name and a value"),
    ],
)
def test_bad_economics_name_the_place(grid, tmp_path, text, cause):
    (path := tmp_path / "prices.csv").write_text(text)
    with pytest.raises(InputError, match=f"prices.csv.*{cause}"):
        solve(grid, sensors=1, economics=path)


def test_one_meter_is_promised_nothing_since_a_season_reads_the_same(grid):
    alone, loggers = (score(grid, at, economics=PRICES) for at in ("feed:meter", "J06,J33,J60,J66"))
    assert alone.economics["water_saved_m3"] < 0.1 * loggers.economics["water_saved_m3"]


def test_units_beside_the_economics_are_not_dropped_unsaid(grid, tmp_path):
    (path := tmp_path / "prices.csv").write_text("name,value,unit\ndays_unnoticed,3,months\n")
    warnings = solve(grid, sensors=1, economics=path).warnings
    assert any("no units. It took 3 as the days" in warning for warning in warnings)


def test_every_curve_and_table_has_the_crews_figures(case, tmp_path):
    labels = [axes.get_ylabel() for axes in case.plot().axes]
    assert labels == ["Crew's error (m)", "Leaks noticed (%)", "Pipe to search (m)"]
    assert list(case.plot().axes[0].lines[0].get_ydata()) == [
        each.metrics["mean_error_m"] for each in case
    ]
    case.write(tmp_path / "case.csv")
    last = pd.read_csv(tmp_path / "case.csv").iloc[-1]
    assert last["share_noticed"] == pytest.approx(case[-1].metrics["share_noticed"])
    case.write(tmp_path / "case.html")
    assert "It is most sensitive to the" in (tmp_path / "case.html").read_text(encoding="utf-8")


@pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice is not installed")
def test_the_spreadsheets_formulas_give_the_same_figures(case, tmp_path):
    case.write(tmp_path / "case.xlsx")
    assert openpyxl.load_workbook(tmp_path / "case.xlsx")["plans, worked"]["J3"].data_type == "f"
    own = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    convert = ["soffice", own, "--headless", "--convert-to", "xlsx", "--outdir", "out", "case.xlsx"]
    subprocess.run(convert, cwd=tmp_path, check=True, capture_output=True)
    sheets = pd.read_excel(tmp_path / "out" / "case.xlsx", sheet_name=None)
    worked = sheets["plans, worked"]
    expected = sheets["plans"][worked.columns]
    pd.testing.assert_frame_equal(worked, expected, check_dtype=False, atol=0.01)


def test_a_stress_test_leads_with_the_crews_figures(grid):
    series = sensorctl.sweep(
        "localisation", grid.saved, at="J33,J60", noise="5..45mm:40", solver="greedy"
    )
    errors = sorted(f"{each.metrics['mean_error_m']:.3g}" for each in series)
    assert f"crew's error {errors[0]} to {errors[1]} m" in series.comparisons[0]


def test_an_option_of_another_problem_is_named_as_such(capsys):
    assert main(["solve", "coverage", "example:Net1", "--target-error", "1km"]) == 2
    assert "It is for localisation." in capsys.readouterr().err


def test_the_order_in_which_meters_are_named_does_not_count(grid):
    assert score(grid, "P30,P45,J33").metrics == score(grid, "J33,P45,P30").metrics


def test_a_plan_scores_the_same_beside_the_typed_list_of_its_existing_meters(grid):
    plan = solve(grid, existing="P30:meter,J00", sensors=1, move=1)
    again = score(grid, None, existing="P30:meter,J00", placement=plan)
    assert again.metrics == plan.metrics and len(again.sensors) == 3
    more = score(grid, None, existing="P45:meter", placement=plan)
    assert [s.id for s in more.sensors if s.type == "meter"].count("P45") == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"existing": "P30:good"}, "'P30' cannot have the type 'good': it takes mag"),
        ({"existing": "J33:mag,J00"}, "'J33' cannot have the type 'mag': it takes cheap, good"),
        ({"existing": "P30:meter"}, "The types are cheap, good, mag"),
        ({"devices": CATALOGUE | {"noise": ["20", "5mm", "1%"]}}, "such as 5mm .* not '20'"),
    ],
)
def test_a_device_is_never_taken_for_another(grid, options, message):
    with pytest.raises(InputError, match=message):
        solve(grid, sensors=1, **{"devices": CATALOGUE} | options)


def test_a_target_for_the_error_says_that_it_counts_no_outage(grid):
    plan = solve(grid, target_error="400m", survive=1, sensors=4)
    assert any("with every sensor working" in each for each in plan.warnings)


def test_the_case_prints_on_one_page_in_any_currency(grid, browser, tmp_path):
    asked = {"sensors": "0..8", "solver": "greedy", "economics": {"water_price": 12_000}}
    sensorctl.sweep("localisation", grid.saved, **asked).write(tmp_path / "case.html")
    page = browser.new_page()
    page.goto((tmp_path / "case.html").as_uri())
    assert len(pytest.importorskip("pypdfium2").PdfDocument(page.pdf(format="A4"))) == 1


@pytest.mark.parametrize("option", ["at", "existing"])
def test_a_plans_csv_keeps_a_meter_that_has_a_junctions_id(tmp_path, option):
    asked = {"source": "example:Net1", "leak_times": "9h"}
    plan = sensorctl.evaluate("localisation", at="10:meter,31", **asked)
    plan.write(tmp_path / "plan.csv")
    again = sensorctl.evaluate("localisation", **{option: tmp_path / "plan.csv"}, **asked)
    assert {(s.id, s.type) for s in again.sensors} == {("10", "meter"), ("31", "logger")}


@pytest.mark.parametrize("budget", [4, 8, 9, 15])
def test_a_mixed_catalogue_is_no_worse_than_any_one_type(grid, budget):
    rows = pd.DataFrame(CATALOGUE | {"noise": ["3cm", "5mm", "1%"]})
    alone = [solve(grid, devices=rows[at : at + 1], budget=budget).value for at in range(3)]
    assert solve(grid, devices=rows, budget=budget).value <= min(alone) * (1 + 1e-9)
