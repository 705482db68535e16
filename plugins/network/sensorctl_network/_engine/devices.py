"""Pumps, valves and other links that can switch, and the laws that they obey. All in SI units."""

from __future__ import annotations

import math
from typing import NamedTuple

import attrs
import numpy as np

from sensorctl.plugin import BoolArray, FloatArray, IntArray
from sensorctl_network._engine.controls import read_controls
from sensorctl_network._engine.project import Project
from sensorctl_network._engine.rules import read_rules
from sensorctl_network._engine_text import pump_powers
from sensorctl_network._network import Network
from sensorctl_network._toolkit import FOOT, US_UNITS, LinkKind, LinkState, LinkValue, NodeValue

# With the engine's own rounding: 8 / (g pi2), and the m4/s of flow times lift for each unit.
_MINOR_LOSS = 0.02517 / FOOT
_LIFT_PER_HORSEPOWER = 8.814 * FOOT**4
_LIFT_PER_KILOWATT = _LIFT_PER_HORSEPOWER / 0.7457
_AT_LIMIT = 1e-7  # m


class PowerLaw(NamedTuple):
    """A head loss of `offset + factor * flow ** exponent`."""

    offset: float
    factor: float
    exponent: float


@attrs.frozen(eq=False)
class Curve:
    """A head loss through these points, running straight on beyond the first and the last."""

    flows: FloatArray
    losses: FloatArray

    def at(self, flows: FloatArray) -> FloatArray:
        piece = (np.searchsorted(self.flows, flows) - 1).clip(0, len(self.flows) - 2)
        slopes = np.diff(self.losses) / np.diff(self.flows)
        return self.losses[piece] + slopes[piece] * (flows - self.flows[piece])


@attrs.frozen(eq=False)
class Readings:
    """The devices at one or more moments, with a device to each column.

    `settings` are heads for pressure valves, flows for flow valves, speeds for pumps and loss
    coefficients for throttles; NaN where a valve is held open or closed.
    """

    states: IntArray
    settings: FloatArray
    flows: FloatArray
    upstream: FloatArray
    downstream: FloatArray


@attrs.frozen(eq=False, kw_only=True)
class Devices:
    """The `links` that are not plain pipes, or that a tank, a control or a rule can close.

    `resistances` give the loss when fully open, over the flow squared. `curves` holds, by column,
    each pump's loss at full speed (a lift is negative), and each general valve's. `lowest` and
    `highest` are the heads at which a tank at either end is empty or full.
    """

    links: IntArray
    kinds: IntArray
    ends: IntArray
    per_coefficient: FloatArray
    resistances: FloatArray
    units: FloatArray
    datums: FloatArray
    curves: dict[int, PowerLaw | Curve]
    lowest: FloatArray
    highest: FloatArray

    @classmethod
    def of(cls, project: Project, network: Network) -> Devices:
        lowest, highest = _tank_limits(project, network)
        chosen = network.link_kinds != LinkKind.PIPE
        chosen |= np.isfinite(lowest[network.link_nodes]).any(axis=1)
        chosen[[control.link for control in read_controls(project)]] = True
        chosen[[link for rule in read_rules(project) for link, _ in rule.then + rule.otherwise]] = (
            True
        )
        links = np.flatnonzero(chosen)
        kinds, ends = network.link_kinds[links], network.link_nodes[links]
        per_coefficient = loss_per_coefficient(network)[links]
        powers = np.zeros(len(links))
        if project.link_values(LinkValue.POWER, links).any():  # Not as the engine took them.
            powers[kinds == LinkKind.PUMP] = pump_powers(network.inp)
        return cls(
            links=links,
            kinds=kinds,
            ends=ends,
            per_coefficient=per_coefficient,
            resistances=per_coefficient * project.link_values(LinkValue.MINORLOSS, links),
            units=np.select(
                [np.isin(kinds, (LinkKind.PRV, LinkKind.PSV, LinkKind.PBV)), kinds == LinkKind.FCV],
                [project.pressure_unit, project.flow_unit],
                1.0,
            ),
            datums=np.select(
                [kinds == LinkKind.PSV, kinds == LinkKind.PRV], list(network.elevations[ends].T)
            ),
            curves={
                int(column): _curve(project, links[column], kinds[column], powers[column])
                for column in np.flatnonzero(np.isin(kinds, (LinkKind.PUMP, LinkKind.GPV)))
            },
            lowest=lowest[ends],
            highest=highest[ends],
        )

    def read(self, project: Project, heads: FloatArray) -> Readings:
        """As the project has just solved them, with these heads at the nodes."""
        states = project.link_values(LinkValue.STATE, self.links).astype(np.int64)
        settings = project.link_values(LinkValue.SETTING, self.links)
        # The engine reports 0 for a valve that has no setting.
        held = (self.kinds > LinkKind.PUMP) & (settings == 0) & (states < LinkState.ACTIVE)
        return Readings(
            states,
            np.where(held, np.nan, settings * self.units + self.datums),
            project.link_values(LinkValue.FLOW, self.links) * project.flow_unit,
            *heads[self.ends].T,
        )

    def regulating(self, now: Readings, *kinds: LinkKind) -> BoolArray:
        """Which are valves of these kinds that have a setting."""
        return np.isin(self.kinds, kinds) & ~np.isnan(now.settings)

    def shut(self, now: Readings) -> BoolArray:
        """Which the file or a control holds closed. The water decides for any other."""
        decided = self.regulating(now, LinkKind.PRV, LinkKind.PSV) | (self.kinds == LinkKind.CVPIPE)
        stopped = (self.kinds == LinkKind.PUMP) & (now.settings == 0)
        return ((now.states == LinkState.CLOSED) & ~decided) | stopped

    def open_resistances(self, now: Readings) -> FloatArray:
        """`resistances`, with each throttle's setting in place of its own coefficient."""
        throttled = self.regulating(now, LinkKind.TCV)
        return np.where(throttled, now.settings * self.per_coefficient, self.resistances)

    def losses(self, now: Readings) -> FloatArray:
        """The head that each pump, and each valve that holds no setting, loses at its flow."""
        losses = self.open_resistances(now) * now.flows * np.abs(now.flows)
        for column, curve in self.curves.items():
            flows, speeds = now.flows[..., column], now.settings[..., column]
            if self.kinds[column] == LinkKind.GPV:
                assert isinstance(curve, Curve)
                losses[..., column] = curve.at(np.abs(flows)) * np.sign(flows)
                continue
            with np.errstate(all="ignore"):
                flows = np.maximum(flows, 0) / speeds
                if isinstance(curve, Curve):
                    losses[..., column] = speeds**2 * curve.at(flows)
                else:
                    power = curve.factor * flows**curve.exponent
                    losses[..., column] = speeds**2 * (curve.offset + power)
        return losses

    def misfits(self, now: Readings) -> tuple[FloatArray, FloatArray]:
        """By how much head, and how much flow, each device ought to be in another state."""
        reduces, sustains, limits, breaks = (
            self.regulating(now, kind)
            for kind in (LinkKind.PRV, LinkKind.PSV, LinkKind.FCV, LinkKind.PBV)
        )
        pumps = self.kinds == LinkKind.PUMP
        up, down, setting = now.upstream, now.downstream, now.settings
        no_forward = (up <= self.lowest[:, 0]) | (down >= self.highest[:, 1])
        no_backward = (down <= self.lowest[:, 1]) | (up >= self.highest[:, 0])
        no_backward = no_backward | reduces | sustains | pumps | (self.kinds == LinkKind.CVPIPE)
        closed, active = now.states <= LinkState.CLOSED, now.states == LinkState.ACTIVE

        drive = up - down + np.where(pumps, self._greatest_lifts() * setting**2, 0)
        wanted = np.select([reduces, sustains], [setting - down, up - setting], np.inf)
        opening = np.maximum(
            np.minimum(drive, wanted) * ~no_forward, np.where(no_backward, 0, down - up)
        )
        open_loss = self.resistances * now.flows**2
        beyond = np.where(up - down - setting > _AT_LIMIT * 1e3, -1, 1) * (open_loss - setting)
        heads = np.select(
            [self.shut(now), closed, pumps, active & (reduces | sustains | limits), breaks],
            [0.0, opening, -drive, open_loss - (up - down), beyond],
            np.where(reduces | sustains, -wanted, 0),
        )
        flows = np.maximum(now.flows * no_forward, -now.flows * no_backward)
        flows = np.where(limits & ~active, np.maximum(flows, now.flows - setting), flows)
        return np.fmax(heads, 0), np.fmax(flows, 0) * ~closed

    def _greatest_lifts(self) -> FloatArray:
        """Of pumps at full speed. One of constant power has none, and gives NaN."""
        lifts = np.zeros(len(self.links))
        for column, curve in self.curves.items():
            lifts[column] = (
                -curve.losses[0] if isinstance(curve, Curve) else -curve.offset or np.nan
            )
        return lifts


