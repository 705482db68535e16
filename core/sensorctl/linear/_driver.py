"""The exact method: decompose a task where its structure allows, and hand the rest to an engine."""

from __future__ import annotations

from functools import partial

from sensorctl._objective import Bottleneck
from sensorctl._solver import Outcome, Run
from sensorctl._trimming import trimmed
from sensorctl.linear._decomposition import Blocks, bisect_levels, whole_cover
from sensorctl.linear._exact import solve_model
from sensorctl.linear._process import prepare


def solve_exactly(engine: str, run: Run) -> Outcome:
    prepare(engine)
    task = run.task
    if (cover := whole_cover(task)) is not None:
        blocks = Blocks.of(cover, run)
        return Outcome(None, infeasible=True) if blocks is None else _solve_blocks(engine, blocks)
    run.warm_start()
    if task.optimised == "value" and isinstance(task.objective, Bottleneck):
        return trimmed(task, bisect_levels(run, partial(solve_exactly, engine)))
    return trimmed(task, solve_model(engine, run))


def _solve_blocks(engine: str, blocks: Blocks) -> Outcome:
    for block in blocks.runs:
        block.warm_start()
    blocks.publish()
    # The first pass shares out the time, so that one hard block cannot starve those after it.
    waiting = blocks.open
    sizes = {block: len(block.task.sites) ** 2 for block in waiting}

    def solve_in_share(block: Run) -> None:
        share = block.workers * sizes[block] / sum(sizes[other] for other in waiting)
        turn = block.branch(block.task, max(share, 0.1) * block.seconds_left)
        turn.adopt(block.outcome())
        block.adopt(solve_model(engine, turn))
        waiting.remove(block)

    blocks.each(solve_in_share, list(waiting))
    blocks.each(partial(solve_model, engine), blocks.open)
    return blocks.outcome()
