"""A small sound problem, and copies of it with one fault each."""

import attrs
import numpy as np

from sensorctl.models import Covering
from sensorctl.plugin import Findings, Layer, ObjectiveSpec, Problem, Scene, Sites

MATRIX = np.array([[1, 1, 0], [0, 1, 1], [0, 0, 1]], dtype=bool)


@attrs.frozen
class Facts:
    sites: Sites
    matrix: np.ndarray
    events: tuple[str, ...] = ("x", "y", "z")
    # A field that is not an argument is not saved.
    weights: np.ndarray = attrs.field(init=False, factory=lambda: np.ones(3))


class Sound(Problem):
    name = "toy"
    objectives = (ObjectiveSpec("rows", "rows"),)
    samples = (("any", {}),)
    model = Covering

    def load(self, source, options, context):
        return Facts(Sites("abc"), MATRIX)

    def instance_type(self):
        return Facts

    def objective(self, question, context):
        return self.model(question.instance.matrix, question.instance.weights)

    def describe(self, question, placement, context):
        return Findings({"rows": self.seen(placement).sum()}, self.named(~self.seen(placement)))

    def draw(self, question, placement):
        seen = tuple(np.flatnonzero(MATRIX[:, site]) for site in placement.sites)
        return Scene(
            layers=(Layer("seen", "nodes", tuple("xyz"), self.seen(placement), seen=seen),)
        )

    def seen(self, placement):
        return MATRIX[:, placement.sites].any(axis=1)

    def named(self, rows):
        return tuple(np.array(list("xyz"))[rows].tolist())


def changed(**members):
    return type("Changed", (Sound,), members)()


def modelled(**members):
    return changed(model=type("Model", (Covering,), members))


def drawn(**changes):
    def draw(self, question, placement):
        return Scene(layers=(attrs.evolve(Sound().draw(question, placement).layers[0], **changes),))

    return changed(draw=draw)


def described(findings):
    return changed(describe=lambda self, question, placement, context: findings(self, placement))


class Pairs(Covering):
    submodular = True

    def __init__(self, matrix, weights):
        super().__init__(matrix, weights, need=[2, 1, 1])


class Plain:
    sense = "max"

    def __init__(self, matrix, weights):
        self.value = Covering(matrix, weights).value


def dropping_the_best_site(self, task):
    program = Covering.program(self, task)
    upper = program.upper.copy()
    upper[2] = not task.interchangeable[2]
    return attrs.evolve(program, upper=upper, encode=None)


def weighted_after_loading(self, source, options, context):
    facts = Facts(Sites("abc"), MATRIX)
    facts.weights[0] = 5
    return facts


# Each is (the problem, the check that catches it, what that says).
FAULTY = [
    (modelled(sense="min"), "more_sensors_are_no_worse", "perfect|the sense is min"),
    (modelled(sense="maximise"), "more_sensors_are_no_worse", "maximise"),
    (modelled(value=lambda _, at: len(at) % 2), "more_sensors_are_no_worse", "without"),
    (modelled(perfect=2), "more_sensors_are_no_worse", "beyond the perfect"),
    (
        modelled(start=lambda _: Covering(MATRIX, [1, 1, 2]).start()),
        "incremental_view_agrees",
        "gains gives",
    ),
    (changed(model=Pairs), "incremental_view_agrees", "claims to be submodular"),
    (
        modelled(program=lambda self, task: attrs.evolve(Covering.program(self, task), offset=1)),
        "linear_view_agrees",
        "the program gives",
    ),
    (modelled(program=dropping_the_best_site), "linear_view_agrees", "its bound is"),
    (
        modelled(cover=lambda _, target, allowed: Covering(MATRIX[:1]).cover(1, allowed)),
        "covers_agree",
        "misjudges",
    ),
    (
        changed(objectives=(ObjectiveSpec("rows", "rows", capabilities=("linear",)),)),
        "capabilities_are_as_declared",
        "incremental, undeclared",
    ),
    (changed(model=Plain), "capabilities_are_as_declared", "declares incremental"),
    (described(lambda _, at: Findings({"each": 1 / len(at)})), "description_is_sound", "Zero"),
    (described(lambda _, at: Findings({"at": {*at.sites}})), "description_is_sound", "not JSON"),
    (described(lambda _, at: Findings({}, (0, 1))), "description_is_sound", "are text"),
    (
        described(lambda self, at: Findings({}, self.named(self.seen(at)))),
        "description_is_sound",
        "0 unseen with no sensors",
    ),
    (changed(draw=lambda *_: None), "drawing_is_sound", "not a Scene"),
    (drawn(values=np.ones(2)), "drawing_is_sound", "3 ids, 2 values"),
    (drawn(on="points"), "drawing_is_sound", "lacks a shape"),
    (drawn(seen=(np.array([0]),)), "drawing_is_sound", "what 1 sensors see"),
    (drawn(categories=("missed",)), "drawing_is_sound", "no category"),
    (changed(load=weighted_after_loading), "saving_loses_nothing", "change the value"),
    (changed(instance_type=lambda _: Sites), "saving_loses_nothing", "it raised"),
]
