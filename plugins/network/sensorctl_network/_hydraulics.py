"""One run of a network's hydraulics, step by step, with its faults reported."""

from __future__ import annotations

import ctypes
from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from sensorctl import InputError
from sensorctl.plugin import BoolArray, Context, FloatArray, IntArray, counted, some
from sensorctl_network._network import Network
from sensorctl_network._project import EpanetError, Project
from sensorctl_network._toolkit import (
    UNBALANCED,
    LinkValue,
    NodeKind,
    NodeValue,
    Setting,
    TimeValue,
)

_NEGATIVE_METRES = -1e-3


@attrs.frozen(eq=False, kw_only=True)
class Hydraulics:
    """Every hydraulic step, one a row, in SI units. The last row is the instant that ends the run.

    `times` are in seconds. `flows` run from a link's first node to its second, and are 0 while it
    is closed. `demands` include emitters; at a tank or reservoir they are its net inflow.
    `tank_volumes` has a column for each of `network.tanks`, at the start of the step.
    """

    times: IntArray
    flows: FloatArray
    demands: FloatArray
    heads: FloatArray
    tank_volumes: FloatArray

    @property
    def durations(self) -> IntArray:
        """How long each step lasts; 0 for the last."""
        return np.diff(self.times, append=self.times[-1])


def clock(seconds: float) -> str:
    hours, rest = divmod(round(seconds), 3600)
    return f"{hours}:{rest // 60:02}" + (f":{rest % 60:02}" if rest % 60 else "")


def simulate_hydraulics(
    network: Network, context: Context, duration: float | None = None
) -> Hydraulics:
    """Run for `duration` seconds, or as long as the file says."""
    seconds = network.duration if duration is None else round(duration)
    tanks = network.tanks
    times, flows, demands, heads, volumes = [], [], [], [], []
    with Project(network) as project:
        project.set_time(TimeValue.DURATION, seconds)
        steps = seconds // project.get_time("gettimeparam", TimeValue.HYDSTEP) + 1
        context.require_memory(
            16.0 * steps * (project.link_count + 2 * project.node_count),
            f"{counted(steps, 'hydraulic step')} of {network.name}",
            "Shorten the duration.",
        )
        for time in checked_steps(project, network, context):
            times.append(time)
            flows.append(project.link_values(LinkValue.FLOW) * project.flow_unit)
            demands.append(project.node_values(NodeValue.DEMAND) * project.flow_unit)
            heads.append(project.node_values(NodeValue.HEAD) * project.length_unit)
            volumes.append(project.node_values(NodeValue.TANKVOLUME, tanks))
            context.progress("Hydraulics", time, seconds)
    return Hydraulics(
        times=np.array(times, dtype=np.int64),
        flows=np.array(flows),
        demands=np.array(demands),
        heads=np.array(heads),
        tank_volumes=np.array(volumes) * project.length_unit**3,
    )


def checked_steps(project: Project, network: Network, context: Context) -> Iterator[int]:
    """Solve each step and yield its time. At the end, warn of all that went wrong."""
    stops = project.get("getoption", Setting.UNBALANCED) < 0
    if stops:
        project.call("setoption", Setting.UNBALANCED, 0.0)
    unbalanced = []
    negative = np.zeros(project.node_count, dtype=bool)
    cut_off = negative.copy()
    time = ctypes.c_long()
    try:
        project.call("openH")
        project.call("initH", 0)
        while True:
            if project.call("runH", ctypes.byref(time)) == UNBALANCED:
                unbalanced.append(time.value)
            pressures = _pressures(project, network, time.value)
            low = (pressures < _NEGATIVE_METRES) & (project.node_values(NodeValue.DEMAND) > 0)
            if low.any():
                negative |= low
                is_open = project.link_values(LinkValue.STATUS) > 0
                cut_off |= low & ~supplied_nodes(network, is_open)
            yield time.value
            if not project.get_time("nextH"):
                break
    except EpanetError as error:
        raise InputError(f"{error}, at {clock(time.value)}") from error
    _warn_unbalanced(unbalanced, stops, context)
    for nodes, fault in (
        (cut_off, "cut off from every tank and reservoir"),
        (negative & ~cut_off, "at negative pressure"),
    ):
        if names := [network.node_ids[node] for node in np.flatnonzero(nodes)]:
            context.warn(
                f"At times the hydraulics meet the demand of {counted(len(names), 'junction')} "
                f"{fault}: {some(names)}."
            )


def _pressures(project: Project, network: Network, time: int) -> FloatArray:
    """In metres; 0 at tanks and reservoirs. The engine passes NaN as a solution, so check it."""
    heads = project.node_values(NodeValue.HEAD) * project.length_unit
    if not np.isfinite(heads.sum() + project.link_values(LinkValue.FLOW).sum()):
        pipes = network.pipes
        smooth = pipes[project.link_values(LinkValue.ROUGHNESS, pipes) == 0]
        names = some([network.link_ids[pipe] for pipe in smooth])
        raise InputError(
            f"{network.name}: the hydraulics have no solution at {clock(time)}"
            + f". The roughness is 0 in {names}" * bool(names)
        )
    return np.where(network.node_kinds == NodeKind.JUNCTION, heads - network.elevations, 0)


def _warn_unbalanced(times: Sequence[int], stops: bool, context: Context) -> None:
    if times:
        context.warn(
            f"The hydraulics did not converge at {counted(len(times), 'step')} "
            f"({some([clock(time) for time in times])}), so the flows there are unreliable."
            + " The file says Unbalanced STOP, but the run was continued."
            * stops
        )


def supplied_nodes(network: Network, links: BoolArray) -> BoolArray:
    """The nodes that these links join to a tank or reservoir."""
    from scipy.sparse import coo_array, csgraph

    ends = network.link_nodes[links]
    graph = coo_array((np.ones(len(ends)), tuple(ends.T)), shape=(len(network.node_ids),) * 2)
    _, parts = csgraph.connected_components(graph, directed=False)
    return np.isin(parts, parts[network.node_kinds != NodeKind.JUNCTION])
