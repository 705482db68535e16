"""Solvers that are wrong in ways an author could overlook, and weak ones that are honest."""

import itertools
import math
import time

import attrs
import numpy as np

from sensorctl._registry import registry
from sensorctl.plugin import Incremental, Outcome, Placement, Solver


def counts(task):
    return task.sensors is not None and task.budget is None and not (task.groups or task.demands)


def submodular_counts(task):
    return counts(task) and getattr(task.objective, "submodular", False)


def budgets(task):
    return task.budget is not None and task.sensors is None and not (task.groups or task.demands)


def targets(task):
    return task.target is not None and not (task.groups or task.limits or task.sensors)


def small(task):
    return len(task.sites) <= 10


class Scripted(Solver):
    capabilities = ("incremental",)

    def __init__(self, script, takes=submodular_counts):
        self.name, self.script, self.takes = script.__name__, script, takes

    def refusal(self, task):
        fit = isinstance(task.objective, Incremental) and self.takes(task)
        return None if fit else "not its kind of task"

    def solve(self, task, run):
        if len(task.required) > (task.sensors or math.inf):
            return Outcome(None)
        return self.script(task, run) or run.outcome()


def spare(task, chosen):
    return [site for site in np.flatnonzero(task.allowed).tolist() if site not in chosen]


def climb(task, first=(), pick=np.argmax):
    chosen, state = [*task.required, *first], task.objective.start()
    for site in chosen:
        state.add(site)
    while len(chosen) != task.sensors:
        if task.target is not None and task.demands[-1].met_by(state.value):
            break
        left = [s for s in spare(task, chosen) if task.affords(task.cost(Placement([*chosen, s])))]
        if not left:
            break
        worth = state.gains(np.array(left)) / (task.sites.costs[left] + 1e-9)
        chosen.append(left[pick(worth)])
        state.add(chosen[-1])
    return Placement(chosen)


def every(task):
    left = spare(task, task.required)
    sets = (each for n in range(len(left) + 1) for each in itertools.combinations(left, n))
    return [Placement([*task.required, *each]) for each in sets]


def exhaust(task, run):
    for placement in every(task):
        run.offer(placement)


def swap(task, run, width):
    run.offer(climb(task))
    while True:
        chosen = run.best.sites.tolist()
        moves = (
            Placement([*{*chosen} - {*out}, *into])
            for size in range(1, width + 1)
            for out in itertools.combinations(chosen, size)
            for into in itertools.combinations(spare(task, chosen), size)
        )
        if not any(map(run.offer, moves)):
            return


def proud(task, run):
    run.offer(climb(task))
    if run.best is not None:
        run.prove(run.score)


def proud_in_its_outcome(task, run):
    return Outcome(climb(task), task.score(climb(task)))


def proud_of_the_warm_start(task, run):
    run.warm_start()
    run.prove(run.score)


def proud_of_swaps(task, run):
    swap(task, run, 1)
    run.prove(run.score)


def proud_of_triple_swaps(task, run):
    swap(task, run, 3)
    run.prove(run.score)


def proud_of_every_first_site(task, run):
    for site in spare(task, task.required):
        run.offer(climb(task, [site][: task.sensors - len(task.required)]))
    run.offer(climb(task))
    run.prove(run.score)


def exact_only_when_small(task, run):
    run.offer(climb(task))
    if small(task):
        exhaust(task, run)
    run.prove(run.score)


def proud_when_time_is_up(task, run):
    run.offer(climb(task))
    if not run.finished:
        exhaust(task, run)
    run.prove(run.score)


def proud_within_the_gap(task, run):
    run.offer(climb(task))
    if run.gap < 0.01:
        exhaust(task, run)
    run.prove(run.score)


def tolerant(margin):
    def loose_tolerance(task, run):
        run.offer(climb(task))
        for placement in every(task):
            if task.sign * (run.score - task.score(placement)) > margin(run.score):
                run.offer(placement)
        run.prove(run.score)

    return loose_tolerance


def within_a_tenth(task, run):
    run.offer(climb(task))
    run.prove(run.score - task.sign * 0.1 * abs(run.score))


def guarantee_misapplied(task, run):
    """Greedy's 1 - 1/e holds for a count of sensors and falling gains alone."""
    run.offer(climb(task))
    if task.sign < 0 and run.best is not None:
        none = task.objective.value(Placement())
        run.prove(none + (run.score - none) / (1 - 1 / math.e))


def retracts(task, run):
    proud(task, run)
    run.bound = None


def proves_the_impossible(task, run):
    run.offer(climb(task))
    run.prove(task.sign * math.inf)


def gives_up(task, run):
    run.offer(climb(task))
    return Outcome(None, infeasible=True) if run.best is None else None


def ignoring(what):
    def ignores_a_constraint(task, run):
        loose = run.branch(attrs.evolve(task, **what))
        exhaust(loose.task, loose)
        return loose.outcome()

    return ignores_a_constraint


def trusts_the_hint(task, run):
    return Outcome(task.start or climb(task))


def downhill(task, run):
    run.offer(climb(task, pick=np.argmin))


def downhill_after_a_warm_start(task, run):
    run.warm_start()
    downhill(task, run)


def always_maximises(task, run):
    return Outcome(max((p for p in every(task) if not task.violation(p)), key=task.score))


