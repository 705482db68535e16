"""Everything that a plugin needs. Importing this is cheap.

See also `sensorctl.parse`, `sensorctl.tables`, `sensorctl.models` and `sensorctl.linear`.
"""

from sensorctl._arrays import BoolArray, FloatArray, IntArray
from sensorctl._context import Context
from sensorctl._continuous import Continuous, Demand, Finder, Peaks
from sensorctl._files import atomic_path
from sensorctl._hooks import Backend, Writer, hookimpl
from sensorctl._linear_solver import LinearSolver
from sensorctl._objective import Bottleneck, Coverable, Incremental, Linear, Objective, State
from sensorctl._options import option
from sensorctl._problem import Findings, Instance, ObjectiveSpec, Problem, Question
from sensorctl._scene import Layer, NetworkMap, Scene, Shapes
from sensorctl._sites import Placement, Sites
from sensorctl._solver import Outcome, Run, Solver
from sensorctl._task import Group, Limit, Task
from sensorctl._wording import amount, counted, headline, some

__all__ = [
    "Backend",
    "BoolArray",
    "Bottleneck",
    "Context",
    "Continuous",
    "Coverable",
    "Demand",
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
    "NetworkMap",
    "Objective",
    "ObjectiveSpec",
    "Outcome",
    "Peaks",
    "Placement",
    "Problem",
    "Question",
    "Run",
    "Scene",
    "Shapes",
    "Sites",
    "Solver",
    "State",
    "Task",
    "Writer",
    "amount",
    "atomic_path",
    "counted",
    "headline",
    "hookimpl",
    "option",
    "some",
]
