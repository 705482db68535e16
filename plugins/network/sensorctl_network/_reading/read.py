"""The one way in for networks. The engine is the parser of record."""

from __future__ import annotations

import ctypes
import os
from pathlib import PurePath
from typing import Any

import attrs
import numpy as np

from sensorctl.plugin import Context, FloatArray, IntArray, NetworkMap, some
from sensorctl_network._engine.project import EpanetError, Project
from sensorctl_network._network import Network, connected_parts, supplied_nodes
from sensorctl_network._reading.dialects import modernise
from sensorctl_network._reading.faults import check_equipment, check_outline, explain
from sensorctl_network._reading.inp import Inp, Section, split_sections
from sensorctl_network._reading.map import draw, drop_cut_row, find_scale
from sensorctl_network._reading.source import EXAMPLE, holds_network, is_wntr_model, load_text
from sensorctl_network._toolkit import (
    FOOT,
    US_UNITS,
    LinkKind,
    LinkValue,
    NodeValue,
    TimeValue,
    library,
)


def is_network(source: Any) -> bool:
    """Tell a network from a table.

    Args:
        source: Anything that a user may give as input.

    Returns:
        Whether it is `example:NAME`, a WNTR model, a Network, or a file that holds an EPANET model,
        whatever its extension.
    """
    if isinstance(source, str | os.PathLike):
        name = os.fsdecode(source)
        return name.startswith(EXAMPLE) or holds_network(name)
    return isinstance(source, Network) or is_wntr_model(source)


def read_network(source: Any, context: Context) -> Network:
    """Read a network.

    Args:
        source: Anything that `is_network`.
        context: Takes a warning for whatever had to be assumed or ignored.

    Returns:
        The network's facts and map.

    Raises:
        InputError: If the file cannot be read or is broken, with the line and the cause.
    """
    if isinstance(source, Network):
        return source
    label, text = load_text(source, context)
    inp = split_sections(label, text, context)
    check_outline(inp)
    if not inp.ended and not text.endswith(("\n", "\r")):
        drop_cut_row(inp, context)
    modernise(inp, context)
    text = inp.text()
    try:
        project = Project(text)
    except EpanetError as error:
        raise explain(inp, error) from None
    with project:
        check_equipment(inp)
        return _with_islands_dry(_network(project, inp, text, context), inp)


def _with_islands_dry(network: Network, inp: Inp) -> Network:
    """The engine cannot solve for junctions that no source reaches. With no demand, and open to
    the air at their lowest point, they have a solution: nothing flows."""
    every_link = np.ones(len(network.link_ids), bool)
    islands = np.flatnonzero(~supplied_nodes(network, every_link))
    if len(islands) in (0, len(network.node_ids)):
        return network
    junctions = [words[0] for words in inp.words("JUNCTIONS")]
    names = {junctions[node] for node in islands}
    pipes = {words[0] for words in inp.words("PIPES") if words[1] in names}
    inp.remove(lambda words: words[0] in names, "DEMANDS", "EMITTERS")
    inp.remove(lambda words: words[0] in pipes, "LEAKAGE")
    parts = connected_parts(network, every_link)
    rising = islands[np.argsort(network.elevations[islands], kind="stable")]
    lowest = rising[np.unique(parts[rising], return_index=True)[1]]
    inp.sections += [
        Section("DEMANDS", [(0, f"{junctions[node]} 0") for node in islands]),
        Section("EMITTERS", [(0, f"{junctions[node]} 1") for node in lowest]),
    ]
    return attrs.evolve(network, inp=inp.text(), islands=islands)


def _network(project: Project, inp: Inp, text: str, context: Context) -> Network:
    nodes = _ids(project, "getnodeid", project.node_count)
    links = _ids(project, "getlinkid", project.link_count)
    node_ids, link_ids = tuple(map(inp.spell, nodes)), tuple(map(inp.spell, links))
    node_kinds = _integers(project, "getnodetype", len(nodes), 1)[:, 0]
    link_kinds = _integers(project, "getlinktype", len(links), 1)[:, 0]
    link_nodes = _integers(project, "getlinknodes", len(links), 2) - 1
    lengths = project.link_values(LinkValue.LENGTH) * project.length_unit
    lengths[link_kinds > LinkKind.PIPE] = 0
    diameter_unit = FOOT / 12 if project.flow_units in US_UNITS else 1e-3

    if guessed := sorted(inp.guessed.intersection(node_ids + link_ids)):
        context.warn(f"The file is not UTF-8, so ids were read as Windows-1252: {some(guessed)}.")
    node_points, shapes = draw(inp, nodes, links, link_nodes, context)
    unit, scale = find_scale(shapes, lengths, context)
    diameters = project.link_values(LinkValue.DIAMETER) * diameter_unit
    return Network(
        name=PurePath(inp.label.removeprefix(EXAMPLE)).stem,
        node_ids=node_ids,
        node_kinds=node_kinds,
        elevations=project.node_values(NodeValue.ELEVATION) * project.length_unit,
        base_demands=_base_demands(project) * project.flow_unit,
        link_ids=link_ids,
        link_kinds=link_kinds,
        link_nodes=link_nodes,
        lengths=lengths,
        diameters=diameters,
        duration=project.get_time("gettimeparam", TimeValue.DURATION),
        flow_units=project.flow_units,
        map=NetworkMap(
            node_ids,
            node_kinds,
            node_points,
            link_ids,
            shapes,
            unit,
            metres=None if unit else scale,
            link_nodes=link_nodes,
            lengths=lengths,
            diameters=diameters,
        ),
        metres_per_map_unit=scale,
        inp=text,
        start_time=project.get_time("gettimeparam", TimeValue.STARTTIME),
    )


def _ids(project: Project, name: str, count: int) -> list[str]:
    function, handle = library()[f"EN_{name}"], ctypes.c_void_p(project.handle)
    text = ctypes.create_string_buffer(256)
    ids = []
    for index in range(1, count + 1):
        function(handle, index, text)
        ids.append(text.value.decode())
    return ids


def _integers(project: Project, name: str, count: int, width: int) -> IntArray:
    function, handle = library()[f"EN_{name}"], ctypes.c_void_p(project.handle)
    answer = (ctypes.c_int * width)()
    places = [ctypes.byref(answer, 4 * place) for place in range(width)]
    values = bytearray()
    for index in range(1, count + 1):
        function(handle, index, *places)
        values += answer
    return np.frombuffer(values, np.intc).reshape(count, width).astype(np.int64)


def _base_demands(project: Project) -> FloatArray:
    demands = project.node_values(NodeValue.BASEDEMAND)
    categories = _integers(project, "getnumdemands", project.node_count, 1)[:, 0]
    for node in np.flatnonzero(categories > 1):
        demands[node] = sum(
            project.get("getbasedemand", node + 1, category + 1)
            for category in range(categories[node])
        )
    return demands
