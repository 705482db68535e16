"""The two models that nearly every discrete problem is, and tools for searching them."""

from typing import TYPE_CHECKING

from sensorctl._lazy import lazy_names

if TYPE_CHECKING:
    from sensorctl.models._arrays import spans
    from sensorctl.models._covering import Covering
    from sensorctl.models._first_detection import FirstDetection
    from sensorctl.models._impacts import Impacts
    from sensorctl.models._knapsack import Knapsack
    from sensorctl.models._lazy_greedy import LazyGreedy
    from sensorctl.models._pooled import pooled
    from sensorctl.models._staged import staged

__all__ = [
    "Covering",
    "FirstDetection",
    "Impacts",
    "Knapsack",
    "LazyGreedy",
    "pooled",
    "spans",
    "staged",
]

# `sensorctl.plugin` uses parts of this package, and must not load SciPy.
__getattr__, __dir__ = lazy_names(
    __name__,
    {
        "._arrays": "spans",
        "._covering": "Covering",
        "._first_detection": "FirstDetection",
        "._impacts": "Impacts",
        "._knapsack": "Knapsack",
        "._lazy_greedy": "LazyGreedy",
        "._pooled": "pooled",
        "._staged": "staged",
    },
)
