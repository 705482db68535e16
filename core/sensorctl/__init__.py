"""Where to put sensors in a water network, with a proof of how close to the best it is."""

from sensorctl._api import build, compare, evaluate, inspect, solve, sweep
from sensorctl._errors import InputError, SensorctlError
from sensorctl._result import Result, Sensor, Series

__all__ = [
    "InputError",
    "Result",
    "Sensor",
    "SensorctlError",
    "Series",
    "build",
    "compare",
    "evaluate",
    "inspect",
    "solve",
    "sweep",
]
