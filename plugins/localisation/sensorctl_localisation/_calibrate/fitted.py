"""The estimate as values of an .inp file."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from sensorctl.plugin import Context, FloatArray, IntArray
from sensorctl_localisation._estimate.estimator import Estimator
from sensorctl_localisation._estimate.sensors import Block
from sensorctl_localisation._estimate.unknowns import RESISTANCE
from sensorctl_network import LinkKind, LinkValue, Network, Project, Setting, rewrite_network

_SHUT = 0.04
_HAZEN_WILLIAMS, _DARCY_WEISBACH = 0, 1
_VISCOSITY, _GRAVITY = 1.02e-6, 9.81


class Fitted(NamedTuple):
    """By link, `roughness` before and after in the file's units and then a factor on its diameter,
    and the share of the doubt about its resistance that is `determined`. By junction, a factor on
    its `demands`. Links are `closed`, or throttled by more `minor_losses`; `settings` are changes
    of inputs, in metres."""

    roughness: FloatArray
    determined: FloatArray
    demands: FloatArray
    closed: IntArray
    minor_losses: dict[int, float]
    settings: dict[int, float]

    @classmethod
    def of(cls, estimator: Estimator, blocks: Sequence[Block]) -> Fitted:
        model, belief = estimator.unknowns.model, estimator.belief
        network, routine = model.network, model.routine
        drawn, modelled, flows, friction = [], [], [], []
        for block in blocks:
            instants = estimator.follow(block, guess := estimator.guess(block.times[0]))[0]
            solved = instants.solution.solved
            drawn.append(instants.demands()[solved].sum(axis=0))
            modelled.append((routine.factors(block.times[solved]) @ routine.bases).sum(axis=0))
            flows.append(
                (instants.solution.flows[solved] ** 2).mean(axis=0)
                if solved.any()
                else 0 * guess.openings
            )
            friction.append(
                np.abs(instants.solution.friction[solved]).mean(axis=0)
                if solved.any()
                else 0 * guess.openings
            )
        flow, usual = np.sqrt(np.mean(flows, axis=0)).clip(1e-9), np.sum(modelled, axis=0)
        demands = np.divide(np.sum(drawn, axis=0), usual, out=np.ones(len(usual)), where=usual != 0)
        own, basis = belief.parts["resistance"], estimator.pipe_basis
        learnt = np.eye(len(own)) - belief.covariance[np.ix_(own, own)]
        shut = (guess.openings < _SHUT) & (network.link_kinds == LinkKind.PIPE)
        speeds = flow / (np.pi / 4 * network.diameters.clip(1e-3) ** 2)
        losses = np.mean(friction, axis=0) * (1 - guess.openings**2) * 2 * _GRAVITY / speeds**2
        gross = np.flatnonzero(estimator.lasting > estimator.unknowns.lasting)
        return cls(
            roughness=_roughness(
                network, np.exp(guess.resistances.clip(-8 * RESISTANCE, 8 * RESISTANCE)), speeds
            ),
            determined=np.einsum("ij,ij->j", learnt @ basis, basis).clip(0, 1),
            demands=demands.clip(0.05, 20).round(4),
            closed=np.flatnonzero(shut),
            minor_losses={int(k): max(losses[k], 0) for k in estimator.throttled if not shut[k]},
            settings={int(k): belief["inputs"][k] for k in gross},
        )

    def written(self, source: object, estimator: Estimator, context: Context) -> bytes:
        unknowns = estimator.unknowns
        network = unknowns.model.network
        changes: dict[tuple[str, str], dict[int, Callable[[float], float] | str]] = {}
        for pipe in network.pipes.tolist():
            before, after, widening = self.roughness[:, pipe].tolist()
            own = changes.setdefault(("PIPES", network.link_ids[pipe]), {})
            if abs(after - before) > 1e-4 * before:
                own[5] = f"{after:.5g}"
            if widening > 1.001:
                own[4] = widening.__mul__
            if pipe in self.minor_losses:
                own[6] = _plus(self.minor_losses[pipe])
            if pipe in self.closed:
                own[7] = "Closed"
                changes["STATUS", network.link_ids[pipe]] = {1: "Closed"}
        for name, factor in zip(network.node_ids, self.demands.tolist(), strict=False):
            changes["JUNCTIONS", name] = {2: factor.__mul__}
            changes["DEMANDS", name] = {1: factor.__mul__}
        with Project(network) as project:
            for index, metres in self.settings.items():
                if index < unknowns.losses.start:
                    name = network.node_ids[len(self.demands) + index - unknowns.heads.start]
                    changes["RESERVOIRS", name] = {1: _plus(metres / project.length_unit)}
                elif (
                    kind := network.link_kinds[
                        link := unknowns.devices[index - unknowns.losses.start]
                    ]
                ) != LinkKind.PUMP:
                    more = metres / project.pressure_unit * (-1 if kind == LinkKind.PRV else 1)
                    changes["VALVES", network.link_ids[link]] = {5: _plus(more)}
        return rewrite_network(source, changes, context)


def _plus(more: float) -> Callable[[float], float]:
    return lambda value: value + more


def _roughness(network: Network, factors: FloatArray, speeds: FloatArray) -> FloatArray:
    """Before, and such as to multiply each pipe's friction by its factor at its usual speed; then a
    factor on its diameter."""
    with Project(network) as project:
        before = project.link_values(LinkValue.ROUGHNESS)
        formula, millimetres = project.get("getoption", Setting.HEADLOSSFORM), project.length_unit
    if formula != _DARCY_WEISBACH:
        return np.array(
            [
                before,
                before * factors ** (-1 / 1.852 if formula == _HAZEN_WILLIAMS else 0.5),
                factors**0,
            ]
        )
    # Swamee and Jain's formula, turned round.
    widths = 3.7 * network.diameters.clip(1e-3) * 1000 / millimetres
    viscous = 5.74 / (speeds * network.diameters / _VISCOSITY).clip(4000) ** 0.9
    inner = (before / widths + viscous).clip(None, 0.5)
    after = np.maximum((inner ** (factors**-0.5) - viscous) * widths, before / 100)
    # No pipe is smoother than smooth, so what is left can only be a wider bore.
    reached = (np.log(inner) / np.log((after / widths + viscous).clip(None, 0.9))) ** 2
    return np.array([before, after, np.maximum(reached / factors, 1) ** 0.21])
