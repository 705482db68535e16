"""The report: a template, a style sheet and scripts from page/, joined into one file."""

from __future__ import annotations

import base64
import gzip
import json
from functools import cache
from importlib import resources
from typing import Any

import jinja2

from sensorctl import Series
from sensorctl.plugin import amount, some
from sensorctl_report import _listings, _sheet, _words
from sensorctl_report._axes import axes_for
from sensorctl_report._bars import bar_groups
from sensorctl_report._curve import Score, curve_of
from sensorctl_report._legend import COLOURS
from sensorctl_report._packing import Drawing
from sensorctl_report._plots import plotted

# In the order in which they depend on each other. They share one module's scope.
_SCRIPTS = ("unpack", "listing", "shapes", "view", "paint", "map", "result")


def page(series: Series) -> str:
    drawing = Drawing(series)
    text = json.dumps([drawing.base, drawing.pack(series)], separators=(",", ":"), allow_nan=False)
    shared = _shared(series)
    return _template("report.html.jinja").render(
        shared,
        title=_words.title(series),
        opening=_opening(series, shared["score"]),
        options=_shared_options(series),
        window=drawing.window,
        # Base64 also leaves no way for users' text to end the script.
        data=base64.b64encode(gzip.compress(text.encode(), 6, mtime=0)).decode(),
        style=style(),
        script=script() + _source("page.js"),
    )


def fragments(series: Series) -> dict[str, Any]:
    """Parts of the report as HTML, in which users' text is escaped.

    Args:
        series: one result or several.

    Returns:
        The `curve` of a sweep, or None, whose points have their index as `data-choose`; its
        `overview`, if it has one; a report's
        `sheets` and `charts`; and for each of the `results` its `lead`, `tiles`, `comparisons`,
        `cautions` and `figures`.
    """
    parts = _template("parts.html.jinja").make_module(_shared(series))
    names = ("lead", "tiles", "comparisons", "cautions", "figures")
    return {
        "curve": str(vars(parts)["curve_chart"]()) if series.steps else None,
        "overview": str(vars(parts)["overview_page"]()),
        "sheets": str(vars(parts)["sheets"]()),
        "charts": str(vars(parts)["charts"]()),
        "results": [{name: str(vars(parts)[name](each)) for name in names} for each in series],
    }


def style() -> str:
    """The style sheet of the map, the lists and the fragments."""
    colours = " ".join(f"--{name}: {colour};" for name, colour in COLOURS.items())
    return f":root {{ {colours} }}\n{_source('report.css')}"


def script() -> str:
    """JavaScript that declares `Store`, to read a Drawing's data, and `ResultView`, to show it."""
    return "".join(_source(f"{name}.js") + "\n" for name in _SCRIPTS)


def _shared(series: Series) -> dict[str, Any]:
    curve = curve_of(series) if series.steps else None
    return {
        "series": series,
        "report": series.report,
        "score": Score.of(series),
        "names": _words.point_names(series),
        "curve": curve,
        "overview": series.overview,
    }


@cache
def _template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_source),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(amount=amount, some=some, bar_groups=bar_groups, axes_for=axes_for)
    environment.globals.update(words=_words, listings=_listings, plotted=plotted, sheet=_sheet)
    environment.tests["wide"] = _listings.is_wide
    return environment.get_template(name)


def _source(name: str) -> str:
    return (resources.files("sensorctl_report") / "page" / name).read_text(encoding="utf-8")


def _opening(series: Series, score: Score) -> int:
    """The result shown first: one that is recommended, a sweep's middle, or a comparison's best."""
    if recommended := [at for at, each in enumerate(series) if each.extra.get("recommended")]:
        return recommended[0]
    reached = {i: n for i, result in enumerate(series) if (n := score.reached(result)) is not None}
    if not reached:
        return 0
    if series.kind == "sweep":
        return list(reached)[len(reached) // 2]
    sign = 1 if score.lower_is_better else -1
    return min(reached, key=lambda i: (sign * reached[i], series[i].status != "optimal"))


def _shared_options(series: Series) -> dict[str, Any]:
    return {
        name.replace("_", "-"): some(list(map(str, value))) if isinstance(value, list) else value
        for name, value in series[0].options.items()
        if value is not None and value is not False
        if all(result.options.get(name) == value for result in series)
    }
