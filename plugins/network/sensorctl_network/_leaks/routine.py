"""What a model does through a day, by the clock: its demands, levels, pumps and valves."""

from __future__ import annotations

import attrs
import numpy as np

from sensorctl.plugin import BoolArray, Context, FloatArray, IntArray
from sensorctl_network._clock import DAY
from sensorctl_network._engine.controls import read_controls
from sensorctl_network._engine.devices import Devices
from sensorctl_network._engine.hydraulics import checked_steps
from sensorctl_network._engine.project import Project
from sensorctl_network._engine.rules import read_rules
from sensorctl_network._leaks.balancing import (
    ACTIVE,
    BACKWARD,
    CLOSED,
    FORWARD,
    OPEN,
    Conditions,
    Solution,
)
from sensorctl_network._leaks.laws import STALLED_FLOW
from sensorctl_network._network import Network
from sensorctl_network._toolkit import (
    ControlKind,
    LinkKind,
    LinkState,
    LinkValue,
    NodeValue,
    TimeValue,
)

_SLOT = 300
_MOST_DAYS = 7
_DEFAULT_PATTERN, _DEMAND_MULTIPLIER, _TANK_DIAMETER, _VOLUME_CURVE = 23, 4, 17, 19


@attrs.frozen(eq=False, kw_only=True)
class Routine:
    """In SI units. A date does not say which of a model's days it is, so each of the `patterns`
    is the mean day, in slots of five minutes from midnight; `bases` has its demands.

    The first day's steps begin at `times` into the run, and have `heads` at the tanks and
    reservoirs, and `settings` and `running` at the `devices`. `ways` are those of each link when it
    runs, and `switches` are the pumps, and the links that controls or rules can open and close.
    `pressures` are each junction's mean, at which its emitters and leakage pass `leakage`.
    `volumes` has each tank's heads and its volumes at them, from empty to full.
    """

    bases: FloatArray
    patterns: FloatArray
    start_time: int
    times: IntArray
    heads: FloatArray
    devices: IntArray
    settings: FloatArray
    running: BoolArray
    ways: IntArray
    switches: IntArray
    pressures: FloatArray
    leakage: FloatArray
    volumes: tuple[FloatArray, ...]
    start: Solution

    @classmethod
    def of(cls, project: Project, network: Network, devices: Devices, context: Context) -> Routine:
        project.set_time(TimeValue.DURATION, DAY - 1)
        count, kinds = len(network.junctions), network.link_kinds
        one_way = np.isin(kinds, (LinkKind.CVPIPE, LinkKind.PUMP))
        ways = np.where(one_way, FORWARD, FORWARD + BACKWARD).astype(np.int8)
        controls = read_controls(project)
        switches = {control.link for control in controls}
        switches |= {link for rule in read_rules(project) for link, _ in rule.then + rule.otherwise}
        switches |= {*np.flatnonzero(kinds == LinkKind.PUMP).tolist()}
        closed = project.link_values(LinkValue.INITSTATUS) == 0
        closed[[*devices.links, *switches]] = False
        ways[closed] = 0
        steps, start = [], None
        for time in checked_steps(project, network, context):
            heads = project.node_values(NodeValue.HEAD) * project.length_unit
            now = devices.read(project, heads)
            lost = sum(map(project.node_values, (NodeValue.EMITTERFLOW, NodeValue.LEAKAGEFLOW)))
            stalled = (devices.kinds == LinkKind.PUMP) & (now.states > LinkState.CLOSED)
            running = ~devices.shut(now) & ~(stalled & (now.flows < STALLED_FLOW))
            steps.append((time, heads, now.settings, running, lost * project.flow_unit))
            if start is None:
                flows = project.link_values(LinkValue.FLOW)[None] * project.flow_unit
                states = np.where(closed, CLOSED, OPEN).astype(np.int8)
                holds = devices.regulating(now, LinkKind.PRV, LinkKind.PSV, LinkKind.FCV)
                states[devices.links[holds & (now.states == LinkState.ACTIVE)]] = ACTIVE
                states[devices.links[now.states <= LinkState.CLOSED]] = CLOSED
                start = Solution(
                    heads[None], flows, states[None], 0 * flows, 0 * flows, np.ones(1, bool)
                )
        assert start is not None
        times, heads, settings, running, lost = map(np.array, zip(*steps, strict=True))
        # A run starts from the file's settings, but a day from those that the last one left.
        for column, link in enumerate(devices.links):
            own = [each for each in controls if each.link == link]
            if own and all(each.kind == ControlKind.CLOCK for each in own):
                early = times < min((each.level - network.start_time) % DAY for each in own)
                settings[early, column] = settings[-1, column]
                running[early, column] = running[-1, column]
        weights = np.diff(times, append=DAY) / DAY
        bases, patterns = _demands(project, network)
        bases[:, network.islands] = 0
        return cls(
            bases=bases,
            patterns=patterns,
            start_time=network.start_time,
            times=times,
            heads=heads[:, count:],
            devices=devices.links,
            settings=_when_running(devices, settings, running),
            running=running,
            ways=ways,
            switches=np.array(sorted(switches), np.int64),
            pressures=(weights @ heads - network.elevations)[:count],
            leakage=(weights @ lost)[:count],
            volumes=tuple(_volumes(project, network, tank) for tank in network.tanks),
            start=start,
        )

    def factors(self, clock: IntArray) -> FloatArray:
        """Each pattern's factor, with a row for each of these seconds since midnight."""
        return self.patterns[:, clock % DAY // _SLOT].T

    def conditions(self, clock: IntArray) -> Conditions:
        """As the model has them at these seconds since midnight."""
        steps = np.searchsorted(self.times, (clock - self.start_time) % DAY, "right") - 1
        ways = np.tile(self.ways, (len(clock), 1))
        ways[:, self.devices] *= self.running[steps]
        settings = np.full(ways.shape, np.nan)
        settings[:, self.devices] = self.settings[steps]
        return Conditions(
            demands=self.factors(clock) @ self.bases,
            heads=self.heads[steps],
            ways=ways,
            settings=settings,
            shifts=np.zeros(ways.shape),
            resistances=np.ones(len(self.ways)),
            throttles=np.zeros(len(self.ways)),
            leaks=self.leakage / np.sqrt(self.pressures.clip(1)),
        )


def _when_running(devices: Devices, settings: FloatArray, running: BoolArray) -> FloatArray:
    """The settings, with each device's usual one where it is off, in case it is found to be on."""
    settings = settings * np.where(devices.kinds == LinkKind.TCV, devices.per_coefficient, 1)
    for column, kind in enumerate(devices.kinds):
        on = running[:, column]
        usual = settings[on, column][0] if on.any() else 1.0 if kind == LinkKind.PUMP else np.nan
        settings[~on, column] = usual
    settings[:, devices.kinds == LinkKind.GPV] = 1
    return settings


def _demands(project: Project, network: Network) -> tuple[FloatArray, FloatArray]:
    count = len(network.junctions)
    default = round(project.get("getoption", _DEFAULT_PATTERN))
    unit = project.flow_unit * project.get("getoption", _DEMAND_MULTIPLIER)
    bases: dict[int, FloatArray] = {}
    for junction in range(1, count + 1):
        for category in range(1, project.get_int("getnumdemands", junction) + 1):
            if base := project.get("getbasedemand", junction, category):
                pattern = project.get_int("getdemandpattern", junction, category) or default
                if pattern not in bases:
                    bases[pattern] = np.zeros(count)
                bases[pattern][junction - 1] += base * unit
    bases = bases or {0: np.zeros(count)}
    step = project.get_time("gettimeparam", TimeValue.PATTERNSTEP)
    offset = project.get_time("gettimeparam", TimeValue.PATTERNSTART)
    into_day = (np.arange(0, DAY, _SLOT) - network.start_time) % DAY + offset
    patterns = np.ones((len(bases), len(into_day)))
    for row, pattern in enumerate(bases):
        if pattern:
            periods = range(1, project.get_int("getpatternlen", pattern) + 1)
            factors = np.array([project.get("getpatternvalue", pattern, each) for each in periods])
            days = np.arange(np.clip(len(factors) * step // DAY, 1, _MOST_DAYS))[:, None]
            patterns[row] = factors[(into_day + DAY * days) // step % len(factors)].mean(axis=0)
    return np.array(list(bases.values())), patterns


def _volumes(project: Project, network: Network, tank: int) -> FloatArray:
    def value(code: int) -> float:
        return project.get("getnodevalue", tank + 1, code)

    levels = np.array([value(NodeValue.MINLEVEL), value(NodeValue.MAXLEVEL)])
    volumes = levels * np.pi / 4 * value(_TANK_DIAMETER) ** 2
    if curve := round(value(_VOLUME_CURVE)):
        points = np.empty((project.get_int("getcurvelen", curve), 2))
        for place, point in enumerate(points, 1):
            project.call("getcurvevalue", curve, place, point[:1], point[1:])
        levels = np.unique(np.append(levels, points[:, 0].clip(*levels)))
        volumes = np.interp(levels, *points.T)
    unit = project.length_unit
    return np.array([network.elevations[tank] + levels * unit, volumes * unit**3])
