"""Everything that a plugin needs. Importing this is cheap.

See also `sensorctl.parse`, `sensorctl.tables`, `sensorctl.models` and `sensorctl.linear`.
"""

from sensorctl._linear_solver import LinearSolver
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
from sensorctl._protocols.hooks import Backend, Command, Points, hookimpl
from sensorctl._protocols.locating import Evidence, Locator, Suspects
from sensorctl._protocols.objective import Objective
from sensorctl._protocols.options import option
from sensorctl._protocols.problem import Findings, Instance, ObjectiveSpec, Problem, Question
from sensorctl._protocols.scene import Layer, NetworkMap, Scene, Shapes
from sensorctl._protocols.sites import Placement, Sites
from sensorctl._protocols.solver import Outcome, Run, Solver
from sensorctl._protocols.task import Group, Limit, Task
from sensorctl._results.result import Writer
from sensorctl._results.sentences import headline
from sensorctl._store.compiling import compiled
from sensorctl._store.files import atomic_path
from sensorctl._store.validation import require_indices, require_lengths, require_starts
from sensorctl._wording import amount, counted, some

__all__ = [
    "Backend",
    "BoolArray",
    "Bottleneck",
    "Command",
    "Context",
    "Continuous",
    "Coverable",
    "Demand",
    "Evidence",
    "Finder",
    "Findings",
    "FloatArray",
    "Group",
    "Incremental",
    "Instance",
    "IntArray",
    "Layer",
    "Limit",
    "Linear",
    "LinearSolver",
    "Locator",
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
    "Run",
    "Scene",
    "Shapes",
    "Sites",
    "Solver",
    "State",
    "Suspects",
    "Task",
    "Writer",
    "amount",
    "atomic_path",
    "compiled",
    "counted",
    "headline",
    "hookimpl",
    "option",
    "require_indices",
    "require_lengths",
    "require_starts",
    "some",
]
