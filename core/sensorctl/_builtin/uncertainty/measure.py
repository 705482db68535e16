"""An objective over several scenarios, and with sensors that fail.

The wrappers go on in this order: the scenarios are pooled, sensors fail by chance, and the worst
of them are out.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import attrs
import numpy as np

from sensorctl import InputError
from sensorctl._builtin.uncertainty.failing import can_fail, failing
from sensorctl._builtin.uncertainty.options import Uncertainty
from sensorctl._builtin.uncertainty.outages import Outages
from sensorctl.features import Loaded, Measure, merged_warnings, sign
from sensorctl.models import pooled
from sensorctl.plugin import (
    Bottleneck,
    Context,
    Findings,
    FloatArray,
    Incremental,
    Metric,
    Objective,
    Placement,
    Region,
    Scene,
    Sites,
    counted,
)


@attrs.frozen(eq=False, slots=False, kw_only=True)
class Uncertain(Measure):
    """`parts` are the scenarios' own objectives. They pool to the `sure` one, whose `expected`
    value, given the sites' `chances`, has no sensor out yet."""

    parts: Sequence[Objective]
    sure: Objective
    expected: Objective
    sites: Sites
    chances: FloatArray | None
    asked: Uncertainty

    @property
    def fails(self) -> bool:
        return self.chances is not None and bool((self.chances < 1).any())

    def by_scenario(self, placement: Placement) -> list[float]:
        alone = (attrs.evolve(self, objectives=(part,)) for part in self.parts)
        wrapped = (uncertain(each, self.sites, self.chances, self.asked) for each in alone)
        return [each.objective.value(placement) for each in wrapped]

    def default_target(self, loaded: Loaded) -> float | None:
        if self.fails or self.asked.survive:
            raise InputError(
                "Where sensors fail, each further one helps, so no cheapest plan does all "
                "that can be done. Give --sensors, --budget or --target"
            )
        asked = map(loaded.problem.default_target, self.questions, self.parts)
        if not (targets := [each for each in asked if each is not None]):
            return None
        worst = max(targets, key=lambda target: sign(self.objective) * target)
        return worst if self.asked.pool == "worst" else float(np.mean(targets))

    def findings(
        self, loaded: Loaded, placement: Placement, context: Context, variant: int = 0
    ) -> tuple[Findings, Callable[[], Scene]]:
        """The headline and the map are of the worst scenario."""
        if len(self.parts) == 1:
            return super().findings(loaded, placement, context)
        said: list[tuple[str, list[str]]] = [(each.name, []) for each in loaded.variants]
        drawn = [
            Measure.findings(self, loaded, placement, attrs.evolve(context, warnings=own), index)
            for index, (_, own) in enumerate(said)
        ]
        for warning in merged_warnings(said):
            context.warn(warning)
        at = int(np.argmax(sign(self.objective) * np.array(self.by_scenario(placement))))
        found, (worst, draw) = [findings for findings, _ in drawn], drawn[at]
        declared = getattr(loaded.problem, "metrics", ())

        def over(figures: Sequence[Mapping[str, object]]) -> dict[str, object]:
            named = (Metric.among(declared, name) for name in figures[at])
            return {m.name: _pooled(m, [each.get(m.name) for each in figures], at) for m in named}

        def within(region: Region) -> dict[str, object]:
            return over([each.within(region) if each.within else {} for each in found])

        missed = tuple(dict.fromkeys(event for each in [worst, *found] for event in each.unseen))
        where = f"In the worst of {len(found):,} scenarios ({said[at][0]})"
        label = worst.unseen_label and f"{worst.unseen_label} in some scenario"
        metrics, headline = over([each.metrics for each in found]), worst.lead
        return Findings(metrics, missed, label, headline and f"{where}: {headline}", within), draw


def _pooled(metric: Metric, values: list[object], worst: int) -> object:
    """Over the scenarios that have a number for it."""
    numbers = [
        float(v)
        for v in values
        if isinstance(v, int | float | np.number) and not isinstance(v, bool)
    ]
    if not numbers:
        return values[worst]
    return numbers[0] if len(set(numbers)) == 1 else getattr(np, metric.pools)(numbers)


def uncertain(
    measure: Measure, sites: Sites, chances: FloatArray | None, asked: Uncertainty
) -> Uncertain:
    parts, worst, name = measure.objectives, asked.pool == "worst", measure.name
    if chances is not None and not all(map(can_fail, parts)):
        raise InputError(
            f"A reliability has no meaning for the objective {name} as it is asked. It needs a "
            "mean or a total over events that each count once they are reported, as in coverage, "
            "contamination and impact: not a worst case, a tail, or a pattern of readings. "
            "--outages K works for any objective"
        )
    sure = expected = pooled(parts, sites, worst)
    if chances is not None and worst:
        expected = pooled([failing(part, chances) for part in parts], sites, worst)
    elif chances is not None:
        expected = failing(sure, chances)
    objective = expected
    words = ["expected " * (chances is not None and bool((chances < 1).any())) + measure.label]
    if len(parts) > 1:
        whole = isinstance(parts[0], Bottleneck) or getattr(parts[0], "tail", 1) < 1
        how = "in the worst of" if worst else "over" if whole else "on average over"
        words.append(f"{how} {len(parts):,} scenarios")
    if asked.survive:
        stepwise = getattr(expected, "monotone", True) and not sites.free.any()
        if not (stepwise and isinstance(expected, Incremental)):
            raise InputError(
                f"--survive cannot be had for the objective {name}, or for devices that go "
                "anywhere. --outages reports the worst case of a plan"
            )
        objective = Outages(expected, sites, asked.survive)
        words.append(f"with any {counted(asked.survive, 'sensor')} out")
    return Uncertain(
        measure.questions,
        (objective,),
        ", ".join(words),
        measure.main,
        name,
        parts=parts,
        sure=sure,
        expected=expected,
        sites=sites,
        chances=chances,
        asked=asked,
    )
