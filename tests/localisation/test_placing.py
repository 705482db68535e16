"""The study against EPANET, the objective against plain algebra, and plans against a judge."""

import attrs
import numpy as np
import pytest
from scipy import optimize, stats

import sensorctl
from sensorctl.plugin import Placement
from sensorctl_localisation import _objective, _simulating
from tests.localisation.conftest import objective_of
from tests.localisation.judge import Judge
from tests.localisation.town import Town

NOISE = 0.005


@pytest.fixture(scope="module")
def judge(grid):
    return Judge(grid.path, rounds=8)


def test_signatures_and_distances_are_those_of_epanet(grid):
    town, study = Town(grid.path), grid.study
    normal = town.steady_day().mean(axis=0)
    for junction in (0, 24, 48):
        town.open_leaks({junction: 1000 * 1e-4 * np.sqrt(2 * 9.80665)})
        drops = normal - town.steady_day().mean(axis=0)
        # The town's tank stays at its first level, as in the second operation.
        assert study.drops[1, study.usual_size, junction, :49] == pytest.approx(drops, abs=2e-4)
        assert 1000 * study.flows[1, study.usual_size, junction] == pytest.approx(
            town.leak_flow, rel=1e-3
        )
    assert study.distances(study.leaks)[:, :49] == pytest.approx(town.distances())
    assert study.pipe_metres().sum() == pytest.approx(study.lengths.sum())


def test_the_swings_are_those_of_real_days_once_the_tank_is_read(grid, judge):
    swings = grid.study.swings.astype(float)
    level = swings[:, grid.study.tanks]
    assert np.linalg.norm(level) == pytest.approx(0.5 * np.sqrt(2), rel=0.15)
    left = swings - level @ np.linalg.lstsq(level, swings)[0]
    spread = np.hypot(np.linalg.norm(left[:, :49], axis=0), NOISE)
    assert spread == pytest.approx(judge.quiet.std(axis=0), rel=0.25)


def test_the_value_is_what_its_definition_says(grid):
    study, sites = grid.study, [3, 20, 41]
    objective = objective_of(study, np.eye(49)[17])
    nodes = [*sites, *study.tanks]
    swings = study.swings[:, nodes].astype(float)
    inverse = np.linalg.inv(swings.T @ swings + NOISE**2 * np.eye(4))
    signatures = study.drops[:, study.usual_size].mean(axis=0, dtype=float)[:, nodes]

    def odds(rival):
        def misfit(size):
            left = signatures[17] - size * signatures[rival]
            return left @ inverse @ left + (size - 1) ** 2

        return (1 + optimize.minimize_scalar(misfit, bounds=(0, 100)).fun / 4) ** -4

    sizes, metres = objective._sizes, np.sort(study.distances([17])[0, :49])
    rings = np.split(metres[1:], sizes.cumsum()[:-1])
    beyond = (sizes * [odds(rival) for rival in objective._others[17]])[::-1].cumsum()[::-1]
    within = 1 + sizes.cumsum() - sizes
    expected = np.diff([0, *map(np.mean, rings)]) @ (beyond / (beyond + within))
    assert objective.value(Placement(sites)) == pytest.approx(expected, rel=1e-5)
    assert objective.value(Placement()) == pytest.approx(metres.mean())


@pytest.mark.parametrize("most", [20, 1500])
def test_gains_and_losses_are_true_and_no_sensor_does_harm(grid, monkeypatch, most):
    monkeypatch.setattr(_objective, "_MOST_LEAKS", most)
    monkeypatch.setattr(_objective, "_SITES_AT_ONCE", 16)
    objective, random = objective_of(grid.study), np.random.default_rng(0)
    order, state = random.permutation(49), objective.start()
    for count in range(1, 49, 4):
        chosen, others = order[:count], order[count:]
        for site in chosen[-4:]:
            state.add(site)
        value = objective.value(Placement(chosen))
        more = [objective.value(Placement([*chosen, site])) for site in others]
        fewer = [objective.value(Placement(np.delete(chosen, at))) for at in range(count)]
        assert max(more) <= value <= min(fewer)
        assert value - state.gains(others) == pytest.approx(more, rel=1e-9, abs=1e-9)
        assert value + state.losses(chosen) == pytest.approx(fewer, rel=1e-9, abs=1e-9)


