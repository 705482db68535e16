"""Catalogues of devices, and saved instances that have been tampered with."""

import attrs
import numpy as np
import pytest

import sensorctl
from sensorctl.plugin import Context, Placement, Question
from sensorctl_contamination._instance import Contamination
from sensorctl_contamination._options import Options
from sensorctl_contamination._plugin import ContaminationWarning
from tests.contamination.samples import awkward, first_steps, simulated, written

PROBLEM = ContaminationWarning()


@pytest.fixture(scope="module")
def devices(tmp_path_factory):
    path = written(tmp_path_factory.mktemp("devices"), awkward())
    options = {"start_every": "5h", "response_delay": "30min"}
    parts = [
        Contamination(simulation=simulated(path, threshold=level, **options)) for level in (300, 1)
    ]
    return parts, PROBLEM.side_by_side(parts)


def test_devices_side_by_side_see_what_each_sees_alone(devices):
    parts, joined = devices
    joined.simulation.validate()
    dull, keen = (first_steps(part.simulation) for part in parts)
    assert (keen < dull).any()
    assert np.array_equal(first_steps(joined.simulation), np.hstack([dull, keen]))


@pytest.mark.parametrize("name", ["time", "population", "volume", "mass"])
def test_an_event_costs_what_the_first_device_says(devices, name):
    def costs(instance, sites):
        objective = PROBLEM.objective(Question(instance, name, Options()), Context())
        return objective.impacts.first(np.array(sites))

    (dull, keen), joined = devices
    expected = np.minimum(costs(dull, [1, 4]), costs(keen, [9]))
    assert costs(joined, [1, 4, len(dull.sites) + 9]) == pytest.approx(expected, rel=1e-5)


def test_several_thresholds_have_no_extent(devices):
    question, placement = Question(devices[1], "time", Options()), Placement([1, 20])
    assert PROBLEM.describe(question, placement, Context()).metrics["extent_m"] is None
    assert len(PROBLEM.draw(question, placement).layers[0].seen) == 2
    with pytest.raises(sensorctl.InputError, match="one threshold"):
        PROBLEM.objective(attrs.evolve(question, objective="extent"), Context())


@pytest.mark.parametrize("suffix", [".inp", ".impact"])
def test_no_array_of_a_saved_instance_can_be_cut_or_point_astray(tmp_path, suffix):
    source, path = written(tmp_path, awkward()), tmp_path / "saved.npz"
    options = {"start_every": "12h"}
    if suffix == ".impact":
        sensorctl.build("contamination", source, out=tmp_path / "table.impact", **options)
        source, options = tmp_path / "table.impact", {}
    sensorctl.build("contamination", source, out=path, **options)
    with np.load(path) as archive:
        arrays = dict(archive)
    for name, array in arrays.items():
        edits = [array[:-1]] if name != "sensorctl" and len(array) else []
        if edits and array.dtype.kind == "i":
            edits += [np.full_like(array, -1), np.full_like(array, 10**6, dtype=np.int64)]
        for edited in edits:
            np.savez(path, **arrays | {name: edited})
            if edited.shape[1:] == (2,) and edited.dtype.kind == "i" and len(edited) < len(array):
                continue  # A graph with one link fewer is still a graph.
            with pytest.raises(sensorctl.InputError, match="damaged"):
                sensorctl.evaluate("contamination", path, at="A")
