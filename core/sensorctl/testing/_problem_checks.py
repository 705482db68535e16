"""What must hold of a problem beyond its objective: its words, its drawing and its saved form."""

from __future__ import annotations

import json
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np

import sensorctl
from sensorctl._options import specs
from sensorctl._registry import registry
from sensorctl.plugin import Continuous, Findings, Incremental, Layer, Linear, Placement, Scene
from sensorctl.testing._cases import Case, ProblemSample
from sensorctl.testing._objective_checks import some_placements
from sensorctl.testing._solver_checks import close, expect

_GENERAL: dict[str, type] = {"incremental": Incremental, "linear": Linear, "continuous": Continuous}
_NOT_SAVED = ("objective", "costs", "weights")


def _sample(case: Case) -> ProblemSample:
    assert isinstance(case.subject, ProblemSample)
    return case.subject


def _findings(sample: ProblemSample, placement: Placement) -> Findings:
    found = sample._formulation
    return found.loaded.problem.describe(found.measure.questions[0], placement, found.context)


def _scene(sample: ProblemSample, placement: Placement) -> Scene:
    return (
        registry().problem(sample.problem).draw(sample._formulation.measure.questions[0], placement)
    )


def _placements(case: Case) -> list[Placement]:
    """From none to all allowed sites, with one out of order, and one with each free device."""
    task = case.task()
    found, free = some_placements(task), np.flatnonzero(task.sites.free)
    if len(free) and len(all_fixed := found[-1]):
        found.insert(1, Placement(free, all_fixed.coordinates(task.sites)[[0] * len(free)]))
    return [*found[:4], found[-1][::-1]]


def _same(first: object, second: object) -> bool:
    def facts(each: Any) -> object:
        return attrs.asdict(each, filter=lambda _, value: not callable(value))

    try:
        np.testing.assert_equal(facts(first), facts(second))
    except AssertionError:
        return False
    return True


def capabilities_are_declared(case: Case, others: Sequence[Case]) -> None:
    """Options may decide what is offered, so any of the `others` may bear out a declaration."""
    sample = _sample(case)
    name = sample.options["objective"]
    spec = next(each for each in registry().problem(sample.problem).objectives if each.name == name)
    alike = [sample, *(each for each in map(_sample, others) if each.options["objective"] == name)]
    for key, kind in _GENERAL.items():
        if key not in spec.capabilities:
            expect(not isinstance(sample.build()[1], kind), f"{name} is {key}, undeclared")
        else:
            offered = any(isinstance(each.build()[1], kind) for each in alike)
            expect(offered, f"{name} declares {key}, and offers it on no sample")


def description_is_sound(case: Case) -> None:
    def as_json(value: object) -> object:
        expect(isinstance(value, np.ndarray | np.generic), f"the metric {value!r} is not JSON")
        return np.asarray(value).tolist()

    sample, objective, unseen = _sample(case), case.task().objective, []
    for placement in _placements(case):
        value, found = objective.value(placement), _findings(sample, placement)
        expect(isinstance(found, Findings), f"describe gives {type(found).__name__}, not Findings")
        json.dumps(dict(found.metrics), default=as_json)
        words = (*found.unseen, found.unseen_label, found.lead or "")
        expect(all(isinstance(each, str) for each in words), f"not all of {words} are text")
        steady = _same(found, _findings(sample, placement))
        expect(steady, f"describing {placement.sites} twice gives two answers")
        expect(close(value, objective.value(placement)), "describing changes the value")
        unseen.append(len(found.unseen))
    fault = f"it lists {unseen[0]} unseen with no sensors, and {unseen[-1]} with {placement.sites}"
    expect(unseen[-1] <= unseen[0], fault)


def drawing_is_sound(case: Case) -> None:
    for placement in _placements(case):
        scene = _scene(_sample(case), placement)
        expect(isinstance(scene, Scene), f"draw gives {type(scene).__name__}, not a Scene")
        for layer in scene.layers:
            fault = _layer_fault(layer, scene, len(placement))
            expect(fault is None, f"at {placement.sites}, the layer {layer.title!r} {fault}")


def _layer_fault(layer: Layer, scene: Scene, sensors: int) -> str | None:
    count, values = len(layer.ids), np.asarray(layer.values, dtype=float)
    if values.shape != (count,) or len(layer.notes) not in (0, count):
        return f"has {count} ids, {values.size} values and {len(layer.notes)} notes"
    if layer.on in ("nodes", "links"):
        if strays := {*layer.ids} - {*getattr(scene.map, f"{layer.on[:-1]}_ids", layer.ids)}:
            return f"names {min(strays)!r}, which is not among the map's {layer.on}"
    elif layer.on not in ("lines", "areas", "points"):
        return f"is on {layer.on!r}, which is no kind of element"
    elif layer.shapes is None or len(layer.shapes) != count:
        return "lacks a shape for each id"
    if layer.categories and not {*values[~np.isnan(values)]} <= {*range(len(layer.categories))}:
        return "has a value that is no category's index"
    if len(layer.seen) not in (0, sensors):
        return f"says what {len(layer.seen)} sensors see, and there are {sensors}"
    if any(not 0 <= index < count for seen in layer.seen for index in seen):
        return "has a sensor see an element that is not there"
    return None


def saving_loses_nothing(case: Case) -> None:
    # Loaded anew, since a description may tell of work that earlier checks did.
    sample = attrs.evolve(_sample(case))
    problem = registry().problem(sample.problem)
    if problem.instance_type() is None:
        return
    building = {name for name, spec in specs(problem.options).items() if spec.building}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "saved.npz")
        given = {name: value for name, value in sample.options.items() if name not in _NOT_SAVED}
        sensorctl.build(sample.problem, sample.source, out=path, **given)
        given = {name: value for name, value in sample.options.items() if name not in building}
        saved = ProblemSample(sample.problem, path, given)
        (sites, objective), (new_sites, new_objective) = sample.build(), saved.build()
    lost = "saving and loading change the"
    events = [tuple(each._formulation.loaded.instance.events) for each in (sample, saved)]
    expect(events[0] == events[1], f"{lost} events")
    for field in ("ids", "costs", "positions", "free"):
        np.testing.assert_equal(getattr(new_sites, field), getattr(sites, field), f"{lost} {field}")
    for each in _placements(case):
        expect(
            close(objective.value(each), new_objective.value(each)), f"{lost} value of {each.sites}"
        )
        for name, show in (("description", _findings), ("drawing", _scene)):
            expect(_same(show(sample, each), show(saved, each)), f"{lost} {name} of {each.sites}")
