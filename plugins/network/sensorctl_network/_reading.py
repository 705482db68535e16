"""The one way in for networks. The engine is the parser of record."""

from __future__ import annotations

import ctypes
import os
from pathlib import PurePath
from typing import Any

import numpy as np

from sensorctl.plugin import Context, FloatArray, IntArray, NetworkMap, some
from sensorctl_network._dialects import modernise
from sensorctl_network._faults import check_outline, explain
from sensorctl_network._inp import Inp, Section, split_sections
from sensorctl_network._map import draw, drop_cut_row, find_scale
from sensorctl_network._network import Network
from sensorctl_network._project import EpanetError, Project
from sensorctl_network._source import EXAMPLE, is_wntr_model, load_text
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
    """Whether this is an .inp or .net path, `example:NAME`, a WNTR model or a Network."""
    if isinstance(source, str | os.PathLike):
        name = os.fsdecode(source)
        return name.startswith(EXAMPLE) or name.lower().endswith((".inp", ".net"))
    return isinstance(source, Network) or is_wntr_model(source)


def read_network(source: Any, context: Context) -> Network:
    """Read anything that `is_network`. What had to be assumed or ignored goes to `context.warn`."""
    if isinstance(source, Network):
        return source
    label, text = load_text(source, context)
    inp = split_sections(label, text, context)
    check_outline(inp)
    if not inp.ended and not text.endswith(("\n", "\r")):
        drop_cut_row(inp, context)
    modernise(inp, context)
    text = inp.text()
    # The engine wants a source, but distances and drawings do not: lend it one, to read the rest.
    sourceless = not inp.rows("RESERVOIRS", "TANKS")
    if sourceless:
        inp.sections.append(Section("RESERVOIRS", [(0, "~id~ 0")]))
    try:
        project = Project(inp.text() if sourceless else text)
    except EpanetError as error:
        raise explain(inp, error) from None
    with project:
        return _network(project, inp, text, project.node_count - sourceless, context)


def _network(project: Project, inp: Inp, text: str, node_count: int, context: Context) -> Network:
    nodes = _ids(project, "getnodeid", node_count)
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
    return Network(
        name=PurePath(inp.label.removeprefix(EXAMPLE)).stem,
        node_ids=node_ids,
        node_kinds=node_kinds,
        elevations=project.node_values(NodeValue.ELEVATION)[:node_count] * project.length_unit,
        base_demands=_base_demands(project)[:node_count] * project.flow_unit,
        link_ids=link_ids,
        link_kinds=link_kinds,
        link_nodes=link_nodes,
        lengths=lengths,
        diameters=project.link_values(LinkValue.DIAMETER) * diameter_unit,
        duration=project.get_time("gettimeparam", TimeValue.DURATION),
        flow_units=project.flow_units,
        map=NetworkMap(node_ids, node_kinds, node_points, link_ids, shapes, unit),
        metres_per_map_unit=scale,
        inp=text,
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
