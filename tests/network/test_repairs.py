"""Heads that are impossible are solved again, or refused with the element's name."""

import numpy as np
import pytest

import sensorctl
from sensorctl import InputError
from sensorctl.plugin import Context
from sensorctl_network import leak_signatures, take_snapshots
from sensorctl_network._engine import orders
from tests.network.samples import VILLAGE, read, town
from tests.network.test_physics import run_of

SHORT = """[JUNCTIONS]
J1 180 0\nJ2 180 0\nJ3 180 0\nJ4 180 100
[RESERVOIRS]
R 250
[PIPES]
P1 R J1 400 250 100\nP2 J1 J2 400 250 100\nP3 J3 J4 400 250 100
[VALVES]
V J2 J3 250 PSV 70 0
[TIMES]
Duration 24:00
[OPTIONS]
Units CMH
"""
OPEN_HEADS = [249.05, 248.11, 248.11, 247.16]


@pytest.mark.parametrize(
    "more",
    [
        "",
        "[STATUS]\nV 500",
        "[STATUS]\nV 10\n[CONTROLS]\nLINK V 70 AT TIME 2",
        "[STATUS]\nV 10\n[CONTROLS]\nLINK V 70 IF NODE J1 ABOVE 5",
        "[STATUS]\nV 10\n[RULES]\nRULE 1\nIF SYSTEM TIME >= 2\nTHEN VALVE V SETTING IS 70",
        "[PIPES]\nP4 R J4 9 250 100 0 Closed\n[CONTROLS]\nLINK P1 CLOSED IF NODE J4 ABOVE 500",
        "[CONTROLS]\nLINK P1 CLOSED IF NODE J4 BELOW 5",
    ],
)
def test_a_sustaining_valve_on_the_only_way_to_a_demand_opens(tmp_path, more):
    run, warnings = run_of(tmp_path, SHORT + more)
    assert np.abs(run.heads[:, :4] - OPEN_HEADS).max() < 0.006
    assert warnings.startswith("The sustaining valve V is open and cannot hold its setting")
    assert "EPANET's run" not in warnings


@pytest.mark.parametrize(("millimetres", "named"), [(50, True), (250, False)])
def test_a_valve_that_leaves_the_demand_to_a_thin_bypass_is_named(tmp_path, millimetres, named):
    _, warnings = run_of(tmp_path, f"{SHORT}[PIPES]\nP4 J2 J3 100 {millimetres} 100")
    assert ("lets too little water through: V." in warnings) == named


def test_it_sustains_again_once_there_is_another_way(tmp_path):
    more = "[RESERVOIRS]\nS 220\n[PIPES]\nP4 S J4 9 250 100 0 Closed\n[STATUS]\nV 69\n"
    run, _ = run_of(tmp_path, SHORT + more + "[CONTROLS]\nLINK P4 OPEN AT TIME 3")
    assert run.heads[:, 1] == pytest.approx(np.where(run.times < 10800, 248.11, 249), abs=0.006)


def test_answers_rest_on_the_open_valve(tmp_path):
    (path := tmp_path / "short.inp").write_text(SHORT)
    spread = sensorctl.evaluate("contamination", path, at="J4", duration="48h")
    leaks = sensorctl.solve("coverage", path, sensing="pressure", threshold="0.1m", solver="greedy")
    assert (spread.metrics["likelihood"], leaks.value) == (1, 4)
    for result in (spread, leaks):
        assert "valve V is open" in " ".join(result.warnings)
    short, opened = (read(tmp_path, SHORT + more)[0] for more in ("", "[STATUS]\nV Open"))
    drops = [leak_signatures(network, Context(), times=[0]).drops for network in (short, opened)]
    assert drops[0] == pytest.approx(drops[1], abs=1e-3)


def test_a_zone_that_is_cut_off_gets_no_water(tmp_path):
    run, warnings = run_of(tmp_path, VILLAGE + "[CONTROLS]\nLINK p7 CLOSED AT TIME 3", 6 * 3600)
    later = run.times >= 3 * 3600
    assert np.abs(run.demands[later, 5]).max() < 1e-6 < run.demands[~later, 5].min()
    assert run.heads[later, 5] == pytest.approx(9, abs=0.01)
    assert "first at 3:00: pipe p7 is closed" in warnings


def test_an_inflow_with_no_way_out_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"pipe W is closed.*pressure at Z.*at 0:00"):
        run_of(tmp_path, town("[JUNCTIONS]\nZ 0 -8\n[PIPES]\nW A Z 9 100 100 0 Closed"))


def test_the_pressures_of_a_pump_without_a_curve_feed_no_answer(tmp_path):
    text = town("[JUNCTIONS]\nZ 0 0.5\n[PUMPS]\nU A Z POWER 30")
    assert "higher than a real pump would lift it" in run_of(tmp_path, text)[1]
    with pytest.raises(InputError, match="at 0:00 are impossible: pump U"):
        take_snapshots(read(tmp_path, text)[0], [0], Context())


def test_a_breaker_valve_that_pumps_is_named(tmp_path):
    _, warnings = run_of(tmp_path, town("[JUNCTIONS]\nZ 0 2\n[VALVES]\nV Z A 100 PBV 7"))
    assert "valve V lifts the water by 7 m" in warnings


PREMISES = [
    "SYSTEM CLOCKTIME >= 6 AM\nAND SYSTEM CLOCKTIME < 8:15 PM",
    "SYSTEM TIME < 5.05\nOR SYSTEM TIME > 30\nAND TANK T LEVEL ABOVE 2",
    "SYSTEM DEMAND > 25",
    "TANK T LEVEL ABOVE 4",
    "TANK T FILLTIME < 60",
    "JUNCTION G PRESSURE BELOW 38",
    "LINK p1 FLOW > 22\nAND LINK p2 STATUS IS OPEN",
]


@pytest.mark.parametrize("premise", PREMISES)
def test_rules_are_worked_out_as_the_engine_does(tmp_path, monkeypatch, premise):
    text = VILLAGE + f"[RULES]\nRULE 1\nIF {premise}\nTHEN PIPE p6 STATUS IS CLOSED\n"
    text += "ELSE PIPE p6 STATUS IS OPEN\nPRIORITY 2\n"
    text += "RULE 2\nIF SYSTEM TIME > 0\nTHEN PIPE p6 STATUS IS OPEN\nPRIORITY 1\n"
    run, warnings = run_of(tmp_path, text)
    assert "did not act" not in warnings
    assert 0 < np.count_nonzero(run.flows[:, 5]) < len(run.times)

    class Deaf(orders.RuleLog):
        """Reads the rules, and then takes them from the engine."""

        def __init__(self, project, network):
            super().__init__(project, network)
            project.call("deleterule", 1)

    monkeypatch.setattr(orders, "RuleLog", Deaf)
    assert "pipe p6 is wrongly set" in run_of(tmp_path, text)[1]


def test_a_rule_that_the_engine_loses_is_named(tmp_path):
    """It takes a valve that is throttling to be open already."""
    valve = "[JUNCTIONS]\nZ 0 2\n[VALVES]\nV A Z 100 PRV 20\n"
    rule = "[RULES]\nRULE 1\nIF SYSTEM TIME >= 2\nTHEN VALVE V STATUS IS OPEN"
    run, warnings = run_of(tmp_path, town(valve + rule), 4 * 3600)
    assert run.heads[-1, 3] == pytest.approx(20)
    assert "valve V is wrongly set from 2:00, for 2 h" in warnings
