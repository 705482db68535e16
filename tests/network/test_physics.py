"""Where one version of EPANET or another gets the water wrong, the run is right or says so."""

import numpy as np
import pytest

import sensorctl
from sensorctl.plugin import Context
from sensorctl_network import NodeValue, Project, read_network, simulate_hydraulics
from tests.data import network
from tests.generated import equipped_network
from tests.network.engine import HEAD, epanet
from tests.network.samples import VILLAGE, read, town

EMPTYING = (
    VILLAGE.replace("R 62", "R 48")
    .replace("T 50 3 0.5 12 14", "T 50 1 0.5 6 5")
    .replace("T 400 150 120", "T 0.3 2500 199")
)
TWO_ZONES = """[JUNCTIONS]
A 0 5\nB 0 5\nC 0 5\nD 0 5
[RESERVOIRS]
HIGH 90\nLOW 40
[PIPES]
P1 HIGH A 500 200 120\nP2 A B 500 200 120\nP3 C D 500 100 120\nP4 LOW D 1500 150 120
[OPTIONS]
Units LPS
[VALVES]
V B C 200 """


def run_of(folder, text, duration=None):
    run = simulate_hydraulics(read(folder, text)[0], context := Context(), duration)
    return run, " ".join(context.warnings)


@pytest.mark.parametrize(
    ("text", "detected", "minutes"),
    [
        pytest.param(EMPTYING, 168, 53.69, id="an empty tank"),
        pytest.param(
            VILLAGE + "[CONTROLS]\nLINK p6 CLOSED AT CLOCKTIME 8 PM extra",
            159,
            46.19,
            id="a word after a control",
        ),
    ],
)
def test_contamination_follows_the_right_water(tmp_path, text, detected, minutes):
    (path := tmp_path / "village.inp").write_text(text)
    result = sensorctl.evaluate("contamination", path, at="G,F")
    assert result.metrics["likelihood"] == pytest.approx(detected / 216)
    assert result.metrics["detection_minutes"] == pytest.approx(minutes, abs=0.005)
    assert result.versions["epanet"].startswith("2.3.")


def test_an_empty_tank_supplies_nothing(tmp_path):
    run, warnings = run_of(tmp_path, EMPTYING)
    assert (run.times[1], warnings) == (851, "")
    assert run.demands[1:, -1].min() > -1e-6


def test_a_psv_above_a_prv_holds_its_head(tmp_path):
    text = (
        "[JUNCTIONS]\nJ1 0\nJ2 0\nJ3 0\nJ4 0\n[RESERVOIRS]\nUp 60\nDown 30\n[PIPES]\n"
        "p1 Up J1 500 500 100\np2 J2 J3 500 500 100\np3 J4 Down 500 500 100\n"
        "[VALVES]\nv1 J1 J2 500 PSV 58\nv2 J3 J4 500 PRV 35\n[OPTIONS]\nUnits LPS"
    )
    assert run_of(tmp_path, text)[0].heads[0, :4] == pytest.approx([58, 34, 32, 32], abs=0.01)


@pytest.mark.parametrize("valve", ["FCV 0", "FCV 0.0001", "PRV -5", "PRV 0", "PSV 200"])
def test_a_valve_that_passes_nothing_parts_two_zones(tmp_path, valve):
    (path := tmp_path / "zones.inp").write_text(TWO_ZONES + valve)
    assert len(sensorctl.solve("coverage", path, sensing="pressure", solver="greedy").sensors) == 2


def test_a_pump_gives_the_kilowatts_that_it_is_rated_at(tmp_path, monkeypatch):
    text = town("[PUMPS]\nU R B POWER 2")
    run, warnings = run_of(tmp_path, text)
    assert 9.802 * run.flows[0, 4] * (run.heads[0, 1] - 60) == pytest.approx(2, rel=2e-3)
    assert not warnings
    monkeypatch.setattr(Project, "_correct_pump_power", lambda project: None)
    assert "pump U is " in run_of(tmp_path, text)[1]


