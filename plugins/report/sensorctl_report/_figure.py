"""The one figure that best shows a series, made without pyplot or a display."""

from __future__ import annotations

import io
import re
import textwrap
import warnings

import matplotlib.style
from matplotlib import font_manager
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

from sensorctl import Series
from sensorctl.plugin import headline
from sensorctl_report import _charts
from sensorctl_report._curve import curve_of
from sensorctl_report._geometry import window_on
from sensorctl_report._legend import COLOURS
from sensorctl_report._map_figure import draw_map
from sensorctl_report._words import question, subject

_STYLE = {
    "font.size": 9,
    "text.color": COLOURS["ink"],
    "text.parse_math": False,
    "axes.edgecolor": COLOURS["muted"],
    "axes.labelcolor": COLOURS["ink"],
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": COLOURS["rule"],
    "xtick.color": COLOURS["muted"],
    "ytick.color": COLOURS["muted"],
    "legend.frameon": False,
    "legend.fontsize": 8.5,
}
# The first comes with matplotlib. The others, where installed, supply the scripts that it lacks.
_FONTS = ("DejaVu Sans", "Noto Sans CJK JP", "Microsoft YaHei", "Malgun Gothic", "Arial Unicode MS")
_UNPRINTABLE = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff]")
_WIDTH = 7.2


class ReportFigure(Figure):
    def png(self, dpi: int) -> bytes:
        buffer = io.BytesIO()
        with warnings.catch_warnings(), matplotlib.style.context("default"):
            warnings.filterwarnings("ignore", "Glyph .* missing from")
            self.savefig(buffer, format="png", dpi=dpi)
        return buffer.getvalue()

    def _repr_png_(self) -> bytes:
        """Notebooks show a plain Figure only once pyplot has started their back end."""
        return self.png(dpi=120)


def figure(series: Series) -> ReportFigure:
    installed = set(font_manager.get_font_names())
    fonts = {"font.family": [name for name in _FONTS if name in installed]}
    with matplotlib.style.context(["default", _STYLE | fonts]):
        made = ReportFigure(figsize=(_WIDTH, 4.2), layout="constrained")
        FigureCanvasAgg(made)
        _head(made, *_draw(made, series))
    for text in made.findobj(Text):
        text.set_text(_UNPRINTABLE.sub("\ufffd", text.get_text()))
    return made


def _draw(made: Figure, series: Series) -> tuple[str, str]:
    """Returns the title and the line beneath it."""
    if series.steps:
        curve = curve_of(series)
        _charts.draw_curve(made, curve)
        return curve.title, "\n".join([subject(series), *series.comparisons])
    if series.kind == "compare":
        _charts.draw_comparison(made, series)
        return "Solvers compared", subject(series)
    result = series[0]
    reported = series.report is not None
    remarks = [result.lead or "", "" if reported else headline(result), result.verdict]
    if (window := window_on(series)) is not None:
        draw_map(made, result, window)
        remarks += window.omissions(result)
    elif result.sensors and not reported:
        _charts.draw_gains(made, result)
    else:
        made.set_figheight(0.3)
    return f"{subject(series)}: {question(series)}", "\n".join(filter(None, remarks))


def _head(made: Figure, title: str, remark: str) -> None:
    """Add a strip above the drawing for the words, so that they take nothing from it."""
    wrapped = (textwrap.wrap(each, 108, max_lines=3) for each in remark.split("\n")[:5])
    lines = textwrap.wrap(title, 70, max_lines=3), [line for each in wrapped for line in each]
    tops = 0.12, 0.16 + 0.2 * len(lines[0])
    strip = tops[1] + 0.15 * len(lines[1]) + 0.06
    height = made.get_figheight() + strip
    made.set_figheight(height)
    made.set_layout_engine("constrained", rect=(0.01, 0.01, 0.98, 0.99 - strip / height))
    styles = {"size": 11, "weight": "bold"}, {"size": 8.5, "color": COLOURS["muted"]}
    for words, top, style in zip(lines, tops, styles, strict=True):
        made.text(0.02, 1 - top / height, "\n".join(words), style, va="top")
