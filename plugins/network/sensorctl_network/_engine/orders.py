"""Whether each link is as the last rule, pattern of speeds or control left it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from sensorctl.plugin import BoolArray, FloatArray, IntArray
from sensorctl_network._clock import DAY
from sensorctl_network._engine.controls import Control, read_controls
from sensorctl_network._engine.devices import Devices, Readings
from sensorctl_network._engine.project import Project
from sensorctl_network._engine.rules import RuleLog
from sensorctl_network._engine_text import closing_controls
from sensorctl_network._network import Network
from sensorctl_network._toolkit import FOOT, ControlKind, LinkKind, LinkState, LinkValue, TimeValue

_PAST_LEVEL = 0.01  # m
_TRICKLE = 1e-4  # m3/s
_LEAST_CHANGE = 1.1e-3  # A rule ignores less, in feet, cubic feet a second or as a plain number.


class Orders:
    """Call `record` after each step is solved, and `disobeyed` at the end."""

    def __init__(self, project: Project, network: Network, devices: Devices) -> None:
        self._project, self._network, self._devices = project, network, devices
        self._controls = read_controls(project)
        if any(np.isnan(control.setting) for control in self._controls):
            self._controls = [
                control._replace(setting=-np.inf if closes else np.inf)
                if np.isnan(control.setting)
                else control
                for control, closes in zip(
                    self._controls, closing_controls(network.inp), strict=False
                )
            ]
        self._watched = np.array([max(control.node, 0) for control in self._controls], np.int64)
        self._heads: list[FloatArray] = []
        self._rules = RuleLog(project, network)

    def record(self, heads: FloatArray) -> None:
        self._heads.append(heads[self._watched])
        self._rules.record()

    def disobeyed(self, times: IntArray, run: Readings) -> Iterator[tuple[int, IntArray]]:
        """Each column of the devices that is ever wrongly set, with the steps at which it is."""
        devices, steps = self._devices, np.arange(len(times))
        given, settings = np.zeros(run.flows.shape, bool), np.full(run.flows.shape, np.nan)
        for link, when, setting in self._given(times):
            column = int(np.searchsorted(devices.links, link))
            given[when, column], settings[when, column] = True, setting
        shut = devices.shut(run)
        throttling = (run.states == LinkState.ACTIVE) & devices.regulating(
            run, LinkKind.PRV, LinkKind.PSV, LinkKind.FCV
        )
        for column in np.flatnonzero(given.any(axis=0)).tolist():
            kind = devices.kinds[column]
            wanted = settings[np.maximum.accumulate(steps * given[:, column]), column]
            if kind == LinkKind.PUMP:
                wanted = np.where(wanted == 0, -np.inf, wanted)
            setting = wanted * devices.units[column] + devices.datums[column]
            allowed = _LEAST_CHANGE * (FOOT**3 if kind == LinkKind.FCV else 1)
            actual = np.nan_to_num(run.settings[:, column])
            wrong = np.select(
                [wanted == -np.inf, wanted == np.inf, np.isfinite(wanted)],
                [
                    np.abs(run.flows[:, column]) > _TRICKLE,
                    shut[:, column] | throttling[:, column],
                    shut[:, column] | ~np.isclose(setting, actual, atol=allowed),
                ],
                False,
            )
            if wrong.any():
                yield column, np.flatnonzero(wrong)

    def _given(
        self, times: IntArray
    ) -> Iterator[tuple[int, IntArray | BoolArray, FloatArray | float]]:
        """A link, some steps and its settings then (NaN if in doubt), in the engine's order."""
        project, heads = self._project, np.array(self._heads)
        for link, (steps, settings) in self._rules.orders(times).items():
            yield link, steps, settings
        pumps = np.flatnonzero(self._network.link_kinds == LinkKind.PUMP)
        start, period = (
            project.get_time("gettimeparam", value)
            for value in (TimeValue.PATTERNSTART, TimeValue.PATTERNSTEP)
        )
        for pump in pumps.tolist():
            if pattern := round(project.get("getlinkvalue", pump + 1, LinkValue.PATTERN)):
                places = (times + start) // period % project.get_int("getpatternlen", pattern)
                speeds = [project.get("getpatternvalue", pattern, place + 1) for place in places]
                yield pump, np.arange(len(times)), np.array(speeds)
        # Controls by pressure act after the others, while the step is being solved.
        junctions = len(self._network.junctions)
        for index, control in sorted(
            enumerate(self._controls), key=lambda each: 0 <= each[1].node < junctions
        ):
            due, near = self._due(control, times, heads[:, index], 0 <= control.node < junctions)
            yield control.link, due, control.setting
            yield control.link, near, np.nan

    def _due(
        self, control: Control, times: IntArray, heads: FloatArray, by_pressure: bool
    ) -> tuple[BoolArray, BoolArray]:
        """The steps at which it is surely due, and those at which it may have acted."""
        before = np.append(-1, times[:-1])
        if control.kind == ControlKind.TIME:
            return (before < control.level) & (control.level <= times), np.zeros(len(times), bool)
        if control.kind == ControlKind.CLOCK:
            shift = self._network.start_time - control.level
            return (times + shift) // DAY > (before + shift) // DAY, np.zeros(len(times), bool)
        past = (heads - control.level) * (1 if control.kind == ControlKind.ABOVE else -1)
        # By acting, a control on a junction can undo its own cause.
        margin = np.inf if by_pressure else _PAST_LEVEL
        return past > _PAST_LEVEL, (past <= _PAST_LEVEL) & (past > -margin)
