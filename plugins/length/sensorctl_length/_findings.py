"""What a placement hears and misses, in figures and on the map."""

from __future__ import annotations

import numpy as np

from sensorctl.plugin import (
    Context,
    Findings,
    FloatArray,
    IntArray,
    Layer,
    Placement,
    Question,
    Scene,
    Shapes,
)
from sensorctl_length._intervals import NORM, RADIUS, SOURCE, WORTH
from sensorctl_length._objective import network_of
from sensorctl_length._pieces import Pieces
from sensorctl_length._pipework import Pipework
from sensorctl_length._segments import sizes
from sensorctl_length._space import Space

_RING_POINTS = 65


def describe(question: Question, placement: Placement) -> Findings:
    """The pipes that no device hears come heaviest first."""
    pipework: Pipework = question.instance
    network = network_of(question, Context())
    shares, drawn = _pipe_shares(pipework, network, placement)
    worth = np.bincount(_pipes(network), network.worth, len(shares))
    missed = np.flatnonzero((shares == 0) & (drawn > 0))
    missed = missed[np.argsort(-worth[missed], kind="stable")]
    scale = pipework.map_scale
    metrics = {
        "pipes": len(shares),
        "pipes_heard": np.count_nonzero(shares),
        "pipes_wholly_heard": np.count_nonzero(shares == 1),
        "share_of_length": (shares * drawn).sum() / drawn.sum(),
        "length_heard_m": shares @ pipework.lengths,
        "radius_map_units": network.space.radii,
        "radius_m": None if scale is None else network.space.radii * scale[1],
    }
    return Findings(metrics, tuple(pipework.events[pipe] for pipe in missed), "pipes not heard")


def draw(question: Question, placement: Placement) -> Scene:
    pipework: Pipework = question.instance
    network = network_of(question, Context())
    pieces, rows = network.divided(placement)
    heard = (pieces.shares(placement) > 0.5).tocsc()
    counts = np.bincount(heard.indices, minlength=len(rows))
    starts, steps = pieces.table[:, :3], pieces.table[:, 3:6]
    layers = (
        Layer(
            "Pipe within reach",
            "lines",
            tuple(pipework.events[pipe] for pipe in _pipes(network)[rows]),
            np.where(counts, 0, np.nan),
            categories=("heard",),
            missing="not heard",
            shapes=_shapes(network.space, np.stack([starts, starts + steps], axis=1)),
            seen=tuple(np.split(heard.indices, heard.indptr[1:])[:-1]),
        ),
        Layer(
            "Share of each pipe heard",
            "links",
            pipework.events,
            100 * _pipe_shares(pipework, network, placement)[0],
            unit="%",
        ),
    )
    return Scene(pipework.map, layers, _shapes(network.space, _rings(network.space, placement)))


def _pipes(network: Pieces) -> IntArray:
    return network.table[:, SOURCE].astype(np.int64)


def _pipe_shares(
    pipework: Pipework, network: Pieces, placement: Placement
) -> tuple[FloatArray, FloatArray]:
    """The share of each pipe that is heard, whatever its weight, and its drawn length."""
    table, pipes, count = network.table.copy(), _pipes(network), len(pipework.events)
    lengths = sizes(table)
    table[:, WORTH] = lengths * (lengths > network.space.sliver)
    touched, left = Pieces(table, network.space).left(network.space.balls(placement))
    heard = np.zeros(len(table))
    heard[touched] = table[touched, WORTH]
    heard -= np.bincount(left[:, SOURCE].astype(np.int64), left[:, WORTH], len(table))
    drawn = np.bincount(pipes, table[:, WORTH], count).astype(float)
    return np.bincount(pipes, heard, count) / np.where(drawn, drawn, 1), drawn


def _rings(space: Space, placement: Placement) -> FloatArray:
    balls = space.balls(placement)
    angles = np.linspace(0, 2 * np.pi, _RING_POINTS) % (2 * np.pi)
    square = np.column_stack([np.cos(angles), np.sin(angles), np.zeros(_RING_POINTS)])
    square /= np.abs(square).max(axis=1, keepdims=True)
    rings = np.empty((len(balls), _RING_POINTS, 3))
    for ring, ball in zip(rings, balls, strict=True):
        unit = square / np.linalg.norm(square, ball[NORM], axis=1, keepdims=True)
        ring[:] = ball[:3] + ball[RADIUS] * unit
    return rings


def _shapes(space: Space, lines: FloatArray) -> Shapes:
    count, points, _ = lines.shape
    return Shapes(np.arange(count + 1) * points, space.outward(lines.reshape(-1, 3))[:, :2])