def loss_per_coefficient(network: Network) -> FloatArray:
    """Each link's head loss over its flow squared, for a minor loss coefficient of 1."""
    return _MINOR_LOSS / np.where(network.diameters > 0, network.diameters, np.inf) ** 4


def _tank_limits(project: Project, network: Network) -> tuple[FloatArray, FloatArray]:
    lowest, highest = np.full((2, len(network.node_ids)), [[-np.inf], [np.inf]])
    tanks = network.tanks
    for heads, limit, inward in (
        (lowest, NodeValue.MINLEVEL, 1),
        (highest, NodeValue.MAXLEVEL, -1),
    ):
        levels = project.node_values(limit, tanks) * project.length_unit
        heads[tanks] = network.elevations[tanks] + levels + inward * _AT_LIMIT
    highest[tanks[project.node_values(NodeValue.CANOVERFLOW, tanks) > 0]] = np.inf
    return lowest, highest


def _curve(project: Project, link: int, kind: int, power: float) -> PowerLaw | Curve:
    which = LinkValue.HEADCURVE if kind == LinkKind.PUMP else LinkValue.LOSSCURVE
    if not (index := round(project.get("getlinkvalue", link + 1, which))):
        unit = _LIFT_PER_HORSEPOWER if project.flow_units in US_UNITS else _LIFT_PER_KILOWATT
        return PowerLaw(0, -unit * power, -1)
    points = np.empty((project.get_int("getcurvelen", index), 2))
    for place, point in enumerate(points, 1):
        project.call("getcurvevalue", index, place, point[:1], point[1:])
    flows, heads = (points * (project.flow_unit, project.length_unit)).T
    if len(flows) == 1 and kind == LinkKind.GPV:
        flows, heads = np.append(0, flows), np.append(0, heads)
    if kind == LinkKind.GPV:
        return Curve(flows, heads)
    if len(flows) == 1:
        flows, heads = flows * (0, 1, 2), heads * (1.33334, 1, 0)
    if len(flows) != 3 or flows[0]:
        return Curve(flows, -heads)
    falls = heads[0] - heads
    exponent = math.log(falls[2] / falls[1]) / math.log(flows[2] / flows[1])
    return PowerLaw(-heads[0], falls[1] / flows[1] ** exponent, exponent)
