"""Which options the page offers, and in what order. All come from the plugins' declarations."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache
from typing import Any

import attrs

import sensorctl
from sensorctl import Offered, OfferedProblem, Option

_USUAL_QUESTIONS = ("coverage", "localisation", "contamination")
# The map's pins and bans stand for the first two. The server decides how many cores to use.
_WITHHELD = ("require", "forbid", "workers")
# These mean something else to each problem. The core's other options stay as the question changes.
_PER_PROBLEM = ("objective", "weights", "limit", "target", "solver")
_TO_LOCATE = ("crs", "seed")
_LABELS = {
    "sensors": "New sensors",
    "existing": "Existing sensors",
    "access_points": "Hydrants and other access points",
    "devices": "Catalogue of devices",
    "costs": "Costs by site",
    "crs": "Coordinate system",
    "objective": "Judge a plan by",
    "move": "Existing sensors that may move",
    "snap": "Distance to an access point",
}
_OF_THE_UTILITY = ("existing", "access_points", "devices", "costs", "crs")


@cache
def offered() -> Offered:
    return sensorctl.offered()


def taken(problem: OfferedProblem, kind: str, solver: str | None = None) -> dict[str, Option]:
    """The options that the page may give for this kind of job."""
    options = [*problem.options]
    if kind == "locate":
        options += [*problem.readings, *(o for o in problem.judging if o.name in _TO_LOCATE)]
    else:
        options += [*problem.judging, *problem.searching, *problem.solvers.get(solver or "", ())]
    return {option.name: option for option in options if option.name not in _WITHHELD}


def forms() -> list[dict[str, Any]]:
    """For each problem, its fields in groups. A field's value is kept under its `scope`."""
    problems = offered().problems
    order = dict.fromkeys([*(name for name in _USUAL_QUESTIONS if name in problems), *problems])
    return [_form(name, problems[name]) for name in order]


def _form(name: str, problem: OfferedProblem) -> dict[str, Any]:
    def fields(options: Iterable[Option], scope: str) -> dict[str, dict[str, Any]]:
        return {each.name: _field(each, scope) for each in options if each.name not in _WITHHELD}

    own, shared = fields(problem.options, name), fields(problem.judging, "")
    shared |= {key: each | {"search": True} for key, each in fields(problem.searching, "").items()}
    for key in _PER_PROBLEM:
        shared[key]["scope"] = name
    labels = {each.name: each.label for each in problem.objectives}
    shared["objective"] |= {"choices": labels, "help": ""}
    shared["solver"]["choices"] = {each: each for each in offered().solvers}
    assumed = [each.name for each in problem.options if each.assumed]
    leading = problem.sensing[:1] or (assumed or list(own))[:2]
    to_locate = [*own.values(), *(shared[key] for key in _TO_LOCATE)]
    first = [shared.pop("sensors"), shared.pop("budget"), *(own.pop(key) for key in leading)]
    objective = shared.pop("objective")
    first += [objective] * (len(labels) > 1) + [shared.pop("time_limit")]
    return {
        "name": name,
        "summary": problem.summary or name,
        "usual": name in _USUAL_QUESTIONS,
        "utility": [shared.pop(key) for key in _OF_THE_UTILITY],
        "first": first,
        "own": sorted(own.values(), key=lambda each: not each["assumed"]),
        "plan": [each for each in shared.values() if not each["search"]],
        "search": [each for each in shared.values() if each["search"]],
        "solvers": {
            solver: [each | {"search": True} for each in fields(options, f"/{solver}").values()]
            for solver, options in problem.solvers.items()
        },
        "event": problem.event,
        "readings": list(fields(problem.readings, f"{name}/readings").values()),
        "toLocate": to_locate,
    }


def _field(option: Option, scope: str) -> dict[str, Any]:
    metavar = option.metavar or ""
    listed = metavar == "IDS" or "@FILE" in option.help
    filed = "FILE" in metavar or "PATH" in metavar or (not metavar and "file" in option.help)
    return attrs.asdict(option) | {
        "scope": scope,
        "label": _LABELS.get(option.name, option.name.replace("_", " ").capitalize()),
        "default": None if option.default is None else str(option.default),
        "switch": option.default is False,
        "choices": {choice: choice for choice in option.choices},
        # What goes before a file's name in its value, if it takes a file.
        "file": "@" if listed else "" if filed else None,
        "search": False,
    }
