"""From a problem's objective in each scenario to the one that a plan is judged by.

The wrappers go on in this order: the scenarios are pooled, sensors fail by chance, and the worst
of them are out.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import attrs
import numpy as np

from sensorctl._pipeline.load import Study
from sensorctl._pipeline.options import Options
from sensorctl._pipeline.scenarios import merged_warnings
from sensorctl._protocols.arrays import FloatArray, IntArray
from sensorctl._protocols.capabilities import Bottleneck, Incremental
from sensorctl._protocols.context import Context
from sensorctl._protocols.errors import InputError
from sensorctl._protocols.objective import Objective, sign
from sensorctl._protocols.problem import Question
from sensorctl._protocols.sites import Sites
from sensorctl._wording import counted


@attrs.frozen(eq=False, slots=False)
class Judge:
    """A question and its objective for each scenario; the objectives are over `sites`.

    `chances` are the sites' reliabilities, and `survive` is how many sensors are taken to be out.
    """

    questions: tuple[Question, ...]
    parts: tuple[Objective, ...]
    sites: Sites
    worst: bool = False
    chances: FloatArray | None = None
    survive: int = 0

    @cached_property
    def sure(self) -> Objective:
        """With sensors that never fail."""
        return self._pooled(self.parts)

    @cached_property
    def expected(self) -> Objective:
        """With failures by chance, but no sensor out."""
        if self.chances is None:
            return self.sure
        if self.worst:
            return self._pooled([self._failing(part) for part in self.parts])
        return self._failing(self.sure)

    @cached_property
    def objective(self) -> Objective:
        if not self.survive:
            return self.expected
        from sensorctl.models._outages import Outages

        if not self._stepwise or self.sites.free.any():
            raise InputError(
                f"--survive cannot be had for the objective {self.questions[0].objective}, or for "
                "devices that go anywhere. --outages reports the worst case of a plan"
            )
        assert isinstance(self.expected, Incremental)
        return Outages(self.expected, self.sites, self.survive)

    @property
    def fails(self) -> bool:
        return self.chances is not None and bool((self.chances < 1).any())

    @property
    def can_fail(self) -> bool:
        """Whether the objective has an expected value that can be worked out."""
        from sensorctl.models._failing import can_fail

        return all(map(can_fail, self.parts))

    def in_scenario(self, index: int) -> Objective:
        alone = slice(index, index + 1)
        return attrs.evolve(
            self, questions=self.questions[alone], parts=self.parts[alone]
        ).objective

    def label(self, plain: str) -> str:
        """The objective in words, given the problem's own."""
        words = [f"expected {plain}" if self.fails else plain]
        if (count := len(self.parts)) > 1:
            whole = isinstance(self.parts[0], Bottleneck) or getattr(self.parts[0], "tail", 1) < 1
            how = "in the worst of" if self.worst else "over" if whole else "on average over"
            words.append(f"{how} {count:,} scenarios")
        if self.survive:
            words.append(f"with any {counted(self.survive, 'sensor')} out")
        return ", ".join(words)

    @property
    def _stepwise(self) -> bool:
        return isinstance(self.expected, Incremental) and getattr(self.expected, "monotone", True)

    def _pooled(self, parts: Sequence[Objective]) -> Objective:
        if len(parts) == 1:
            return parts[0]
        from sensorctl.models._pooled import pooled

        return pooled(parts, self.sites, self.worst)

    def _failing(self, objective: Objective) -> Objective:
        from sensorctl.models._failing import failing

        assert self.chances is not None
        if not self.can_fail:
            raise InputError(
                f"A reliability has no meaning for the objective {self.questions[0].objective} as "
                "it is asked. It needs a mean or a total over events that each count once they "
                "are reported, as in coverage, contamination and impact: not a worst case, a tail, "
                "or a pattern of readings. --outages K works for any objective"
            )
        return failing(objective, self.chances)


def judge_of(
    study: Study,
    options: Options,
    context: Context,
    objective: str | None = None,
    others: frozenset[str] = frozenset(),
) -> Judge:
    """With sensors that never fail."""
    question, questions, parts, warnings = study.question(options, objective, others), [], [], []
    for scenario in study.scenarios:
        own = attrs.evolve(context, warnings=[]) if len(study.scenarios) > 1 else context
        questions.append(
            attrs.evolve(question, instance=scenario.instance, weights=scenario.weights)
        )
        part = study.problem.objective(questions[-1], own)
        sign(part)
        parts.append(seen_from(part, scenario.instance.sites, scenario.site_of))
        warnings.append((scenario.name, own.warnings))
    for warning in merged_warnings(warnings) if len(parts) > 1 else ():
        context.warn(warning)
    return Judge(tuple(questions), tuple(parts), study.sites, options.plan.pool == "worst")


def seen_from(objective: Objective, sites: Sites, site_of: IntArray | None) -> Objective:
    """Over other sites, which stand for these (-1: for none). A plan has at most one for each."""
    if site_of is None or np.array_equal(site_of, np.arange(len(sites))):
        return objective
    from sensorctl.models import Covering
    from sensorctl.models._staged import staged

    if isinstance(objective, Covering):
        matrix = objective.matrix[:, site_of].multiply(site_of >= 0)
        return Covering(matrix, objective.weights, objective.need)
    return staged(objective, sites, site_of, np.zeros_like(site_of), 1)
