"""Where water can get to in the step just solved, and what keeps it from the rest."""

from __future__ import annotations

import functools

import numpy as np

from sensorctl.plugin import BoolArray, FloatArray, IntArray, amount
from sensorctl_network._engine.binding import Binding
from sensorctl_network._network import joined_parts
from sensorctl_network._toolkit import SINGULAR, Count, LinkKind, LinkState, LinkValue, NodeValue

# Pressures in metres. No main holds the highest, and no demand-driven model of a working network
# falls to the lowest.
LOWEST, HIGHEST = -1_000.0, 3_000.0
NEGATIVE = -1e-3
DRIP = 1e-9  # m3/s
_MOST_REMEMBERED = 16


class Supply:
    """`junctions` is their number, and `ground` each node's elevation in metres."""

    def __init__(self, project: Binding) -> None:
        self._project = project
        self.junctions = project.node_count - project.get_int("getcount", Count.TANKS)
        self.ground = project.node_values(NodeValue.ELEVATION) * project.length_unit
        self.kinds = project.link_kinds()
        self._known_parts: dict[bytes, IntArray] = {}

    @functools.cached_property
    def ends(self) -> IntArray:
        return self._project.link_ends()

    def pressures(self) -> FloatArray:
        heads = self._project.node_values(NodeValue.HEAD)
        return heads * self._project.length_unit - self.ground

    def carrying(self) -> BoolArray:
        """The links that pass whatever flow is asked of them."""
        states = self._project.link_values(LinkValue.STATE)
        limiting = (self.kinds == LinkKind.PSV) | (self.kinds == LinkKind.FCV)
        return (states > LinkState.CLOSED) & ~(limiting & (states == LinkState.ACTIVE))

    def parts(self, links: BoolArray) -> IntArray:
        """A number for each part that these links join; -1 where it has a tank or reservoir."""
        if (key := np.packbits(links).tobytes()) not in self._known_parts:
            if len(self._known_parts) == _MOST_REMEMBERED:
                self._known_parts.clear()
            parts = joined_parts(len(self.ground), self.ends[links])
            self._known_parts[key] = np.where(np.isin(parts, parts[self.junctions :]), -1, parts)
        return self._known_parts[key]

    def starved(self, code: int, pressures: FloatArray) -> BoolArray:
        """The nodes of each part that draws more water than it is given."""
        demands = self._project.node_values(NodeValue.DEMANDFLOW) * self._project.flow_unit
        wanting = ((pressures < NEGATIVE) | (code == SINGULAR)) & (demands > DRIP)
        if not wanting.any():
            return wanting
        parts = self.parts(self.carrying())
        wanting &= parts >= 0
        return np.isin(parts, parts[wanting]) if wanting.any() else wanting

    def explain(self) -> str:
        """The last step's most extreme pressure, and the link that brings it about."""
        pressures = self.pressures()
        worst = int(np.abs(pressures).argmax())
        return (
            f"{self._describe(self.steepest(pressures))}, and EPANET's pressure at "
            f"{self._project.node_id(worst)} is {amount(pressures[worst], 'm', digits=3)}"
        )

    def blame(self, pressures: FloatArray, starved: BoolArray) -> list[str]:
        """The links that keep water from where it is wanted."""
        edge = np.flatnonzero(starved[self.ends].sum(axis=1) == 1)
        return [self._describe(link) for link in edge.tolist() or [self.steepest(pressures)]]

    def steepest(self, pressures: FloatArray) -> int:
        if pressures.min() >= LOWEST and (pump := self.overpowered(pressures)) is not None:
            return pump
        falls = np.abs(np.diff((pressures + self.ground)[self.ends]))[:, 0]
        carrying = self.carrying()
        # A closed link beside an open one that loses as much head is not the cause.
        return int((falls * np.where(carrying, 2, 1)).argmax())

    def overpowered(self, pressures: FloatArray) -> int | None:
        """The running pump of constant power that lifts most, if it explains the highest head."""
        project = self._project
        pumps = np.flatnonzero((self.kinds == LinkKind.PUMP) & self.carrying())
        pumps = pumps[project.link_values(LinkValue.HEADCURVE, pumps) == 0]
        lifts = np.diff(pressures[self.ends[pumps]])[:, 0].clip(0)
        return int(pumps[lifts.argmax()]) if 2 * lifts.sum() > pressures.max() > 0 else None

    def _describe(self, link: int) -> str:
        project, kind = self._project, self.kinds[link]
        name, state = (
            project.link_name(link),
            project.get("getlinkvalue", link + 1, LinkValue.STATE),
        )
        if state == LinkState.CLOSED_FOR_NOW:
            for node in self.ends[link][self.ends[link] >= self.junctions].tolist():
                volume, least, most = (
                    project.get("getnodevalue", node + 1, value)
                    for value in (NodeValue.TANKVOLUME, NodeValue.MINVOLUME, NodeValue.MAXVOLUME)
                )
                if most > least:
                    extreme = "empty" if 2 * volume < least + most else "full"
                    return f"tank {project.node_id(node)} is {extreme}"
        if kind == LinkKind.PUMP:
            return f"{name} is {'off' if state == LinkState.CLOSED else 'outside its range'}"
        if state <= LinkState.CLOSED:
            return f"{name} is closed"
        return f"{name} {'limits the flow' if kind > LinkKind.PUMP else 'is too narrow'}"
