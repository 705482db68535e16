"""Everything that a plugin needs. Importing this is cheap.

See also `sensorctl.parse`, `sensorctl.tables`, `sensorctl.models` and `sensorctl.linear`.
"""

from typing import Any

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
from sensorctl._protocols.errors import InputError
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
from sensorctl._wording import amount, counted, explained, some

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
    "ask",
    "atomic_path",
    "compiled",
    "counted",
    "explained",
    "headline",
    "hookimpl",
    "option",
    "require_indices",
    "require_lengths",
    "require_starts",
    "some",
]


def ask(problem: str, source: object, **options: object) -> tuple[Question, list[str]]:
    """Load an input as `sensorctl.build` does, for a plugin that exports to Python objects.

    Args:
        problem: the problem's name.
        source: its input, or a saved instance.
        **options: those of `sensorctl.build`, bar `out`.

    Returns:
        What `Problem.export` would be given, and the warnings.

    Raises:
        InputError: the input or an option is bad.
    """
    from sensorctl._pipeline.load import Study
    from sensorctl._pipeline.options import BUILDING, resolve

    progress: Any = options.pop("progress", None)
    with Study(source, resolve(problem, options, BUILDING), progress) as study:
        if "costs" in study.options.given:
            raise InputError("--costs is not saved in an instance: give it when solving")
        return study.only_question("can be exported"), study.warnings
