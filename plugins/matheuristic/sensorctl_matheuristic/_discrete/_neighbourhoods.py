"""Moves for any objective under any constraints: free a few sensors, and place them again."""

from __future__ import annotations

import attrs
import numpy as np

from sensorctl.linear import solve_exactly
from sensorctl.plugin import Incremental, IntArray, Outcome, Placement, Run
from sensorctl_matheuristic._discrete._threads import engine_of

_CANDIDATES = 40
_MOST_FREED = 8
_NODES = 50
_SECONDS = 3.0


def _freed(run: Run, random: np.random.Generator) -> tuple[IntArray, IntArray]:
    """The sensors that stay, and those that go."""
    best = run.task.required if run.best is None else run.best.sites
    optional = np.setdiff1d(best, run.task.required)
    gone = random.permutation(optional)[: random.integers(1, _MOST_FREED + 1)]
    return np.setdiff1d(best, gone), gone


def rebuild(run: Run, random: np.random.Generator) -> None:
    """Refill by the quick solver, with some sites barred so that it takes another path."""
    kept, gone = _freed(run, random)
    allowed = run.task.allowed & (random.random(len(run.task.sites)) > 0.2)
    allowed[gone[:1]], allowed[kept] = False, True
    part = run.branch(attrs.evolve(run.task, required=kept, allowed=allowed, start=None))
    part.warm_start()
    run.adopt(Outcome(part.best))


def resolve(run: Run, random: np.random.Generator) -> None:
    """A sub-MIP over the freed sites and a few others, mostly those that would add most."""
    task = run.task
    kept, gone = _freed(run, random)
    others = np.setdiff1d(np.flatnonzero(task.allowed), kept)
    appeal = random.random(len(others))
    if isinstance(task.objective, Incremental) and task.objective.submodular:
        state = task.objective.start()
        for site in kept:
            state.add(site)
        appeal = (1 + appeal) * state.gains(others) / (task.sites.costs[others] + 1e-12)
    sites = np.concatenate([kept, gone, others[np.argsort(-appeal)[:_CANDIDATES]]])
    allowed = Placement(sites).counts(len(task.sites)) > 0
    part = run.branch(attrs.evolve(task, required=kept, allowed=allowed, start=run.best), _SECONDS)
    run.adopt(Outcome(solve_exactly(engine_of(run), part, _NODES).placement))
