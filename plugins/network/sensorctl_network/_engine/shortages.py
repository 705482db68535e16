"""The demand that a run could not meet."""

from __future__ import annotations

import numpy as np

from sensorctl import InputError
from sensorctl.plugin import Context, counted, some
from sensorctl_network._clock import moment
from sensorctl_network._engine.project import Project
from sensorctl_network._network import Network, supplied_nodes
from sensorctl_network._toolkit import LinkValue, NodeValue

# Shares of a demand. Less than this much is within the engine's convergence.
_NEGLIGIBLE = 1e-3


class Shortages:
    """Call `record` after each step is solved, and `report` at the end."""

    def __init__(self, project: Project, network: Network) -> None:
        self._project, self._network = project, network
        self._short, self._cut_off = np.zeros((2, len(network.node_ids)), bool)
        self._causes: dict[str, int] = {}
        self._served = False

    def record(self, time: int) -> None:
        project = self._project
        if not (causes := project.step_solver.causes):
            self._served = True
            return
        wanted = project.node_values(NodeValue.FULLDEMAND).clip(0)
        given = project.node_values(NodeValue.DEMANDFLOW).clip(0)
        self._served |= bool(given.sum() > _NEGLIGIBLE * wanted.sum())
        if (short := given < (1 - _NEGLIGIBLE) * wanted).any():
            is_open = project.link_values(LinkValue.STATUS) > 0
            self._short |= short
            self._cut_off |= short & ~supplied_nodes(self._network, is_open)
            for cause in causes:
                self._causes.setdefault(cause, time)

    def report(self, context: Context) -> None:
        """Raises InputError if no water ever reaches a customer."""
        if not self._causes:
            return
        network, causes = self._network, some(list(self._causes))
        if not self._served:
            raise InputError(
                f"{network.name}: no junction has any pressure to meet its demand: {causes}"
            )
        groups = [
            f"{counted(len(names), 'junction')} {state}: {some(names)}."
            for nodes, state in (
                (self._cut_off, "cut off from every tank and reservoir"),
                (self._short & ~self._cut_off, "short of pressure"),
            )
            if (names := [network.node_ids[node] for node in np.flatnonzero(nodes)])
        ]
        context.warn(
            f"Some demand cannot be met, first at {moment(network, min(self._causes.values()))}: "
            f"{causes}. At such times customers get only what the network can deliver, which "
            f"leaves {' It also leaves '.join(groups)}"
        )
