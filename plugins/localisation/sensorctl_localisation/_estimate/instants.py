"""Following a block's instants: what the pumps, tanks and total demand were doing at each.

The controls are never simulated. What is logged is taken as read, and the rest is fitted.
"""

from __future__ import annotations

from typing import NamedTuple

import attrs
import numpy as np

from sensorctl.plugin import BoolArray, FloatArray, IntArray
from sensorctl_localisation._estimate.noise import Noise
from sensorctl_localisation._estimate.sensors import FLOW, HEAD, Block, Sensors
from sensorctl_localisation._estimate.unknowns import RESISTANCE, Unknowns
from sensorctl_network import Conditions, Sensitivities, Solution

_MOST_ROUNDS, _QUICK_STEPS, _REMEMBERED = 5, 2, 8
_AT_LIMIT, _NEAR_LIMIT = 0.012, 0.05  # metres
_WORTH_SWITCHING = 4.0
_NO_SUPPLY = -30.0  # metres of pressure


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


@attrs.define(eq=False)
class Operation:
    """What the last instants leave to the next: the latest ways in which things were `switched`
    (each pump or valve off, then each tank full, then each empty), and the usual `misfit`."""

    switched: BoolArray
    misfit: float = 0.0


class Instants:
    """Fits a block when it is made. Then `residuals` (instants, sensors) are what the readings
    have over the guess, were the inputs as guessed. `units` are what a sensor's error is a share
    of, `shares` what a junction's is, and `covariances` are of the noise at each instant."""

    solution: Solution
    sensitivities: Sensitivities
    departures: FloatArray
    by_input: FloatArray
    covariances: FloatArray
    demand_covariances: FloatArray

    def __init__(
        self,
        unknowns: Unknowns,
        sensors: Sensors,
        noise: Noise,
        block: Block,
        guess: Guess,
        operation: Operation,
    ) -> None:
        self._unknowns, self._sensors, self._noise = unknowns, sensors, noise
        self._model, self._guess, self.block = unknowns.model, guess, block
        self._gauges = sensors.gauges()
        self.units = self._units(np.nan_to_num(block.values))
        self._read = block.values - guess.errors * self.units
        self._prepare(operation)
        self.departures = np.zeros((len(block.times), len(guess.inputs)))
        self._fit(operation)

    def _units(self, values: FloatArray) -> FloatArray:
        sizes = np.abs(values) + 0.02 * self._unknowns.total_demand
        return np.where(self._sensors.kinds == HEAD, 1.0, sizes)

    def _prepare(self, operation: Operation) -> None:
        unknowns, routine, guess = self._unknowns, self._model.routine, self._guess
        usual = routine.conditions(self.block.times)
        self._as_modelled = usual.ways[:, routine.switches] == 0
        usual.ways[:, routine.switches] = routine.ways[routine.switches]
        idle = np.abs(usual.demands).sum(axis=1, keepdims=True) / unknowns.total_demand
        self._shares = usual.demands + unknowns.idle * idle
        demands = usual.demands + self._shares * guess.demands
        means = routine.bases * routine.patterns.mean(axis=1)[:, None]
        by_pattern = (means * (1 + guess.demands))[None, unknowns.patterns].repeat(len(idle), 0)
        self._by_factor = np.hstack([demands[:, None] * unknowns.areas, by_pattern], dtype="f4")
        self._usual = usual._replace(
            demands=demands,
            resistances=np.exp(guess.resistances.clip(-4, 4)) / guess.openings**2,
            leaks=usual.leaks + guess.leaks / unknowns.roots,
        )
        count, tanks = len(routine.switches), self._model.network.tanks
        if not len(operation.switched):
            operation.switched = np.pad(self._as_modelled[:1], ((0, 0), (0, 2 * len(tanks))))
        self.switched = operation.switched[:1].repeat(len(idle), axis=0)
        self._free = np.ones(self.switched.shape, bool)
        for column, link in enumerate(routine.switches):
            flows = self._readings(FLOW, link)
            still = 0.01 * np.fmax.reduce(np.abs(flows)) + 5e-4 * unknowns.total_demand
            self._take(column, np.isfinite(flows), np.abs(flows) < still)
        for row, (tank, volumes) in enumerate(zip(tanks, routine.volumes, strict=True)):
            heads, place = self._readings(HEAD, tank), tank - len(guess.leaks)
            low, high = volumes[0, [0, -1]]
            logged = np.isfinite(heads)
            usual.heads[:, place] = np.where(
                logged, heads.clip(low - 1, high + 1), (low + high) / 2
            )
            for column, room in ((row, high - heads), (row + len(tanks), heads - low)):
                self._take(count + column, logged, room < _AT_LIMIT)
                self._free[:, count + column] |= room < _NEAR_LIMIT

    def _readings(self, kind: int, place: int) -> FloatArray:
        column = self._sensors.column(kind, place)
        return np.full(len(self._read), np.nan) if column is None else self._read[:, column]

    def _take(self, column: int, known: BoolArray, values: BoolArray) -> None:
        self.switched[known, column], self._free[:, column] = values[known], ~known

    def _conditions(self, rows: IntArray, switched: BoolArray) -> Conditions:
        unknowns, usual, network = self._unknowns, self._usual, self._model.network
        inputs, switches = self._guess.inputs + self.departures[rows], self._model.routine.switches
        more = (inputs[:, None, unknowns.factors].astype("f4") @ self._by_factor[rows])[:, 0]
        ways, shifts = usual.ways[rows], usual.shifts[rows]
        ways[:, switches] *= ~switched[:, : len(switches)]
        shifts[:, unknowns.devices] = inputs[:, unknowns.losses]
        limits = switched[:, len(switches) :]
        for column in np.flatnonzero(limits.any(axis=0)):
            empty, tank = divmod(column, len(network.tanks))
            for link, side in np.argwhere(network.link_nodes == network.tanks[tank]):
                ways[limits[:, column], link] &= 1 if side == empty else 2
        return usual._replace(
            demands=usual.demands[rows] + more,
            heads=usual.heads[rows] + inputs[:, unknowns.heads],
            ways=ways,
            settings=usual.settings[rows],
            shifts=shifts,
        )

    def demands(self) -> FloatArray:
        """Each junction's at each instant, as fitted."""
        return self._conditions(np.arange(len(self._read)), self.switched).demands

    def _solve(
        self, rows: IntArray, switched: BoolArray, start: Solution | None
    ) -> tuple[Solution, FloatArray]:
        """With the residuals, as they would be had the inputs not departed from the guess."""
        solution = self._model.solve(self._conditions(rows, switched), start)
        modelled = self._model.read(solution, self._gauges)
        residuals = np.nan_to_num(self._read[rows] - modelled)
        if start is not None:
            residuals += (self.departures[rows, None] @ self.by_input[rows])[:, 0]
        return solution, residuals

    def _fit(self, operation: Operation) -> None:
        rows, middle = np.arange(len(self._read)), len(self._read) // 2
        self.solution, residuals = self._solve(rows, self.switched, None)
        for _ in range(_MOST_ROUNDS):
            self._linearise(slice(middle, middle + 1))
            weights, before = self._lenient_weights(), self.departures
            switched = self._switch(operation, weights, residuals)
            for _ in range(_QUICK_STEPS):
                pull = (self.by_input @ weights @ residuals[:, :, None])[:, :, 0]
                wanted = self._noise.inputs * pull * self.solution.solved[:, None]
                self.departures = self._within_reason(wanted)
                self.solution, residuals = self._solve(rows, self.switched, self.solution)
            moved = np.abs(self.departures - before)[:, self._unknowns.factors]
            if not switched and moved.max() < 0.4:
                break
        self._linearise(slice(None))
        self.modelled = self._model.read(self.solution, self._gauges)
        self.residuals = np.nan_to_num(self._read - self.modelled)
        departed = (self.departures[:, None] @ self.by_input)[:, 0]
        self.residuals += departed
        # A meter's gain must not be judged by the very swings of demand that it helped to fit.
        self.expected_units = self._units(self.modelled - departed)
        misfit = float(np.median(_squares(self.residuals, weights)))
        operation.misfit += 0.2 * (min(misfit, 2 * operation.misfit + 5) - operation.misfit)
        ways = np.vstack([self.switched[::-1], operation.switched])
        firsts = {row.tobytes(): row for row in ways}
        operation.switched = np.array(list(firsts.values())[:_REMEMBERED])

    def _within_reason(self, departures: FloatArray) -> FloatArray:
        unknowns = self._unknowns
        limits = 3 * np.maximum(unknowns.passing, np.sqrt(self._noise.inputs))
        limits[unknowns.losses] *= 3
        return departures.clip(-limits, limits)

    def _linearise(self, sample: slice) -> None:
        """The noise of the junctions' demands is worked out at a `sample` of the instants."""
        unknowns, noise, network = self._unknowns, self._noise, self._model.network
        found = self._model.sensitivities(self._usual, self.solution, self._gauges)
        self.sensitivities, outflow = found, found.outflow.swapaxes(0, 1)
        others = np.vstack([found.head, found.shift[unknowns.devices]]).swapaxes(0, 1)
        self.by_input = np.hstack([self._by_factor @ outflow, others])
        factors = (self._guess.inputs + self.departures)[:, : len(unknowns.areas)]
        self.shares = (self._shares * (1 + factors @ unknowns.areas)).astype("f4")
        by_share = outflow[sample] * self.shares[sample, :, None]
        self.demand_covariances = (by_share.swapaxes(1, 2) @ by_share).astype(float)
        # Rounding in single precision must not leave a direction with no noise at all.
        own = noise.sensors * self.units**2 + self.block.doubts
        own += 1e-6 * noise.demand * self.demand_covariances.diagonal(0, 1, 2)
        self.covariances = (
            noise.demand * self.demand_covariances
            + (self.by_input.swapaxes(1, 2) * noise.inputs) @ self.by_input
            + own[:, :, None] * np.eye(own.shape[1])
        )
        heads = self._sensors.kinds == HEAD
        nodes = self._sensors.places[heads]
        self.usable = np.isfinite(self._read) & self.solution.solved[:, None]
        self.usable[:, heads] &= (
            self.solution.heads[:, nodes] > network.elevations[nodes] + _NO_SUPPLY
        )
        self.usable &= np.abs(self.by_input[:, 0]) < 1e5  # Cut off behind a closed link.

    def weights(self, more: FloatArray | float = 0.0) -> FloatArray:
        """The inverse of the noise's covariance, and of any `more`; 0 for unusable readings."""
        pairs = self.usable[:, :, None] & self.usable[:, None, :]
        return (
            np.linalg.inv(np.where(pairs, self.covariances + more, np.eye(pairs.shape[1]))) * pairs
        )

    def _lenient_weights(self) -> FloatArray:
        """Allowing for a wrong model or a new leak, which the inputs should not try to explain."""
        unknowns, found = self._unknowns, self.sensitivities
        middle = len(self._read) // 2
        pipes = found.shift[:, middle] * self.solution.friction[middle, :, None] * RESISTANCE / 2
        leaks = found.outflow[:, middle] * unknowns.leak_flow / np.sqrt(len(found.outflow))
        inputs = self.by_input[middle] * unknowns.lasting[:, None] / 4
        spread = np.vstack([pipes, leaks, inputs]) * self.usable[middle]
        return self.weights(spread.T @ spread + np.diag((0.02 * self.units[middle]) ** 2))

    def _switch(self, operation: Operation, weights: FloatArray, residuals: FloatArray) -> bool:
        """Where an instant fits badly, try what is not logged in other states."""
        misfits = np.where(self.solution.solved, _squares(residuals, weights), np.inf)
        doubtful = (misfits > 2 * operation.misfit + _WORTH_SWITCHING) & self._free.any(axis=1)
        if not doubtful.any():
            return False
        now, count = self.switched.copy(), self._as_modelled.shape[1]
        trials = [now ^ flip for flip in np.eye(now.shape[1], dtype=bool)]
        trials += [*operation.switched, np.hstack([self._as_modelled, now[:, count:]])]
        tried, gains = [now], np.zeros(len(now))
        for trial in (np.where(self._free, each, now) for each in trials):
            new = np.all([(trial != each).any(axis=1) for each in tried], axis=0)
            if not len(rows := np.flatnonzero(doubtful & new)):
                continue
            tried.append(trial)
            start = Solution._make(each[rows] for each in self.solution)
            solution, others = self._solve(rows, trial[rows], start)
            gain = misfits[rows].clip(None, 1e12) - _squares(others, weights[rows])
            better = solution.solved & (gain > np.maximum(gains[rows], _WORTH_SWITCHING))
            rows = rows[better]
            gains[rows], self.switched[rows] = gain[better], trial[rows]
            residuals[rows] = others[better]
            for values, more in zip(self.solution, solution, strict=True):
                values[rows] = more[better]
        return bool(gains.any())


def _squares(residuals: FloatArray, weights: FloatArray) -> FloatArray:
    return np.asarray(((weights @ residuals[:, :, None])[:, :, 0] * residuals).sum(axis=1))
