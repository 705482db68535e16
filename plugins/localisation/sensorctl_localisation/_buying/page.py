"""The business case of a sweep, for a manager. It is made from the results' JSON alone."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from sensorctl import Series
from sensorctl.plugin import Chart, Figure, Metric, Report, Table, amount, counted, percent
from sensorctl_localisation._buying.inputs import NAMES
from sensorctl_localisation._buying.savings import FORMULAS, Case, best, values_of, varied

_COLUMNS = (
    Metric("sensors", "new sensors"),
    Metric("share_noticed", "leaks noticed in time", "%"),
    Metric("mean_error_m", "crew's error", "m"),
    Metric("searched", "mean pipe to search", "km"),
    Metric("water_saved", "water saved a year", "m³"),
    Metric("saving", "net saving a year"),
    Metric("purchase", "to buy"),
    Metric("payback", "payback"),
)


def in_words(case: Case) -> str:
    after = _payback(case)
    paying = f"pay for themselves in {after}" if after else "never pay for themselves"
    return (
        f"The new sensors save about {_ranged(case, 'water_saved{}_m3')} m³ of water a year, and "
        f"{_ranged(case, 'net_saving{}')} in money after surveys and running costs. "
        f"They cost {_round(case['purchase'])}, and {paying}."
    )


def business_case(series: Series) -> Report:
    results = [each for each in series if each.extra["economics"]]
    cases = [{**each.economics, "mean_error_m": each.metrics["mean_error_m"]} for each in results]
    chosen = next(case for case in cases if case["recommended"])
    inputs = [
        {**row, "meaning": NAMES[row["name"]].meaning, **_sensitivity(cases, chosen, row["name"])}
        for row in chosen["inputs"]
    ]
    years = amount(values_of(inputs)["years"])
    rows = [
        {name: value for name, value in case.items() if name != "inputs"}
        | {
            "searched": case["search_km"] if case["share_noticed"] else None,
            "water_saved": _ranged(case, "water_saved{}_m3", _short),
            "saving": _ranged(case, "net_saving{}", _short),
            "payback": _payback(case),
        }
        for case in cases
    ]
    pays = chosen["net_over_years"] > 0
    return Report(
        title="Business case",
        headline=(
            f"Buy {counted(chosen['sensors'], 'sensor')}. {in_words(chosen)}"
            if pays
            else f"None of these plans pays for itself within {years} years."
        ),
        data={},
        remarks=_remarks(cases, chosen, inputs),
        figures=(
            Figure(
                "New sensors", amount(chosen["sensors"]), f"costing {_round(chosen['purchase'])}"
            ),
            Figure(
                "Leaks noticed", percent(chosen["share_noticed"]), filled=chosen["share_noticed"]
            ),
            Figure("Water saved a year", f"{_round(chosen['water_saved_m3'])} m³"),
            Figure(f"Net gain over {years} years", _round(chosen["net_over_years"])),
        )
        * pays,
        tables=(
            Table("Plans", rows, _COLUMNS, formulas=FORMULAS),
            Table(
                "Inputs",
                inputs,
                (
                    Metric("meaning", "input"),
                    Metric("value", "value"),
                    Metric("sensors_if_halved", "buy, if halved"),
                    Metric("sensors_if_doubled", "if doubled"),
                    Metric("source", "source"),
                ),
            ),
        ),
        charts=(_gains(cases, years),),
    )


def _sensitivity(cases: Sequence[Case], chosen: Case, name: str) -> dict[str, float]:
    found = {}
    for word, factor in (("halved", 0.5), ("doubled", 2)):
        top = best([varied(case, name, factor) for case in cases])
        found[f"sensors_if_{word}"] = top["sensors"] * (top["net_over_years"] > 0)
        found[f"net_over_years_if_{word}"] = varied(chosen, name, factor)["net_over_years"]
    return found


def _remarks(cases: Sequence[Case], chosen: Case, inputs: Sequence[Case]) -> tuple[str, ...]:
    def effect(row: Case) -> tuple[float, ...]:
        names = ("sensors", "net_over_years")
        return tuple(abs(row[f"{name}_if_doubled"] - row[f"{name}_if_halved"]) for name in names)

    most, flow = max(inputs, key=effect), chosen["flow_l_s"] or max(c["flow_l_s"] for c in cases)
    less, more = (_round(most[f"net_over_years_if_{word}"]) for word in ("halved", "doubled"))
    counts = dict.fromkeys(str(most[f"sensors_if_{word}"]) for word in ("halved", "doubled"))
    remarks = [
        f"It is most sensitive to {most['meaning']}. Halved or doubled, the best number to buy is "
        f"{' or '.join(counts)}, and this plan gains {less} or {more}.",
        f"The leaks are taken to be of about {amount(flow, 'L/s', digits=2)}, and the readings to "
        "be checked daily with sensorctl watch. The ranges are for leaks half or twice as easy to "
        "notice, in nine years out of ten. Money is in the inputs' currency, undiscounted.",
    ]
    if chosen["net_over_years"] > 0 and chosen["sensors"] == max(c["sensors"] for c in cases):
        remarks.append("This is the largest plan that was tried, so more sensors may pay too.")
    return tuple(remarks)


def _gains(cases: Sequence[Case], years: str) -> Chart:
    def line(end: str) -> np.ndarray:
        more = np.array([case[f"net_saving{end}"] - case["net_saving"] for case in cases])
        return more * values_of(cases[0]["inputs"])["years"] + [c["net_over_years"] for c in cases]

    lines = {"expected": line(""), "at the low end": line("_low"), "at the high end": line("_high")}
    counts = np.array([case["sensors"] for case in cases], dtype=float)
    return Chart(f"Net gain over {years} years", counts, lines, x_label="New sensors")


def _round(value: float) -> str:
    """The inputs are good to no more than two digits."""
    return amount(float(f"{value:.2g}"))


def _short(value: float) -> str:
    """So that a range fits on one line of the page, in any currency."""
    rounded = float(f"{value:.2g}")
    for size, letter in ((1e9, "bn"), (1e6, "M"), (1e3, "k")):
        if abs(rounded) >= size:
            return amount(rounded / size) + letter
    return _round(value)


def _ranged(case: Case, key: str, spelt: Callable[[float], str] = _round) -> str:
    middle, low, high = (spelt(case[key.format(end)]) for end in ("", "_low", "_high"))
    return middle if low == high else f"{middle} ({low} to {high})"


def _payback(case: Case) -> str | None:
    if (years := case["payback_years"]) is None:
        return None
    months = max(1, round(12 * years))
    return counted(months, "month") if months < 24 else f"{years:.1f} years"
