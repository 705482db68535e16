"""Checks of a finished run against physics, since no engine is right everywhere."""

from __future__ import annotations

from collections.abc import Iterator

import attrs
import numpy as np

from sensorctl.plugin import BoolArray, Context, FloatArray, IntArray, amount
from sensorctl_network._clock import DAY, moment
from sensorctl_network._engine.controls import Control, read_controls, ruled_links
from sensorctl_network._engine.devices import Devices, Readings
from sensorctl_network._engine.project import Project
from sensorctl_network._network import Network
from sensorctl_network._toolkit import ControlKind, LinkKind, LinkState, LinkValue, NodeValue

# Less than these is within what the engine's loose convergence leaves, and changes no placement.
_METRES, _FLOW, _SHARE = 0.1, 1e-4, 0.02
_SHARE_OF_DEMAND = 1e-3
_PAST_LEVEL = 0.01  # m
_MOST_NAMED = 4


class Checks:
    """Call `record` after each step is solved, and `report` at the end."""

    def __init__(self, project: Project, network: Network) -> None:
        self._project, self._network = project, network
        self._devices = Devices.of(project, network)
        self._controls = read_controls(project)
        self._watched = np.array([max(control.node, 0) for control in self._controls], np.int64)
        self._tanks, self._junctions = network.tanks, network.junctions
        self._times: list[int] = []
        self._readings: list[Readings] = []
        self._nodes: list[tuple[FloatArray, ...]] = []

    def record(self, time: int, heads: FloatArray, demands: FloatArray) -> None:
        project = self._project
        volumes = project.node_values(NodeValue.TANKVOLUME, self._tanks) * project.length_unit**3
        used = demands[self._junctions].clip(0).sum()
        self._times.append(time)
        self._readings.append(self._devices.read(project, heads))
        self._nodes.append((heads[self._watched], volumes, demands[self._tanks], used))

    def report(self, context: Context) -> None:
        times = np.array(self._times)
        rows = (attrs.astuple(readings, recurse=False) for readings in self._readings)
        run = Readings(*map(np.array, zip(*rows, strict=True)))
        heads, volumes, inflows, used = map(np.array, zip(*self._nodes, strict=True))
        for fault, breaches in (
            ("Water does not balance at tanks", self._tank_breaches(times, volumes, inflows, used)),
            ("Pumps or valves disobey their curves or settings", self._device_breaches(times, run)),
            ("Controls that were due did not act", self._control_breaches(times, run, heads)),
        ):
            if named := [text for _, text in sorted(breaches, reverse=True)]:
                rest = len(named) - _MOST_NAMED
                context.warn(
                    f"{fault} in EPANET's run, so flows near them are unreliable: "
                    + "; ".join(named[:_MOST_NAMED])
                    + (f"; and {rest} more." if rest > 0 else ".")
                )

    def _tank_breaches(
        self, times: IntArray, volumes: FloatArray, inflows: FloatArray, used: FloatArray
    ) -> Iterator[tuple[float, str]]:
        seconds = np.diff(times)
        made = np.diff(volumes, axis=0) - inflows[:-1] * seconds[:, None]
        made[np.abs(made) <= 1.5 * np.abs(inflows[:-1]) + 1e-3] = 0  # Steps are whole seconds.
        spills = self._project.node_values(NodeValue.CANOVERFLOW, self._tanks) > 0
        demand = used[:-1] @ seconds
        for wrong, fault in (
            (made.clip(0), "supplies {} that it does not hold"),
            ((-made).clip(0) * ~spills, "takes in {} that it has no room for"),
        ):
            totals = wrong.sum(axis=0)
            for column in np.flatnonzero(totals > _SHARE_OF_DEMAND * demand):
                size = amount(totals[column], "m3", digits=3)
                size += f" ({totals[column] / demand:.1%} of the demand)" if demand else ""
                name = self._network.node_ids[self._tanks[column]]
                first = moment(self._network, times[wrong[:, column].nonzero()[0][0]])
                yield totals[column], f"{name} {fault.format(size)}, first at {first}"

    def _device_breaches(self, times: IntArray, run: Readings) -> Iterator[tuple[float, str]]:
        devices, kinds = self._devices, self._devices.kinds
        active, is_open = run.states == LinkState.ACTIVE, run.states > LinkState.CLOSED
        reduces, sustains, limits = (
            active & devices.regulating(run, kind)
            for kind in (LinkKind.PRV, LinkKind.PSV, LinkKind.FCV)
        )
        lost, lawful = run.upstream - run.downstream, devices.losses(run)
        breaking = devices.regulating(run, LinkKind.PBV) & (np.abs(lawful) <= run.settings)
        lawful = np.where(breaking, run.settings, lawful)
        running = is_open & (kinds >= LinkKind.PUMP) & (np.abs(run.flows) > _FLOW) & ~limits
        heads, flows = devices.misfits(run)
        off = np.select(
            [reduces, sustains, running],
            [run.downstream - run.settings, run.upstream - run.settings, lost - lawful],
        )
        # A tank that is overdrawn or overfilled has its own warning, with the volume.
        flows = np.where(limits, np.abs(run.flows - run.settings), flows * (kinds != LinkKind.PIPE))
        beyond = lost * (running & (kinds == LinkKind.PUMP))
        named = np.zeros(len(kinds), bool)
        for sizes, allowed, unit, fault in (
            (
                flows * 1000,
                1000 * (_FLOW + _SHARE * np.abs(run.flows)),
                "L/s",
                "passes {} too much or too little",
            ),
            (
                np.abs(off),
                _METRES + _SHARE * np.abs(lost) * ~(reduces | sustains),
                "m",
                "is {} off",
            ),
            (heads, _METRES, "m", "should open, close or throttle, by {} of head,"),
            (beyond, _METRES, "m", "runs past the end of its curve, and loses {},"),
        ):
            sizes = np.where(sizes > allowed, sizes, 0)
            for column in np.flatnonzero(sizes.any(axis=0) & ~named):
                step = sizes[:, column].argmax()
                said = fault.format(amount(sizes[step, column], unit, digits=3))
                when = moment(self._network, times[step])
                yield sizes[step, column], f"{self._name(column)} {said} at {when}"
                named[column] = True

    def _control_breaches(
        self, times: IntArray, run: Readings, heads: FloatArray
    ) -> Iterator[tuple[float, str]]:
        """A link should be as the last control that was due left it."""
        devices, controls = self._devices, self._controls
        junctions, steps = len(self._junctions), np.arange(len(times))
        ordered = np.full(run.flows.shape, -1)
        unsure = np.zeros(run.flows.shape, bool)
        # Controls by pressure act after the others, while the step is being solved.
        for index in sorted(range(len(controls)), key=lambda k: 0 <= controls[k].node < junctions):
            column = np.searchsorted(devices.links, controls[index].link)
            due, near = self._due(controls[index], times, heads[:, index])
            ordered[due, column] = index
            unsure[:, column] = (unsure[:, column] & ~due) | near
        patterned = self._project.link_values(LinkValue.PATTERN, devices.links) > 0
        overruled = patterned | np.isin(devices.links, ruled_links(self._project))
        shut = devices.shut(run)
        for column in np.flatnonzero((ordered >= 0).any(axis=0)):
            marked = (ordered[:, column] >= 0) | unsure[:, column] | overruled[column]
            last = np.maximum.accumulate(np.where(marked, steps, 0))
            obeyed = np.where(unsure[last, column], -1, ordered[last, column])
            wanted = np.array([control.setting for control in controls])[obeyed]
            if devices.kinds[column] == LinkKind.PUMP:
                wanted = np.where(wanted == 0, -np.inf, wanted)
            setting = wanted * devices.units[column] + devices.datums[column]
            flows = np.abs(run.flows[:, column])
            differs = np.isfinite(wanted) & ~np.isclose(setting, run.settings[:, column])
            wrong = np.where(wanted == -np.inf, flows > _FLOW, shut[:, column] | differs)
            if len(late := np.flatnonzero(wrong & (obeyed >= 0))):
                hours = np.diff(times, append=times[-1])[late].sum() / 3600
                yield (
                    hours,
                    f"{self._name(column)} is wrongly set from "
                    f"{moment(self._network, times[late[0]])}, for {hours:.3g} h, passing up to "
                    + amount(1000 * flows[late].max(), "L/s", digits=3),
                )

    def _due(
        self, control: Control, times: IntArray, heads: FloatArray
    ) -> tuple[BoolArray, BoolArray]:
        """The steps at which it is surely due, and those at which it may have acted."""
        network, before = self._network, np.append(-1, times[:-1])
        if control.kind == ControlKind.TIME:
            return (before < control.level) & (control.level <= times), np.zeros(len(times), bool)
        if control.kind == ControlKind.CLOCK:
            shift = network.start_time - control.level
            return (times + shift) // DAY > (before + shift) // DAY, np.zeros(len(times), bool)
        past = (heads - control.level) * (1 if control.kind == ControlKind.ABOVE else -1)
        # By acting, a control on a junction can undo its own cause.
        margin = np.inf if control.node < len(self._junctions) else _PAST_LEVEL
        return past > _PAST_LEVEL, (past <= _PAST_LEVEL) & (past > -margin)

    def _name(self, column: int | np.intp) -> str:
        kind = self._devices.kinds[column]
        what = "pipe" if kind <= LinkKind.PIPE else "pump" if kind == LinkKind.PUMP else "valve"
        return f"{what} {self._network.link_ids[self._devices.links[column]]}"
