"""What there is to say of a placement over several scenarios, and with sensors that fail."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import attrs
import numpy as np

from sensorctl._pipeline.job import Job
from sensorctl._pipeline.scenarios import Scenario, merged_warnings
from sensorctl._protocols.objective import sign
from sensorctl._protocols.problem import Findings
from sensorctl._protocols.scene import Scene
from sensorctl._protocols.sites import Placement


@attrs.frozen(eq=False)
class Seen:
    """The findings, the map, and each scenario's name and value if there are several."""

    findings: Findings
    draw: Callable[[], Scene]
    scenarios: tuple[dict[str, Any], ...] | None = None


def seen(job: Job, placement: Placement) -> Seen:
    """For a placement on the study's sites. The lead and the map are of the worst scenario."""
    problem, judge, scenarios = job.study.problem, job.judge, job.study.scenarios
    asked = [(q, _within(s, placement)) for q, s in zip(judge.questions, scenarios, strict=True)]
    if len(asked) == 1:
        return Seen(problem.describe(*asked[0], job.context), partial(problem.draw, *asked[0]))
    contexts = {scenario: attrs.evolve(job.context, warnings=[]) for scenario in scenarios}
    found = [
        problem.describe(*pair, own) for pair, own in zip(asked, contexts.values(), strict=True)
    ]
    for warning in merged_warnings([(each.name, own.warnings) for each, own in contexts.items()]):
        job.context.warn(warning)
    values = [judge.in_scenario(index).value(placement) for index in range(len(asked))]
    worst = int(np.argmax(sign(job.objective) * np.array(values)))
    lead = found[worst].lead
    findings = Findings(
        {
            name: _over(name, [each.metrics.get(name) for each in found], worst)
            for name in found[worst].metrics
        },
        tuple(dict.fromkeys(event for each in [found[worst], *found] for event in each.unseen)),
        f"{found[worst].unseen_label} in some scenario",
        lead and f"In the worst of {len(found):,} scenarios ({scenarios[worst].name}): {lead}",
    )
    rows = ({"name": each.name, "value": v} for each, v in zip(scenarios, values, strict=True))
    return Seen(findings, partial(problem.draw, *asked[worst]), tuple(rows))


def _within(scenario: Scenario, placement: Placement) -> Placement:
    if scenario.site_of is None:
        return placement
    return Placement(scenario.site_of[placement.sites], placement.positions)


def _over(name: str, values: list[Any], worst: int) -> Any:
    """A figure's mean over the scenarios that have it, or its largest if it is a worst case."""
    numbers = [
        float(v)
        for v in values
        if isinstance(v, int | float | np.number) and not isinstance(v, bool)
    ]
    if not numbers:
        return values[worst]
    return max(numbers) if name.startswith("worst") or len(set(numbers)) == 1 else np.mean(numbers)


def failures(job: Job, placement: Placement, ids: list[str]) -> dict[str, Any] | None:
    """For a placement on the study's sites, whose sensors have these ids."""
    judge, plan = job.judge, job.options.plan
    if not (judge.fails or plan.outages or plan.survive):
        return None
    from sensorctl.models._outages import MOST_CASES, worst_outage

    out = plan.outages or plan.survive or 1
    if math.comb(len(placement), out) > MOST_CASES:
        asked, out = out, 1
        job.context.warn(
            f"There are too many ways for {asked} of {len(placement):,} sensors to be out, so the "
            "worst case is for one."
        )
    worst, gone = worst_outage(judge.expected, placement, out)
    return {
        "counted": judge.fails or bool(judge.survive),
        "all_working": judge.sure.value(placement),
        "expected": judge.expected.value(placement) if judge.fails else None,
        "out": out,
        "worst": worst,
        "worst_without": [ids[place] for place in gone],
    }
