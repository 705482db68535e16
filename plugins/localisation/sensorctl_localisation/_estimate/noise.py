"""How much the readings scatter, and why. It is learnt from them as they come."""

from __future__ import annotations

import attrs
import numpy as np

from sensorctl.plugin import FloatArray
from sensorctl_localisation._estimate.sensors import Sensors
from sensorctl_localisation._estimate.unknowns import Unknowns

_FIRST_SENSOR, _LEAST_SENSOR, _MOST_RATIO = 0.015, 0.001**2, 6.0


@attrs.define(eq=False)
class Noise:
    """Variances: of each sensor, in metres or as a share of its flow; of each junction's demand,
    as a share; and of each input."""

    sensors: FloatArray
    demand: float
    inputs: FloatArray

    @classmethod
    def of(cls, unknowns: Unknowns, share: float) -> Noise:
        """With no sensors yet. `share` is of the deviations at one instant."""
        return cls(np.zeros(0), (0.25 * share) ** 2, (share * unknowns.passing) ** 2)

    def admit(self, sensors: Sensors, share: float) -> None:
        first = np.full(len(sensors) - len(self.sensors), _FIRST_SENSOR)
        self.sensors = np.append(self.sensors, (share * first) ** 2)

    def learn(self, found: Noise, expected: Noise, unknowns: Unknowns, rate: float) -> None:
        """Move each variance the way of its squared score over what that should be."""

        def factor(found: FloatArray | float, expected: FloatArray | float) -> FloatArray:
            ratio = np.where(np.greater(expected, 1e-20), found / np.maximum(expected, 1e-20), 1)
            return np.asarray(1 + rate * (np.minimum(ratio, _MOST_RATIO) - 1))

        self.sensors = (self.sensors * factor(found.sensors, expected.sensors)).clip(
            _LEAST_SENSOR, 1
        )
        self.demand = float(
            np.clip(self.demand * factor(found.demand, expected.demand), 0.03**2, 4)
        )
        # What is left free on purpose, as a tank's level is, stays free.
        least = (unknowns.passing * np.where(unknowns.passing >= 0.5, 0.5, 0.1)) ** 2
        most = np.maximum(4 * unknowns.passing, 4 * unknowns.lasting) ** 2
        self.inputs = (self.inputs * factor(found.inputs, expected.inputs)).clip(least, most)
