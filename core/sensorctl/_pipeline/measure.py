"""From the problem's objective for each variant to the one that a placement is judged by."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial

import attrs

from sensorctl._errors import InputError
from sensorctl._pipeline.load import Loaded
from sensorctl._pipeline.options import Options
from sensorctl._protocols.context import Context
from sensorctl._protocols.objective import Objective, sign
from sensorctl._protocols.problem import Findings, Question
from sensorctl._protocols.scene import Scene
from sensorctl._protocols.sites import Placement
from sensorctl._registry import registry
from sensorctl.models._views import seen_from


@attrs.frozen(eq=False, slots=False)
class Measure:
    """A question and an objective for each variant of an input, and a `label` in words.

    The objectives are over the loaded sites. Features wrap them, and leave one. One that is not the
    `main` objective of the command has the `name` that the user knows it by.
    """

    questions: tuple[Question, ...]
    objectives: tuple[Objective, ...]
    label: str
    main: bool = True
    name: str = ""

    @classmethod
    def of(
        cls, loaded: Loaded, options: Options, context: Context, objective: str | None = None
    ) -> Measure:
        """The problem's own, not yet wrapped."""
        first, questions, parts, said = loaded.question(options, objective), [], [], []
        for variant in loaded.variants:
            own = attrs.evolve(context, warnings=[]) if len(loaded.variants) > 1 else context
            questions.append(
                attrs.evolve(first, instance=variant.instance, weights=variant.weights)
            )
            part = loaded.problem.objective(questions[-1], own)
            sign(part)
            parts.append(seen_from(part, variant.instance.sites, variant.site_of))
            said.append((variant.name, own.warnings))
        for warning in merged_warnings(said):
            context.warn(warning)
        label = loaded.problem.label(first) or options.objective_spec(first.objective).label
        return cls(tuple(questions), tuple(parts), label, objective is None, first.objective)

    @property
    def objective(self) -> Objective:
        """The one that is left."""
        if len(self.objectives) > 1:
            raise InputError("the input holds several scenarios, and no feature pools them")
        return self.objectives[0]

    def wrapped(self, loaded: Loaded, options: Options, context: Context) -> Measure:
        """By every feature in turn."""
        measure = self
        for feature in registry().ordered_features():
            measure = feature.wrap(measure, loaded, options, context)
        return measure

    def default_target(self, loaded: Loaded) -> float | None:
        """What the problem asks for where the user sets no limit."""
        return loaded.problem.default_target(self.questions[0], self.objective)

    def findings(
        self, loaded: Loaded, placement: Placement, context: Context, variant: int = 0
    ) -> tuple[Findings, Callable[[], Scene]]:
        """The problem's figures for a placement on the loaded sites, and what draws its map."""
        if (site_of := loaded.variants[variant].site_of) is not None:
            placement = Placement(site_of[placement.sites], placement.positions)
        asked, problem = (self.questions[variant], placement), loaded.problem
        return problem.describe(*asked, context), partial(problem.draw, *asked)


def merged_warnings(by_variant: Sequence[tuple[str, Sequence[str]]]) -> list[str]:
    """Each warning once. Of those of one kind, the first variant's speaks for all."""
    if len(by_variant) == 1:
        return list(by_variant[0][1])
    alike: dict[object, list[tuple[str, str]]] = defaultdict(list)
    for name, warnings in by_variant:
        for warning in warnings:
            alike[getattr(warning, "kind", None) or warning].append((name, warning))
    merged = []
    for found in alike.values():
        said = [warning for _, warning in found]
        for name, warning in (each for each in found if each[0] == found[0][0]):
            others = len({name for name, _ in found}) - 1
            where = f"In {name}" + f" (and likewise in {others} more)" * bool(others)
            merged.append(
                warning if said.count(warning) == len(by_variant) else f"{where}: {warning}"
            )
    return merged
