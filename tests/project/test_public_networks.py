"""Each public network gives a placement, or names what the problem needs and the file lacks."""

import pytest

import sensorctl
from tests.data import epyt_networks

NETWORKS = [path for path in epyt_networks() if path.stem != "Net1broken"]
SMALL = [path for path in NETWORKS if path.stat().st_size < 25_000]
TUNNELS = ["Modified New York Tunnels including water quality"]
TUNNELS += ["New York Tunnels including water quality", "nytun"]
LACKING = {
    "coverage": dict.fromkeys(TUNNELS, "Give a --range of"),
    "testcover": dict.fromkeys(TUNNELS, "Give a --range of"),
    "length": {"example": "needs a map"},
    "contamination": {},
    "impact": dict.fromkeys(TUNNELS, "--threshold")
    | dict.fromkeys(["anytown-exeter", "hanoi-exeter"], "no junction has any pressure")
    | {"example": "floods need a map"},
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
