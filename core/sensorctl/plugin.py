"""Everything that a plugin needs. Importing this is cheap.

See also `sensorctl.features`, `sensorctl.parse`, `sensorctl.tables`, `sensorctl.models` and
`sensorctl.linear`.
"""

from sensorctl._api.commands import Analysis, ask
from sensorctl._errors import explained
from sensorctl._lazy import lazy_names
from sensorctl._options import option
from sensorctl._protocols.arrays import BoolArray, FloatArray, IntArray
from sensorctl._protocols.capabilities import (
    Bottleneck,
    Coverable,
    Incremental,
    Linear,
    Piecewise,
    State,
)
from sensorctl._protocols.context import Context
from sensorctl._protocols.continuous import Continuous, Demand, Finder, Peaks
from sensorctl._protocols.locating import Evidence, Likelihoods, Locator, Suspects
from sensorctl._protocols.metric import Metric
from sensorctl._protocols.objective import Objective
from sensorctl._protocols.problem import (
    Findings,
    Instance,
    ObjectiveSpec,
    Problem,
    Question,
    Region,
)
from sensorctl._protocols.scene import Layer, NetworkMap, Scene, Shapes
from sensorctl._protocols.sites import Placement, Sites
from sensorctl._protocols.solver import Outcome, Run, Solver
from sensorctl._protocols.task import Group, Limit, Task
from sensorctl._registry.hooks import Backend, Command, Points, hookimpl
from sensorctl._results.result import Writer
from sensorctl._results.sentences import headline
from sensorctl._store.files import atomic_path
from sensorctl._wording import amount, counted, percent, some
from sensorctl.linear._solver import LinearSolver
from sensorctl.models._compiling import compiled
from sensorctl.models._scales import map_scale, metres_per_degree
from sensorctl.models._validation import require_indices, require_lengths, require_starts
from sensorctl.tables._report import Chart, Figure, Report, Table

__all__ = [
    "Analysis",
    "Backend",
    "BoolArray",
    "Bottleneck",
    "Chart",
    "Command",
    "Context",
    "Continuous",
    "Coverable",
    "Demand",
    "Evidence",
    "Figure",
    "Finder",
    "Findings",
    "FloatArray",
    "Group",
    "Incremental",
    "Instance",
    "IntArray",
    "Layer",
    "Likelihoods",
    "Limit",
    "Linear",
    "LinearSolver",
    "Locator",
    "Metric",
    "NetworkMap",
    "Objective",
    "ObjectiveSpec",
    "Outcome",
    "Peaks",
    "Piecewise",
    "Placement",
    "Points",
    "Problem",
    "Question",
    "Region",
    "Report",
    "Run",
    "Scene",
    "Shapes",
    "Sites",
    "Solver",
    "State",
    "Suspects",
    "Table",
    "Task",
    "Writer",
    "amount",
    "ask",
    "atomic_path",
    "compiled",
    "counted",
    "explained",
    "headline",
    "hookimpl",
    "lazy_names",
    "map_scale",
    "metres_per_degree",
    "option",
    "percent",
    "require_indices",
    "require_lengths",
    "require_starts",
    "some",
]
