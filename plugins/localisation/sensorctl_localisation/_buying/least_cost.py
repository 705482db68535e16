"""The cheapest plan that sends a crew near enough, by solving for one budget after another."""

from __future__ import annotations

import math
from typing import NamedTuple

import attrs
import numpy as np

from sensorctl.features import Search
from sensorctl.plugin import Outcome, Placement, amount, counted

_SHARE_OF_TIME, _FIRST_SENSORS = 0.05, 6
# The trials tell errors apart to a few percent, and so budgets no better than this.
_RESOLUTION = 0.03
_USUAL_POWER, _MOST_GROWTH = 0.6, 3.0


class _Tried(NamedTuple):
    budget: float
    placement: Placement | None
    error: float


def least_cost(search: Search, metres: float) -> Outcome:
    """The error is not what the solver optimises, so nothing is proved."""
    asked = search.formulation
    task = attrs.evolve(asked.task, target=None)
    prices = np.sort(task.sites.costs[task.allowed & (task.sites.costs > 0)])
    step = float(prices[0]) if len(prices) else 1.0
    most = min(prices[::-1][: task.sensors].sum(), math.inf if task.budget is None else task.budget)

    def attempt(budget: float, start: Placement | None) -> _Tried:
        found = search.run(attrs.evolve(task, budget=budget, start=start), _SHARE_OF_TIME).placement
        if found is None:
            return _Tried(budget, None, math.inf)
        quiet = attrs.evolve(asked.context, warnings=[])
        findings, _ = asked.measure.findings(asked.loaded, asked.built(found), quiet)
        return _Tried(budget, found, findings.metrics["mean_error_m"])

    short = nearest = attempt(float(task.sites.costs[task.required].sum()), None)
    enough = short if short.error <= metres else None
    while not search.interrupted and search.seconds < asked.options.request.time_limit:
        highest = most if enough is None else enough.budget - max(step, _RESOLUTION * enough.budget)
        if highest <= short.budget:
            break
        guess = max(_guess(short, enough, metres) or _FIRST_SENSORS * step, short.budget + step)
        tried = attempt(min(step * round(guess / step), highest), short.placement)
        nearest = min(nearest, tried, key=lambda each: each.error)
        if tried.error <= metres and tried.placement is not None:
            enough = tried._replace(budget=task.cost(tried.placement))
        else:
            short = tried
    if enough is None or enough.placement is None:
        search.reason = _why_not(nearest, short.budget >= most)
        return Outcome(None)
    search.task = attrs.evolve(task, target=task.objective.value(enough.placement))
    return Outcome(enough.placement)


def _guess(short: _Tried, enough: _Tried | None, metres: float) -> float:
    """The error falls about as a power of the budget."""
    if enough is None:
        return short.budget * min((short.error / metres) ** (1 / _USUAL_POWER) * 1.1, _MOST_GROWTH)
    if not (short.budget and enough.error and math.isfinite(short.error)):
        return (short.budget + enough.budget) / 2
    along = math.log(short.error / metres) / math.log(short.error / enough.error)
    return float(short.budget * (enough.budget / short.budget) ** min(max(along, 0.2), 0.8))


def _why_not(nearest: _Tried, exhausted: bool) -> str:
    if nearest.placement is None:
        return "No plan that was tried meets the other limits."
    sensors = counted(len(nearest.placement), "sensor")
    advice = "the limits allow no more" if exhausted else "a longer --time-limit would try more"
    return (
        f"The least error found is {amount(round(nearest.error), 'm')}, with {sensors}; {advice}."
    )
