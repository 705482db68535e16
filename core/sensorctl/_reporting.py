"""Making a Result: the core works out every figure in it from the placement itself."""

from __future__ import annotations

import math
import shlex
from collections import Counter
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from sensorctl._posing import Posed, perfect_value
from sensorctl._protocols.options import flag, specs
from sensorctl._protocols.sites import Placement, Sites
from sensorctl._ranking import ranked
from sensorctl._registry import versions
from sensorctl._result import Result, Sensor
from sensorctl._study import Study, is_plain


def plain(value: Any) -> Any:
    """As JSON would hold it: whole numbers without a point, and nothing that is not finite."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [item if type(item) is str else plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if not isinstance(value, float):
        return value
    if not math.isfinite(value):
        return None
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


def command_line(verb: str, study: Study, keywords: Mapping[str, Any]) -> str | None:
    """The command that repeats the run, unless Python objects went into it."""
    if not is_plain([study.source, *keywords.values()]):
        return None
    words = ["sensorctl", verb, study.problem.name, study.source]
    for name, value in keywords.items():
        repeats = name in ("at_least", "at_most", "limit", "solver")
        if isinstance(value, bool):
            words += [flag(name)] * value
        elif repeats and not isinstance(value, str):
            single = isinstance(value[0], int) if value else False
            for each in [value] if single else value:
                words += [
                    flag(name),
                    each if isinstance(each, str) else f"{each[0]}:{_text(each[1])}",
                ]
        else:
            words += [flag(name), _text(value)]
    return shlex.join(words)


def _text(value: Any) -> str:
    return ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)


def make_result(posed: Posed, placement: Placement | None, **facts: Any) -> Result:
    """`facts` are the Result's fields that only the caller knows."""
    study, objective = posed.study, posed.task.objective
    spec = study.spec(posed.question.objective)
    if placement is not None:
        facts = _placement_facts(posed, placement) | facts
    defaults = {name: option.default for name, option in specs(study.problem.options).items()}
    options = defaults | study.keywords | dict(posed.changes)
    for name in ("bound", "gap", "target", "seconds"):
        if name in facts:
            facts[name] = plain(facts[name])
    return Result(
        problem=study.problem.name,
        objective=spec.name,
        sense=objective.sense,
        label=study.problem.label(posed.question) or spec.label,
        unit=spec.unit,
        baseline=plain(objective.value(Placement())),
        perfect=plain(perfect_value(objective, study.sites)),
        warnings=tuple(posed.context.warnings),
        input=study.input,
        options={
            k: plain(v) if is_plain(v) else f"<{type(v).__name__}>" for k, v in options.items()
        },
        seed=posed.context.seed,
        versions=dict(versions()),
        **facts,
    )


def _placement_facts(posed: Posed, placement: Placement) -> dict[str, Any]:
    problem, task = posed.study.problem, posed.task
    placement, adds = ranked(task.objective, placement)
    findings = problem.describe(posed.question, placement, posed.context)
    return {
        "value": plain(task.objective.value(placement)),
        "cost": plain(task.cost(placement)),
        "sensors": _sensors(task.sites, placement, adds),
        "metrics": plain(findings.metrics),
        "unseen": findings.unseen,
        "unseen_label": findings.unseen_label,
        "lead": findings.lead,
        "draw": partial(problem.draw, posed.question, placement),
    }


def _sensors(sites: Sites, placement: Placement, adds: list[float]) -> tuple[Sensor, ...]:
    used: Counter[int] = Counter()
    sensors = []
    for site, point, gain in zip(placement.sites, placement.coordinates(sites), adds, strict=True):
        used[site] += 1
        x, y, z = (*plain(point), None)[:3]
        sensors.append(
            Sensor(
                f"{sites.ids[site]}#{used[site]}" if sites.free[site] else sites.ids[site],
                x,
                y,
                z,
                None if sites.type_of is None else sites.types[sites.type_of[site]],
                plain(sites.costs[site]),
                plain(gain),
            )
        )
    return tuple(sensors)
