"""Where to put sensors in a water network, with a proof of how close to the best it is."""

import importlib
from typing import TYPE_CHECKING, Any

from sensorctl._protocols.errors import InputError, SensorctlError

if TYPE_CHECKING:
    from sensorctl._api import build, compare, evaluate, inspect, locate, solve, sweep
    from sensorctl._api.offering import Offered, OfferedProblem, Option, offered
    from sensorctl._api.session import Session
    from sensorctl._pipeline.memory import Standing
    from sensorctl._results.location import Candidate, Location, SearchArea
    from sensorctl._results.record import Sensor
    from sensorctl._results.result import Result, Series

__all__ = [
    "Candidate",
    "InputError",
    "Location",
    "Offered",
    "OfferedProblem",
    "Option",
    "Result",
    "SearchArea",
    "Sensor",
    "SensorctlError",
    "Series",
    "Session",
    "Standing",
    "build",
    "compare",
    "evaluate",
    "inspect",
    "locate",
    "offered",
    "solve",
    "sweep",
]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that the command line is ready for Ctrl-C from the start.
    if name not in __all__:
        raise AttributeError(f"module 'sensorctl' has no attribute {name!r}")
    module = "sensorctl._results.result" if name[0].isupper() else "sensorctl._api"
    if name in ("Candidate", "Location", "SearchArea"):
        module = "sensorctl._results.location"
    elif name in ("Offered", "OfferedProblem", "Option", "offered"):
        module = "sensorctl._api.offering"
    elif name in ("Session", "Standing"):
        module = "sensorctl._api.session"
    return getattr(importlib.import_module(module), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
