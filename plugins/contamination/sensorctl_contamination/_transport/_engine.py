"""What every engine is given, and what it gives back."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol, TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

from sensorctl.plugin import FloatArray, IntArray
from sensorctl_contamination._transport._flows import Flows, links_by_node, upstream_nodes
from sensorctl_network import Network

# The rules of the Battle of the Water Sensor Networks.
HAZARD = 0.3  # mg/L
PROBIT_SLOPE = 0.34
_MEDIAN_DOSE = 41 * 70  # mg/kg, for a body of 70 kg
_DRUNK = 2 / 86400  # L/s, per person
_USED = 0.3 / 86400  # m3/s, per person

NO_NODE = -1
Arrays: TypeAlias = Mapping[str, NDArray[Any]]


class Exposure(NamedTuple):
    """How contaminated water at the nodes turns into harm.

    `served` is the m3 that each node serves in a step that ends in each period. Times a
    concentration in mg/L and the node's `intake`, it gives a dose as a share of the median dose.
    `fed_by` is the node that feeds each link in each period, or -1 while it is stagnant.
    """

    served: FloatArray
    intake: FloatArray
    people: FloatArray
    fed_by: IntArray
    link_starts: IntArray
    links: IntArray
    lengths: FloatArray

    @classmethod
    def of(cls, network: Network, flows: Flows) -> Exposure:
        demands = flows.consumed
        mean = np.average(demands, 0, np.bincount(flows.sampled_periods, minlength=len(demands)))
        intake = np.divide(_DRUNK / _MEDIAN_DOSE, mean, np.zeros_like(mean), where=mean > 0)
        fed_by = np.where(flows.directions == 0, -1, upstream_nodes(network, flows.directions))
        return cls(
            (demands * flows.step).astype(np.float32),
            intake,
            mean / _USED,
            fed_by.astype(np.int32),
            *links_by_node(network),
            network.lengths,
        )


class Injections(NamedTuple):
    """A row for each event. Each of its `nodes`, bar NO_NODE, is a source of one of EPANET's
    `kinds`, from step `starts` until before step `stops`. `strengths` are in mg/s or mg/L."""

    nodes: IntArray
    kinds: IntArray
    strengths: FloatArray
    starts: IntArray
    stops: IntArray

    @property
    def size(self) -> int:
        return len(self.kinds)

    def take(self, events: IntArray | slice) -> Injections:
        return Injections._make(column[events] for column in self)


@attrs.frozen
class Rules:
    """`threshold` is in mg/L, `delay` counts steps, and `decay` is a rate per second."""

    threshold: float
    delay: int
    decay: float


class Engine(Protocol):
    @property
    def step(self) -> int:
        """In seconds."""

    @property
    def chunk(self) -> int:
        """How many events to run at a time: a few seconds' work at most."""

    def run(self, events: Injections) -> Arrays:
        """Simulate the events.

        The nodes that first see an event in the same step are a *wave*. In order of event and time:

        - `nodes`: the nodes of every wave, and `node_counts`: how many each event has;
        - `wave_counts`: the waves of each event, and `wave_sizes`: the nodes of each wave;
        - `wave_steps`: the steps from the event's start to the end of the wave's step;
        - `wave_harm`: a row of people, m3, kg and m for each wave, as of the response to it;
        - `final_harm`: the same for each event, as of the end of the run.
        """
