"""The pipeline, for a plugin that extends it with a Feature or drives it with a ProblemCommand.

Most need only `Feature`, `Formulation` and `sensorctl.plugin`. The built-in features use nothing
that is not here.
"""

from sensorctl._api.commands import ProblemCommand
from sensorctl._api.signatures import (
    File,
    Groups,
    Ids,
    Inputs,
    Limits,
    Quantity,
    Totals,
    Values,
    documented,
    keywords,
)
from sensorctl._api.signatures import Table as Tabular
from sensorctl._options import OptionSpec, flag, specs
from sensorctl._pipeline.answer import answer
from sensorctl._pipeline.describe import describe
from sensorctl._pipeline.feature import Feature
from sensorctl._pipeline.formulation import Formulation, constrain, formulate
from sensorctl._pipeline.interruption import Interruption
from sensorctl._pipeline.load import Loaded, Simulation, Stash, Variant
from sensorctl._pipeline.measure import Measure, merged_warnings
from sensorctl._pipeline.options import Options, Scope, declared, is_plain, resolve
from sensorctl._pipeline.request import Common, Goal, Request, Setup
from sensorctl._pipeline.search import Search
from sensorctl._pipeline.solvers import able_solvers, choose_solver
from sensorctl._plain import plain
from sensorctl._protocols.context import Progress
from sensorctl._protocols.objective import perfect_value, sign
from sensorctl._protocols.solver import relative_gap
from sensorctl._registry import registry, versions
from sensorctl._results.result import Reported, writers
from sensorctl._results.sentences import worth
from sensorctl._store.files import identity
from sensorctl._store.instances import is_saved, problem_of
from sensorctl.models._views import seen_from
from sensorctl.tables._placements import Given, Listed, listed_sensors, placement_of
from sensorctl.tables._report import figures
from sensorctl.tables._values import values_by_id

__all__ = [
    "Common",
    "Feature",
    "File",
    "Formulation",
    "Given",
    "Goal",
    "Groups",
    "Ids",
    "Inputs",
    "Interruption",
    "Limits",
    "Listed",
    "Loaded",
    "Measure",
    "OptionSpec",
    "Options",
    "ProblemCommand",
    "Progress",
    "Quantity",
    "Reported",
    "Request",
    "Scope",
    "Search",
    "Setup",
    "Simulation",
    "Stash",
    "Tabular",
    "Totals",
    "Values",
    "Variant",
    "able_solvers",
    "answer",
    "choose_solver",
    "constrain",
    "declared",
    "describe",
    "documented",
    "figures",
    "flag",
    "formulate",
    "identity",
    "is_plain",
    "is_saved",
    "keywords",
    "listed_sensors",
    "merged_warnings",
    "perfect_value",
    "placement_of",
    "plain",
    "problem_of",
    "registry",
    "relative_gap",
    "resolve",
    "seen_from",
    "sign",
    "specs",
    "values_by_id",
    "versions",
    "worth",
    "writers",
]
