import numpy as np
import pytest

import sensorctl
from sensorctl import InputError
from sensorctl.plugin import Context
from sensorctl_network import read_network
from tests.contamination.samples import (
    LINE,
    awkward,
    epanet_first_steps,
    first_steps,
    simulated,
    written,
)
from tests.contamination.test_transport import assert_same_waves
from tests.data import outside

STRENGTHS = {"MASS": 70, "CONCEN": 0.9, "FLOWPACED": 0.07, "SETPOINT": 0.07}


def evaluated(folder, lines, **options):
    injections = written(folder, lines, "events.tsg")
    network = written(folder, LINE)
    return sensorctl.evaluate("contamination", network, at="C", injections=injections, **options)


@pytest.mark.parametrize("decay", [0, 9])
def test_every_source_type_agrees_with_epanet(tmp_path, decay):
    """The pump's loop brings dosed water back to B, where a setpoint adds less than the rest."""
    path = written(tmp_path, awkward())
    ids = read_network(path, Context()).node_ids
    places = ["B", "R", "T", "FEEDS", "FITFUL", "A B", "E T FEEDS", "R D", "C C"]
    events = [
        (nodes, start, start + 14400, kind, strength)
        for kind, strength in STRENGTHS.items()
        for nodes in places
        for start in (0, 20400)
    ]
    lines = "".join("{0} {3} {4} {1} {2}\n".format(*event) for event in events)
    options = {"injections": written(tmp_path, lines, "events.tsg"), "decay": decay}
    ours = simulated(path, duration="16h", **options)
    indexed = [([ids.index(node) for node in nodes.split()], *rest) for nodes, *rest in events]
    theirs = epanet_first_steps(path, indexed, ours.duration, decay)
    assert np.isfinite(theirs).reshape(len(STRENGTHS), -1).sum(axis=1).min() > 30
    assert np.array_equal(first_steps(ours), theirs)
    assert_same_waves(ours, simulated(path, duration="16h", engine="epanet", **options))


def test_sets_of_nodes_are_taken_in_every_combination(tmp_path):
    lines = "; remark\n\nALL nzd Mass 100 0 600 ; more\nR\tFLOWPACED Cl 1 300 900\nR MASS 5 300 600"
    options = {"injections": written(tmp_path, lines, "events.tsg")}
    simulation = simulated(written(tmp_path, LINE), **options)
    assert simulation.events == ("A+C@0:00", "B+C@0:00", "C+C@0:00", "R@0:05", "R@0:05#2")
    assert simulation.final_harm[:3, 2] == pytest.approx([2e-3, 2e-3, 1e-3], rel=1e-4)


def test_a_file_of_plain_events_gives_the_plain_answer_and_can_be_saved(tmp_path):
    path, saved = written(tmp_path, awkward()), tmp_path / "saved.npz"
    injections = written(tmp_path, "ALL MASS 479167 0 7200\nALL MASS 479167 43200 50400", "a.tsg")
    sensorctl.build("contamination", path, injections=injections, out=saved)
    question = {"at": "D,LOW", "objective": "volume"}
    listed = sensorctl.evaluate("contamination", saved, **question)
    plain = sensorctl.evaluate(
        "contamination", path, sources="junctions", start_every="12h", **question
    )
    assert listed.value == pytest.approx(plain.value)
    assert set(listed.unseen) == set(plain.unseen)
    assert listed.scene.layers[0].values == pytest.approx(plain.scene.layers[0].values)


def test_the_toolkits_example_has_236_events():
    injections = outside("wst-net3/Net3.tsg")
    assert len(simulated(outside("wst-net3/Net3.inp"), injections=injections).events) == 236


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("A Z MASS 1 0 300", "there is no node 'Z'"),
        ("A MAS 1 0 300", "The types are CONCEN"),
        ("MASS 1 0 300", "a line is NODE"),
        ("A MASS 1 1 0 300", "a number too many"),
        ("A MASS much 0 300", "the strength 'much' is not a number"),
        ("A MASS nan 0 300", "the strength must be"),
        ("A MASS 1 300 300", "the stop must come later"),
        ("A MASS 1 0 inf", "the stop must come later"),
        ("A MASS 1 0 100", "multiples of --step"),
        ("A MASS 1 21600 21900", "the run ends at 6:00"),
        ("A MASS As 1 0 300", "As is a second species"),
    ],
)
def test_a_bad_line_is_named(tmp_path, line, message):
    with pytest.raises(InputError, match=f"events.tsg, line 3: .*{message}"):
        evaluated(tmp_path, f"; first\nB MASS Cl 1 0 300\n{line}\n")


def test_what_cannot_be_used_is_refused_or_reported(tmp_path):
    with pytest.raises(InputError, match="holds no injection"):
        evaluated(tmp_path, "; nothing\n")
    with pytest.raises(InputError, match="--mass-rate does not apply"):
        evaluated(tmp_path, "A MASS 1 0 300", mass_rate=5)
    with pytest.raises(InputError, match="of memory"):
        evaluated(tmp_path, "ALL " * 900 + "MASS 1 0 300")
    warnings = " ".join(evaluated(tmp_path, "A CONCEN 1 0 86400").warnings)
    assert "before the injection does in 1 event" in warnings
    assert "a CONCEN source at a junction doses only" in warnings
    assert "--mass-rate" not in warnings
