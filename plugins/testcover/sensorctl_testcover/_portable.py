"""Where portable noise loggers would narrow a search area most: a test cover of its pipes."""

from __future__ import annotations

from collections.abc import Mapping

import attrs
import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

import sensorctl
from sensorctl.crews import AccessOptions, link_graph
from sensorctl.plugin import Context, IntArray, NetworkMap, Sites
from sensorctl_network import Detections, NodeKind
from sensorctl_testcover._bursts import from_detections
from sensorctl_testcover._options import SEARCH

_SECONDS = 3


def next_sites(
    drawn: NetworkMap,
    chances: Mapping[str, float],
    count: int,
    metres: float,
    access: AccessOptions,
    context: Context,
) -> sensorctl.Result:
    """The plan that leaves least pipe to search, on average, given the chance of each pipe."""
    assert drawn.lengths is not None
    index = {name: at for at, name in enumerate(drawn.link_ids)}
    links = np.array([index[name] for name in chances])
    junctions = int((drawn.node_kinds == NodeKind.JUNCTION).sum())
    sites = Sites(drawn.node_ids[:junctions], positions=drawn.node_points[:junctions])
    heard = Detections(sites, tuple(chances), _within(drawn, links, metres)[:, :junctions], drawn)
    area = attrs.evolve(from_detections(heard, None, context), lengths=drawn.lengths[links])
    where = {name: getattr(access, name) for name in attrs.fields_dict(AccessOptions)}
    return sensorctl.solve(
        "testcover",
        area,
        objective=SEARCH,
        weights=np.array(list(chances.values())),
        sensors=count,
        time_limit=_SECONDS,
        seed=context.seed,
        workers=context.workers,
        crs=context.crs,
        **(where if access.access_points is not None else {}),
    )


def _within(drawn: NetworkMap, links: IntArray, metres: float) -> sparse.csr_array:
    """Links by nodes: whether the node is so near the link's middle, along the pipes."""
    assert drawn.link_nodes is not None and drawn.lengths is not None
    graph, rows = link_graph(drawn), []
    for link in links:
        reach = metres - drawn.lengths[link] / 2
        apart = csgraph.dijkstra(
            graph, False, drawn.link_nodes[link], limit=max(reach, 0), min_only=True
        )
        rows.append(sparse.csr_array(apart[None, :] <= reach))
    return sparse.vstack(rows, format="csr")
