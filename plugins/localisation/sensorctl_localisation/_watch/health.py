"""Sensors that stick or fall silent, which shows in their own readings."""

from __future__ import annotations

import attrs
import numpy as np

from sensorctl.plugin import BoolArray, FloatArray, IntArray
from sensorctl_localisation._estimate.estimator import QUARTER
from sensorctl_localisation._estimate.sensors import DAY, FLOW, HEAD, INFLOW, Block, Log, Sensors
from sensorctl_network import SteadyModel

WELL, STUCK, SILENT = range(3)
_FEWEST_READINGS = 4
_MOVEMENT, _AT_LIMIT = 0.08, 0.05  # metres


@attrs.define(eq=False)
class Health:
    """By sensor: how far the model usually has it move within a block, which is infinite if it
    has never been seen to, the least step of its readings, the state that it is in, and `since`
    when. `spells` has rows of a sensor, a state, a start and an end, for each that lasted a day
    and is over."""

    movements: FloatArray
    digits: FloatArray
    states: IntArray
    since: IntArray
    spells: IntArray = attrs.field(factory=lambda: np.zeros((0, 4), np.int64))

    @classmethod
    def of(cls, first_day: Log, sensors: Sensors) -> Health:
        own = (first_day.values[first_day.sensors == code] for code in sensors.codes)
        flat = np.array([len(each) > 3 * _FEWEST_READINGS and not np.ptp(each) for each in own])
        movements = np.where(flat & (flat.mean() < 0.5), np.inf, 0)
        return cls(movements, np.full(len(sensors), np.inf), *np.zeros((2, len(sensors)), np.int64))

    def expect(self, modelled: FloatArray) -> None:
        now = np.ptp(modelled, axis=0)
        self.movements = np.where(np.isinf(self.movements), now, self.movements)
        self.movements += 0.1 * (now - self.movements)

    def screen(self, block: Block, end: int, sensors: Sensors, model: SteadyModel) -> None:
        """Note each sensor's state, and blank the readings of those that are stuck."""
        more = 0, len(sensors) - len(self.states)
        self.movements = np.pad(self.movements, more)
        self.states, self.since = np.pad(self.states, more), np.pad(self.since, more)
        steps = np.abs(np.diff(block.values, axis=0))
        least = np.where(steps > 1e-9, steps, np.inf).min(axis=0, initial=np.inf)
        self.digits = np.minimum(np.pad(self.digits, more, constant_values=np.inf), least)
        counts = np.isfinite(block.values).sum(axis=0)
        low, high = np.fmin.reduce(block.values), np.fmax.reduce(block.values)
        # A pump may rest, and so may a tank that is full or empty.
        moves = self.movements > np.where(sensors.kinds == FLOW, 0.02 * np.abs(low), _MOVEMENT)
        # One that has never moved is taken to read as finely as the other loggers.
        others = self.digits[(sensors.kinds == HEAD) & np.isfinite(self.digits)]
        usual = np.median(others) * (sensors.kinds == HEAD) if len(others) else 0.0
        moves &= self.movements > 4 * np.where(np.isinf(self.digits), usual, self.digits)
        moves &= ((sensors.kinds == HEAD) | (low != 0)) & (sensors.kinds != INFLOW)
        for tank, volumes in zip(model.network.tanks, model.routine.volumes, strict=True):
            if (level := sensors.column(HEAD, tank)) is not None:
                moves[level] &= np.abs(volumes[0, [0, -1]] - low[level]).min() > _AT_LIMIT
        flat = (high - low <= 1e-9 * np.abs(low)) & (counts >= _FEWEST_READINGS)
        stuck = flat & (moves | (self.states == STUCK))
        block.values[
            :, np.isin(sensors.codes, sensors.codes[stuck] + INFLOW) & (sensors.kinds == INFLOW)
        ] = np.nan
        block.values[:, stuck] = np.nan
        states = np.select(
            [stuck, (counts == 0) & (sensors.kinds != INFLOW)], [STUCK, SILENT], WELL
        )
        changed = states != self.states
        self.spells = np.vstack([self.spells, self.lasting(end - QUARTER, changed)])
        self.states, self.since = states, np.where(changed, end - QUARTER, self.since)

    def lasting(self, time: int, among: BoolArray | bool = True) -> IntArray:
        """As `spells`, for the states that have lasted a day by this time."""
        which = np.flatnonzero(among & (self.states != WELL) & (time - self.since >= DAY))
        return np.column_stack([which, self.states[which], self.since[which], 0 * which + time])
