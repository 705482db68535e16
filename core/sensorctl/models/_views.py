"""An objective over other sites than its own."""

import numpy as np

from sensorctl._protocols.arrays import IntArray
from sensorctl._protocols.objective import Objective
from sensorctl._protocols.sites import Sites


def seen_from(objective: Objective, sites: Sites, site_of: IntArray | None) -> Objective:
    """Over other sites, which stand for these (-1: for none). A plan has at most one for each."""
    if site_of is None or np.array_equal(site_of, np.arange(len(sites))):
        return objective
    from sensorctl.models._covering import Covering
    from sensorctl.models._staged import staged

    if isinstance(objective, Covering):
        matrix = objective.matrix[:, site_of].multiply(site_of >= 0)
        return Covering(matrix, objective.weights, objective.need)
    return staged(objective, sites, site_of, np.zeros_like(site_of), 1)
