"""One question of a study, as it travels through the pipeline."""

from __future__ import annotations

import attrs

from sensorctl._pipeline.choices import Choices
from sensorctl._pipeline.judging import Judge
from sensorctl._pipeline.load import Study
from sensorctl._pipeline.options import Options
from sensorctl._protocols.context import Context
from sensorctl._protocols.objective import Objective
from sensorctl._protocols.problem import Question
from sensorctl._protocols.task import Limit, Task


@attrs.frozen(eq=False)
class Job:
    """One question of a study. `objective` is over the study's sites, and `task` over `choices`.

    `limits` are those that the user gave; the task may have more.
    """

    study: Study
    options: Options
    context: Context
    judge: Judge
    choices: Choices
    limits: tuple[Limit, ...]
    task: Task

    @property
    def question(self) -> Question:
        """That of the first scenario."""
        return self.judge.questions[0]

    @property
    def objective(self) -> Objective:
        return self.judge.objective

    def with_task(self, **changes: object) -> Job:
        """The same question with a changed task, and a list of warnings of its own."""
        context = attrs.evolve(self.context, warnings=list(self.context.warnings))
        task = attrs.evolve(self.task, **changes)  # type: ignore[arg-type]
        return attrs.evolve(self, context=context, task=task)
