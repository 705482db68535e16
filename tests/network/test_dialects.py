import numpy as np
import pytest

from sensorctl import InputError
from sensorctl.plugin import Context
from sensorctl_network import simulate_hydraulics
from tests.network.engine import heads_by_epanet_23
from tests.network.samples import TOWN, read, town


@pytest.mark.parametrize(
    ("written", "seconds"), [("2 DAYS", 172800), ("30 MIN", 1800), ("1:30", 5400), ("2", 7200)]
)
def test_durations(tmp_path, written, seconds):
    assert read(tmp_path, town("[TIMES]", f"Duration {written}"))[0].duration == seconds


def test_clock_times_in_rules(tmp_path):
    rule = "[RULES]\nRULE 1\nIF SYSTEM CLOCKTIME >= 6 AM\nTHEN PIPE P3 STATUS IS CLOSED"
    run = simulate_hydraulics(read(tmp_path, town(rule))[0], Context(), 8 * 3600)
    assert run.times[run.flows[:, 2] == 0][0] == 6 * 3600


def test_no_units_line_means_gpm(tmp_path):
    found, warnings = read(tmp_path, TOWN.replace("Units LPS", ""))
    assert found.lengths[0] == pytest.approx(300 * 0.3048)
    assert "no Units" in warnings


def test_a_long_pattern_row_keeps_every_value(tmp_path):
    found, _ = read(tmp_path, town("[PATTERNS]", "1 " + " ".join(str(k / 400) for k in range(400))))
    run = simulate_hydraulics(found, Context(), 399 * 3600)
    hourly = run.demands[run.times % 3600 == 0, 0]
    assert hourly == pytest.approx(0.002 * np.arange(400) / 400, rel=1e-4)


@pytest.mark.parametrize(
    ("added", "warning"),
    [
        ("Pattern weekday", "default pattern weekday is not defined"),
        ("Pressure PSI", "read as PSI, as EPANET 2.3 does"),
        ("Pressure KPA\n[EMITTERS]\nA 0.1", "flows at 1 kPa"),
        ("[JUNCTIONS]\nZ 3\n[DEMANDS]\nZ 1", "1 junction that no link reaches (Z)"),
        ("[QUALITY]\nZ 1", "unknown ids: line 26"),
        ("[SOURCES]\nZ CONCEN 2\nA MASS 2 lost\nB 2", "unknown ids: lines 26, 27."),
        ("[REACTIONS]\nWall P9 1\nTank Z 1\nBulk P1 1\nOrder Bulk 1", "ids: lines 26, 27."),
        ("Quality Trace Z", "unknown ids: line 25"),
        ("[SENSORS]\nA 1", "unknown section 'SENSORS' at line 25"),
        ("[PIPES]\nP5 A C 70", "default length, diameter, roughness (100, 254, 130): line 26"),
    ],
)
def test_what_is_assumed_or_ignored_is_said(tmp_path, added, warning):
    found, warnings = read(tmp_path, town(added))
    assert found.node_ids == ("A", "B", "C", "R", "T")
    assert warning in warnings


def _valve(row):
    return f"[STATUS]\nP2 Closed\n[VALVES]\nV A B 100 {row}\n"


def _changes(setting, later, premise):
    return (
        f"[CONTROLS]\nLINK V {setting} AT TIME 1\n"
        f"[RULES]\nRULE 1\nIF SYSTEM TIME >= 2\nAND {premise}\nTHEN VALVE V SETTING IS {later}\n"
    )


IN_CUBIC_METRES = (
    "Units CMS\n[DEMANDS]\nB 0.003\nC 0.004\n[EMITTERS]\nC 0.0001\n"
    "[PUMPS]\nU R A HEAD H\n[CURVES]\nH 0.01 15\n"
)


