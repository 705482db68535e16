"""Following a block's instants: what the pumps, tanks and total demand were doing at each."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np

from sensorctl.plugin import BoolArray, FloatArray, IntArray
from sensorctl_localisation._estimate.noise import Noise
from sensorctl_localisation._estimate.sensors import HEAD, Block, Sensors
from sensorctl_localisation._estimate.setting import Guess, Setting
from sensorctl_localisation._estimate.unknowns import RESISTANCE, Unknowns
from sensorctl_network import Sensitivities, Solution

_MOST_ROUNDS, _QUICK_STEPS, _SHORTER_STEPS = 4, 2, (1.0, 0.3, 0.08)
_REMEMBERED, _SWEEPS = 6, 2
# In log odds: what is too little to step for, what to switch for, and a reading that is left dry.
_SETTLED, _WORTH_SWITCHING, _UNEXPLAINED = 1.0, 4.0, 100.0
_BENT, _ODD = 0.1, 3.0
_NO_SUPPLY = -30.0  # metres of pressure
_CUT_OFF = 1e4  # Metres for a doubling of demand, as behind a closed link.


@attrs.define(eq=False)
class Operation:
    """What the last instants leave to the next: the latest ways in which things were `switched`,
    and the usual `misfit`. Blocks that are fitted again start from their last `fits`, by their
    first time: the switches, the inputs and the solution."""

    switched: BoolArray
    misfit: float = 0.0
    fits: dict[int, tuple[BoolArray, FloatArray, Solution]] = attrs.field(factory=dict)


class _State(NamedTuple):
    """Some of the instants, which are these `rows` of the block."""

    rows: IntArray
    switched: BoolArray
    departures: FloatArray
    modelled: FloatArray
    residuals: FloatArray
    usable: BoolArray
    solution: Solution

    def part(self, which: BoolArray | IntArray) -> _State:
        solution = Solution._make(each[which] for each in self.solution)
        return _State._make([*(each[which] for each in self[:-1]), solution])

    def put(self, which: BoolArray | IntArray, other: _State) -> None:
        for values, more in zip(
            (*self[:-1], *self.solution), (*other[:-1], *other.solution), strict=True
        ):
            values[which] = more


class Instants:
    """Fits a block when it is made. Then `residuals` (instants, sensors) are what the readings
    have over the guess, were the inputs as guessed. `units` are what a sensor's error is a share
    of, and `shares` what a junction's is. An instant that fits badly has little `trust`."""

    def __init__(
        self,
        unknowns: Unknowns,
        sensors: Sensors,
        noise: Noise,
        block: Block,
        guess: Guess,
        operation: Operation,
    ) -> None:
        self._unknowns, self._sensors, self._noise, self._block = unknowns, sensors, noise, block
        self._model, self._gauges, heads = unknowns.model, sensors.gauges(), sensors.kinds == HEAD
        self._setting = Setting(unknowns, sensors, block, guess)
        self.units = self._units(np.nan_to_num(block.values))
        self._read = block.values - guess.errors * self.units
        ground = self._model.network.elevations[sensors.places * heads]
        self._dry = np.where(heads, ground + _NO_SUPPLY, -np.inf)
        own = noise.sensors * self.units**2 + block.doubts
        self._own_noise = own[:, :, None] * np.eye(len(sensors))

        state = self._first_state(operation, guess)
        by_input = self._by_input(state)
        self._lenient = self._lenient_noise(state, by_input)
        self._lenient_weights = np.linalg.inv(self._lenient)
        self._descend(state, by_input)
        self._switch(state, operation)
        fit = state.switched, guess.inputs + state.departures, state.solution
        operation.fits[int(block.times[0])] = fit
        self._state, self.by_input = state, self._by_input(state)
        self.sensitivities = self._sensitivities(state)
        costs = self._costs(state)
        self.unexplained = costs > _UNEXPLAINED / 2 + 5 * len(sensors)
        # One that fits far worse than its neighbours has a pump or a tank in the wrong state.
        costs -= _UNEXPLAINED * self._lost(state)
        allowed = _ODD * np.median(costs) + len(sensors)
        self.trust = (allowed / np.maximum(costs, allowed)) ** 6 + 1e-9
        self.solution, self.modelled, self.usable = state.solution, state.modelled, state.usable
        departed = (state.departures[:, None] @ self.by_input)[:, 0]
        self.residuals = (state.residuals + departed) * state.usable
        # A meter's gain must not be judged by the very swings of demand that it helped to fit.
        self.expected_units = self._units(state.modelled - departed) * state.usable
        factors = (guess.inputs + state.departures)[:, : len(unknowns.areas)]
        self.shares = (self._setting.shares * (1 + factors @ unknowns.areas)).astype("f4")
        outflow = self.sensitivities.outflow
        by_share = (outflow[:, at] * own[:, None] for at, own in enumerate(self.shares))
        self.demand_covariances = np.array([each.T @ each for each in by_share], float)
        self.demand_covariances *= _pairs(state.usable)

    @cached_property
    def weights(self) -> FloatArray:
        """The inverse of the noise's covariance at each instant; 0 for unusable readings."""
        # Rounding in single precision must not leave a direction with no noise at all.
        rounding = 1 + 1e-6 * np.eye(len(self._sensors))
        others = self._noise.demand * self.demand_covariances * rounding + self._own_noise
        # What the inputs leave unfitted is taken to act linearly, which is only nearly so.
        used = self.usable & (self.trust > 0.5)[:, None]
        left, counts = self._state.residuals * used, used.sum(axis=0).clip(1)
        swings = ((left - left.sum(axis=0) / counts) ** 2 * used).sum(axis=0) / counts
        scales = (self.by_input[:, 0] ** 2).sum(axis=0) / counts + 1e-20
        others += np.diag(swings * np.minimum(_BENT**2, swings / scales / 4))
        weights = np.linalg.inv(self._covariances(self.by_input, others, self.usable))
        return np.asarray(weights * _pairs(self.usable))

    def demands(self) -> FloatArray:
        """Each junction's at each instant, as fitted."""
        return self._setting.conditions(*self._state[:3]).demands

    def _units(self, values: FloatArray) -> FloatArray:
        sizes = np.abs(values) + 0.02 * self._unknowns.total_demand
        return np.where(self._sensors.kinds == HEAD, 1.0, sizes)

    def _solved(
        self, rows: IntArray, switched: BoolArray, departures: FloatArray, start: Solution | None
    ) -> _State:
        solution = self._model.solve(self._setting.conditions(rows, switched, departures), start)
        modelled, read = self._model.read(solution, self._gauges), self._read[rows]
        usable = np.isfinite(read) & solution.solved[:, None] & (modelled > self._dry)
        residuals = np.where(usable, read - modelled, 0)
        return _State(rows, switched, departures, modelled, residuals, usable, solution)

    def _by_input(self, state: _State) -> FloatArray:
        """By instant, input and sensor. Readings that prove to be cut off are marked unusable."""
        usual, by_factor = self._setting.usual, self._setting.by_factor[state.rows]
        found = self._model.responses(
            usual, state.solution, self._gauges, by_factor, self._unknowns.devices
        )
        state.usable[:] &= np.abs(found[:, 0]) < _CUT_OFF
        return found * state.usable[:, None]

    def _sensitivities(self, state: _State) -> Sensitivities:
        return self._model.sensitivities(self._setting.usual, state.solution, self._gauges)

    def _covariances(
        self, by_input: FloatArray, others: FloatArray, usable: BoolArray
    ) -> FloatArray:
        covariances = (by_input.swapaxes(1, 2) * self._noise.inputs) @ by_input + others
        return np.where(_pairs(usable), covariances, np.eye(usable.shape[1]))

    def _lenient_noise(self, state: _State, by_input: FloatArray) -> FloatArray:
        """Allowing for a wrong model or a new leak, which the inputs should not try to explain.
        It is worked out at one typical instant. A missing reading has so much that it is moot."""
        unknowns, sizes = self._unknowns, np.abs(by_input[:, 0]).sum(axis=1)
        at = np.argsort(sizes + 1e9 * self._lost(state))[(len(sizes) - 1) // 2]
        outflow, shift = (each[:, 0] for each in self._sensitivities(state.part(np.array([at]))))
        pipes = shift * state.solution.friction[at, :, None] * (RESISTANCE / 2)
        flows = self._setting.shares[
            at
        ] ** 2 * self._noise.demand / 4 + unknowns.leak_flow**2 / len(outflow)
        inputs = (by_input[at] * unknowns.lasting[:, None] / 4)[unknowns.factors.stop :]
        spread = np.vstack([pipes, outflow * np.sqrt(flows)[:, None], inputs])
        spread *= np.abs(spread).max(axis=0) < _CUT_OFF
        own = (0.02 * self.units) ** 2 + 1e6 * np.isnan(self._read)
        return np.asarray(
            self._own_noise + spread.T @ spread + own[:, :, None] * np.eye(own.shape[1])
        )

    def _lost(self, state: _State) -> IntArray:
        return np.asarray((np.isfinite(self._read[state.rows]) & ~state.usable).sum(axis=1))

    def _costs(self, state: _State) -> FloatArray:
        costs = _squares(state.residuals * state.usable, self._lenient_weights[state.rows])
        costs += (state.departures**2 / self._noise.inputs).sum(axis=1)
        return costs + _UNEXPLAINED * self._lost(state)

    def _descend(self, state: _State, by_input: FloatArray) -> None:
        """Fit the inputs by Gauss and Newton. A step is shortened until it helps, since a tank
        that fills or a valve that opens bends the response sharply."""
        moving = np.arange(len(state.rows))
        for done in range(_MOST_ROUNDS):
            own = state.part(moving)
            by_input = self._by_input(own) if done else by_input
            weights = np.linalg.inv(
                self._covariances(by_input, self._lenient[own.rows], own.usable)
            )
            costs, foretold = self._costs(own), []
            for _ in range(_QUICK_STEPS):
                residuals = own.residuals * own.usable + (own.departures[:, None] @ by_input)[:, 0]
                foretold.append(_squares(residuals, weights))
                pull = (by_input @ weights @ residuals[:, :, None])[:, :, 0]
                wanted = (self._noise.inputs * pull).clip(-self._setting.reach, self._setting.reach)
                steps, before = wanted - own.departures, costs.copy()
                left = np.flatnonzero(costs > foretold[-1] + _SETTLED / 20)
                for share in _SHORTER_STEPS:
                    if len(left):
                        start = own.part(left)
                        departures = start.departures + share * steps[left]
                        trial = self._solved(start.rows, start.switched, departures, start.solution)
                        better = (found := self._costs(trial)) < costs[left]
                        own.put(left[better], trial.part(better))
                        costs[left[better]], left = found[better], left[~better]
            state.put(moving, own)
            # What went as its slopes foretold needs no new ones.
            surprising = np.abs(costs - foretold[0]) > 3 * _SETTLED + costs / 4
            if not len(moving := moving[surprising & (costs < before - _SETTLED / 20)]):
                break

    def _first_state(self, operation: Operation, guess: Guess) -> _State:
        """With what is not logged in whichever of its recent states comes nearest the readings."""
        setting = self._setting
        rows, unknown = np.arange(len(self._read)), setting.free & ~setting.hinted
        last = operation.fits.get(int(self._block.times[0]))
        if last is not None and len(last[0]) == len(rows):
            departures = (last[1] - guess.inputs).clip(-setting.reach, setting.reach)
            state = self._solved(rows, last[0].copy(), departures, last[2])
            if not self._lost(state).any():
                return state
        departures = np.zeros((len(rows), len(self._noise.inputs)))
        ways = [np.where(unknown, each, setting.switched) for each in operation.switched]
        first, *others = {way.tobytes(): way for way in (*ways, setting.switched)}.values()
        state = self._solved(rows, first.copy(), departures, None)
        for way in others:
            trial = self._solved(rows, way, departures, state.solution)
            better = self._rough_costs(trial) < self._rough_costs(state)
            state.put(better, trial.part(better))
        return state

    def _rough_costs(self, state: _State) -> FloatArray:
        scales = (
            np.where(self._sensors.kinds == HEAD, 1, 0.1 * self.units) + self._block.doubts**0.5
        )
        misses = np.abs(state.residuals * state.usable) / scales[state.rows]
        return np.asarray(misses.sum(axis=1) + _UNEXPLAINED * self._lost(state))

    def _alternatives(self, state: _State, operation: Operation) -> Iterator[BoolArray]:
        setting = self._setting
        for each in (*operation.switched, setting.switched):
            yield np.where(setting.free & ~setting.hinted, each, state.switched)
        for flip in (
            list(np.eye(setting.free.shape[1], dtype=bool)[setting.free.any(axis=0)]) * _SWEEPS
        ):
            yield state.switched ^ (flip & setting.free)

    def _switch(self, state: _State, operation: Operation) -> None:
        """Where an instant fits badly, try what is not logged in other states."""
        costs, tried = self._costs(state), [state.switched.copy()]
        allowed = 1.5 * operation.misfit + 2 * _WORTH_SWITCHING
        for way in self._alternatives(state, operation):
            if not (doubtful := costs > allowed).any():
                break
            doubtful &= np.all([(way != each).any(axis=1) for each in tried], axis=0)
            if not doubtful.any():
                continue
            tried.append(np.where(doubtful[:, None], way, tried[0]))
            start = state.part(doubtful)
            trial = self._solved(start.rows, way[doubtful], start.departures / 2, start.solution)
            by_input = self._by_input(trial)
            covariances = self._covariances(by_input, self._lenient[trial.rows], trial.usable)
            residuals = (
                trial.residuals * trial.usable + (trial.departures[:, None] @ by_input)[:, 0]
            )
            foretold = _squares(residuals, np.linalg.inv(covariances)) + _UNEXPLAINED * self._lost(
                trial
            )
            if (hopeful := foretold < 2 * costs[trial.rows]).any():
                self._descend(trial := trial.part(hopeful), by_input[hopeful])
                better = (found := self._costs(trial)) < costs[trial.rows] - _WORTH_SWITCHING
                costs[trial.rows[better]] = found[better]
                state.put(trial.rows[better], trial.part(better))
        operation.misfit += 0.2 * (min(float(np.median(costs)), 2 * allowed) - operation.misfit)
        unknown = state.switched[::-1] & ~self._setting.hinted[::-1]
        latest = {row.tobytes(): row for row in (*unknown, *operation.switched)}
        operation.switched = np.array(list(latest.values())[:_REMEMBERED])


def _pairs(usable: BoolArray) -> BoolArray:
    return usable[:, :, None] & usable[:, None, :]


def _squares(residuals: FloatArray, weights: FloatArray) -> FloatArray:
    return np.asarray(((weights @ residuals[:, :, None])[:, :, 0] * residuals).sum(axis=1))
