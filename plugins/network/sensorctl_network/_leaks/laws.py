"""How each link's loss of head varies with its flow about one solution, in SI units."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sensorctl.plugin import BoolArray, FloatArray, IntArray
from sensorctl_network._engine.devices import Curve, Devices, Readings, loss_per_coefficient
from sensorctl_network._engine.project import Project
from sensorctl_network._leaks.elimination import Elimination, unsigned
from sensorctl_network._network import Network
from sensorctl_network._toolkit import (
    FOOT,
    Formula,
    LinkKind,
    LinkState,
    LinkValue,
    NodeValue,
    Setting,
)

POWER, FRICTION, CURVE, FIXED = range(4)
STALLED_FLOW = 2e-5  # m3/s
_FLOW, _SCALE, _FACTOR, _SHAPE, _MINOR, _START = range(6)
_LEAST_FLOW = 1e-9
_WATER_VISCOSITY = 1.1e-5 * FOOT**2
_GRAVITY = 32.2 * FOOT


class Outlets(NamedTuple):
    """Outflows that go as a power of the head above a level: emitters, leakage and, if it depends
    on pressure, demand. `bounds` are the heads at which each law changes, at the `bounded`."""

    junctions: IntArray
    flows: FloatArray
    heads: FloatArray
    exponents: FloatArray
    bounded: IntArray
    bounds: FloatArray

    @classmethod
    def of(
        cls, project: Project, network: Network, pressures: FloatArray, live: BoolArray
    ) -> Outlets:
        def flows(value: NodeValue) -> FloatArray:
            return project.node_values(value)[: len(live)] * project.flow_unit

        emits = flows(NodeValue.EMITTER) > 0
        area, expansion = _leaky_areas(project, network)
        leakage, widened = flows(NodeValue.LEAKAGEFLOW), expansion * pressures.clip(0)
        fixed_share = area / (area + widened).clip(1e-300)
        terms = [
            (emits, flows(NodeValue.EMITTERFLOW), 0.0, project.get("getoption", Setting.EMITEXPON)),
            (area > 0, leakage * fixed_share, 0.0, 0.5),
            (expansion > 0, leakage * (1 - fixed_share), 0.0, 1.5),
        ]
        model, numbers = np.zeros(1, np.intc), np.zeros((3, 1))
        project.call("getdemandmodel", model, *numbers)
        least, needed = numbers[:2, 0] * project.pressure_unit
        driven = (flows(NodeValue.FULLDEMAND) > 0) & bool(model[0])
        short = flows(NodeValue.DEMANDFLOW) * (pressures < needed)
        terms += [(driven, short, least, numbers[2, 0]), (driven, 0 * short, needed, 1.0)]
        which, rates, levels, exponents = map(np.array, zip(*terms, strict=True))
        term, bounded = np.nonzero(which & live)
        rate, heads = rates[term, bounded], pressures[bounded] - levels[term]
        runs = (rate > _LEAST_FLOW) & (heads > 0)
        bounds = network.elevations[bounded] + levels[term]
        return cls(bounded[runs], rate[runs], heads[runs], exponents[term][runs], bounded, bounds)


def _leaky_areas(project: Project, network: Network) -> FloatArray:
    """In proportion, each junction's area of leakage, and what a metre of head adds to it."""
    count = len(network.junctions)
    shares = network.lengths / (network.link_nodes < count).sum(axis=1).clip(1)
    areas = [
        np.bincount(network.link_nodes.ravel(), np.repeat(shares * project.link_values(value), 2))
        for value in (LinkValue.LEAKAREA, LinkValue.LEAKEXPANSION)
    ]
    return np.array(areas, float)[:, :count]


class Laws(NamedTuple):
    """The network's links and outlets, sorted to suit an Elimination.

    `ends` has each one's two places, its slot, and its number among the devices, from 1. `numbers`
    has its normal flow, then a scale, a factor and a shape, its minor loss over the flow squared,
    and its gradient over the flow to the power 0.852. The loss over the flow q is, by kind:

    - POWER: factor * (scale * q) ** (shape - 1)
    - FRICTION: factor * f * q, for Darcy's f at Reynolds number scale * q and roughness shape
    - CURVE: from rows scale to factor of `points`, each a least flow, an intercept and a slope
    - FIXED: none, since the flow stays as it is, or is set by `pins`: links and the places that
      they hold at a head.

    `rows` gives where each link is, and `watched` each device.
    """

    kinds: IntArray
    ends: IntArray
    numbers: FloatArray
    points: FloatArray
    pins: IntArray
    rows: IntArray
    watched: IntArray

    @classmethod
    def of(
        cls,
        project: Project,
        network: Network,
        order: Elimination,
        devices: Devices,
        now: Readings,
        outlets: Outlets,
    ) -> Laws:
        kinds, numbers = pipe_laws(project, network)
        points = _devices(devices, now, kinds, numbers)
        kinds[project.link_values(LinkValue.STATUS) == 0] = FIXED
        extra = np.zeros((len(outlets.flows), numbers.shape[1]))
        extra[:, :_MINOR] = np.transpose(
            [outlets.flows, 1 / outlets.flows, outlets.heads / outlets.flows, 1 / outlets.exponents]
        )
        to_air = np.column_stack([outlets.junctions, np.full_like(outlets.junctions, -1)])
        ends = order.places[np.concatenate([network.link_nodes, to_air])]
        slots = order.slots(*ends.T)
        by_slot = np.argsort(slots, kind="stable")
        rows, device = np.argsort(by_slot), np.zeros(len(slots), np.int64)
        watched, device[devices.links] = rows[devices.links], 1 + np.arange(len(devices.links))
        holds = devices.regulating(now, LinkKind.PRV, LinkKind.PSV)
        holds &= now.states == LinkState.ACTIVE
        held = ends[devices.links, (devices.kinds == LinkKind.PRV).astype(int)]
        return cls(
            np.append(kinds, np.full(len(extra), POWER, np.int8))[by_slot],
            unsigned(np.column_stack([ends, slots, device])[by_slot]),
            np.concatenate([numbers, extra]).astype(np.float32)[by_slot],
            points,
            np.column_stack([watched[holds], held[holds]]).astype(np.int64),
            rows,
            watched,
        )

    def aged(self, pipes: IntArray, factors: FloatArray) -> Laws:
        """With these pipes' roughness coefficients multiplied."""
        rows, numbers = self.rows[pipes], self.numbers.copy()
        darcy, shapes = self.kinds[rows] == FRICTION, numbers[rows, _SHAPE]
        numbers[rows[darcy], _SHAPE] *= factors[darcy]
        # A rougher pipe has a higher coefficient by Manning, and a lower one by Hazen and Williams.
        powers = np.where(shapes == 2, 2, -shapes)
        numbers[rows[~darcy], _FACTOR] *= (factors**powers)[~darcy]
        return self._replace(numbers=numbers)


