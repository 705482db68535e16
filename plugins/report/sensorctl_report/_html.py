"""The report: a template, a style sheet and scripts from page/, joined into one file."""

from __future__ import annotations

from importlib import resources
from typing import Any

import jinja2

from sensorctl import Series
from sensorctl.plugin import amount, headline, some
from sensorctl_report import _listings, _words
from sensorctl_report._axes import axes_for
from sensorctl_report._curve import Score, curve_of
from sensorctl_report._geometry import window_on
from sensorctl_report._legend import COLOURS
from sensorctl_report._packing import pack

# In the order in which they depend on each other. They share one module's scope.
_SCRIPTS = ("unpack", "listing", "shapes", "view", "paint", "map", "page")


def page(series: Series) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_source),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(
        amount=amount, headline=headline, some=some, words=_words, listings=_listings
    )
    window, score = window_on(series), Score.of(series)
    curve = curve_of(series) if series.steps else None
    return environment.get_template("report.html.jinja").render(
        series=series,
        score=score,
        names=_words.point_names(series),
        opening=_opening(series, score),
        options=_shared_options(series),
        window=window,
        curve=curve,
        axes=curve and axes_for(curve),
        colours=COLOURS,
        data=pack(series, window),
        style=_source("report.css"),
        script="\n".join(_source(f"{name}.js") for name in _SCRIPTS),
    )


def _source(name: str) -> str:
    return (resources.files("sensorctl_report") / "page" / name).read_text(encoding="utf-8")


def _opening(series: Series, score: Score) -> int:
    """The result shown first: a sweep's middle, or a comparison's best."""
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
