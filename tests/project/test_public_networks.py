"""Each public network has EPANET's hydraulics, and gives a placement or says what it lacks."""

import numpy as np
import pytest

import sensorctl
from sensorctl.plugin import Context
from sensorctl_network import read_network, simulate_hydraulics
from tests.data import epyt_networks
from tests.network.engine import FLOW, HEAD, epanet

NETWORKS = [path for path in epyt_networks() if path.stem != "Net1broken"]
SMALL = [path for path in NETWORKS if path.stat().st_size < 25_000]
TUNNELS = ["Modified New York Tunnels including water quality"]
TUNNELS += ["New York Tunnels including water quality", "nytun"]
UNSUPPLIED = {"anytown-exeter": "is empty", "hanoi-exeter": "is too narrow"}
LACKING = {
    "coverage": dict.fromkeys(TUNNELS, "Give a --range of"),
    "testcover": dict.fromkeys(TUNNELS, "Give a --range of"),
    "length": {"example": "needs a map"},
    "contamination": UNSUPPLIED,
    "impact": dict.fromkeys(TUNNELS, "--threshold") | UNSUPPLIED | {"example": "floods need a map"},
}
OPTIONS = {
    "length": {"solver": "sequential"},
    "contamination": {"start_window": "1h"},
    "impact": {"flood_duration": "5min"},
}


@pytest.mark.parametrize("problem", LACKING)
def test_a_placement_or_the_reason(problem):
    options = {"sensors": 2, "solver": "greedy"} | OPTIONS.get(problem, {})
    unplaced = {}
    for path in SMALL if problem in ("contamination", "impact") else NETWORKS:
        try:
            result = sensorctl.solve(problem, path, **options)
            if not result.sensors:
                unplaced[path.stem] = " ".join(result.warnings)
        except sensorctl.InputError as error:
            unplaced[path.stem] = str(error)
    assert unplaced.keys() == LACKING[problem].keys()
    for name, words in LACKING[problem].items():
        assert words in unplaced[name]


def test_hydraulics_are_epanets_until_it_overfills_a_tank_or_forces_water_through():
    parted = []
    for path in (path for path in NETWORKS if path.stem not in UNSUPPLIED):
        model = read_network(path, Context())
        duration = 12 * 3600 * bool(len(model.tanks))
        run = simulate_hydraulics(model, context := Context(), duration)
        with epanet(path) as engine:
            for step, time in enumerate(engine.steps(duration)):
                assert time == run.times[step], path.stem
                heads, flows = engine.values("node", HEAD), engine.values("link", FLOW)
                if (heads * engine.metres - model.elevations).min() < -1000:
                    assert (run.heads[step] - model.elevations).min() > -1000, path.stem
                    break
                if not np.allclose(heads * engine.metres, run.heads[step], rtol=1e-6, atol=1e-3):
                    tanks, filling = model.tanks, engine.values("node", 9)[model.tanks] > 0
                    room = engine.values("node", 25) - engine.values("node", 24)
                    assert (filling & (room[tanks] < 1)).any(), path.stem
                    parted.append(path.stem)
                    break
                ours = run.flows[step] / engine.cubic_metres_a_second
                assert np.allclose(flows, ours, atol=1e-4 * np.abs(flows).max()), path.stem
        seconds, inflows = run.durations[:-1], run.demands[:-1, model.tanks]
        made = (np.diff(run.tank_volumes, axis=0) - inflows * seconds[:, None]).clip(0).sum(axis=0)
        demand = seconds @ run.demands[:-1, model.junctions].clip(0).sum(axis=1)
        for tank in model.tanks[made > 0.01 * demand + 1]:
            assert f"{model.node_ids[tank]} supplies" in " ".join(context.warnings), path.stem
    assert len(parted) < 4
