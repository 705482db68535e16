"""From pipes as drawn to a table of straight, weighted segments."""

from __future__ import annotations

import numpy as np

from sensorctl import InputError
from sensorctl.plugin import FloatArray, IntArray, Question
from sensorctl_length._intervals import SOURCE, WORTH
from sensorctl_length._pipework import Pipework
from sensorctl_length._space import Space

_POWERS = {"none": 0, "diameter": 1, "area": 2}


def ranges(starts: IntArray, counts: IntArray) -> tuple[IntArray, IntArray]:
    """Runs of consecutive numbers, end to end, and which run each belongs to."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return np.arange(len(owner)) + (starts - np.cumsum(counts) + counts)[owner], owner


def sizes(table: FloatArray) -> FloatArray:
    return np.linalg.norm(table[:, 3:6], axis=1)


def segment_table(question: Question, space: Space) -> FloatArray:
    """Worths sum to 1, and each row's source is its pipe.

    A node on no drawn pipe gets a row of no length, so that devices kept to pipes may stand there.
    """
    pipework: Pipework = question.instance
    points, pipe = _drawn_points(pipework, space)
    joined = pipe[1:] == pipe[:-1]
    table = np.zeros((joined.sum(), 8))
    table[:, :3], table[:, 3:6] = points[:-1][joined], np.diff(points, axis=0)[joined]
    table[:, SOURCE] = pipe = pipe[1:][joined]
    weights = pipework.diameters ** _POWERS[question.options.pipe_weight]
    if question.weights is not None:
        weights = weights * (question.weights / (question.weights.max() or 1))
    lengths = sizes(table)
    worth = weights[pipe] * lengths * (lengths > space.sliver)
    if not worth.any():
        raise InputError("there is nothing to cover: no pipe has both a drawn length and a weight")
    table[:, WORTH] = worth / worth.sum()
    alone = np.isfinite(pipework.node_points[:, 0])
    alone[pipework.pipe_nodes[pipe]] = False
    dots = np.zeros((alone.sum(), 8))
    dots[:, :3] = space.inward(pipework.node_points[alone])
    return np.vstack([table, dots])


def _drawn_points(pipework: Pipework, space: Space) -> tuple[FloatArray, IntArray]:
    """Every pipe's points in order, and whose they are. Pipes slope evenly between their ends."""
    shapes, links = pipework.map.link_shapes, pipework.pipe_links
    counts = np.diff(shapes.starts)[links]
    index, pipe = ranges(shapes.starts[links], counts)
    points = shapes.points[index]
    if space.dimensions == 3:
        steps = np.linalg.norm(np.diff(points, axis=0) * space.stretch[:2], axis=1)
        along = np.append(0, np.cumsum(steps * (pipe[1:] == pipe[:-1])))
        last = np.cumsum(counts)[pipe] - 1
        first = last - counts[pipe] + 1
        whole = along[last] - along[first]
        upright = (np.arange(len(pipe)) == last).astype(float)
        share = np.divide(along - along[first], whole, out=upright, where=whole > 0)
        start, end = pipework.node_points[pipework.pipe_nodes[pipe], 2].T
        points = np.column_stack([points, (1 - share) * start + share * end])
    return space.inward(points), pipe
