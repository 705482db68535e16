"""From a change to where a leak would have to be, and how well one explains it."""

from __future__ import annotations

import attrs
import numpy as np

from sensorctl.plugin import FloatArray, IntArray
from sensorctl_localisation._instance import LeakStudy
from sensorctl_localisation._locating.changes import Change
from sensorctl_localisation._matching import Limits, Matcher, probabilities
from sensorctl_localisation._noise import Whitener

# A real model also has wrong diameters and valves, which move head loss more than roughness does.
_WORSE_THAN_TRIALS = 3
_FEWEST_SENSORS = 3
_MOST_TO_BLAME = 5


@attrs.frozen(eq=False)
class Match:
    """`chances` and `flows`, in L/s, are for each of the leaks. The rest are as in `Fit`.

    `stopped` says that the opposite change would fit a leak, and much better.
    """

    change: Change
    chances: FloatArray
    flows: FloatArray
    signal: float
    misfit: float
    limits: Limits
    stopped: bool

    @property
    def fits(self) -> bool:
        return self.misfit <= self.limits.misfit

    @property
    def shows(self) -> bool:
        return self.signal > self.limits.signal


def match(study: LeakStudy, nodes: IntArray, change: Change, noise: float) -> Match:
    drops, matcher = change.drops, Matcher(study, nodes, noise, change.variation)
    fit, limits = matcher.fit(np.array([drops, -drops])), matcher.limits()
    # The larger the leak, the more a wrong model bends its signature: allow for that, and refit.
    rough = probabilities(study, fit.scores[0], limits.sharpness) @ matcher.flows(drops)
    bends = _WORSE_THAN_TRIALS * rough * study.errors[:, nodes]
    matcher = Matcher(study, nodes, noise, np.vstack([change.variation, bends]))
    chances = probabilities(study, matcher.fit(drops[None]).scores[0], limits.sharpness)
    stopped = fit.misfit[1] <= limits.misfit and fit.signal[1] > max(
        limits.signal, 2 * fit.signal[0]
    )
    flows = 1000 * matcher.flows(drops)
    return Match(change, chances, flows, fit.signal[0], fit.misfit[0], limits, bool(stopped))


def signal_of(study: LeakStudy, nodes: IntArray, change: Change, noise: float) -> float:
    """The `signal` that `match` would give, at a small part of its cost."""
    return float(Matcher(study, nodes, noise, change.variation).fit(change.drops[None]).signal[0])


def hidden_flow(study: LeakStudy, nodes: IntArray, found: Match, noise: float) -> float:
    """The least flow, in L/s, that would have shown at the median junction."""
    scale = Whitener(np.vstack([study.swings[:, nodes], found.change.variation]), noise)
    sizes = np.linalg.norm(scale(study.drops[0, study.usual_size][:, nodes]), axis=1)
    flows = 1000 * study.flows[0, study.usual_size] / np.maximum(sizes, 1e-9)
    return float(np.median(flows) * found.limits.signal**0.5)


def odd_sensor(study: LeakStudy, nodes: IntArray, found: Match, noise: float) -> str | None:
    """A sensor without which the rest would fit, if there is one."""
    drops, variation, misfits = found.change.drops, found.change.variation, {}
    odd = Matcher(study, nodes, noise, variation).oddness(drops)
    for sensor in np.argsort(-odd)[:_MOST_TO_BLAME] if len(drops) > _FEWEST_SENSORS else ():
        rest = np.arange(len(drops)) != sensor
        matcher = Matcher(study, nodes[rest], noise, variation[:, rest])
        misfits[study.map.node_ids[nodes[sensor]]] = matcher.fit(drops[None, rest]).misfit[0]
    if min(misfits.values(), default=np.inf) > found.limits.misfit:
        return None
    return min(misfits, key=misfits.__getitem__)


def switching_patterns(study: LeakStudy) -> FloatArray:
    """Rows of drops at every node, for more flow through each pump, valve or tank's pipe."""
    links = (study.lengths == 0) | np.isin(study.link_nodes, study.tanks).any(axis=1)
    place = np.full(len(study.elevations), -1)
    place[study.leaks] = np.arange(len(study.leaks))
    ends, size = place[study.link_nodes[links]], study.usual_size
    flows = np.maximum(study.flows[:, size][:, ends, None], 1e-12)
    drops = study.drops[:, size][:, ends] / flows * (ends >= 0)[..., None]
    return np.asarray((drops[:, :, 0] - drops[:, :, 1]).reshape(-1, len(place)))
