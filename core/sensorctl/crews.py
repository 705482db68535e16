"""Search areas as a crew walks them, for a command whose Report has some."""

from sensorctl._builtin.locate.route import Routes, link_graph
from sensorctl._builtin.plans.options import AccessOptions

__all__ = ["AccessOptions", "Routes", "link_graph"]
