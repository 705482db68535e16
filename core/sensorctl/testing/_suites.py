"""The suites, as classes that pytest collects and `sensorctl check` runs."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import hypothesis
from hypothesis import strategies as st

from sensorctl._protocols.capabilities import Incremental, Linear
from sensorctl._protocols.continuous import Continuous
from sensorctl._protocols.solver import Solver
from sensorctl._protocols.task import Task
from sensorctl._registry import registry
from sensorctl.testing import _objective_checks as objective_checks
from sensorctl.testing import _solver_checks as solver_checks
from sensorctl.testing._cases import Case, ProblemSample
from sensorctl.testing._strategies import cases, installed_samples, problem_samples, sample_cases

_GENERAL: dict[str, type] = {"incremental": Incremental, "linear": Linear, "continuous": Continuous}


def for_all(
    strategy: st.SearchStrategy[Case], examples: int, check: Callable[[Case], None]
) -> None:
    """A failure is shrunk, and its message ends with the smallest case."""

    @hypothesis.seed(0)
    @hypothesis.settings(
        max_examples=examples,
        derandomize=False,
        deadline=None,
        database=None,
        report_multiple_bugs=False,
        print_blob=False,
        phases=(hypothesis.Phase.generate, hypothesis.Phase.shrink),
        suppress_health_check=list(hypothesis.HealthCheck),
    )
    @hypothesis.given(strategy)
    def holds(case: Case) -> None:
        try:
            check(case)
        except Exception as error:
            cause = str(error) if isinstance(error, AssertionError) else f"it raised {error!r}"
            raise AssertionError(f"{cause}\nThe smallest instance: {case}") from error

    holds()


class SolverSuite:
    """Set `solver` to an installed solver's name, or to a Solver.

    It is tried on generated tasks; one that takes none of those is tried on the samples of the
    problems whose capabilities it names. Set `cases` to a strategy to choose the tasks yourself.
    """

    solver: str | Solver
    cases: st.SearchStrategy[Case] | None = None
    examples: int = 50
    seconds: float = 2.0

    def test_constraints_hold(self) -> None:
        self._check(solver_checks.constraints_hold)

    def test_value_is_true(self) -> None:
        self._check(solver_checks.value_is_true)

    def test_bound_is_valid(self) -> None:
        self._check(solver_checks.bound_is_valid)

    def test_optimal_equals_brute_force(self) -> None:
        self._check(solver_checks.optimal_is_optimal)

    def test_seed_repeats(self) -> None:
        self._check(solver_checks.seed_repeats)

    def test_time_limit_holds(self) -> None:
        solver, task = self._solver(), solver_checks.hard_task()
        if solver.refusal(task) is None:
            solver_checks.time_limit_holds(solver, task)
        else:
            for_all(
                self._cases(), 3, lambda each: solver_checks.time_limit_holds(solver, each.task())
            )

    @classmethod
    def _solver(cls) -> Solver:
        return registry().solver(cls.solver) if isinstance(cls.solver, str) else cls.solver

    @classmethod
    @cache
    def _cases(cls) -> st.SearchStrategy[Case]:
        solver, strategy = cls._solver(), cls.cases
        if strategy is None:
            special = [
                name for name in solver.capabilities if name not in ("incremental", "linear")
            ]
            general = len(special) < len(solver.capabilities) or not special
            samples = sample_cases(installed_samples(special))
            # Samples are slow to solve, so a general solver meets fewer of them.
            pools = [cases()] * 9 * general + [samples] * (not samples.is_empty)
            solver_checks.expect(pools, f"no installed problem has a sample for {special}")
            strategy = st.sampled_from(range(len(pools))).flatmap(pools.__getitem__)
        refusals: list[str | None] = []
        for_all(strategy, 60, lambda case: refusals.append(solver.refusal(case.task())))
        solver_checks.expect(None in refusals, f"it refused every task: {refusals[0]}")
        return strategy.filter(lambda case: solver.refusal(case.task()) is None)

    @classmethod
    @cache
    def _trial(cls, case: Case) -> solver_checks.Trial:
        return solver_checks.attempt(cls._solver(), case, cls.seconds)

    def _check(self, check: Callable[[solver_checks.Trial], None]) -> None:
        for_all(self._cases(), self.examples, lambda case: check(self._trial(case)))


class ProblemSuite:
    """Set `problem` to an installed problem's name.

    Every objective is tried on the problem's own `samples`, or on `inputs` if you set them: a list
    of (source, options), or a strategy for such pairs.
    """

    problem: str
    inputs: Sequence[tuple[Any, Any]] | st.SearchStrategy[tuple[Any, Any]] | None = None
    examples: int = 25

    def test_more_sensors_are_no_worse(self) -> None:
        self._check(objective_checks.more_is_no_worse)

    def test_incremental_view_agrees(self) -> None:
        self._check(objective_checks.incremental_agrees)

    def test_linear_view_agrees(self) -> None:
        self._check(objective_checks.linear_agrees)

    def test_covers_agree(self) -> None:
        self._check(objective_checks.covers_agree)

    def test_capabilities_are_as_declared(self) -> None:
        def declared(case: Case) -> None:
            assert isinstance(case.subject, ProblemSample)
            name, objective = case.subject.options["objective"], case.task().objective
            specs = registry().problem(self.problem).objectives
            listed = next(spec.capabilities for spec in specs if spec.name == name)
            offered = {key for key, kind in _GENERAL.items() if isinstance(objective, kind)}
            solver_checks.expect(offered <= {*listed}, f"{name} offers {offered}, not {listed}")
            solver_checks.expect(
                offered or not _GENERAL.keys() & {*listed}, f"{name} lacks {listed}"
            )

        self._each(declared)

    @classmethod
    @cache
    def _strategies(cls) -> list[st.SearchStrategy[Case]]:
        inputs = registry().problem(cls.problem).samples if cls.inputs is None else cls.inputs
        if isinstance(inputs, st.SearchStrategy):
            return [inputs.flatmap(lambda each: sample_cases(problem_samples(cls.problem, [each])))]
        solver_checks.expect(inputs, f"{cls.problem} has no samples, and the suite no inputs")
        return [sample_cases([sample]) for sample in problem_samples(cls.problem, inputs)]

    def _each(self, check: Callable[[Case], None]) -> None:
        strategies = self._strategies()
        for strategy in strategies:
            for_all(strategy, max(3, self.examples // len(strategies)), check)

    def _check(self, check: Callable[[Task], None]) -> None:
        self._each(lambda case: check(case.task()))
