"""The cheapest cover: prove the blocks that can be proved, and search the rest."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence

import numpy as np

from sensorctl.linear import Blocks, solve_exactly, start_engine
from sensorctl.models import Covering
from sensorctl.plugin import FloatArray, Outcome, Run
from sensorctl_matheuristic._discrete._compilation import usable
from sensorctl_matheuristic._discrete._cover_prices import CoverPrices, bound_cover
from sensorctl_matheuristic._discrete._cover_regions import Regions
from sensorctl_matheuristic._discrete._cover_relaxation import relax
from sensorctl_matheuristic._discrete._enumeration import TINY, all_choices, try_all
from sensorctl_matheuristic._discrete._threads import (
    OWN_ENGINE,
    engine_of,
    search_until,
    searching,
)

_TINY_BLOCK, _SMALL_BLOCK = 30, 600
# No engine gets far with a block that needs more, so it is bounded region by region.
_MANY_SENSORS = 1500
_FIRST_SHARE, _FIRST_NODES = 0.4, 200
# The share of the time for HiGHS, whose cuts tighten a bound and can close a gap of a few sensors.
_SHARE_FOR_BOUNDS, _SHARE_FOR_A_PROOF = 0.3, 0.8
_PROVABLE = 5
# A gap of a sensor or two in all is more likely to be closed by a proof than by more search.
_NEARLY_CLOSED = 2
# Merely reducing a block and passing it to an engine goes at a few times this pace.
_ENTRIES_PER_SECOND = 500_000


def solve_covers(run: Run, blocks: Blocks) -> None:
    for block in blocks.open:
        if len(block.task.sites) <= _TINY_BLOCK and (choices := all_choices(block, TINY)):
            try_all(block, choices, 0.2)
    small = [block for block in blocks.open if len(block.task.sites) <= _SMALL_BLOCK]
    blocks.each(lambda block: _prove(engine_of(run), block, _FIRST_SHARE, _FIRST_NODES), small)
    if not blocks.open:
        return
    prices: dict[Run, CoverPrices] = {}
    regions: dict[Run, Regions] = {}

    def bound(block: Run) -> None:
        if len(block.best or ()) < _MANY_SENSORS:
            prices[block] = bound_cover(block)
            return
        covering, costs = block.task.objective, block.task.sites.costs
        assert isinstance(covering, Covering)
        rows, reserve = (covering.matrix, covering.need), 0.85 * block.seconds_left
        relaxed = relax(*rows, costs, lambda: block.seconds_left <= reserve)
        block.prove(relaxed.bound)
        prices[block], regions[block] = (
            CoverPrices(*rows, costs, relaxed.prices),
            Regions(block, relaxed),
        )

    blocks.each(bound, blocks.open)
    if not blocks.open:
        return
    from sensorctl_matheuristic._discrete._row_weighting import weigh_rows

    if not usable(weigh_rows, run):
        blocks.each(lambda block: _prove(engine_of(run), block, 1), blocks.open)
        return
    start_engine(OWN_ENGINE)
    searches = _BlockSearches(run, blocks, prices, regions)
    blocks.each(searches.settle, blocks.open)
    fruitful = (regions or _gaps(blocks.open).sum() <= _PROVABLE) and run.workers > 1
    searches.prove(OWN_ENGINE, _SHARE_FOR_A_PROOF if fruitful else _SHARE_FOR_BOUNDS)
    halfway = run.seconds_left * 0.7
    searches.search(until=lambda: run.seconds_left < halfway and searches.nearly_closed)
    searches.prove(engine_of(run), 1)


def _prove(
    engine: str, block: Run, share: float, nodes: int | None = None, searched: bool = False
) -> None:
    turn = block.branch(block.task, share * block.seconds_left)
    turn.adopt(block.outcome())
    block.adopt(solve_exactly(engine, turn, nodes, searched=searched))


class _BlockSearches:
    """A search per block. What it finds beside a proof is offered only once the proof has ended."""

    def __init__(
        self, run: Run, blocks: Blocks, prices: dict[Run, CoverPrices], regions: dict[Run, Regions]
    ) -> None:
        from sensorctl_matheuristic._discrete._cover_search import CoverSearch

        self._run, self._blocks, self._regions = run, blocks, regions
        self._searches = {
            block: CoverSearch(block, prices[block], block in regions) for block in blocks.open
        }

    @property
    def nearly_closed(self) -> bool:
        return _gaps(self._blocks.open).sum() <= _NEARLY_CLOSED

    def settle(self, block: Run) -> None:
        self._searches[block].settle(np.random.default_rng(self._run.seed))

    def prove(self, engine: str, share: float) -> None:
        """Give the open blocks this share of the time that is left, the smallest first."""
        run, waiting = self._run, self._blocks.open
        reserve = (1 - share) * run.seconds_left
        sizes = np.array([len(block.task.sites) for block in waiting])
        with searching(run, self._move, run.workers - 1, stream=1):
            for index, block in enumerate(waiting):
                seconds = (run.seconds_left - reserve) * sizes[index] / sizes[index:].sum()
                searched = bool(_gaps([block])[0] <= _PROVABLE)
                least = 0 if searched else self._searches[block].entries / _ENTRIES_PER_SECOND
                if block in self._regions:
                    self._regions[block].prove(seconds, self._blocks.publish)
                elif seconds > least and not run.finished:
                    _prove(
                        engine, block, seconds / max(block.seconds_left, seconds), None, searched
                    )
                    self._blocks.publish()
            if run.closed:
                run.stop()  # or a move would run on to its end
        for block, search in self._searches.items():
            search.catch_up()
            block.adopt(Outcome(search.placement))
        self._blocks.publish()

    def search(self, until: Callable[[], bool]) -> None:
        search_until(self._run, self._offering_move, lambda: not self._blocks.open or until(), 2)

    def _move(self, random: np.random.Generator) -> Run | None:
        """Work on a block, chosen by how much there may be to gain in it."""
        if not (blocks := self._blocks.open):
            time.sleep(0.01)
            return None
        gaps = _gaps(blocks)
        shares = gaps / gaps.sum()
        index = random.choice(len(blocks), p=shares)
        search = self._searches[blocks[index]]
        before = search.cost
        search.move(random, shares[index] * self._run.seconds_left)
        if search.cost < before:
            self._run.note_gain()
        return blocks[index]

    def _offering_move(self, random: np.random.Generator) -> None:
        block = self._move(random)
        if block is not None and block.offer(self._searches[block].placement):
            self._blocks.publish(unless_recent=True)


def _gaps(blocks: Sequence[Run]) -> FloatArray:
    """In sensors of the mean cost of those chosen."""
    spans = [(block.score or 0) - (block.bound or 0) for block in blocks]
    prices = [
        block.score / len(block.best) if block.score and block.best else 1 for block in blocks
    ]
    return np.maximum(spans, 1e-9) / np.array(prices)