def test_the_value_tracks_the_error_of_an_independent_locator(grid, judge):
    objective, random = objective_of(grid.study), np.random.default_rng(0)
    plans = [random.choice(49, 5, replace=False) for _ in range(40)]
    values = [objective.value(Placement(plan)) for plan in plans]
    errors = [judge.error([judge.ids[site] for site in plan]) for plan in plans]
    assert stats.spearmanr(values, errors).statistic > 0.7


def test_a_plan_beats_random_ones_and_leads_with_metres(grid, judge):
    result = sensorctl.solve("localisation", grid.saved, sensors=5, solver="greedy")
    judged = judge.error([sensor.id for sensor in result.sensors])
    assert judged < 0.75 * judge.random_error(5)
    assert result.metrics["mean_error_m"] == pytest.approx(judged, rel=0.3)
    assert f"sent {round(result.metrics['mean_error_m'])} m" in result.lead
    assert result.status == "feasible"
    unlogged = sensorctl.evaluate("localisation", grid.saved, placement=result, unlogged_tanks=True)
    assert unlogged.value > result.value
    assert result.scene.layers[0].ids == grid.study.events


def test_with_no_sensor_a_crew_goes_anywhere(grid, judge):
    result = sensorctl.solve("localisation", grid.saved, sensors=0, unlogged_tanks=True)
    assert result.value == pytest.approx(judge.distances.mean())
    assert result.metrics["mean_error_m"] == pytest.approx(result.value, rel=0.01)
    assert result.metrics["share_noticed"] == 0


def test_a_plan_takes_existing_sensors_access_points_costs_and_phases(grid):
    hydrants = {"id": list("ABCDE"), "x": [0, 840, 420, 840, 0], "y": [840, 0, 420, 840, 140]}
    result = sensorctl.solve(
        "localisation",
        grid.saved,
        existing="J03,J30",
        access_points=hydrants | {"cost": [1, 1, 1, 9, 1]},
        phase_budgets="1,3",
    )
    new = [sensor for sensor in result.sensors if not sensor.existing]
    assert sorted(sensor.phase for sensor in new) == [1, 2, 2]
    assert {sensor.access_point for sensor in new} <= set("ABCE")
    assert result.value < result.before


@pytest.mark.parametrize(
    ("field", "change"),
    [
        ("leaks", lambda leaks: leaks + 5),
        ("drops", lambda drops: drops[..., 1:]),
        ("swings", lambda swings: swings * np.nan),
        ("lengths", np.negative),
        ("trials", lambda trials: attrs.evolve(trials, leaks=trials.leaks + 1)),
    ],
)
def test_an_edited_study_is_refused(grid, field, change):
    with pytest.raises(ValueError):
        attrs.evolve(grid.study, **{field: change(getattr(grid.study, field))}).validate()


def test_junctions_without_supply_or_pressure_are_left_out(tmp_path, monkeypatch):
    monkeypatch.setattr(_simulating, "_MOST_FOR_FULL", 3)
    path = tmp_path / "dry.inp"
    path.write_text(
        "[JUNCTIONS]\nA 0 1\nB 0 1\nhill 80 0\nshut 0 0\n[RESERVOIRS]\nR 50\n[PIPES]\n"
        "1 R A 500 100 100\n2 A B 500 100 100\n3 B hill 90 100 100\n4 B shut 90 100 100 0 Closed\n"
        "[OPTIONS]\nUnits LPS\n"
    )
    result = sensorctl.solve("localisation", path, sensors=2, leak_times="0h", workers=1)
    assert result.scene.layers[0].ids == ("A", "B")
    assert any("left out, for lack of pressure" in each for each in result.warnings)
    assert any("For a network this large" in each for each in result.warnings)
    assert (result.status, result.metrics["mean_error_m"]) == ("optimal", 0)


def test_with_no_time_greedy_still_spreads_its_sensors(grid, monkeypatch):
    whole = sensorctl.solve("localisation", grid.saved, sensors=6, solver="greedy")
    monkeypatch.setattr("sensorctl_greedy._climb._LEAST_SAMPLE", 18)
    monkeypatch.setattr("sensorctl.plugin.Run.overtime", 1.0)
    monkeypatch.setattr("sensorctl.plugin.Run.seconds_left", 0.0)
    hurried = sensorctl.solve("localisation", grid.saved, sensors=6, solver="greedy")
    assert hurried.value < 1.25 * whole.value < hurried.obvious["random"]
