"""After a search: tidying the plan, and what it loses by coming in phases."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import attrs
import numpy as np

from sensorctl._builtin.plans.choices import is_rearranged, translated
from sensorctl._builtin.plans.options import PlanOptions
from sensorctl.features import Search, constrain, formulate, plain, relative_gap, sign
from sensorctl.plugin import Outcome, Placement

# With phases, the rest of the time goes to the plan that buys everything at once.
_SHARE_FOR_PHASES = 0.85


@attrs.frozen
class AtOnce:
    figures: dict[str, float | None]


def search_plan(search: Search, proceed: Callable[[float], Outcome]) -> Outcome:
    phased = search.formulation.options.of(PlanOptions).phase_count > 1
    outcome = proceed(_SHARE_FOR_PHASES if phased else 1)
    if outcome.placement is None or not is_rearranged(search.formulation):
        return outcome
    placement = _tidied(search, outcome.placement)
    outcome = search.changed(outcome, placement)
    if phased:
        _buy_at_once(search, placement)
    return outcome


def _tidied(search: Search, placement: Placement) -> Placement:
    """Without what a search has no cause to shun: a second sensor at a site, an existing one left
    out or bought again, and a move that gains nothing."""
    task, choices, chosen = search.task, search.formulation, set(placement.sites.tolist())

    def change(out: set[int], into: set[int]) -> bool:
        now, new = Placement(sorted(chosen)), Placement(sorted(chosen - out | into))
        worse = sign(task.objective) * (task.objective.value(new) - task.objective.value(now)) > 0
        if worse or task.violation(new) is not None:
            return False
        chosen.difference_update(out)
        chosen.update(into)
        return True

    first_at: dict[int, int] = {}
    for choice in sorted(chosen):
        if first_at.setdefault(int(choices.site_of[choice]), choice) != choice:
            change({choice}, set())
    for old in set(np.flatnonzero(choices.installed).tolist()) - chosen:
        site = choices.site_of[old]
        again = [{choice} for choice in sorted(chosen) if choices.site_of[choice] == site]
        moves = (choices.tier_of == 0) & ~choices.installed
        moved = [{choice} for choice in sorted(chosen) if moves[choice]]
        any(map(partial(change, into={old}), [*again, set(), *moved]))
    return Placement(sorted(chosen))


def _buy_at_once(search: Search, placement: Placement) -> None:
    """The best plan that the last phase's count and budget would buy now, from the same solver."""
    phased, plan = search.formulation, search.formulation.options.of(PlanOptions)
    options = phased.options.changed(
        phases=plan.phases and plan.phases[-1:],
        phase_budgets=plan.phase_budgets and plan.phase_budgets[-1:],
    )
    single = constrain(formulate(phased.loaded, options))
    task = attrs.evolve(
        single.task,
        target=None,
        allowed=single.task.allowed & ~single.task.sites.free,
        start=Placement([at for at in translated(placement, phased, single) if at >= 0]),
    )
    if search.interrupted or phased.task.target is not None or not search.can_take(task):
        return
    outcome = search.run(task)
    final = phased.measure.objective.value(phased.built(placement))
    found = [final] if outcome.placement is None else [final, task.score(outcome.placement)]
    best = min(found, key=lambda value: task.sign * value)
    bound = outcome.bound
    gap = None if bound is None else relative_gap(best, bound)
    loses = abs(best - final) if relative_gap(best, final) > 1e-9 else 0
    phased.stash.keep(AtOnce(plain({"value": best, "bound": bound, "gap": gap, "loses": loses})))
