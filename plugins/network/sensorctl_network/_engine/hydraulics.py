"""One run of a network's hydraulics, step by step, with its faults reported."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from sensorctl import InputError
from sensorctl.plugin import Context, FloatArray, IntArray, counted, some
from sensorctl_network._clock import moment
from sensorctl_network._engine.physics import Checks
from sensorctl_network._engine.project import EpanetError, Project
from sensorctl_network._engine.shortages import Shortages
from sensorctl_network._network import Network
from sensorctl_network._toolkit import (
    SMOOTH,
    UNBALANCED,
    VACUUM,
    Formula,
    LinkKind,
    LinkValue,
    NodeValue,
    Setting,
    TimeValue,
    version,
)

_NEGATIVE_METRES = -1e-3
_DRIP = 1e-9  # m3/s


@attrs.frozen(eq=False, kw_only=True)
class Hydraulics:
    """Every hydraulic step, one a row, in SI units. The last row is the instant that ends the run.

    `times` are in seconds. `flows` run from a link's first node to its second, and are 0 while it
    is closed. `demands` include emitters and `leakage`, which is None if no pipe leaks; at a tank
    or reservoir they are its net inflow.
    `tank_volumes` has a column for each of `network.tanks`, at the start of the step.
    """

    times: IntArray
    flows: FloatArray
    demands: FloatArray
    heads: FloatArray
    tank_volumes: FloatArray
    leakage: FloatArray | None = None

    @property
    def durations(self) -> IntArray:
        """How long each step lasts; 0 for the last."""
        return np.diff(self.times, append=self.times[-1])


def simulate_hydraulics(
    network: Network, context: Context, duration: float | None = None
) -> Hydraulics:
    """Run the hydraulics, and check them against physics.

    Args:
        network: What to simulate.
        context: Takes a warning for each fault of the run, and the engine's version.
        duration: In seconds; by default, as long as the file says.

    Returns:
        Every step of the run.

    Raises:
        InputError: If the network has no source, a step has no solution, or memory is short.
    """
    seconds = network.duration if duration is None else round(duration)
    tanks = network.tanks
    times, flows, demands, heads, volumes, leakage = [], [], [], [], [], []
    with Project(network) as project:
        project.set_time(TimeValue.DURATION, seconds)
        steps = seconds // project.get_time("gettimeparam", TimeValue.HYDSTEP) + 1
        context.require_memory(
            16.0 * steps * (project.link_count + 2 * project.node_count),
            f"{counted(steps, 'hydraulic step')} of {network.name}",
            "Shorten the duration.",
        )
        leaky = any(
            project.link_values(value).any()
            for value in (LinkValue.LEAKAREA, LinkValue.LEAKEXPANSION)
        )
        for time in checked_steps(project, network, context):
            times.append(time)
            flows.append(project.link_values(LinkValue.FLOW) * project.flow_unit)
            demands.append(project.node_values(NodeValue.DEMAND) * project.flow_unit)
            heads.append(project.node_values(NodeValue.HEAD) * project.length_unit)
            volumes.append(project.node_values(NodeValue.TANKVOLUME, tanks))
            if leaky:
                leakage.append(project.node_values(NodeValue.LEAKAGEFLOW) * project.flow_unit)
            context.progress("Hydraulics", time, seconds)
    return Hydraulics(
        times=np.array(times, dtype=np.int64),
        flows=np.array(flows),
        demands=np.array(demands),
        heads=np.array(heads),
        tank_volumes=np.array(volumes) * project.length_unit**3,
        leakage=np.array(leakage) if leaky else None,
    )


def checked_steps(project: Project, network: Network, context: Context) -> Iterator[int]:
    """Solve each step and yield its time. At the end, warn of all that went wrong."""
    context.credit("epanet", version())
    _check_roughness(project, network)
    stops = project.get("getoption", Setting.UNBALANCED) < 0
    if stops:
        project.call("setoption", Setting.UNBALANCED, 0.0)
    checks, junctions, unbalanced = Checks(project, network), network.junctions, []
    negative = np.zeros(len(junctions), dtype=bool)
    shortages = Shortages(project, network)
    valves = np.flatnonzero(np.isin(network.link_kinds, (LinkKind.PSV, LinkKind.FCV)))
    (inlets, outlets), starving = network.link_nodes[valves].T, np.zeros(len(valves), bool)
    try:
        for time, code in project.steps():
            if code == UNBALANCED:
                unbalanced.append(time)
            heads = project.node_values(NodeValue.HEAD) * project.length_unit
            demands = project.node_values(NodeValue.DEMAND) * project.flow_unit
            low = (heads - network.elevations < _NEGATIVE_METRES) & (demands > _DRIP)
            negative |= low[junctions]
            if low.any():
                vacuum = heads - network.elevations < VACUUM
                starving |= vacuum[outlets] & (heads[inlets] > network.elevations[inlets])
            shortages.record(time)
            checks.record(time, heads, demands)
            yield time
    except EpanetError as error:
        now = moment(network, project.get_time("gettimeparam", TimeValue.NOW))
        raise InputError(f"{error}, at {now}") from error
    shortages.report(context)
    _warn_unbalanced([moment(network, time) for time in unbalanced], stops, context)
    for nodes, message in (
        (network.islands, "The simulation leaves out {} cut off from every tank and reservoir"),
        (
            np.flatnonzero(negative),
            "At times the hydraulics meet the demand of {} at negative pressure",
        ),
    ):
        if names := [network.node_ids[node] for node in nodes]:
            said = message.format(counted(len(names), "junction"))
            context.warn(f"{said}: {some(names)}.", kind=message)
    if names := [network.link_ids[valve] for valve in valves[starving]]:
        context.warn(
            f"The pressure is below a vacuum beyond {counted(len(names), 'valve')}, whose "
            f"setting lets too little water through: {some(names)}."
        )
    checks.report(context)


def _check_roughness(project: Project, network: Network) -> None:
    """Only for Hazen and Williams is a roughness of 0 not that of a smooth pipe."""
    if project.get("getoption", Setting.HEADLOSSFORM) == Formula.HAZEN_WILLIAMS:
        pipes = network.pipes
        blocked = pipes[project.link_values(LinkValue.ROUGHNESS, pipes) < 100 * SMOOTH]
        if names := [network.link_ids[pipe] for pipe in blocked]:
            raise InputError(
                f"{network.name}: the hydraulics have no solution at {moment(network, 0)}. "
                f"The roughness is 0 in {some(names)}"
            )


def _warn_unbalanced(times: Sequence[str], stops: bool, context: Context) -> None:
    if times:
        context.warn(
            f"The hydraulics did not converge at {counted(len(times), 'step')} "
            f"({some(times)}), so the flows there are unreliable."
            + " The file says Unbalanced STOP, but the run was continued."
            * stops
        )
