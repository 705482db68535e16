"""A network's steady states under any conditions, and how readings depend on those conditions."""

from __future__ import annotations

from typing import NamedTuple

import attrs
import numpy as np

from sensorctl.plugin import Context, FloatArray, IntArray
from sensorctl_network._engine.devices import Curve, Devices, loss_per_coefficient
from sensorctl_network._engine.project import Project
from sensorctl_network._leaks import balancing, slopes
from sensorctl_network._leaks.balancing import Conditions, Links, Solution
from sensorctl_network._leaks.elimination import Elimination
from sensorctl_network._leaks.laws import FRICTION, pipe_laws
from sensorctl_network._leaks.routine import Routine
from sensorctl_network._network import Network
from sensorctl_network._toolkit import LinkKind, LinkValue

_HEAD, _FLOW = 0, 1
_LAWS = {
    LinkKind.PRV: balancing.REDUCING,
    LinkKind.PSV: balancing.SUSTAINING,
    LinkKind.PBV: balancing.BREAKING,
    LinkKind.FCV: balancing.LIMITING,
    LinkKind.TCV: balancing.PLAIN,
}


class Gauges(NamedTuple):
    """What is read. Each of the `kinds` is 0 for the head at a node, 1 for the flow in a link, or
    2 for the net inflow of a tank or reservoir. `places` are those nodes and links."""

    kinds: IntArray
    places: IntArray


class Sensitivities(NamedTuple):
    """The change in each reading for a unit more of something. The axes are that thing, the
    instants and the gauges.

    `outflow` is by junction, for a m3/s. `shift` is by link, for a metre of loss: times the
    solution's `friction`, it is for the logarithm of a pipe's resistance.
    """

    outflow: FloatArray
    shift: FloatArray


