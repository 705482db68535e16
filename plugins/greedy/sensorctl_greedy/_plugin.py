"""Registration."""

from sensorctl.plugin import Incremental, Outcome, Run, Solver, Task, hookimpl

SENSORCTL_API = 1


class Greedy(Solver):
    name = "greedy"
    summary = "quick: takes the site that adds most for its cost, again and again"
    capabilities = ("incremental",)
    quick = True

    def refusal(self, task: Task) -> str | None:
        objectives = [task.objective, *(limit.objective for limit in task.limits)]
        if not all(isinstance(objective, Incremental) for objective in objectives):
            return "it needs objectives with the incremental capability"
        if (task.sites.free & task.allowed).any():
            return "it chooses among fixed sites, and these devices can go anywhere"
        return None

    def rank(self, task: Task) -> float:
        return 10

    def solve(self, task: Task, run: Run) -> Outcome:
        from sensorctl_greedy._strategy import solve

        return solve(run)


@hookimpl
def sensorctl_solvers() -> list[Solver]:
    return [Greedy()]
