"""Where to put sensors in a water network, with a proof of how close to the best it is."""

from typing import TYPE_CHECKING, Any

from sensorctl._errors import InputError, SensorctlError
from sensorctl._lazy import lazy_names

if TYPE_CHECKING:
    from sensorctl._api.building import build, inspect
    from sensorctl._api.evaluating import evaluate
    from sensorctl._api.solving import solve
    from sensorctl._builtin.locate.locating import locate
    from sensorctl._builtin.locate.location import Candidate, Location, SearchArea
    from sensorctl._builtin.offering.plugin import Offered, OfferedProblem, Option, offered
    from sensorctl._builtin.reuse.cache import BestSoFar, Standing
    from sensorctl._builtin.reuse.session import Session
    from sensorctl._builtin.sweep.comparing import compare
    from sensorctl._builtin.sweep.sweeping import sweep
    from sensorctl._protocols.sensor import Sensor
    from sensorctl._results.result import Result, Series

__all__ = [
    "BestSoFar",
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

# Loaded on first use, so that the command line is ready for Ctrl-C from the start.
_find, __dir__ = lazy_names(
    __name__,
    {
        "._api.building": "build inspect",
        "._api.evaluating": "evaluate",
        "._builtin.offering.plugin": "Offered OfferedProblem Option offered",
        "._builtin.reuse.session": "Session",
        "._api.solving": "solve",
        "._builtin.locate.locating": "locate",
        "._builtin.locate.location": "Candidate Location SearchArea",
        "._builtin.sweep.comparing": "compare",
        "._builtin.sweep.sweeping": "sweep",
        "._builtin.reuse.cache": "BestSoFar Standing",
        "._protocols.sensor": "Sensor",
        "._results.result": "Result Series",
    },
)
_MODULES = ("crews", "features", "linear", "models", "parse", "plugin", "tables", "testing")


def __getattr__(name: str) -> Any:
    """The names above, and the commands of plugins, such as `watch`."""
    if name not in (*__all__, *_MODULES) and not name.startswith("_"):
        from sensorctl._api.commands import function_of

        if function := function_of(name):
            return function
    return _find(name)