@attrs.frozen(eq=False)
class SteadyModel:
    """Solves a network at instants that are each given whole, so no control is simulated.

    Demands do not depend on pressure. `routine` is what the model itself does through a day.
    """

    network: Network
    routine: Routine
    _links: Links
    _order: Elimination
    _feeds: list[list[tuple[int, int]]]

    @classmethod
    def of(cls, network: Network, context: Context) -> SteadyModel:
        """Run the model for a day, to learn its routine.

        Raises:
            InputError: If its hydraulics have no solution.
        """
        order = Elimination.of(network.link_nodes, len(network.junctions), len(network.node_ids))
        with Project(network) as project:
            devices = Devices.of(project, network)
            routine = Routine.of(project, network, devices, context)
            links = _links(project, network, devices, order)
        feeds = [
            [(link, 2 * side - 1) for link, side in np.argwhere(links.ends == node).tolist()]
            for node in range(len(network.junctions), len(network.node_ids))
        ]
        return cls(network, routine, links, order, feeds)

    def solve(self, conditions: Conditions, start: Solution | None = None) -> Solution:
        """Balance each instant, from a `start` that has as many instants, or one."""
        count, first = len(conditions.demands), self.routine.start
        solution = _repeated(start or first, count)
        given = Conditions._make(np.ascontiguousarray(each) for each in conditions)
        balancing.balance(self._links, self._order, given, solution)
        if not solution.solved.all():
            failed = ~solution.solved
            again = _repeated(first, failed.sum())
            retried = Conditions._make([*(each[failed] for each in given[:5]), *given[5:]])
            balancing.balance(self._links, self._order, retried, again)
            for values, more, usual in zip(solution[:-1], again, first, strict=False):
                values[failed] = np.where(again.solved[:, None], more, usual)
            solution.solved[failed] = again.solved
        return solution

    def read(self, solution: Solution, gauges: Gauges) -> FloatArray:
        """What the gauges show, with a row for each instant."""
        readings = np.zeros((len(solution.heads), len(gauges.kinds)))
        heads = gauges.kinds == _HEAD
        readings[:, heads] = solution.heads[:, gauges.places[heads]]
        for gauge, link, sign in self._flow_terms(gauges):
            readings[:, gauge] += sign * solution.flows[:, link]
        return readings

    def sensitivities(
        self, conditions: Conditions, solution: Solution, gauges: Gauges
    ) -> Sensitivities:
        """From one factorisation for each instant, and an adjoint solve for each gauge."""
        junctions, links = len(conditions.leaks), len(conditions.resistances)
        shape, terms = (len(solution.heads), len(gauges.kinds)), self._terms(gauges)
        outflow, shift = (np.empty((count, *shape), np.float32) for count in (junctions, links))
        slopes.adjoint(self._links, self._order, conditions.leaks, solution, terms, outflow, shift)
        return Sensitivities(outflow, shift)

    def responses(
        self,
        conditions: Conditions,
        solution: Solution,
        gauges: Gauges,
        outflows: FloatArray,
        links: IntArray,
    ) -> FloatArray:
        """The change in each reading from each of a few causes, which is quicker to find.

        Args:
            conditions: Those of the solution.
            solution: Some steady states.
            gauges: What is read.
            outflows: Patterns of further outflow, by instant, pattern and junction, in m3/s.
            links: Those at which a metre of shift is a cause.

        Returns:
            By instant, cause and gauge. The causes are the patterns, then a metre more head at each
            tank and reservoir, then the links.
        """
        first, junctions = outflows.shape[1], len(conditions.leaks)
        # To raise a fixed head is to add loss to the links that end there, and take it from others.
        causes = [*self._feeds, *([(link, 1)] for link in links.tolist())]
        shifts = [(cause, *term) for cause, own in enumerate(causes, first) for term in own]
        changes = np.zeros((len(outflows), first + len(causes), len(gauges.kinds)))
        for gauge in np.flatnonzero((gauges.kinds == _HEAD) & (gauges.places >= junctions)):
            changes[:, first + gauges.places[gauge] - junctions, gauge] = 1
        given = (
            self._terms(gauges),
            np.ascontiguousarray(outflows, np.float32),
            np.array(shifts, np.int64),
        )
        slopes.forward(self._links, self._order, conditions.leaks, solution, *given, changes)
        return changes

    def _terms(self, gauges: Gauges) -> IntArray:
        junctions = len(self._links.elevations) - len(self._feeds)
        inner = np.flatnonzero((gauges.kinds == _HEAD) & (gauges.places < junctions)).tolist()
        terms = [(gauge, gauges.places[gauge], -1, 1) for gauge in inner]
        terms += [(gauge, -1, link, sign) for gauge, link, sign in self._flow_terms(gauges)]
        return np.array(terms, np.int64).reshape(-1, 4)

    def _flow_terms(self, gauges: Gauges) -> list[tuple[int, int, int]]:
        """Each gauge of flow, a link that counts towards it, and the sign."""
        first = len(self._links.elevations) - len(self._feeds)
        return [
            (gauge, link, sign)
            for gauge in np.flatnonzero(gauges.kinds != _HEAD).tolist()
            for place in [gauges.places[gauge]]
            for link, sign in (
                [(place, 1)] if gauges.kinds[gauge] == _FLOW else self._feeds[place - first]
            )
        ]


def _repeated(solution: Solution, count: int) -> Solution:
    return Solution._make(each.repeat(count // len(each), axis=0) for each in solution)


def _links(project: Project, network: Network, devices: Devices, order: Elimination) -> Links:
    kinds, pipes = pipe_laws(project, network)
    _, scale, factor, shape, _, resistance = pipes.T
    darcy = kinds == FRICTION
    laws = np.where(darcy, balancing.DARCY, balancing.PIPE)
    minor = project.link_values(LinkValue.MINORLOSS) * loss_per_coefficient(network)
    numbers = np.column_stack([np.where(darcy, factor, resistance), shape, scale, minor])
    for kind, law in _LAWS.items():
        laws[network.link_kinds == kind] = law
    points = np.zeros((0, 3))
    for column, curve in devices.curves.items():
        link = devices.links[column]
        if isinstance(curve, Curve):
            rises = np.diff(curve.losses) / np.diff(curve.flows)
            pieces = [curve.flows[:-1], curve.losses[:-1] - rises * curve.flows[:-1], rises]
            is_pump = devices.kinds[column] == LinkKind.PUMP
            numbers[link] = len(points), len(points) + len(rises), is_pump, 0
            laws[link], points = balancing.CURVED, np.vstack([points, np.transpose(pieces)])
        else:
            numbers[link] = curve.factor, curve.exponent, curve.offset, 0
            laws[link] = balancing.PUMP
    ends = np.ascontiguousarray(network.link_nodes, np.int64)
    places = order.places[ends].astype(np.int64)
    elevations = np.ascontiguousarray(network.elevations)
    points = np.ascontiguousarray(points)
    return Links(laws, ends, places, order.slots(*places.T), numbers, points, elevations)
