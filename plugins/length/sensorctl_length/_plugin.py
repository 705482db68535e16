"""Length coverage as a problem type, and the paper's integer program as a solver."""

from __future__ import annotations

from types import MappingProxyType

from sensorctl.plugin import (
    Context,
    Findings,
    Metric,
    Objective,
    ObjectiveSpec,
    Outcome,
    Placement,
    Problem,
    Question,
    Run,
    Scene,
    Solver,
    Task,
    hookimpl,
)
from sensorctl_length._options import LengthOptions
from sensorctl_length._pipework import Pipework, read_pipework

SENSORCTL_API = 1
_SEGMENTS = "pipe-segments"


class Length(Problem):
    name = "length"
    summary = "Hear the most pipe, with devices anywhere on the map"
    objectives = (
        ObjectiveSpec(
            "covered",
            "weighted pipe length covered",
            capabilities=("continuous", "linear", "incremental", _SEGMENTS),
            note="Each length counts by its --pipe-weight, so this is not the share of pipe heard.",
        ),
    )
    metrics = (
        Metric("length_heard_m", "pipe heard", "m", main=True),
        Metric("pipes_heard", "pipes heard at least in part", main=True),
        Metric("share_of_length", "share of the length as drawn", "%"),
        Metric("radius_map_units", "reach", "map units"),
        Metric("radius_m", "reach on the ground", "m"),
    )
    options = LengthOptions
    device_options = MappingProxyType({"radius": "radius", "range": "radius", "norm": "norm"})
    typed_sites = True
    samples = (
        ("example:Net1", {"radius": 12}),
        ("example:Net1", {"radius": 25, "place": "nodes"}),
    )

    def load(self, source: object, options: LengthOptions, context: Context) -> Pipework:
        pipework = read_pipework(source, options, context)
        from sensorctl_length._objective import compile_kernels

        context.progress("Preparing the geometry", 0, None)
        compile_kernels(Question(pipework, "covered", options))
        return pipework

    def instance_type(self) -> type:
        return Pipework

    def objective(self, question: Question, context: Context) -> Objective:
        from sensorctl_length._objective import objective

        return objective(question, context)

    def describe(self, question: Question, placement: Placement, context: Context) -> Findings:
        from sensorctl_length._findings import describe

        return describe(question, placement)

    def draw(self, question: Question, placement: Placement) -> Scene:
        from sensorctl_length._findings import draw

        return draw(question, placement)


class CompatibleEdges(Solver):
    name = "compatible-edges"
    summary = "length coverage: an integer program gives each device pipes that it can all touch"
    capabilities = (_SEGMENTS,)

    def refusal(self, task: Task) -> str | None:
        if not (task.sites.free & task.allowed).any():
            return "it is for length coverage by devices that go anywhere"
        from sensorctl_length._compatible import refusal

        return refusal(task)

    def solve(self, task: Task, run: Run) -> Outcome:
        from sensorctl_length._compatible import solve

        return solve(run)


@hookimpl
def sensorctl_problems() -> list[Problem]:
    return [Length()]


@hookimpl
def sensorctl_solvers() -> list[Solver]:
    return [CompatibleEdges()]
