import numpy as np
import pytest

from sensorctl import InputError
from sensorctl.plugin import Context
from sensorctl_network import read_network, simulate_hydraulics
from tests.data import network
from tests.generated import generated_network
from tests.network.samples import TOWN, read, town


def test_a_run_agrees_with_wntr(tmp_path, monkeypatch):
    import wntr

    monkeypatch.chdir(tmp_path)
    model = wntr.network.WaterNetworkModel(str(network("Net3")))
    expected = wntr.sim.EpanetSimulator(model).run_sim()
    found = read_network(network("Net3"), Context())
    run = simulate_hydraulics(found, Context())
    hourly = run.times % 3600 == 0
    assert not hourly.all()
    for values, table, ids in (
        (run.heads, expected.node["head"], found.node_ids),
        (run.demands, expected.node["demand"], found.node_ids),
        (run.flows, expected.link["flowrate"], found.link_ids),
    ):
        assert values[hourly] == pytest.approx(table[list(ids)].to_numpy(), rel=1e-4, abs=1e-5)


@pytest.mark.parametrize("junctions", [2, 40, 2500])
def test_generated_networks_solve_and_their_tanks_balance(tmp_path, junctions):
    found, warnings = read(tmp_path, generated_network(junctions, seed=junctions))
    run = simulate_hydraulics(found, context := Context())
    assert (warnings, context.warnings, found.map.unit) == ("", [], "m")
    assert (run.heads - found.elevations)[:, found.junctions].min() > 20
    assert run.durations.sum() == 86400
    gained = (run.demands[:, found.tanks] * run.durations[:, None])[:-1]
    assert np.diff(run.tank_volumes, axis=0) == pytest.approx(gained, abs=1e-6)
    assert gained.min() < 0 < gained.max()


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (TOWN.replace("B 12 3", "B 80 3"), "1 junction at negative pressure: B."),
        (town("[STATUS]\nP2 Closed\nP3 Closed"), "cut off from every tank and reservoir: B."),
        (town("Trials 1\nUnbalanced Continue"), "did not converge at"),
        (town("Trials 1\nUnbalanced Stop"), "Unbalanced STOP, but the run was continued"),
    ],
)
def test_faults_are_reported_and_the_run_is_whole(tmp_path, text, warning):
    run = simulate_hydraulics(read(tmp_path, text)[0], context := Context(), 7200)
    assert run.times[-1] == 7200
    assert warning in " ".join(context.warnings)


def test_a_network_without_a_source_reads_but_does_not_run(tmp_path):
    found, _ = read(tmp_path, "[JUNCTIONS]\nA 1 1\nB 1 1\n[PIPES]\nP A B 10 10 100\n")
    with pytest.raises(InputError, match="no tanks or reservoirs"):
        simulate_hydraulics(found, Context())


def test_a_run_that_gives_no_numbers_is_refused(tmp_path):
    found, _ = read(tmp_path, TOWN.replace("400 150 100", "400 150 0"))
    with pytest.raises(InputError, match=r"no solution at 0:00\. The roughness is 0 in P2"):
        simulate_hydraulics(found, Context())


def test_memory_is_estimated_first(tmp_path, monkeypatch):
    found, _ = read(tmp_path, TOWN)
    monkeypatch.setattr("sensorctl._protocols.context.available_bytes", lambda: 1e6)
    with pytest.raises(InputError, match="Shorten the duration"):
        simulate_hydraulics(found, Context(), 1e9)
