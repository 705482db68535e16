"""Results made by hand, on a network small enough to know every coordinate of.

R ---a--- A ---b--- B          S stands on A and senses a and b.
                    |c         T stands on C and senses b and c.
D ---------d------- C          Nothing senses d.
"""

import attrs
import numpy as np

from sensorctl import Result, Sensor, Series
from sensorctl.plugin import Layer, NetworkMap, Scene, Shapes

NODES = {"R": (0, 600), "A": (500, 600), "B": (1000, 600), "C": (1000, 0), "D": (0, 0)}
LINKS = {"a": "RA", "b": "AB", "c": "BC", "d": "CD"}
HOSTILE = (
    "</script><script>document.title='run'</script>",
    "<img src=x onerror=\"document.title='run'\">",
    "=cmd()",
    r"$x$ and $\nonsense{$",
    'it\'s "Zoë", {{ 7 * 7 }} &amp; <!--',
)


def shapes(*lines):
    points = np.array([point for line in lines for point in line], dtype=float).reshape(-1, 2)
    return Shapes(np.cumsum([0, *map(len, lines)]), points)


def network(unit="m", move=lambda point: point, **more_nodes):
    nodes = {name: move(np.array(point, float)) for name, point in NODES.items()} | more_nodes
    lines = shapes(*([nodes[end] for end in ends] for ends in LINKS.values()))
    kinds = np.array([1] + [0] * (len(nodes) - 1))
    points = np.array(list(nodes.values()), dtype=float)
    return NetworkMap(tuple(nodes), kinds, points, tuple(LINKS), lines, unit)


def layers():
    seen = (np.array([0, 1]), np.array([1, 2]))
    found = np.array([0, 0, 0, np.nan])
    return (
        Layer("Bursts", "links", tuple(LINKS), found, categories=("heard",), seen=seen),
        Layer("Delay", "nodes", ("D", "B"), np.array([90, 2.5]), unit="min", notes=("far", "near")),
    )


def result(scene=None, **changes):
    scene = Scene(network(), layers()) if scene is None else scene
    facts = {
        "problem": "made-up",
        "objective": "heard",
        "label": "bursts heard",
        "solver": "pencil",
        "status": "optimal",
        "value": 3,
        "cost": 2,
        "optimised": "value",
        "bound": 3,
        "gap": 0,
        "baseline": 0,
        "perfect": 4,
        "sensors": (Sensor("S", 500, 600, adds=2), Sensor("T", 1000, 0, adds=1)),
        "unseen": ("d",),
        "unseen_label": "bursts not heard",
        "warnings": ("The range is a guess.",),
        "seconds": {"build": 0.1, "solve": 0.5},
        "input": {"name": "maps/town.inp"},
        "command": "sensorctl solve made-up maps/town.inp --sensors 2",
    }
    return Result(**facts | changes, draw=lambda: scene)


def plan():
    """An old sensor of no use, a moved one, and one bought in each of two phases."""
    bought = {"adds": 1, "access_y": 590}
    sensors = (
        Sensor("D", 0, 0, cost=0, adds=0, loses=0, existing=True),
        Sensor("B", 1000, 600, cost=0, adds=1, loses=1, existing=True, moved_from="R"),
        Sensor(
            "A",
            500,
            600,
            None,
            "far",
            900,
            loses=2,
            access_point="H-1",
            access_x=510,
            phase=1,
            **bought,
        ),
        Sensor(
            "C",
            1000,
            0,
            None,
            "near",
            400,
            loses=0.5,
            access_point="H-2",
            access_x=990,
            phase=2,
            **bought,
        ),
    )
    return result(
        Scene(network(), (attrs.evolve(layers()[0], seen=()),)),
        sensors=sensors,
        value=3.5,
        cost=1300,
        before=1,
        phases=tuple(
            {"phase": phase, "sensors": 1, "cost": cost, "value": 2 + phase}
            for phase, cost in ((1, 900), (2, 400))
        ),
        at_once={"value": 4, "bound": 4, "gap": 0, "loses": 0},
        obvious={"random": 7 / 3, "spread": 3, "draws": 20, "beaten": 19},
    )


def failed(**changes):
    nothing = dict.fromkeys(("value", "cost", "bound", "gap")) | {"sensors": (), "unseen": ()}
    return result(Scene(), status="infeasible", reason="Too few.", **nothing | changes)


def sweep():
    """Impossible with none; not proved with one; proved with two."""
    bursts = attrs.evolve(
        layers()[0], values=np.array([0, 0, np.nan, np.nan]), seen=(np.array([0, 1]),)
    )
    one = result(
        Scene(network(), (bursts, layers()[1])),
        sensors=result().sensors[:1],
        status="feasible",
        value=2,
        cost=1,
        bound=2.5,
        gap=0.2,
        unseen=("c", "d"),
        options={"sensors": 1},
    )
    points = (failed(options={"sensors": 0}), one, result(options={"sensors": 2}))
    return Series(points, "sweep", "sensors", (0, 1, 2), "sensorctl sweep made-up --sensors 0..2")


def comparison():
    names = ("eraser", "guess", "pencil")
    solved = (attrs.evolve(each, solver=name) for each, name in zip(sweep(), names, strict=True))
    return Series(tuple(solved), "compare")


def hostile(text):
    """This text in every place that a user's file or a plugin can reach."""
    ids = (text, "b", "c", "d")
    first = Layer(
        text, "links", ids, np.array([0, 0, 0, np.nan]), categories=(text,), missing=text + "!"
    )
    first = attrs.evolve(first, notes=(text, "", "", ""), seen=(np.array([0]), np.array([1])))
    return result(
        Scene(attrs.evolve(network(), link_ids=ids), (first, layers()[1])),
        sensors=(Sensor(text, 500, 600, type=text, adds=2), Sensor("T", 1000, 0, adds=1)),
        label=text,
        solver=text,
        unseen=(text,),
        unseen_label=text,
        warnings=(text,),
        metrics={text: text, "groups": [{text: [text]}]},
        input={"name": text},
        options={text: text},
        command=text,
    )