def pipe_laws(project: Project, network: Network) -> tuple[IntArray, FloatArray]:
    """Every link as if it were a pipe, by the engine's formulas, whose constants are for feet."""
    pipes = network.pipes
    kinds, numbers = (
        np.full(len(network.lengths), POWER, np.int8),
        np.zeros((len(network.lengths), 6)),
    )
    numbers[:, _FLOW] = project.link_values(LinkValue.FLOW) * project.flow_unit
    numbers[:, _SCALE] = 1 / np.abs(numbers[:, _FLOW]).clip(_LEAST_FLOW)
    numbers[:, _SHAPE] = 2
    numbers[:, _MINOR] = project.link_values(LinkValue.MINORLOSS) * loss_per_coefficient(network)
    length, width = network.lengths[pipes], network.diameters[pipes]
    roughness, area = project.link_values(LinkValue.ROUGHNESS, pipes), np.pi / 4 * width**2
    formula = project.get("getoption", Setting.HEADLOSSFORM)
    if formula == Formula.DARCY_WEISBACH:
        viscosity = _WATER_VISCOSITY * project.get("getoption", Setting.VISCOSITY)
        resistance = length / (2 * _GRAVITY * width * area**2)
        relative = roughness * project.length_unit / 1000 / width
        kinds[pipes] = FRICTION
        numbers[pipes, _SCALE:_MINOR] = np.transpose(
            [width / area / viscosity, resistance, relative]
        )
        numbers[pipes, _START] = 0.02 * resistance
        return kinds, numbers
    if formula == Formula.HAZEN_WILLIAMS:
        shape, resistance = 1.852, 4.727 * length / roughness**1.852 / (width / FOOT) ** 4.871
    else:
        shape = 2.0
        resistance = (
            (roughness * FOOT**2 / 1.49 / area) ** 2 * (width / FOOT / 4) ** -1.333 * length
        )
    resistance /= FOOT ** (3 * shape)
    numbers[pipes, _FACTOR] = resistance * numbers[pipes, _SCALE] ** (1 - shape)
    numbers[pipes, _SHAPE], numbers[pipes, _START] = shape, resistance
    return kinds, numbers


def _devices(devices: Devices, now: Readings, kinds: IntArray, numbers: FloatArray) -> FloatArray:
    """Put in the laws of pumps and valves. Gives the pieces of their curves."""
    links, resistances = devices.links, devices.open_resistances(now)
    breaking = devices.regulating(now, LinkKind.PBV) & (resistances * now.flows**2 <= now.settings)
    numbers[links, _MINOR] = resistances * ~breaking * (devices.kinds != LinkKind.GPV)
    regulating = devices.regulating(now, LinkKind.PRV, LinkKind.PSV, LinkKind.FCV)
    kinds[links[regulating & (now.states == LinkState.ACTIVE)]] = FIXED
    points = [np.zeros((0, 3))]
    for column, curve in devices.curves.items():
        link = links[column]
        speed = now.settings[column] if devices.kinds[column] == LinkKind.PUMP else 1.0
        if not speed:
            kinds[link] = FIXED
        elif isinstance(curve, Curve):
            flows, losses = curve.flows * speed, curve.losses * speed**2
            slopes = np.diff(losses) / np.diff(flows)
            start = sum(map(len, points))
            intercepts = losses[:-1] - slopes * flows[:-1]
            points.append(np.transpose([np.append(0, flows[1:-1]), intercepts, slopes]))
            kinds[link], numbers[link, _SCALE:_SHAPE] = CURVE, (start, start + len(slopes))
        elif curve.exponent < 0 and now.flows[column] < STALLED_FLOW:
            kinds[link] = FIXED
        else:
            factor = curve.factor * speed ** (2 - curve.exponent)
            numbers[link, _FACTOR] = factor * numbers[link, _SCALE] ** (1 - curve.exponent)
            numbers[link, _SHAPE] = curve.exponent
    return np.concatenate(points).astype(np.float32)
