"""Leaks that are older than the readings. They never change, so only their pattern shows them.

The filter holds old leakage as a smear over every junction. Here that assumption is taken back,
and the evidence is explained by a few leaks, some diffuse loss, and the loggers' datums.
"""

from __future__ import annotations

import itertools

import attrs
import numpy as np

from sensorctl.plugin import BoolArray, FloatArray, IntArray
from sensorctl_localisation._estimate.belief import Belief
from sensorctl_localisation._estimate.estimator import DATUM, Estimator
from sensorctl_localisation._estimate.places import metres_from, start_at
from sensorctl_localisation._estimate.sensors import HEAD
from sensorctl_localisation._estimate.sparse import Search, log_odds, softened
from sensorctl_localisation._estimate.unknowns import OLD_LEAKAGE, SETTING
from sensorctl_network import Network

# Shares of the filter's own deviations, among which the readings choose.
_DATUMS, _DIFFUSE = (0.01, 0.1, 1.0), (0.03, 0.1, 0.3)
# In log odds: what one more leak must gain, and what the most diffuse loss must.
_NEEDED, _UNLIKELY = 10.0, 6.0
_MOST, _OUT_OF_THE_RUNNING = 10, 150.0
_SHARPNESS = 0.5
_WIDEST_JUNCTIONS, _WIDEST_SHARE = 25, 0.08
_SURVEY_METRES, _FAIR_CHANCE = 500.0, 0.25


@attrs.define(eq=False, kw_only=True)
class OldLeak:
    """`flow` is at the usual pressure, and `probabilities` are by junction. One that is too
    small or too loosely placed to send a crew to is not `noticed`."""

    noticed: int | None
    junction: int
    flow: float
    probabilities: FloatArray


def review(
    estimator: Estimator, known: list[OldLeak], doubted: BoolArray, least: float, time: int
) -> None:
    """Move the known leaks to where they now fit best, and add any that have become clear and
    pass the `least` flow. The datums of the `doubted` sensors are not relied on."""
    if not (searches := _searches(estimator, doubted)):
        return
    needed = _NEEDED * max(1.0, estimator.strain())
    fits = [search.improve([leak.junction for leak in known]) for _, search in searches]
    best, count = (np.inf, searches[0][1], fits[0]), len(known)
    # One leak more may gain little where two would gain much.
    while count <= min(len(best[2].chosen) + 2, _MOST):
        costs = np.array([cost - fit.gain for (cost, _), fit in zip(searches, fits, strict=True)])
        if (merit := costs[first := costs.argmin()] + needed * count) < best[0]:
            best = merit, searches[first][1], fits[first]
        running = np.flatnonzero(
            costs <= costs[first] + _OUT_OF_THE_RUNNING * (1 + 9 * (count < 3))
        )
        searches, count = [searches[k] for k in running], count + 1
        fits = [
            search.extend(fits[k].chosen) for k, (_, search) in zip(running, searches, strict=True)
        ]
    _, search, causes = best
    unknowns = estimator.unknowns
    lengths = unknowns.lengths @ unknowns.points
    for place, (junction, size) in enumerate(zip(causes.chosen, causes.sizes, strict=True)):
        odds = search.odds(causes.chosen[:place] + causes.chosen[place + 1 :])
        flow = max(float(size), 0) * unknowns.leak_flow
        noticed = known[place].noticed if place < len(known) else None
        probabilities = softened(odds, lengths, _SHARPNESS)
        placed = _is_placed(unknowns.model.network, probabilities)
        known[place : place + 1] = [
            OldLeak(
                noticed=noticed or (time if placed and flow > least else None),
                junction=junction,
                flow=flow,
                probabilities=probabilities,
            )
        ]


def _is_placed(network: Network, probabilities: FloatArray) -> bool:
    """Whether a crew would have a small area to search, or a fair chance in one survey."""
    area = (np.sort(probabilities)[::-1].cumsum() < 0.9).sum()
    metres = metres_from(network, np.array([start_at(network, probabilities)]))[0]
    is_small = area < max(_WIDEST_JUNCTIONS, _WIDEST_SHARE * len(probabilities))
    return bool(is_small or probabilities @ (metres < _SURVEY_METRES) > _FAIR_CHANCE)


def _standing_out(belief: Belief, datums: IntArray) -> BoolArray:
    """The datums that are plainly off, were all the others right."""
    rows, readings = belief.as_readings(datums, DATUM)
    odd = np.zeros(len(datums), bool)
    for _ in range(len(datums) // 4):
        others = rows * np.where(odd, 1, _DATUMS[1])
        weighed = np.linalg.solve(np.eye(len(rows)) + others @ others.T, rows)
        odds = log_odds(np.abs(readings @ weighed), (weighed * rows).sum(axis=0), 1.0) * ~odd
        if odds.max() < _NEEDED / 2:
            break
        odd[odds.argmax()] = True
    return odd


def _searches(estimator: Estimator, doubted: BoolArray) -> list[tuple[float, Search]]:
    """For each assumption about what else is wrong: the cost of the evidence with no leak, and
    the search for leaks."""
    belief, unknowns, basis = estimator.belief, estimator.unknowns, estimator.junction_basis
    if not len(basis):
        return []
    # The datums and settings that were found to be far off stay as free as they are.
    loggers = (estimator.sensors.kinds == HEAD) & (estimator.errors <= DATUM) & ~doubted
    loggers[loggers] = ~_standing_out(belief, belief.parts["errors"][loggers])
    settings, parts = (estimator.lasting == SETTING) & unknowns.fixed, belief.parts
    which = np.concatenate([parts["leakage"], parts["errors"][loggers], parts["inputs"][settings]])
    spreads = np.hstack(
        [np.ones(len(basis)), estimator.errors[loggers], estimator.lasting[settings]]
    )
    rows, readings = belief.as_readings(which, spreads)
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
        cost += _UNLIKELY * (diffuse == _DIFFUSE[-1])
        searches.append((float(cost), Search(left, inverse @ effects * unknowns.leak_flow)))
    return searches
