import attrs
import numpy as np

from sensorctl import parse
from sensorctl.plugin import Incremental, Placement, Solver, hookimpl, option

SENSORCTL_API = 1


@attrs.frozen
class Options:
    tries: int = option(20, "placements to build", parse=parse.integer(1), metavar="N")


class Restarts(Solver):
    name = "restarts"
    summary = "noisy greedy, several times over"
    capabilities = ("incremental",)
    options = Options

    def refusal(self, task):
        if not isinstance(task.objective, Incremental):
            return "it needs the incremental capability"
        if task.sensors is None or task.budget is not None or task.demands or task.groups:
            return "it takes --sensors, and no other limit"
        return None

    def solve(self, task, run):
        random = np.random.default_rng(run.seed)
        for _ in range(run.options.tries):
            run.offer(self.build(task, run, random))
            if run.finished:
                break
        return run.outcome()

    def build(self, task, run, random):
        state, chosen = task.objective.start(), list(task.required)
        for site in chosen:
            state.add(site)
        left = np.setdiff1d(np.flatnonzero(task.allowed), task.required)
        while len(chosen) < task.sensors and len(left) and not run.finished:
            site = left[np.argmax(state.gains(left) * random.uniform(0.8, 1, len(left)))]
            state.add(site)
            chosen.append(site)
            left = left[left != site]
        return Placement(chosen)


@hookimpl
def sensorctl_solvers():
    return [Restarts()]
