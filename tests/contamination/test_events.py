import pytest

import sensorctl
from sensorctl import InputError
from tests.contamination.samples import LINE, awkward, simulated, written


def warnings_of(source, **options):
    return " ".join(sensorctl.evaluate("contamination", source, at="A", **options).warnings)


def test_events_are_named_by_node_and_start(tmp_path):
    path = written(tmp_path, LINE)
    simulation = simulated(path, sources="C,A", start_every="90min", start_window="3h")
    assert simulation.events == ("A@0:00", "A@1:30", "C@0:00", "C@1:30")


@pytest.mark.parametrize(
    ("sources", "nodes"), [("all", [0, 1, 2, 3]), ("junctions", [0, 1, 2]), ("demands", [2])]
)
def test_sources_by_kind(tmp_path, sources, nodes):
    assert simulated(written(tmp_path, LINE), sources=sources).sources.tolist() == nodes


def test_no_event_starts_on_an_island(tmp_path):
    text = LINE.replace("[RESERVOIRS]", "X 0 1\nY 0 0\n[RESERVOIRS]")
    path = written(tmp_path, text.replace("[TIMES]", "4 X Y 10 100 100\n[TIMES]"))
    assert simulated(path).sources.tolist() == [0, 1, 2, 5]
    assert "No event starts at the 2 junctions" in warnings_of(path)


def test_a_steady_state_gets_a_stated_duration(tmp_path):
    path = written(tmp_path, LINE.replace("Duration 6", "Duration 0"))
    assert simulated(path).duration == 48 * 3600
    assert "steady state, so --duration 48h was assumed" in warnings_of(path)
    assert "steady state" not in warnings_of(path, duration="30h")


def test_starts_after_the_end_are_reported(tmp_path):
    warnings = warnings_of(written(tmp_path, LINE))
    assert "18 starts from then on had to be left out" in warnings
    assert "start only 1:00 before the run ends" in warnings


@pytest.mark.parametrize("engine", ["replay", "epanet"])
def test_an_unbalanced_run_is_reported(tmp_path, engine):
    text = awkward().replace("Units LPS", "Units LPS\nTrials 2\nUnbalanced Stop")
    warnings = warnings_of(written(tmp_path, text), sources="A", start_every="12h", engine=engine)
    assert "did not converge" in warnings


def test_a_network_in_which_nothing_flows(tmp_path):
    path = written(tmp_path, LINE.replace("C 0 10", "C 0 0"))
    result = sensorctl.solve("contamination", path, sensors=1, start_window="1h")
    assert (result.value, result.metrics["likelihood"]) == (360, 0)
    assert "No placement detects 4 events" in " ".join(result.warnings)
    assert len(result.scene.layers) == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start_every": "7min"}, r"--start-every \(0:07\) must be a multiple of --step \(0:05\)"),
        ({"inject_for": "2"}, "needs one of these units"),
        ({"step": "0.5s"}, "whole number of seconds"),
        ({"duration": "1e9h"}, "at most ten years"),
        ({"decay": "-0.5"}, "must be 0 or more"),
        ({"decay": "13/h"}, "all the contaminant in one step"),
        ({"threshold": 0}, "above 0"),
        ({"mass_rate": "1e30kg/s"}, "must be from"),
        ({"sources": "nowhere"}, "there is no node 'nowhere'"),
        ({"sources": []}, "names no node"),
        ({"nodemap": "some.nodemap"}, "--nodemap does not apply"),
        ({"events": "events.csv"}, "--events does not apply"),
    ],
)
def test_bad_options_are_refused(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        warnings_of(written(tmp_path, LINE), **options)
