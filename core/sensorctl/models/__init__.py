"""The two models that nearly every discrete problem is: covering and first detection."""

from sensorctl.models._covering import Covering
from sensorctl.models._first_detection import FirstDetection
from sensorctl.models._impacts import Impacts

__all__ = ["Covering", "FirstDetection", "Impacts"]
