"""Registration."""

from sensorctl.plugin import (
    Continuous,
    Incremental,
    Linear,
    Outcome,
    Run,
    Solver,
    Task,
    hookimpl,
)

SENSORCTL_API = 1


def _has_free_sites(task: Task) -> bool:
    return bool((task.sites.free & task.allowed).any())


class Matheuristic(Solver):
    name = "matheuristic"
    summary = "local search joined to exact methods: a proof where it can, else a small gap"
    capabilities = ("incremental", "linear", "continuous")

    def refusal(self, task: Task) -> str | None:
        if _has_free_sites(task):
            if not isinstance(task.objective, Continuous):
                return "devices that go anywhere need an objective with the continuous capability"
            return "it takes no --limit on devices that go anywhere" if task.limits else None
        objectives = [task.objective, *(limit.objective for limit in task.limits)]
        for capability in (Linear, Incremental):
            if all(isinstance(objective, capability) for objective in objectives):
                return None
        return "it needs objectives with the incremental or the linear capability"

    def rank(self, task: Task) -> float:
        return 80

    def solve(self, task: Task, run: Run) -> Outcome:
        if _has_free_sites(task):
            from sensorctl_matheuristic._continuous import solve_continuous

            return solve_continuous(run)
        from sensorctl_matheuristic._discrete import solve_discrete

        return solve_discrete(run)


class Sequential(Solver):
    name = "sequential"
    summary = "quick: puts each device at the best free position that the ones before it left"
    capabilities = ("continuous",)
    quick = True

    def refusal(self, task: Task) -> str | None:
        if not _has_free_sites(task):
            return "it places devices that go anywhere, and these sites are fixed"
        return Matheuristic().refusal(task)

    def rank(self, task: Task) -> float:
        return 20 if _has_free_sites(task) else -1

    def solve(self, task: Task, run: Run) -> Outcome:
        from sensorctl_matheuristic._continuous import solve_sequentially

        return solve_sequentially(run)


@hookimpl
def sensorctl_solvers() -> list[Solver]:
    return [Matheuristic(), Sequential()]
