"""Checks of a finished run against physics, since no engine is right everywhere."""

from __future__ import annotations

from collections.abc import Iterator

import attrs
import numpy as np

from sensorctl.plugin import BoolArray, Context, FloatArray, IntArray, amount, some
from sensorctl_network._clock import moment
from sensorctl_network._engine.devices import Devices, Readings
from sensorctl_network._engine.orders import Orders
from sensorctl_network._engine.project import Project
from sensorctl_network._network import Network
from sensorctl_network._toolkit import LinkKind, LinkState, NodeValue

# Less than these is within what the engine's loose convergence leaves, and changes no placement.
_METRES, _FLOW, _SHARE = 0.1, 1e-4, 0.02
_SHARE_OF_DEMAND = 1e-3
_GREATEST_LIFT = 2_000.0  # m
_DRIP = 1e-7  # m3/s
_MOST_NAMED = 4


class Checks:
    """Call `record` after each step is solved, and `report` at the end."""

    def __init__(self, project: Project, network: Network) -> None:
        self._project, self._network = project, network
        self._devices = Devices.of(project, network)
        self._orders = Orders(project, network, self._devices)
        self._opened: list[list[int]] = []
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
        self._orders.record(heads)
        self._opened.append(project.step_solver.opened)
        self._nodes.append((volumes, demands[self._tanks], used))

    def report(self, context: Context) -> None:
        times = np.array(self._times)
        rows = (attrs.astuple(readings, recurse=False) for readings in self._readings)
        run = Readings(*map(np.array, zip(*rows, strict=True)))
        volumes, inflows, used = map(np.array, zip(*self._nodes, strict=True))
        opened = np.zeros(run.flows.shape, bool)
        for step, valves in enumerate(self._opened):
            if valves:
                opened[step] = np.isin(self._devices.links, valves)
        self._warn_of_opened(times, run, opened, context)
        self._warn_of_lifts(times, run, context)
        unset = attrs.evolve(run, settings=np.where(opened, np.nan, run.settings))
        for fault, breaches in (
            ("Water does not balance at tanks", self._tank_breaches(times, volumes, inflows, used)),
            (
                "Pumps or valves disobey their curves or settings",
                self._device_breaches(times, unset),
            ),
            ("Controls or rules that were due did not act", self._order_breaches(times, run)),
        ):
            if named := [text for _, text in sorted(breaches, reverse=True)]:
                rest = len(named) - _MOST_NAMED
                context.warn(
                    f"{fault} in EPANET's run, so flows near them are unreliable: "
                    + "; ".join(named[:_MOST_NAMED])
                    + (f"; and {rest} more." if rest > 0 else "."),
                    kind=fault,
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
        gained = -lost * np.sign(run.flows) * (running & (kinds > LinkKind.PUMP))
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
            (gained, _METRES, "m", "lifts the water by {}, as only a pump can,"),
        ):
            sizes = np.where(sizes > allowed, sizes, 0)
            for column in np.flatnonzero(sizes.any(axis=0) & ~named):
                step = sizes[:, column].argmax()
                said = fault.format(amount(sizes[step, column], unit, digits=3))
                when = moment(self._network, times[step])
                yield sizes[step, column], f"{self._name(column)} {said} at {when}"
                named[column] = True

    def _order_breaches(self, times: IntArray, run: Readings) -> Iterator[tuple[float, str]]:
        for column, late in self._orders.disobeyed(times, run):
            hours = np.diff(times, append=times[-1])[late].sum() / 3600
            yield (
                hours,
                f"{self._name(column)} is wrongly set from "
                f"{moment(self._network, times[late[0]])}, for {hours:.3g} h, passing up to "
                + amount(1000 * np.abs(run.flows[late, column]).max(), "L/s", digits=3),
            )

    def _warn_of_opened(
        self, times: IntArray, run: Readings, opened: BoolArray, context: Context
    ) -> None:
        shortfalls = np.where(opened & (run.flows > _DRIP), run.settings - run.upstream, 0)
        for column in np.flatnonzero((shortfalls > 0).any(axis=0)):
            first = moment(self._network, times[(shortfalls[:, column] > 0).argmax()])
            context.warn(
                f"The sustaining {self._name(column)} is open and cannot hold its setting, since "
                "it is the only way to a demand. The pressure before it falls short by up to "
                f"{amount(shortfalls[:, column].max(), 'm', digits=3)}, first at {first}."
            )

    def _warn_of_lifts(self, times: IntArray, run: Readings, context: Context) -> None:
        running = (self._devices.kinds == LinkKind.PUMP) & (run.states > LinkState.CLOSED)
        lifts = (run.downstream - run.upstream) * running
        if named := [
            f"{self._name(column)} by {amount(lifts[:, column].max(), 'm', digits=3)} at "
            + moment(self._network, times[lifts[:, column].argmax()])
            for column in np.flatnonzero(lifts.max(axis=0) > _GREATEST_LIFT)
        ]:
            context.warn(
                "Water is lifted higher than a real pump would lift it, so pressures there mean "
                f"nothing: {some(named, _MOST_NAMED)}. A pump of constant power does that when "
                "little water is wanted: give it a curve."
            )

    def _name(self, column: int | np.intp) -> str:
        return self._project.link_name(self._devices.links[column])