@pytest.mark.parametrize(
    "text",
    [
        pytest.param(town("[PIPES]", "P5 A C", "P6 A T 900", "P7 B T 800 90"), id="short pipes"),
        pytest.param(TOWN.replace("B 12 3", "B"), id="bare junction"),
        pytest.param(
            town(
                IN_CUBIC_METRES, _valve("FCV 0.002"), _changes(0.004, 0.001, "LINK V FLOW > 0.003")
            ).replace("A 10 2", "A 10 0.002"),
            id="CMS",
        ),
        pytest.param(
            town("Pressure BAR", _valve("PRV 3.5"), _changes(3.8, 3, "NODE B PRESSURE > 3.7")),
            id="bar",
        ),
        pytest.param(
            town("Pressure FEET\nDemand Model PDA\nRequired Pressure 160\nMinimum Pressure 20"),
            id="feet",
        ),
        pytest.param(
            town(
                "Pressure PSI\nBACKFLOW ALLOWED YES\n[EMITTERS]\nB 0.2",
                "[CONTROLS]\nLINK P4 CLOSED IF NODE A ABOVE 60",
            ),
            id="psi with litres",
        ),
        pytest.param(town("[LEAKAGE]\nP2 20 0.5\nP4 30 0"), id="leakage"),
        pytest.param(
            town("BACKFLOW ALLOWED NO\n[EMITTERS]\nB 2").replace("B 12 3", "B 70 0"),
            id="no backflow",
        ),
        pytest.param(town(_valve("PCV 30 4"), _changes(10, 70, "VALVE V SETTING < 20")), id="PCV"),
        pytest.param(
            town(
                _valve("PCV 30 4 K"),
                "[CURVES]\nK 20 5 VALVE\nK 80 60",
                _changes(10, 70, "TANK T LEVEL > 0"),
            ),
            id="PCV with a curve",
        ),
        pytest.param(
            town(
                "[CONTROLS]\nLINK P2 CLOSED AT TIME 1 DISABLED\n[RULES]",
                "RULE 1\nIF TANK T LEVEL > 1\nTHEN PIPE P1 STATUS IS CLOSED\nDISABLED",
                "RULE 2\nIF SYSTEM TIME >= 2\nTHEN PIPE P3 STATUS IS CLOSED",
            ),
            id="disabled",
        ),
    ],
)
def test_forms_of_epanet_23_give_its_heads(tmp_path, monkeypatch, text):
    monkeypatch.chdir(tmp_path)
    found, _ = read(tmp_path, text.replace("[END]", "[TIMES]\nDuration 3\n[END]"))
    expected = heads_by_epanet_23(tmp_path / "town.inp")
    assert simulate_hydraulics(found, Context()).heads == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("[DEMANDS]\nMULTIPLY 2", "Demand Multiplier 2"),
        ("[PUMPS]\nU R B 2", "[PUMPS]\nU R B POWER 2"),
        ("[PUMPS]\nU R B 20 5", "[PUMPS]\nU R B HEAD H\n[CURVES]\nH 5 20"),
        ("[PUMPS]\nU R B 30 20 5 4 9", "[PUMPS]\nU R B HEAD H\n[CURVES]\nH 0 30\nH 5 20\nH 9 4"),
        ("Headloss D-W\n[PIPES]\nP5 R B 90 90 0", "Headloss D-W\n[PIPES]\nP5 R B 90 90 1e-7"),
        ("[CURVES]\nEfficiency 5 70\nEfficiency 5 60", ""),
        ("[CONTROLS]\nLINK P4 CLOSED IF NODE A ABOVE 1 DISABLED", ""),
    ],
)
def test_forms_that_epanet_23_refuses_or_misreads(tmp_path, old, new):
    first, second = (simulate_hydraulics(read(tmp_path, town(x))[0], Context()) for x in (old, new))
    assert first.heads == pytest.approx(second.heads, abs=1e-4)


@pytest.mark.parametrize(
    "time",
    ["0.0833333333333333", "3e2 SEC", "0000000005 MIN", "0:05:00." + "0" * 40, "+8.33334E-2"],
)
def test_a_time_is_judged_by_its_value(tmp_path, time):
    assert read(tmp_path, town(f"[TIMES]\nDuration {time}"))[0].duration == 300


@pytest.mark.parametrize("time", ["-1", "-0:30", "1e6", "30000 DAYS", "999999:00", "0x1p40"])
def test_a_time_out_of_range_is_refused(tmp_path, time):
    with pytest.raises(InputError, match="negative or too long"):
        read(tmp_path, town(f"[TIMES]\nDuration {time}"))


def test_other_numbers_are_judged_by_their_values(tmp_path):
    one, other = "1" * 40, "1" * 39 + "2"
    added = f"[JUNCTIONS]\n{one} 1e+001\n{other} 0\n[PUMPS]\nU R {one} +2\nV R {other} .2e1"
    assert read(tmp_path, town(added))[0].node_ids[3:5] == (one, other)
    with pytest.raises(InputError, match="not a usable number"):
        read(tmp_path, town("[JUNCTIONS]\nZ " + "9" * 20 + "e299"))
