"""The objective: the share of weighted pipe length that some device hears."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Literal

import numpy as np
from scipy import sparse

from sensorctl.linear import Cover, Program
from sensorctl.models import Covering
from sensorctl.plugin import BoolArray, Context, Objective, Placement, Question, State, Task
from sensorctl_length import _program
from sensorctl_length._annealing import anneal
from sensorctl_length._finder import PipeDemand
from sensorctl_length._intervals import WORTH
from sensorctl_length._segments import segment_table, sizes
from sensorctl_length._space import space_of

_BYTES_PER_PAIR = 150
_SAMPLE = 200
# While any pipe is unheard, the value stays further from 1 than a target forgives.
_SHORT_OF_ALL = 1 - 1e-11


def network_of(question: Question, context: Context) -> PipeDemand:
    space = space_of(question.instance, question.options, context)
    return PipeDemand(segment_table(question, space), space)


def objective(question: Question, context: Context) -> Objective:
    context.assume(question.options, "pipe_weight")
    covered = CoveredLength(network_of(question, context), context)
    return covered if question.instance.sites.free.any() else covered.at_nodes


class CoveredLength:
    """Continuous and linear. Among fixed sites alone, it is the covering `at_nodes`."""

    sense: Literal["max"] = "max"
    perfect = 1.0
    submodular = True

    def __init__(self, network: PipeDemand, context: Context) -> None:
        self.network, self.space, self._context = network, network.space, context
        self._whole = network.without(np.empty((0, 5)))

    def value(self, placement: Placement) -> float:
        touched, left = self.network.left(self.space.balls(placement))
        worth = self.network.worth[touched]
        if not len(left) and np.count_nonzero(worth) == len(self._whole.table):
            return 1.0
        return min(float(worth.sum() - left[:, WORTH].sum()), _SHORT_OF_ALL)

    def unmet(self, placement: Placement) -> PipeDemand:
        return self.network.without(self.space.balls(placement)) if len(placement) else self._whole

    def evened(self) -> CoveredLength:
        table = self.network.table.copy()
        lengths = sizes(table) * (self.network.worth > 0)
        table[:, WORTH] = lengths / lengths.sum()
        return CoveredLength(PipeDemand(table, self.space), self._context)

    def settle(
        self,
        placement: Placement,
        movable: BoolArray,
        heat: float,
        effort: float,
        seed: int,
        stop: Callable[[], bool],
    ) -> Placement:
        balls = self.space.balls(placement)
        typical_gain = self.value(placement) / max(len(placement), 1)
        anneal(self.network, balls, movable, typical_gain, heat, effort, seed, stop)
        before = placement.coordinates(self.space.sites)
        return Placement(
            placement.sites, np.where(movable[:, None], self.space.outward(balls), before)
        )

    def program_refusal(self, task: Task) -> str | None:
        return _program.refusal(self, task) if _goes_anywhere(task) else None

    def program(self, task: Task) -> Program:
        return _program.exact(self, task) if _goes_anywhere(task) else self.at_nodes.program(task)

    def start(self) -> State:
        return self.at_nodes.start()

    def cover(self, target: float, allowed: BoolArray) -> Cover | None:
        anywhere = (self.space.sites.free & allowed).any()
        return None if anywhere else self.at_nodes.cover(target, allowed)

    @cached_property
    def at_nodes(self) -> Covering:
        """A row for each piece that the edges of the nodes' reaches cut."""
        sites = self.space.sites
        nodes = Placement(np.flatnonzero(~sites.free))
        self._check_size(nodes)
        pieces, _ = self._whole.divided(nodes)
        heard = pieces.shares(nodes) > 0.5
        shape = (heard.shape[0], len(sites))
        matrix = sparse.csr_array((heard.data, nodes.sites[heard.indices], heard.indptr), shape)
        return Covering(matrix, _summing_to_one(pieces.worth))

    def _check_size(self, nodes: Placement) -> None:
        sample = nodes[:: max(1, len(nodes) // _SAMPLE)]
        _, _, low, high = self._whole.heard(self.space.balls(sample))
        scale = len(nodes) / len(sample)
        cuts = scale * ((low > 0).sum() + (high < 1).sum())
        pairs = scale * len(low) * (1 + cuts / len(self._whole.table))
        self._context.require_memory(
            _BYTES_PER_PAIR * pairs,
            "Choosing among nodes at this radius",
            "Use a smaller --radius, or let devices go anywhere.",
        )


def _summing_to_one(worth: np.ndarray) -> np.ndarray:
    """As multiples of a power of two, which add up without rounding in any order."""
    grain = 2.0**-52
    rounded = np.maximum(np.rint(worth / worth.sum() / grain), 1) * grain
    largest = rounded.argmax()
    rounded[largest] = 0
    rounded[largest] = 1 - rounded.sum()
    return rounded


def _goes_anywhere(task: Task) -> bool:
    return bool((task.sites.free & task.allowed).any())


def compile_kernels(question: Question) -> None:
    """On first use numba takes seconds, which should not come out of the search's time."""
    table = np.array([[0.0, 0, 0, 1, 0, 0, 1, 0]])
    space = space_of(question.instance, question.options, Context())
    covered = CoveredLength(PipeDemand(table * space.radii[0], space), Context())
    site = len(space.sites) - 1
    if space.sites.free[site]:
        found = covered.unmet(Placement()).finder().best(site, 0.1, bool)
        covered.settle(Placement([site], found.positions), np.ones(1, bool), 1e-4, 1, 0, bool)
