"""Leaks that are older than the readings. They never change, so only their pattern shows them.

The filter holds old leakage as a smear over every junction. Here that assumption is taken back,
and the evidence is explained by a few leaks, some diffuse loss, and the loggers' datums.
"""

from __future__ import annotations

import itertools

import attrs
import numpy as np

from sensorctl.plugin import FloatArray
from sensorctl_localisation._estimate.estimator import DATUM, Estimator
from sensorctl_localisation._estimate.sensors import HEAD
from sensorctl_localisation._estimate.sparse import Causes, Search, softened
from sensorctl_localisation._estimate.unknowns import OLD_LEAKAGE, SETTING

# Shares of the filter's own deviations, among which the readings choose.
_DATUMS, _DIFFUSE = (0.01, 0.1, 1.0), (0.03, 0.1)
_NEEDED, _ONE_OF_MANY, _MOST = 25.0, 12.0, 10
_SHARPNESS = 0.5


@attrs.define(eq=False, kw_only=True)
class OldLeak:
    """`flow` is at the usual pressure, and `probabilities` are by junction."""

    noticed: int
    junction: int
    flow: float
    probabilities: FloatArray


def review(estimator: Estimator, known: list[OldLeak], time: int) -> None:
    """Move the known leaks to where they now fit best, and add any that have become clear."""
    best: tuple[float, Search, Causes] | None = None
    for cost, search in _searches(estimator):
        causes = search.improve([leak.junction for leak in known])
        while len(causes.chosen) < _MOST:
            if not (more := search.extend(causes.chosen)).gain > max(causes.gain, 0) + _NEEDED:
                break
            causes = more
        cost += _ONE_OF_MANY * len(causes.chosen) - max(causes.gain, -1e9)
        if best is None or cost < best[0]:
            best = cost, search, causes
    if best is None:
        return
    _, search, causes = best
    unknowns = estimator.unknowns
    lengths = unknowns.lengths @ unknowns.points
    for place, (junction, size) in enumerate(zip(causes.chosen, causes.sizes, strict=True)):
        odds = search.odds(causes.chosen[:place] + causes.chosen[place + 1 :])
        noticed = known[place].noticed if place < len(known) else time
        known[place : place + 1] = [
            OldLeak(
                noticed=noticed,
                junction=junction,
                flow=max(float(size), 0) * unknowns.leak_flow,
                probabilities=softened(odds, lengths, _SHARPNESS),
            )
        ]


def _searches(estimator: Estimator) -> list[tuple[float, Search]]:
    """For each assumption about what else is wrong: the cost of the evidence with no leak, and
    the search for leaks."""
    belief, unknowns, basis = estimator.belief, estimator.unknowns, estimator.junction_basis
    if not len(basis):
        return []
    # The datums and settings that were found to be far off stay as free as they are.
    loggers = (estimator.sensors.kinds == HEAD) & (estimator.errors <= DATUM)
    settings, parts = estimator.lasting == SETTING, belief.parts
    which = np.concatenate([parts["leakage"], parts["errors"][loggers], parts["inputs"][settings]])
    spreads = np.hstack(
        [np.ones(len(basis)), estimator.errors[loggers], estimator.lasting[settings]]
    )
    precision, pull = belief.evidence(which, np.diag(spreads**-2))
    values, vectors = np.linalg.eigh(precision * spreads * spreads[:, None])
    values, vectors = values[values > 1e-6], vectors[:, values > 1e-6]
    rows, readings = (vectors * np.sqrt(values)).T, (pull * spreads) @ vectors / np.sqrt(values)
    leakage, datums = rows[:, : len(basis)], rows[:, len(basis) :]
    effects = leakage @ basis / unknowns.scales / OLD_LEAKAGE
    # Background leakage goes with the length of pipe, or with the number of connections.
    even = [
        unknowns.areas * each / each.sum()
        for each in (unknowns.scales, unknowns.lengths @ unknowns.points)
    ]
    background = effects @ np.vstack(even).T * 0.1 * unknowns.total_demand
    searches = []
    for datum, diffuse in itertools.product(_DATUMS, _DIFFUSE):
        others = np.hstack([datum * datums, diffuse * leakage, diffuse / _DIFFUSE[-1] * background])
        root = np.linalg.cholesky(np.eye(len(rows)) + others @ others.T)
        inverse = np.linalg.inv(root)
        left = inverse @ readings
        cost = left @ left + 2 * np.log(root.diagonal()).sum()
        searches.append((float(cost), Search(left, inverse @ effects * unknowns.leak_flow)))
    return searches