def test_a_full_tank_takes_no_more(tmp_path):
    text = VILLAGE.replace("T 50 3 0.5 12 14", "T 50 2.99999 0.5 3 5")
    run, warnings = run_of(tmp_path, text, 7200)
    assert (run.demands[0, -1], warnings) == (0, "")
    with epanet(tmp_path / "town.inp") as engine:
        engine.run_to(0)
        assert engine.values("node", NodeValue.DEMAND)[-1] > 5
        assert engine.values("node", HEAD)[2] < run.heads[0, 2] - 1
    with Project(read(tmp_path, text)[0]) as project:
        project.solve_hydraulics()
        assert project.node_values(NodeValue.TANKLEVEL)[-1] == pytest.approx(2.99999, abs=1e-8)
    spilling, warnings = run_of(tmp_path, text.replace("3 5 0", "3 5 0 * YES"), 7200)
    assert spilling.demands[0, -1] > 0.005
    assert not warnings


def test_a_tank_that_makes_water_is_named(tmp_path):
    run, warnings = run_of(tmp_path, EMPTYING.replace("T 50 1 ", "T 50 0.50001 "))
    made = -run.demands[0, -1] * run.durations[0]
    assert f"T supplies {made:.3g} m3 (1.1% of the demand) that it does not hold" in warnings
    assert "first at 0:00" in warnings


def test_a_flow_valve_that_starves_a_demand_keeps_its_setting_and_is_named(tmp_path):
    run, warnings = run_of(tmp_path, town("[JUNCTIONS]\nZ 0 8\n[VALVES]\nV A Z 100 FCV 3"))
    assert (run.flows[0, -1], run.demands[0, 3]) == pytest.approx((0.003, 0.003), abs=1e-6)
    assert 0 < run.heads[0, 3] < 0.5
    assert "first at 0:00: valve V limits the flow" in warnings


def test_a_pump_beyond_its_curve_is_named(tmp_path):
    _, warnings = run_of(tmp_path, town("[PUMPS]\nU R C HEAD H\n[CURVES]\nH 1 2"))
    assert "pump U runs past the end of its curve" in warnings


def test_a_control_that_the_engine_loses_is_named(tmp_path):
    """It takes a pipe that a full tank has closed for the moment to be closed already."""
    text = VILLAGE.replace("T 50 3 0.5 12 14", "T 50 3 0.5 3.3 9")
    run, warnings = run_of(tmp_path, text + "[CONTROLS]\nLINK p8 CLOSED AT TIME 3")
    wrongly = np.abs(run.flows[run.times >= 3 * 3600, 7]).max()
    assert "did not act" in warnings
    assert "pipe p8 is wrongly set from " in warnings
    assert f"up to {1000 * wrongly:.3g} L/s" in warnings


@pytest.mark.parametrize("seed", range(3))
def test_sound_runs_raise_no_alarm(tmp_path, seed):
    assert not run_of(tmp_path, equipped_network(seed), 48 * 3600)[1]


def test_a_step_that_seems_singular_is_solved():
    path = network("Battle of the Calibration Networks System")
    with epanet(path) as engine, pytest.raises(RuntimeError, match="error 110"):
        list(engine.steps(86400))
    run = simulate_hydraulics(read_network(path, Context()), context := Context(), 86400)
    assert (run.times[-1], context.warnings) == (86400, [])


def test_islands_are_left_dry(tmp_path):
    islands = (
        "[JUNCTIONS]\nX 10 1\nY 4 1\nV 3 -2\nW 3\n[PIPES]\npx X Y 300 100 120\npv V W 30 100 120\n"
        "[DEMANDS]\nX 1\nX 2\n[EMITTERS]\nX 1\n[LEAKAGE]\npx 5 0"
    )
    (clean, _), (run, warnings) = (run_of(tmp_path, VILLAGE + more) for more in ("", islands))
    assert "leaves out 4 junctions cut off from every tank and reservoir: X, Y, V" in warnings
    assert run.heads[:, :7] == pytest.approx(clean.heads[:, :7], abs=0.005)
    assert np.abs(run.demands[:, 7:11]).max() + np.abs(run.flows[:, 9:]).max() < 1e-7
    result = sensorctl.solve("coverage", tmp_path / "town.inp", sensing="pressure", solver="greedy")
    assert {sensor.id for sensor in result.sensors} <= set("ABCDEFG")


def test_leakage_is_told_from_demand(tmp_path):
    (clean, _), (run, _) = (run_of(tmp_path, town(more)) for more in ("", "[LEAKAGE]\nP2 20 0"))
    orifice = 0.6 * 40e-6 * np.sqrt(2 * 9.81 * (run.heads[0, :2] - (10, 12)))
    assert clean.leakage is None
    assert run.leakage[0, :2] == pytest.approx(orifice, rel=5e-3)
    assert (run.demands - run.leakage)[0, :3] == pytest.approx(clean.demands[0, :3])
