"""What a placement hears and misses, in figures and on the map."""

from __future__ import annotations

import numpy as np

from sensorctl.plugin import (
    BoolArray,
    Context,
    Findings,
    FloatArray,
    IntArray,
    Layer,
    Placement,
    Question,
    Region,
    Scene,
    Shapes,
    amount,
    counted,
)
from sensorctl_length._intervals import NORM, RADIUS, SOURCE, WORTH, measured
from sensorctl_length._objective import network_of
from sensorctl_length._pieces import Pieces
from sensorctl_length._pipework import Pipework
from sensorctl_length._segments import sizes
from sensorctl_length._space import Space

_RING_STEPS = 64


def describe(question: Question, placement: Placement) -> Findings:
    """The pipes that no device hears come heaviest first."""
    pipework: Pipework = question.instance
    network = network_of(question, Context())
    shares, drawn = _pipe_shares(pipework, network, placement)
    worth = np.bincount(_pipes(network), network.worth, len(shares))
    missed = np.flatnonzero((shares == 0) & (drawn > 0))
    missed = missed[np.argsort(-worth[missed], kind="stable")]
    scale = pipework.map_scale

    def heard_of(inside: BoolArray) -> dict[str, object]:
        own, length = shares[inside], drawn[inside]
        return {
            "pipes": len(own),
            "pipes_heard": np.count_nonzero(own),
            "pipes_wholly_heard": np.count_nonzero(own == 1),
            "share_of_length": (own * length).sum() / length.sum() if length.any() else None,
            "length_heard_m": own @ pipework.lengths[inside],
        }

    def within(region: Region) -> dict[str, object]:
        return heard_of(region("links", pipework.events))

    metrics = heard_of(np.ones(len(shares), dtype=bool)) | {
        "radius_map_units": network.space.radii,
        "radius_m": None if scale is None else network.space.radii * scale[1],
    }
    heard, whole = float(shares @ pipework.lengths), pipework.lengths[drawn > 0].sum()
    size, unit = (1e3, "km") if whole >= 1e4 else (1, "m")
    headline = (
        f"{counted(len(placement), 'device')} can hear {amount(heard / size, unit, digits=3)} of "
        f"the {amount(whole / size, unit, digits=3)} of pipe, and "
        f"{np.count_nonzero(shares):,} of the {counted(len(shares), 'pipe')} at least in part."
    )
    unheard = tuple(pipework.events[pipe] for pipe in missed)
    return Findings(metrics, unheard, "pipes not heard", headline, within)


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
    """Each reach's outline, level with its device."""
    corners = [np.arctan2(hull.corners[:, 1], hull.corners[:, 0]) for hull in space.hulls]
    around = np.concatenate([np.arange(_RING_STEPS) * 2 * np.pi / _RING_STEPS, *corners])
    angles = np.append(np.unique(around % (2 * np.pi)), 0)
    circle = np.column_stack([np.cos(angles), np.sin(angles), np.zeros(len(angles))])
    units = {norm: circle / measured(circle, norm, space.faces)[0][:, None] for norm in space.norms}
    rings = [ball[:3] + ball[RADIUS] * units[ball[NORM]] for ball in space.balls(placement)]
    return np.reshape(rings, (len(placement), len(angles), 3))


def _shapes(space: Space, lines: FloatArray) -> Shapes:
    count, points, _ = lines.shape
    return Shapes(np.arange(count + 1) * points, space.outward(lines.reshape(-1, 3))[:, :2])
