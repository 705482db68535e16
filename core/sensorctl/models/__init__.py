"""The two models that nearly every discrete problem is, and tools for searching them."""

from sensorctl._protocols.arrays import spans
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
