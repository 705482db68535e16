"""One instant of a run, which can be solved again and again as a steady state."""

from __future__ import annotations

import ctypes
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from sensorctl.plugin import BoolArray, Context, FloatArray
from sensorctl_network._hydraulics import checked_steps
from sensorctl_network._network import Network
from sensorctl_network._project import Project
from sensorctl_network._toolkit import Count, LinkKind, LinkValue, NodeValue, TimeValue

_DAY = 86400
# Of the engine's link states, the one that a file or control sets. Lower ones are closed only
# for now, by a full tank or a stalled pump, and the solver decides those afresh.
_CLOSED = 2
_WITHIN_TANK = 1e-9


@attrs.frozen(eq=False)
class Snapshot:
    """`levels` and `settings` are in the file's units. `shut` marks links held closed."""

    time: int
    demand: float
    levels: FloatArray
    settings: FloatArray
    shut: BoolArray
    speeds: FloatArray

    @classmethod
    def of(cls, project: Project, network: Network, time: int) -> Snapshot:
        tanks, kinds = network.tanks, network.link_kinds
        heads = project.node_values(NodeValue.HEAD, tanks)
        settings = project.link_values(LinkValue.SETTING)
        regulating = np.isin(kinds, (LinkKind.PRV, LinkKind.PSV)) & (settings != 0)
        closed = project.link_values(LinkValue.STATE) == _CLOSED
        speeds = project.link_values(LinkValue.VELOCITY) * project.length_unit
        return cls(
            time=time,
            demand=float(project.node_values(NodeValue.DEMAND, network.junctions).clip(0).sum()),
            levels=heads - project.node_values(NodeValue.ELEVATION, tanks),
            settings=settings,
            shut=closed & ~regulating & (kinds != LinkKind.CVPIPE),
            speeds=np.where(project.link_values(LinkValue.STATUS) > 0, speeds, np.nan),
        )

    def restore(self, project: Project, network: Network) -> None:
        """Make this instant the start of a freshly opened project."""
        start = project.get_time("gettimeparam", TimeValue.PATTERNSTART)
        project.set_time(TimeValue.PATTERNSTART, start + self.time)
        project.set_time(TimeValue.DURATION, 0)
        tanks = network.tanks
        lowest = project.node_values(NodeValue.MINLEVEL, tanks) + _WITHIN_TANK
        highest = project.node_values(NodeValue.MAXLEVEL, tanks) - _WITHIN_TANK
        for tank, level, low, high in zip(tanks, self.levels, lowest, highest, strict=True):
            if low < high:
                project.call("setnodevalue", tank + 1, NodeValue.TANKLEVEL, level.clip(low, high))
        self._restore_links(project, network)
        _keep_pressure_controls(project, len(network.junctions))

    def _restore_links(self, project: Project, network: Network) -> None:
        changed = self.shut != (project.link_values(LinkValue.INITSTATUS) == 0)
        for link in np.flatnonzero(changed | (network.link_kinds > LinkKind.PIPE)):
            kind, setting = network.link_kinds[link], self.settings[link]
            if kind == LinkKind.PUMP:  # A control may have overruled its pattern of speeds.
                project.call("setlinkvalue", link + 1, LinkValue.PATTERN, 0.0)
            # A valve that is fixed open or closed reports the setting 0.
            if self.shut[link] or not setting or kind in (LinkKind.PIPE, LinkKind.GPV):
                project.call("setlinkvalue", link + 1, LinkValue.INITSTATUS, 1.0 - self.shut[link])
            else:
                project.call("setlinkvalue", link + 1, LinkValue.INITSETTING, setting)


def _keep_pressure_controls(project: Project, junction_count: int) -> None:
    """Controls by time and tank level have had their say; those by pressure can answer a leak."""
    kind, link, node = ctypes.c_int(), ctypes.c_int(), ctypes.c_int()
    answers: tuple[Any, ...] = kind, link, ctypes.c_double(), node, ctypes.c_double()
    for control in range(project.get_int("getcount", Count.CONTROLS), 0, -1):
        project.call("getcontrol", control, *map(ctypes.byref, answers))
        if not 0 < node.value <= junction_count:
            project.call("deletecontrol", control)


def take_snapshots(
    network: Network, times: Sequence[float] | None, context: Context
) -> list[Snapshot]:
    """The steps in force at these times, or else the first day's of most and least demand."""
    end = min(network.duration, _DAY) if times is None else round(max(times))
    kept: dict[float | str, Snapshot] = {}
    with Project(network) as project:
        project.set_time(TimeValue.DURATION, end)
        for time in checked_steps(project, network, context):
            now = Snapshot.of(project, network, time)
            if times is not None:
                kept.update((wanted, now) for wanted in times if time <= wanted)
                continue
            for name, sign in (("most", 1), ("least", -1)):
                if sign * (now.demand - kept.setdefault(name, now).demand) > 1e-6 * now.demand:
                    kept[name] = now
    return sorted(set(kept.values()), key=lambda snapshot: snapshot.time)
