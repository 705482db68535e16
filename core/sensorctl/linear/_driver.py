"""Taking a task apart where its structure allows, and the exact method built on that."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from sensorctl._protocols.capabilities import Bottleneck
from sensorctl._protocols.solver import Outcome, Run
from sensorctl.linear._alternatives import Alternatives
from sensorctl.linear._blocks import Blocks, one_price, whole_cover
from sensorctl.linear._exact import solve_model
from sensorctl.linear._probing import (
    Method,
    bisect_counts,
    bisect_levels,
    branch_on_thresholds,
    pieces_of,
)
from sensorctl.linear._process import start_engine
from sensorctl.linear._trimming import trimmed

_SHARE_WHOLE = 0.1


def solve_by_parts(
    run: Run,
    plain: Method,
    covering: Callable[[Run, Blocks], None],
    *,
    by_counts: Callable[[Run], bool] = lambda run: False,
    piecewise: Callable[[Run], object] = lambda run: None,
) -> Outcome:
    """Reduce and split the task, and hand what is left to one of two methods, warm-started.

    `covering` gets the blocks of a cheapest cover, and `plain` any other run. Where sensors all
    cost the same and `by_counts` says so, a target is met by trying one count after another.
    `piecewise` may improve the run of a Piecewise objective before its threshold is branched on.
    Returns the run's outcome, less the sensors that add nothing.
    """

    def solve(run: Run) -> Outcome:
        task, objective = run.task, run.task.objective
        if run.closed:
            return run.outcome()
        cover = whole_cover(task)
        alternatives = Alternatives.of(cover, task) if cover and task.groups else None
        if cover and (alternatives or not task.groups):
            if (blocks := Blocks.of(cover, run, alternatives)) is None:
                return Outcome(None, infeasible=True)
            covering(run, blocks)
            return blocks.outcome()
        run.warm_start()
        if task.optimised == "cost":
            price = None if task.sites.free.any() else one_price(task)
            if price and (pieces_of(objective) or by_counts(run)):
                return bisect_counts(run, price, solve)
        elif isinstance(objective, Bottleneck):
            return bisect_levels(run, objective, solve)
        elif pieces := pieces_of(objective):
            piecewise(run)
            if len(pieces) > 1:  # Their boxes are many, and a small task is proved sooner whole.
                run.adopt(plain(run.among(task.allowed, _SHARE_WHOLE * run.seconds_left)))
            return run.outcome() if run.closed else branch_on_thresholds(run, pieces, solve)
        return plain(run)

    outcome = solve(run)
    spare = run.task.optimised == "value" or not run.task.sites.costs.all()
    return trimmed(run.task, outcome) if spare else outcome


def solve_exactly(
    engine: str, run: Run, nodes: int | None = None, *, searched: bool = False
) -> Outcome:
    """Solve the run's task, whose objectives are linear, with the engine named `module:Class`.

    `nodes` caps each branch and bound; at 0 only the relaxation is solved. `searched` says that the
    run's placement is hard to better, so that all the time goes to the proof. Returns the best
    placement and bound, and raises SensorctlError if the engine crashes.
    """
    if run.finished and run.best is not None:
        return run.outcome()
    start_engine(engine)
    plain = partial(solve_model, engine, nodes=nodes, searched=searched)
    return solve_by_parts(run, plain, partial(_solve_blocks, plain))


def _solve_blocks(method: Method, run: Run, blocks: Blocks) -> None:
    # The first pass shares out the time, so that one hard block cannot starve those after it.
    waiting = {block: len(block.task.sites) ** 2 for block in blocks.open}
    cut_short = []

    def solve_in_share(block: Run) -> None:
        share = run.workers * waiting[block] / sum(waiting.values())
        turn = block.branch(block.task, max(share, 0.1) * block.seconds_left)
        turn.adopt(block.outcome())
        block.adopt(method(turn))
        waiting[block] = 0
        if turn.seconds_left < 0.1 * share * block.seconds_left:
            cut_short.append(block)

    blocks.each(solve_in_share, list(waiting))
    blocks.each(method, [block for block in blocks.open if block in cut_short])
