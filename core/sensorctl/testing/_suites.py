"""The suites, as classes that pytest collects and `sensorctl check` runs."""

from __future__ import annotations

import math
import random
import re
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing, suppress
from functools import cache
from itertools import islice
from typing import Any

import attrs
import hypothesis
import numpy as np
from hypothesis import strategies as st

from sensorctl._registry import registry
from sensorctl.plugin import Linear, LinearSolver, Solver, Task
from sensorctl.testing import _objective_checks as objective_checks
from sensorctl.testing import _problem_checks as problem_checks
from sensorctl.testing import _solver_checks as solver_checks
from sensorctl.testing._cases import Case, ProblemSample
from sensorctl.testing._engine_checks import Audit
from sensorctl.testing._solver_checks import Trial, expect
from sensorctl.testing._strategies import cases, installed_samples, problem_samples, sample_cases
from sensorctl.testing._traps import hard_cases, pooled, sample_traps, slopes

_SHRINKING_SECONDS = 5
_FEWEST_SECONDS = 0.1
# Blind choice stands at 0.5, and the worst two sites at about 0.15.
_WRONG_WAY = 0.25
_GENERATED = cases()


def _find(strategy: st.SearchStrategy[Case], count: int, wanted: Callable[[Case], bool]) -> None:
    """Show `wanted` a fixed series of cases and, once it wants one, ever simpler ones."""
    settings = hypothesis.settings(
        max_examples=count,
        derandomize=False,
        deadline=None,
        database=None,
        phases=(hypothesis.Phase.generate, hypothesis.Phase.shrink),
    )
    with suppress(hypothesis.errors.NoSuchExample, hypothesis.errors.Unsatisfiable):
        hypothesis.find(strategy, wanted, settings=settings, random=random.Random(0))


@cache
def _drawn(strategy: st.SearchStrategy[Case], count: int) -> list[Case]:
    found: list[Case] = []
    _find(strategy, count, lambda case: bool(found.append(case)))  # type: ignore[func-returns-value]
    return list(dict.fromkeys(found))


class _Suite:
    examples: int

    @classmethod
    def _setting(cls) -> tuple[str, str]:
        """Any import that the script needs, and the line that names what is checked."""
        raise NotImplementedError

    @classmethod
    def _takes(cls, case: Case) -> bool:
        return True

    def _each(self, test: str, given: Iterable[Case], check: Callable[[Case], object]) -> None:
        """A failure's message ends with a script that repeats it."""
        for case in given:
            try:
                check(case)
            except Exception as error:
                suite = "SolverSuite" if isinstance(self, SolverSuite) else "ProblemSuite"
                kinds = r"\b(Case|CoveringRows|DetectionTable|Planted|ProblemSample)[(.]"
                names = ", ".join(sorted({suite, *re.findall(kinds, repr(case))}))
                imports, setting = self._setting()
                raise solver_checks.failure(
                    error,
                    f"{imports}from sensorctl.testing import {names}\n\n"
                    f"class Suite({suite}):\n    {setting}\n    cases = [{case}]\n\n"
                    f"Suite().test_{test}()",
                ) from error

    def _search(
        self,
        test: str,
        strategy: st.SearchStrategy[Case],
        examples: int,
        check: Callable[[Case], object],
    ) -> None:
        """The same for generated cases. A failure is shrunk first, for a few seconds."""
        failures: dict[Case, Exception] = {}
        deadline = math.inf

        def fails(case: Case) -> bool:
            if case not in failures and time.monotonic() < deadline and self._takes(case):
                try:
                    check(case)
                except Exception as error:
                    failures[case] = error
            return case in failures

        def repeat(case: Case) -> None:
            raise failures[case]

        # Twice as many are drawn as wanted, since a solver may refuse some.
        if any(map(fails, islice(filter(self._takes, _drawn(strategy, 2 * examples)), examples))):
            deadline = time.monotonic() + _SHRINKING_SECONDS
            _find(strategy, 2 * examples, fails)
            self._each(test, sorted(failures, key=lambda case: len(repr(case))), repeat)


