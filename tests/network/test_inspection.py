import json

import networkx
import numpy as np
import pytest

from sensorctl.plugin import Context
from sensorctl_network import read_network
from sensorctl_network._plugin import sensorctl_inspect
from sensorctl_network._reading import inspection
from tests.data import network
from tests.network.samples import read, town


def test_bwsn_has_the_published_metrics():
    facts = json.loads(json.dumps(sensorctl_inspect(network("BWSN_Network_1"), Context())))
    graph = facts["graph"]
    assert (facts["size"]["nodes"], facts["size"]["links"]) == (129, 178)
    assert (graph["max_degree"], graph["diameter"], graph["sampled_nodes"]) == (4, 25, None)
    rounded = [
        round(graph[x], 2) for x in ("mean_degree", "mean_shortest_path", "critical_fraction")
    ]
    assert rounded == [2.54, 10.15, 0.42]
    assert set(facts["most_central"]["betweenness"]) == {
        f"JUNCTION-{number}" for number in (20, 22, 23, 30, 31)
    }
    closeness = networkx.closeness_centrality(
        read_network(network("BWSN_Network_1"), Context()).graph()
    )
    assert graph["mean_closeness"] == pytest.approx(np.mean(list(closeness.values())))


def test_sampling_is_near_and_announced(monkeypatch):
    exact = sensorctl_inspect(network("ky3"), Context())["graph"]
    monkeypatch.setattr(inspection, "_NODE_VISITS", 275 * 60)
    sampled = sensorctl_inspect(network("ky3"), context := Context())["graph"]
    assert "estimated from 60 of 275 nodes" in context.warnings[0]
    assert sampled == pytest.approx(exact | {"sampled_nodes": 60}, rel=0.1)


def test_a_network_in_parts(tmp_path):
    model, _ = read(tmp_path, town("[RESERVOIRS]", "Alone 5"))
    graph = sensorctl_inspect(model, context := Context())["graph"]
    assert (graph["components"], graph["diameter"], graph["mean_shortest_path"]) == (2, 4, 2)
    assert "2 separate parts" in context.warnings[0]


def test_other_inputs_are_left_to_others():
    assert sensorctl_inspect("matrix.csv", Context()) is None
