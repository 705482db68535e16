"""One instant of a run, which can be solved again and again as a steady state."""

from __future__ import annotations

from collections.abc import Sequence

import attrs
import numpy as np

from sensorctl import InputError
from sensorctl.plugin import BoolArray, Context, FloatArray, IntArray
from sensorctl_network._clock import DAY, moment
from sensorctl_network._engine.controls import read_controls
from sensorctl_network._engine.devices import Devices
from sensorctl_network._engine.hydraulics import checked_steps
from sensorctl_network._engine.project import Project
from sensorctl_network._engine.supply import HIGHEST
from sensorctl_network._network import Network
from sensorctl_network._toolkit import LinkKind, LinkValue, NodeValue, TimeValue


@attrs.frozen(eq=False)
class Snapshot:
    """One instant of a run. The tanks' `levels` and the `settings` are in the file's units.

    Of the `links` that can change, those `shut` are held closed, and any other valve whose setting
    is NaN is held open. `speeds` are of the flow in every link, in m/s, and NaN if it is closed.
    """

    time: int
    levels: FloatArray
    links: IntArray
    settings: FloatArray
    shut: BoolArray
    speeds: FloatArray

    @classmethod
    def of(cls, project: Project, network: Network, devices: Devices, time: int) -> Snapshot:
        """The step that the project has just solved."""
        heads = project.node_values(NodeValue.HEAD)
        now = devices.read(project, heads * project.length_unit)
        settings = project.link_values(LinkValue.SETTING, devices.links)
        speeds = project.link_values(LinkValue.VELOCITY) * project.length_unit
        return cls(
            time=time,
            levels=(heads - project.node_values(NodeValue.ELEVATION))[network.tanks],
            links=devices.links,
            settings=np.where(np.isnan(now.settings), np.nan, settings),
            shut=devices.shut(now),
            speeds=np.where(project.link_values(LinkValue.STATUS) > 0, speeds, np.nan),
        )

    def restore(self, project: Project, network: Network) -> None:
        """Make this instant the start of a freshly opened project."""
        start = project.get_time("gettimeparam", TimeValue.PATTERNSTART)
        project.set_time(TimeValue.PATTERNSTART, start + self.time)
        project.set_time(TimeValue.DURATION, 0)
        for tank, level in zip(network.tanks, self.levels, strict=True):
            project.set_level(tank, level)
        for link, setting, shut in zip(self.links, self.settings, self.shut, strict=True):
            kind = network.link_kinds[link]
            if kind != LinkKind.CVPIPE:
                project.call("setlinkvalue", link + 1, LinkValue.INITSTATUS, 1.0 - shut)
            if kind == LinkKind.PUMP:  # A control may have overruled its pattern of speeds.
                project.call("setlinkvalue", link + 1, LinkValue.PATTERN, 0.0)
            if LinkKind.PIPE < kind < LinkKind.GPV and not np.isnan(setting):
                project.call("setlinkvalue", link + 1, LinkValue.INITSETTING, setting)
        # Controls by time and tank level have had their say; those by pressure can answer a leak.
        junctions = len(network.junctions)
        for index, control in reversed(list(enumerate(read_controls(project), 1))):
            if not 0 <= control.node < junctions:
                project.call("deletecontrol", index)


def take_snapshots(
    network: Network, times: Sequence[float] | None, context: Context
) -> list[Snapshot]:
    """Run the hydraulics, check them, and keep some instants.

    Args:
        network: What to simulate.
        times: Seconds into the run, or None for the first day's most and least demand.
        context: Takes a warning for each fault of the run.

    Returns:
        The step in force at each time, in that order. One step may serve more than once.

    Raises:
        InputError: If there is no time or a negative one, the network has no source, or a step
            has no solution, or its pressures are impossible.
    """
    if times is not None and not (len(times) and min(times) >= 0):
        raise InputError("needs one or more times, none before the start of the run")
    end = min(network.duration, DAY) if times is None else round(max(times))
    kept: dict[int, Snapshot] = {}
    impossible: dict[int, str] = {}
    extremes = [-np.inf, -np.inf]
    with Project(network) as project:
        project.set_time(TimeValue.DURATION, end)
        devices = None
        for time in checked_steps(project, network, context):
            if times is None:
                demand = project.node_values(NodeValue.DEMAND, network.junctions).clip(0).sum()
                places = [k for k in (0, 1) if (-1) ** k * demand - extremes[k] > 1e-6 * demand]
                for place in places:
                    extremes[place] = (-1) ** place * demand
            else:
                places = [place for place, wanted in enumerate(times) if time <= wanted]
            if places:
                devices = devices or Devices.of(project, network)
                kept.update(dict.fromkeys(places, Snapshot.of(project, network, devices, time)))
                heads = project.node_values(NodeValue.HEAD) * project.length_unit
                if (heads - network.elevations).max() > HIGHEST:
                    impossible[time] = project.step_solver.supply.explain()
    for time in sorted(impossible.keys() & {snapshot.time for snapshot in kept.values()}):
        raise InputError(
            f"{network.name}: the pressures at {moment(network, time)} are impossible: "
            f"{impossible[time]}. Give the pump a curve, or choose other instants with --leak-times"
        )
    return [kept[place] for place in range(len(kept))]