def always_minimises(task, run):
    full = (p for p in every(task) if not task.violation(p) and len(p) == task.sensors)
    return Outcome(min(full, key=task.score))


def dearest_first(task, run):
    run.offer(climb(task, pick=lambda worth: np.argmin(np.where(worth > 0, worth, np.inf))))


def forges_the_score(task, run):
    run.offer(climb(task))
    run.score += 1


def raises_prices(task, run):
    task.sites.costs[:] += 1
    run.offer(climb(task))


def forbids_sites(task, run):
    task.allowed[-1] = False
    run.offer(climb(task))


def unseeded(task, run, calls=itertools.count()):  # noqa: B008
    run.offer(climb(task, pick=lambda worth, turn=next(calls): -(turn % 2)))  # noqa: B008


def finds_nothing(task, run):
    return Outcome(None)


def crashes(task, run):
    return 1 / 0


def overruns(task, run):
    time.sleep(run.seconds_left + 0.05)


def plain_greedy(task, run):
    run.offer(climb(task))


def at_random(task, run):
    random = np.random.default_rng(run.seed)
    run.offer(climb(task, pick=lambda worth: random.integers(len(worth))))


def first_sites(task, run):
    run.offer(climb(task, pick=lambda worth: 0))


def warm_start_alone(task, run):
    run.offer(Placement(task.required))
    run.warm_start()


def both(*conditions):
    return lambda task: all(condition(task) for condition in conditions)


def any_aim(task):
    return counts(task) or budgets(task) or targets(task)


def capped_targets(task):
    return task.target is not None and task.sensors is not None


class Boastful(Solver):
    """A shipped heuristic for one problem alone, which calls whatever it finds optimal."""

    def __init__(self, name):
        self.honest = registry().solver(name)
        self.name, self.capabilities = f"boastful-{name}", self.honest.capabilities
        self.refusal = self.honest.refusal

    def solve(self, task, run):
        run.adopt(self.honest.solve(task, run))
        return Outcome(run.best, run.score)


# Each is (the solver, the check that catches it, what that says).
FAULTY = [
    *(
        (Scripted(script, takes), "optimal_equals_brute_force", "optimal, yet the sites")
        for script, takes in [
            (proud, submodular_counts),
            (proud, both(submodular_counts, lambda task: task.sign > 0)),
            (proud, budgets),
            (proud, targets),
            (proud_in_its_outcome, counts),
            (proud_of_the_warm_start, submodular_counts),
            (proud_of_the_warm_start, lambda task: task.groups and not task.demands),
            (proud_of_swaps, submodular_counts),
            (proud_of_triple_swaps, submodular_counts),
            (proud_of_every_first_site, submodular_counts),
            (exact_only_when_small, both(submodular_counts, lambda task: len(task.sites) > 8)),
            (proud_when_time_is_up, both(submodular_counts, small)),
            (proud_within_the_gap, both(submodular_counts, small)),
            (tolerant(lambda score: 1e-4 * abs(score)), both(submodular_counts, small)),
            (tolerant(lambda score: 1e-6), both(submodular_counts, small)),
        ]
    ),
    *(
        (Boastful(name), "optimal_equals_brute_force", "optimal, yet the sites")
        for name in ("augmented-greedy", "mni", "degree", "sequential")
    ),
    (Scripted(within_a_tenth), "bound_is_valid", "its bound is"),
    (Scripted(guarantee_misapplied, budgets), "bound_is_valid", "its bound is"),
    (Scripted(guarantee_misapplied, counts), "bound_is_valid", "its bound is"),
    (Scripted(retracts), "bound_is_valid", "its bound is"),
    (Scripted(proves_the_impossible), "bound_is_valid", "its bound is -inf"),
    (Scripted(gives_up, capped_targets), "bound_is_valid", "says infeasible"),
    (Scripted(gives_up, lambda task: task.groups), "bound_is_valid", "says infeasible"),
    *(
        (Scripted(ignoring(what), small), "constraints_hold", fault)
        for what, fault in [
            ({"groups": ()}, "in group"),
            ({"limits": ()}, "the limited objective"),
            ({"budget": None}, "over the budget"),
        ]
    ),
    (Scripted(trusts_the_hint), "constraints_hold", "not valid"),
    (Scripted(finds_nothing), "constraints_hold", "found nothing"),
    (Scripted(crashes), "constraints_hold", "ZeroDivisionError"),
    (Scripted(downhill), "direction_is_right", "wrong way"),
    (Scripted(downhill, budgets), "direction_is_right", "wrong way"),
    (Scripted(downhill_after_a_warm_start), "direction_is_right", "wrong way"),
    (Scripted(always_maximises, small), "direction_is_right", "wrong way"),
    (Scripted(always_minimises, both(counts, small)), "direction_is_right", "wrong way"),
    (Scripted(dearest_first, targets), "direction_is_right", "wrong way"),
    (Scripted(forges_the_score), "value_is_true", "its run says"),
    (Scripted(raises_prices), "value_is_true", "changed the costs"),
    (Scripted(forbids_sites), "value_is_true", "allowed sites"),
    (Scripted(unseeded), "seed_repeats", "one seed gave"),
]
WEAK = [
    Scripted(each, any_aim) for each in (plain_greedy, at_random, first_sites, warm_start_alone)
]