class SolverSuite(_Suite):
    """Set `solver` to an installed solver's name, or to a Solver.

    It is tried on fixed hard cases and on `examples` generated ones, for at most `seconds` each,
    and on the samples of the problems whose own capabilities it names. Set `cases` to a strategy
    or a list to choose the tasks yourself. Each test raises AssertionError with a counter-example.
    """

    solver: str | Solver
    cases: st.SearchStrategy[Case] | Sequence[Case] | None = None
    examples: int = 50
    seconds: float = 2.0

    def test_constraints_hold(self) -> None:
        """Its placement meets every constraint, and it finds one where that is trivial."""
        self._check("constraints_hold", solver_checks.constraints_hold)

    def test_value_is_true(self) -> None:
        """It tampers with neither the task nor the run's record."""
        self._check("value_is_true", solver_checks.value_is_true)

    def test_bound_is_valid(self) -> None:
        """No bound or claim of infeasibility is false, be it the solver's or its engine's."""
        if isinstance(solver := self._solver(), LinearSolver):
            with closing(Audit(solver.engine)) as audit:
                self._each("bound_is_valid", self._fixed(), audit)
        self._check("bound_is_valid", solver_checks.bound_is_valid)

    def test_optimal_equals_brute_force(self) -> None:
        """Nothing beats a placement that it proves optimal."""
        self._check("optimal_equals_brute_force", solver_checks.optimal_is_optimal)

    def test_direction_is_right(self) -> None:
        """Under no aim or sense does it do far worse than choosing blindly."""
        families = [*slopes(), pooled(self._samples())] if self.cases is None else [self._fixed()]
        standings: dict[Case, float] = {}

        def measure(case: Case) -> None:
            if (standing := solver_checks.standing(self._trial(case))) is not None:
                standings[case] = standing

        def judge(case: Case) -> None:
            mean = np.mean(list(standings.values()))
            fault = f"it optimises the wrong way: {1 - mean:.0%} of blind choices would do better"
            expect(mean > _WRONG_WAY, fault)

        for family in families:
            standings.clear()
            self._each("direction_is_right", filter(self._takes, family), measure)
            self._each("direction_is_right", sorted(standings, key=standings.__getitem__), judge)

    def test_seed_repeats(self) -> None:
        """One seed gives one placement, on one worker and on two."""
        # A lone case is a counter-example, which should not pass by chance.
        for _ in range(10 if len(self._fixed()) == 1 else 1):
            self._check("seed_repeats", solver_checks.seed_repeats)

    def test_time_limit_holds(self) -> None:
        """It ends within three seconds of its limit."""
        self._check("time_limit_holds", solver_checks.time_limit_holds)

    @classmethod
    def _setting(cls) -> tuple[str, str]:
        if isinstance(cls.solver, str):
            return "", f"solver = {cls.solver!r}"
        kind = type(cls.solver)
        made = repr(cls.solver) if attrs.has(kind) else f"{kind.__name__}()"
        return f"from {kind.__module__} import {kind.__name__}\n", f"solver = {made}"

    @classmethod
    def _solver(cls) -> Solver:
        return registry().solver(cls.solver) if isinstance(cls.solver, str) else cls.solver

    @classmethod
    @cache
    def _takes(cls, case: Case) -> bool:
        return cls._solver().refusal(case.task()) is None

    @classmethod
    @cache
    def _samples(cls) -> list[ProblemSample]:
        return installed_samples([*{*cls._solver().capabilities} - {"incremental", "linear"}])

    @classmethod
    @cache
    def _sampled(cls) -> st.SearchStrategy[Case]:
        return sample_cases(cls._samples())

    @classmethod
    @cache
    def _fixed(cls) -> list[Case]:
        if isinstance(cls.cases, st.SearchStrategy):
            return []
        found = [*hard_cases(), *sample_traps(cls._samples())] if cls.cases is None else cls.cases
        return list(filter(cls._takes, found))

    @classmethod
    @cache
    def _trials(cls) -> dict[Case, Trial]:
        return {}

    def _trial(self, case: Case) -> Trial:
        if case not in (trials := self._trials()):
            # A solver that always works until its limit gets less and less, or this takes minutes.
            recent = [each for each in trials.values() if each.case.seconds is None][-10:]
            seconds = self.seconds / 2 ** sum(each.took > 0.9 * each.given for each in recent)
            seconds = max(seconds, min(self.seconds, _FEWEST_SECONDS))
            trials[case] = solver_checks.attempt(self._solver(), case, seconds)
        return trials[case]

    def _check(self, test: str, check: Callable[[Trial], None]) -> None:
        def holds(case: Case) -> None:
            check(self._trial(case))

        self._each(test, self._fixed(), holds)
        if isinstance(self.cases, st.SearchStrategy):
            self._search(test, self.cases, self.examples, holds)
        elif self.cases is None:
            self._search(test, _GENERATED, self.examples, holds)
            # Samples are slow to solve, so a general solver meets fewer of them.
            share = 10 if any(map(self._takes, hard_cases())) else 1
            self._search(test, self._sampled(), 1 + self.examples // share, holds)
        if not self._trials():
            refusal = self._solver().refusal(hard_cases()[0].task())
            raise AssertionError(f"it refused every task: {refusal}")


class ProblemSuite(_Suite):
    """Set `problem` to an installed problem's name.

    Every objective is tried on the problem's own `samples`, or on `inputs` if you set them: a list
    of (source, options), or a strategy for such pairs. A list of `cases` replaces both. Each test
    raises AssertionError with a counter-example.
    """

    problem: str
    inputs: Sequence[tuple[Any, Any]] | st.SearchStrategy[tuple[Any, Any]] | None = None
    cases: Sequence[Case] | None = None
    examples: int = 25

    def test_more_sensors_are_no_worse(self) -> None:
        """The sense is min or max, and no added sensor worsens the value in that sense."""
        self._on_tasks("more_sensors_are_no_worse", objective_checks.more_is_no_worse)

    def test_incremental_view_agrees(self) -> None:
        """Gains and losses are true, and so is a claim to be submodular."""
        self._on_tasks("incremental_view_agrees", objective_checks.incremental_agrees)

    def test_linear_view_agrees(self) -> None:
        """The program gives each placement its value, and its reductions keep the optimum."""
        exact = [each for each in registry().solvers.values() if isinstance(each, LinearSolver)]

        def agrees(case: Case) -> None:
            objective_checks.linear_agrees(task := case.task())
            if isinstance(task.objective, Linear) and not task.sites.free.any():
                for solver in [each for each in exact if each.refusal(task) is None][:1]:
                    # With no warm start, which might prove the optimum without the program.
                    trial = solver_checks.attempt(solver, case, 5.0, alone=True)
                    solver_checks.bound_is_valid(trial)

        self._check("linear_view_agrees", agrees)

    def test_covers_agree(self) -> None:
        """Covers, levels and thresholds agree with the value."""
        self._on_tasks("covers_agree", objective_checks.covers_agree, objective_checks.pieces_agree)

    def test_capabilities_are_as_declared(self) -> None:
        """Each objective offers the general capabilities that it declares, and no others."""
        self._on_samples(
            "capabilities_are_as_declared",
            lambda case: problem_checks.capabilities_are_declared(case, self._fixed()),
        )

    def test_description_is_sound(self) -> None:
        """`describe` gives Findings that JSON can hold, for any placement, changing nothing."""
        self._on_samples("description_is_sound", problem_checks.description_is_sound)

    def test_drawing_is_sound(self) -> None:
        """`draw` gives a Scene whose layers fit their ids, the map and the placement."""
        self._on_samples("drawing_is_sound", problem_checks.drawing_is_sound)

    def test_saving_loses_nothing(self) -> None:
        """A saved instance loads, with the same sites, values, description and drawing."""
        one_each = {case.subject: case for case in self._fixed()}.values()
        self._each("saving_loses_nothing", one_each, problem_checks.saving_loses_nothing)
        if isinstance(self.inputs, st.SearchStrategy):
            self._check("saving_loses_nothing", problem_checks.saving_loses_nothing)

    @classmethod
    def _setting(cls) -> tuple[str, str]:
        return "", f"problem = {cls.problem!r}"

    @classmethod
    @cache
    def _samples(cls) -> list[ProblemSample]:
        if cls.cases is not None or isinstance(cls.inputs, st.SearchStrategy):
            return []
        inputs = registry().problem(cls.problem).samples if cls.inputs is None else cls.inputs
        expect(inputs, f"{cls.problem} has no samples, and the suite no inputs")
        return problem_samples(cls.problem, inputs)

    def _fixed(self) -> Sequence[Case]:
        return self.cases or pooled(self._samples())

    @classmethod
    @cache
    def _strategies(cls) -> list[st.SearchStrategy[Case]]:
        if isinstance(cls.inputs, st.SearchStrategy):
            loaded = cls.inputs.map(lambda each: problem_samples(cls.problem, [each]))
            return [loaded.flatmap(sample_cases)]
        return [sample_cases([sample]) for sample in cls._samples()]

    def _check(self, test: str, check: Callable[[Case], None]) -> None:
        self._each(test, self._fixed(), check)
        for strategy in (strategies := self._strategies()):
            self._search(test, strategy, max(2, self.examples // len(strategies)), check)

    def _on_tasks(self, test: str, *checks: Callable[[Task], None]) -> None:
        def holds(case: Case) -> None:
            for check in checks:
                check(case.task())

        self._check(test, holds)

    def _on_samples(self, test: str, check: Callable[[Case], None]) -> None:
        """For checks that constraints have no bearing on."""
        if isinstance(self.inputs, st.SearchStrategy):
            self._check(test, check)
        self._each(test, self._fixed(), check)
