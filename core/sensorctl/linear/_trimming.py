"""Leaving out the sensors that a placement does not need."""

from __future__ import annotations

import attrs
import numpy as np

from sensorctl._protocols.capabilities import Incremental
from sensorctl._protocols.solver import Outcome
from sensorctl._protocols.task import Limit, Task


def trimmed(task: Task, outcome: Outcome) -> Outcome:
    """Without the sensors that add nothing, which a search for value alone has no cause to shun."""
    placement, objective = outcome.placement, task.objective
    if placement is None or placement.positions is not None:
        return outcome
    if not isinstance(objective, Incremental):
        return outcome
    state = objective.start()
    for site in placement.sites:
        state.add(site)
    idle = placement.sites[state.losses(placement.sites) == 0]
    same_value = Limit(objective, objective.value(placement))
    keeping = attrs.evolve(task, limits=(*task.limits, same_value))
    for site in idle[np.argsort(-task.sites.costs[idle], kind="stable")]:
        smaller = placement[placement.sites != site]
        if keeping.violation(smaller) is None:
            placement = smaller
    return attrs.evolve(outcome, placement=placement)
