import numpy as np
import pytest

from sensorctl import InputError
from sensorctl.plugin import Context
from sensorctl_network import LinkValue, Project, simulate_hydraulics
from tests.network.samples import TOWN, read, town


def test_scaling_equals_editing_the_file(tmp_path):
    model, _ = read(tmp_path, town("[DEMANDS]\nB 1\nB 2\n[VALVES]\nV A C 50 TCV 90"))
    edited = town("[DEMANDS]\nB 0.5\nB 1\n[VALVES]\nV A C 50 TCV 90").replace("A 10 2", "A 10 4")
    expected, _ = read(tmp_path, edited.replace("500 100 100", "500 100 80"))
    scaled = model.scaled(np.array([2, 0.5, 1]), np.array([1, 1, 0.8, 1]))
    assert scaled.base_demands == pytest.approx(expected.base_demands)
    heads = [simulate_hydraulics(each, Context()).heads for each in (scaled, expected)]
    assert heads[0] == pytest.approx(heads[1])


def test_a_perturbed_network_follows_its_seed_and_spreads(tmp_path):
    model, _ = read(tmp_path, TOWN)
    assert model.perturbed(1).inp == model.perturbed(1).inp != model.perturbed(2).inp
    assert model.perturbed(1, 0, 0).inp == model.inp
    factors = [model.perturbed(seed, 0.2).base_demands[0] / 0.002 for seed in range(400)]
    assert (np.mean(factors), np.std(factors)) == pytest.approx((1, 0.2), abs=0.03)
    with Project(model.perturbed(1, roughness_spread=0.3)) as project:
        assert 10 < np.abs(project.link_values(LinkValue.ROUGHNESS) - 100).max() <= 30
    for wrong in ({"demands": -1}, {"demands": np.nan}, {"roughness": 0}):
        with pytest.raises(InputError, match="a factor"):
            model.scaled(**wrong)
    with pytest.raises(InputError, match="a spread"):
        model.perturbed(1, roughness_spread=1)
