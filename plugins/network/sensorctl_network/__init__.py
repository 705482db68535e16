"""EPANET models for sensorctl: reading, geometry, hydraulics, and what senses a burst or a leak.

Importing this is cheap: scipy, numba, the engine and the hydraulics load when first used.
"""

from typing import TYPE_CHECKING

from sensorctl.plugin import lazy_names
from sensorctl_network._engine.project import EpanetError, Project
from sensorctl_network._graph.sensing import Detections, read_detections, sense_bursts
from sensorctl_network._network import Network
from sensorctl_network._options import LeakOptions, SensingOptions
from sensorctl_network._reading.read import is_network, read_network
from sensorctl_network._reading.source import example_names
from sensorctl_network._toolkit import (
    Count,
    LinkKind,
    LinkValue,
    MixingModel,
    NodeKind,
    NodeValue,
    QualityKind,
    Setting,
    SourceKind,
    TimeValue,
)

if TYPE_CHECKING:
    from sensorctl_network._engine.hydraulics import Hydraulics, simulate_hydraulics
    from sensorctl_network._engine.snapshot import Snapshot, take_snapshots
    from sensorctl_network._graph.travel import travel_times
    from sensorctl_network._graph.zones import find_zones
    from sensorctl_network._leaks.balancing import Conditions, Solution
    from sensorctl_network._leaks.batches import Effects
    from sensorctl_network._leaks.emitters import LeakSolver
    from sensorctl_network._leaks.signatures import (
        Leaks,
        Signatures,
        leak_signatures,
        simulate_leaks,
    )
    from sensorctl_network._leaks.steady import Gauges, Sensitivities, SteadyModel
    from sensorctl_network._leaks.varied import Variation, VariedInstant
    from sensorctl_network._reading.rewriting import rewrite_network

__all__ = [
    "Conditions",
    "Count",
    "Detections",
    "Effects",
    "EpanetError",
    "Gauges",
    "Hydraulics",
    "LeakOptions",
    "LeakSolver",
    "Leaks",
    "LinkKind",
    "LinkValue",
    "MixingModel",
    "Network",
    "NodeKind",
    "NodeValue",
    "Project",
    "QualityKind",
    "SensingOptions",
    "Sensitivities",
    "Setting",
    "Signatures",
    "Snapshot",
    "Solution",
    "SourceKind",
    "SteadyModel",
    "TimeValue",
    "Variation",
    "VariedInstant",
    "example_names",
    "find_zones",
    "is_network",
    "leak_signatures",
    "read_detections",
    "read_network",
    "rewrite_network",
    "sense_bursts",
    "simulate_hydraulics",
    "simulate_leaks",
    "take_snapshots",
    "travel_times",
]
__getattr__, __dir__ = lazy_names(
    __name__,
    {
        "._engine.hydraulics": "Hydraulics simulate_hydraulics",
        "._engine.snapshot": "Snapshot take_snapshots",
        "._graph.travel": "travel_times",
        "._graph.zones": "find_zones",
        "._leaks.balancing": "Conditions Solution",
        "._leaks.batches": "Effects",
        "._leaks.emitters": "LeakSolver",
        "._leaks.signatures": "Leaks Signatures leak_signatures simulate_leaks",
        "._leaks.steady": "Gauges Sensitivities SteadyModel",
        "._leaks.varied": "Variation VariedInstant",
        "._reading.rewriting": "rewrite_network",
    },
)
