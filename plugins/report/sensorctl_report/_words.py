"""A result's figures in words that need no training in optimisation."""

from __future__ import annotations

import re

from sensorctl import Result, Series, offered
from sensorctl.plugin import amount

_STANDINGS = {"optimal": "Proved best", "infeasible": "Impossible", "unknown": "None found"}
_POWERS = {"m2": "m²", "m3": "m³"}


def rounded(value: float, digits: int) -> float:
    """To this many significant digits, though a long whole part keeps all of its own."""
    if digits >= 3 and abs(value) >= 10**digits:
        return float(round(value))
    return float(f"{value:.{digits}g}")


def share(fraction: float, least: int = 3) -> str:
    """As a percentage, which rounding never turns into 100%."""
    digits = next(n for n in range(least, 18) if fraction == 1 or rounded(100 * fraction, n) != 100)
    return "under 0.01%" if 0 < fraction < 1e-4 else f"{rounded(100 * fraction, digits):,.15g}%"


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def titled(name: str, unit: str) -> str:
    return capital(f"{name} ({_POWERS.get(unit, unit)})" if unit else name)


def measured(result: Result) -> str:
    return result.label or result.objective


def is_share(result: Result) -> bool:
    return result.sense == "max" and result.perfect == 1 and not result.unit


def worth(result: Result, value: float | None, digits: int = 3) -> str:
    """A value of this result's objective. A model of a network is good to about three digits."""
    if value is None:
        return "-"
    return share(value, digits) if is_share(result) else amount(value, result.unit, digits=digits)


def standing(result: Result) -> str:
    if result.status != "feasible":
        return _STANDINGS[result.status]
    if result.optimised is None:
        return "Scored as given"
    if result.gap is None:
        return "Not proved best"
    # The gap is a share of the larger figure: the bound if more is better, else what was found.
    if result.optimised == "cost" or result.sense == "min":
        return f"At most {share(result.gap)} left to save"
    return f"Within {share(result.gap)} of the best"


def subject(series: Series) -> str:
    """The input's name, without its folders."""
    name = series[0].input.get("name") or ""
    return re.split(r"[/\\]", name.removeprefix("example:"))[-1] or "the network"


def question(series: Series) -> str:
    """What was asked, in the problem's own words if it is installed."""
    if series.report is not None:
        return series.report.title
    problem = offered().problems.get(series[0].problem)
    return capital((problem and problem.summary) or measured(series[0]))


def title(series: Series) -> tuple[str, str]:
    """The question, and what kind of answer this is."""
    kinds = {"single": "Sensor plan", "location": "Search area", "compare": "Solvers compared"}
    kind = "Trade-off" if series.steps else kinds.get(series.kind, capital(series.kind))
    kind = "Stress test" if series[0].stress else kind
    kind = overview.title if (overview := series.overview) else kind
    return question(series), f"{kind} for {subject(series)}"


def point_names(series: Series) -> list[str]:
    """What tells each result from the others."""
    if series.steps:
        return [f"{capital(series.axis)}: {amount(step)}" for step in series.steps]
    return [result.solver or "as given" for result in series]


def clipped(name: str, most: int = 28) -> str:
    """On one short line, for a label. Long ids tend to differ at their ends, so both are kept."""
    name = " ".join(name.split())
    return name if len(name) <= most else f"{name[: most // 2]}…{name[1 - most // 2 :]}"
