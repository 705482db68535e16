from types import SimpleNamespace

import attrs
import networkx
import numpy as np
import pytest

from sensorctl import InputError
from sensorctl.plugin import Context
from sensorctl_network import (
    Detections,
    SensingOptions,
    read_detections,
    read_network,
    sense_bursts,
)
from sensorctl_network._graph import paths as paths_module
from tests.data import network, outside
from tests.network.samples import TOWN, read


def detections(source, **options):
    return read_detections(source, SensingOptions(**options), Context(given=frozenset(options)))


def test_ky2_gives_the_published_matrix():
    published = np.loadtxt(outside("ky2-bursts/Detection_Matrix.csv"), delimiter=",")
    matrix = detections(network("ky2")).matrix.toarray()
    assert len(matrix) == len(published) + 1
    assert np.array_equal(matrix[matrix.any(axis=1)], published)


@pytest.mark.parametrize("name", ["Net3", "BWSN_Network_1", "ky3"])
@pytest.mark.parametrize("metres", [40, 1000, 1e6])
@pytest.mark.parametrize("tabulated", [0, 10**9])
def test_distances_agree_with_networkx(name, metres, tabulated, monkeypatch):
    monkeypatch.setattr(paths_module, "_MOST_TABULATED", tabulated)
    monkeypatch.setattr(paths_module, "_BATCH_PAIRS", 500)
    model = read_network(network(name), Context())
    found = detections(model, range=metres)
    graph = model.graph()
    apart = networkx.floyd_warshall_numpy(graph, model.node_ids, "length")[:, model.junctions]
    nearer = apart[model.link_nodes[model.pipes]].min(axis=1)
    expected = nearer + model.lengths[model.pipes, None] / 2 <= metres
    assert np.array_equal(found.matrix.toarray(), expected)
    assert np.array_equal(found.matrix.indices, expected.nonzero()[1])
    assert (found.matrix.indices.dtype, found.events_on) == (np.int32, "links")


def test_the_range_itself_is_within_range(tmp_path):
    found = detections(read(tmp_path, TOWN)[0], range="650m")
    assert (found.events, found.sites.ids) == (("P1", "P2", "P3", "P4"), ("A", "B", "C"))
    assert found.matrix.toarray().tolist() == [[1, 1, 0], [1, 1, 0], [1, 1, 1], [0, 1, 1]]


def test_by_pressure_the_events_are_junctions():
    found = detections("example:Net3", sensing="pressure", threshold="1psi")
    assert (found.events, found.events_on) == (found.sites.ids, "nodes")
    assert 0 < found.matrix.nnz < 92 * 92 / 2


def test_detections_side_by_side_keep_their_instants():
    keen, dull = (detections("example:Net1", sensing="pressure", threshold=x) for x in (0.2, 2))
    both = Detections.side_by_side([keen, dull])
    both.validate()
    assert (both.sites.ids, both.instant_names) == (2 * keen.sites.ids, ("6:00", "18:00"))
    expected = np.hstack([keen.by_instant[1].toarray(), dull.by_instant[1].toarray()])
    assert np.array_equal(both.by_instant[1].toarray(), expected)
    assert not (sum(both.by_instant).astype(bool) != both.matrix).nnz
    for edit in ({"events": ("one",)}, {"by_instant": keen.by_instant}, {"instant_names": ()}):
        with pytest.raises(ValueError, match=r"matrix|instant_names"):
            attrs.evolve(both, **edit).validate()


@pytest.mark.parametrize(("given", "is_said"), [("500", True), (500, True), ("500m", False)])
def test_a_bare_range_is_said_to_be_metres(tmp_path, given, is_said):
    options = SensingOptions(range=given)
    sense_bursts(read(tmp_path, TOWN)[0], options, context := Context(given=frozenset({"range"})))
    assert ("taken as 500 metres" in " ".join(context.warnings)) == is_said


def test_a_matrix_passes_through():
    found = detections(np.array([[1, 0, 0], [1, 1, 0]]), transpose=True)
    assert found.matrix.toarray().tolist() == [[1, 1], [0, 1], [0, 0]]
    assert (len(found.events), len(found.sites), found.map) == (3, 2, None)


@pytest.mark.parametrize(
    ("source", "options"),
    [
        ("example:Net1", {"threshold": "1m"}),
        ("example:Net1", {"leak_times": "1h"}),
        ("example:Net1", {"transpose": True}),
        ("example:Net1", {"sensing": "pressure", "range": "1km"}),
        (np.eye(2), {"range": "1km"}),
    ],
)
def test_options_that_do_not_apply_are_refused(source, options):
    with pytest.raises(InputError, match="does not apply"):
        detections(source, **options)


def test_the_default_range_is_announced_and_memory_is_estimated(monkeypatch):
    model = read_network("example:Net3", Context())
    sense_bursts(model, SensingOptions(), context := Context())
    assert "--range 1000m" in context.warnings[0]
    monkeypatch.setattr("sensorctl._protocols.context.available_bytes", lambda: 1e5)
    with pytest.raises(InputError, match="shorter --range"):
        detections(model, range="100km")


@pytest.mark.parametrize("tabulated", [0, 10**9])
@pytest.mark.parametrize("seed", range(5))
def test_ways_through_parallel_free_and_shut_links_agree_with_networkx(
    seed, tabulated, monkeypatch
):
    monkeypatch.setattr(paths_module, "_MOST_TABULATED", tabulated)
    random = np.random.default_rng(seed)
    ends = random.integers(12, size=(30, 2))
    costs = random.choice([0, 1, 2, 5, np.inf, np.inf], len(ends))
    origins, limits = random.integers(12, size=(20, 2)), random.choice([-1, 0, 3, 1e300], 20)
    graph = networkx.empty_graph(12, networkx.MultiGraph)
    graph.add_weighted_edges_from(zip(*ends.T, costs, strict=True))
    expected = networkx.floyd_warshall_numpy(graph)[origins, :9].min(axis=1)
    expected[expected > limits[:, None]] = np.inf
    arcs = paths_module.Arcs.of(SimpleNamespace(link_nodes=ends, node_ids=range(12)))
    ((counts, sites, found),) = paths_module.search(arcs, costs, origins, limits, 9)
    table = np.full(expected.shape, np.inf)
    table[np.repeat(range(20), counts), sites] = found
    assert np.array_equal(table, expected)
    assert counts.sum() == np.isfinite(expected).sum()
