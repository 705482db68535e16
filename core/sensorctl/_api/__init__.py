"""The functions that users call. Each command of the command line is one of these."""

from sensorctl._api.building import build, inspect
from sensorctl._api.evaluating import evaluate
from sensorctl._api.locating import locate
from sensorctl._api.solving import compare, solve
from sensorctl._api.sweeping import sweep

__all__ = ["build", "compare", "evaluate", "inspect", "locate", "solve", "sweep"]
