"""What is imposed on the network at each instant of a block.

The controls are never simulated. What is logged is taken as read, and the rest is left to be
fitted.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sensorctl.plugin import BoolArray, FloatArray, IntArray
from sensorctl_localisation._estimate.sensors import FLOW, HEAD, Block, Sensors
from sensorctl_localisation._estimate.unknowns import Unknowns
from sensorctl_network import Conditions

_AT_LIMIT, _NEAR_LIMIT = 0.025, 0.15  # metres


class Guess(NamedTuple):
    """The network about which the hydraulics are linearised. By link, the logarithm of a factor
    on its resistance, and how far it is open; by junction, a share more demand, and a leak's flow
    at the usual pressure; the inputs; and each sensor's error."""

    resistances: FloatArray
    openings: FloatArray
    demands: FloatArray
    leaks: FloatArray
    inputs: FloatArray
    errors: FloatArray


class Setting:
    """Each array has a row for each instant.

    The switches are each pump or valve being off, then each tank being full, then each being empty.
    `switched` has them as the readings suggest where they are `hinted`, and else as the model has
    them; those that are `free` may be otherwise. `shares` are what each junction's demand varies
    by a share of, and `by_factor` what each factor on demand adds to it. No input departs from the
    guess by more than its `reach`.
    """

    def __init__(self, unknowns: Unknowns, sensors: Sensors, block: Block, guess: Guess) -> None:
        self._unknowns, self._guess = unknowns, guess
        routine, tanks = unknowns.model.routine, unknowns.model.network.tanks
        usual, count = routine.conditions(block.times), len(routine.switches)
        self.switched = np.pad(usual.ways[:, routine.switches] == 0, ((0, 0), (0, 2 * len(tanks))))
        self.free, self.hinted = np.ones_like(self.switched), np.zeros_like(self.switched)
        usual.ways[:, routine.switches] = routine.ways[routine.switches]
        idle = np.abs(usual.demands).sum(axis=1, keepdims=True) / unknowns.total_demand
        self.shares = usual.demands + unknowns.idle * unknowns.supplied * idle
        demands = usual.demands + self.shares * guess.demands
        means = routine.bases * routine.patterns.mean(axis=1)[:, None]
        by_pattern = (means * (1 + guess.demands))[None, unknowns.patterns].repeat(len(idle), 0)
        self.by_factor = np.hstack([demands[:, None] * unknowns.areas, by_pattern], dtype="f4")
        self.usual = usual._replace(
            demands=demands,
            resistances=np.exp(guess.resistances.clip(-4, 4)) / guess.openings**2,
            leaks=usual.leaks + guess.leaks * unknowns.supplied / unknowns.roots,
        )

        def readings(kind: int, place: int) -> tuple[FloatArray, float]:
            if (column := sensors.column(kind, place)) is None:
                return np.full(len(idle), np.nan), 0.0
            return block.values[:, column], guess.errors[column]

        for column, link in enumerate(routine.switches):
            flows = np.abs(readings(FLOW, link)[0])
            still = 0.01 * np.fmax.reduce(flows) + 5e-4 * unknowns.total_demand
            self._take(column, np.isfinite(flows), flows < still)
        self.reach = np.full(len(guess.inputs), np.inf)
        for row, (tank, volumes) in enumerate(zip(tanks, routine.volumes, strict=True)):
            (heads, error), (low, high) = readings(HEAD, tank), volumes[0, [0, -1]]
            logged, level = np.isfinite(heads), (heads - error).clip(low - 1, high + 1)
            usual.heads[:, tank - len(guess.leaks)] = np.where(logged, level, (low + high) / 2)
            self.reach[unknowns.heads][tank - len(guess.leaks)] = (high - low) / 2 + 1
            full, empty = count + row, count + row + len(tanks)
            for column, room in ((full, high - heads), (empty, heads - low)):
                self._take(column, logged, room < _AT_LIMIT)
                self.free[:, column] |= room < _NEAR_LIMIT

    def _take(self, column: int, known: BoolArray, values: BoolArray) -> None:
        self.switched[known, column] = values[known]
        self.free[:, column], self.hinted[:, column] = ~known, known

    def conditions(self, rows: IntArray, switched: BoolArray, departures: FloatArray) -> Conditions:
        """For some instants, whose inputs depart so far from the guess."""
        unknowns, usual = self._unknowns, self.usual
        network, switches = unknowns.model.network, unknowns.model.routine.switches
        inputs = self._guess.inputs + departures
        more = (inputs[:, None, unknowns.factors].astype("f4") @ self.by_factor[rows])[:, 0]
        ways, shifts, heads = usual.ways[rows], usual.shifts[rows], usual.heads[rows]
        ways[:, switches] *= ~switched[:, : len(switches)]
        shifts[:, unknowns.devices] = inputs[:, unknowns.losses]
        limits = switched[:, len(switches) :]
        for column in np.flatnonzero(limits.any(axis=0)):
            empty, tank = divmod(column, len(network.tanks))
            for link, side in np.argwhere(network.link_nodes == network.tanks[tank]):
                ways[limits[:, column], link] &= 1 if side == empty else 2
            unread = limits[:, column] & ~self.hinted[rows, len(switches) + column]
            limit = unknowns.model.routine.volumes[tank][0, empty - 1]
            limit -= self._guess.inputs[unknowns.levels[tank]]
            heads[unread, network.tanks[tank] - len(usual.leaks)] = limit
        return usual._replace(
            demands=usual.demands[rows] + more,
            heads=heads + inputs[:, unknowns.heads],
            ways=ways,
            settings=usual.settings[rows],
            shifts=shifts,
        )
