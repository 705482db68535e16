"""What a sweep or a comparison plots, whether on the page or in a figure."""

from __future__ import annotations

import attrs

from sensorctl import Result, Series
from sensorctl.plugin import Metric, amount
from sensorctl_report._words import capital, is_share, measured, titled, worth


@attrs.frozen
class Score:
    """What the solver was asked to improve: the value, or the cost of reaching a value."""

    first: Result
    by_cost: bool
    label: str
    digits: int = 3

    @classmethod
    def of(cls, series: Series) -> Score:
        first = series[0]
        if first.optimised != "cost":
            label = titled(measured(first), "%" if is_share(first) else first.unit)
            # Results side by side get the digits that it takes to tell them apart.
            values = {value for result in series for value in (result.value, result.bound)}
            counts = {n: len({worth(first, value, n) for value in values}) for n in range(3, 7)}
            return cls(first, False, label, min(n for n in counts if counts[n] == counts[6]))
        priced = any(sensor.cost != 1 for result in series for sensor in result.sensors)
        return cls(first, True, "Cost of the sensors" if priced else "Sensors needed")

    @property
    def lower_is_better(self) -> bool:
        return self.by_cost or self.first.sense == "min"

    def reached(self, result: Result) -> float | None:
        return result.cost if self.by_cost else result.value

    def plotted(self, number: float | None) -> float | None:
        """In the unit of the label."""
        percent = not self.by_cost and is_share(self.first)
        return 100 * number if percent and number is not None else number

    def text(self, number: float | None) -> str:
        return amount(number) if self.by_cost else worth(self.first, number, self.digits)


@attrs.frozen
class Point:
    """`y` is None where there is no placement; `bound` is None where nothing is proved.

    In a stress test, `case_best` is the value of the best plan that was found for this case.
    """

    x: float
    y: float | None
    bound: float | None
    proved: bool
    case_best: float | None = None


@attrs.frozen
class Curve:
    """`beside` it are those of further figures, along the same axis."""

    title: str
    x_label: str
    y_label: str
    points: tuple[Point, ...]
    is_front: bool
    is_stress: bool = False
    beside: tuple[Curve, ...] = ()

    @property
    def found_label(self) -> str:
        return "This plan" if self.is_stress else "Best found"

    @property
    def line(self) -> list[Point]:
        """From left to right, in whatever order the values were given."""
        return sorted(self.points, key=lambda point: point.x)

    @property
    def with_case_best(self) -> list[Point]:
        return [point for point in self.line if point.case_best is not None]

    @property
    def placed(self) -> list[Point]:
        return [point for point in self.points if point.y is not None]

    @property
    def bounded(self) -> list[Point]:
        """The points with a known gap to the best possible."""
        return [point for point in self.placed if point.bound is not None and not point.proved]

    @property
    def from_zero(self) -> bool:
        """Whether the upright axis can start at zero without flattening the curve."""
        values = [point.y for point in self.points if point.y is not None]
        return bool(values) and not self.is_front and 0 <= min(values) <= 0.6 * max(values)


def curve_of(series: Series) -> Curve:
    score = Score.of(series)
    points = tuple(
        Point(
            step,
            score.plotted(score.reached(result)),
            score.plotted(result.bound),
            result.status == "optimal",
            score.plotted(result.stress["best"] if result.stress else None),
        )
        for step, result in zip(series.steps, series, strict=True)
    )
    is_stress = series[0].stress is not None
    # Along a Pareto front no option changes: the steps are values of a second objective.
    is_front = len(series) > 1 and all(r.options == series[0].options for r in series)
    title = f"{score.label} against {series.axis}"
    own = Curve(
        title, capital(series.axis), score.label, points, is_front and not is_stress, is_stress
    )
    others = [_of_metric(series, own, metric) for metric in series[0].stands_for]
    # A stand-in gives way to the user's own figures, unless the curve is about the stand-in.
    first, *rest = (
        others if others and not (score.by_cost or is_front or is_stress) else [own, *others]
    )
    return attrs.evolve(first, beside=tuple(rest))


def _of_metric(series: Series, like: Curve, metric: Metric) -> Curve:
    label, scale = titled(metric.label, metric.unit), 100 if metric.unit == "%" else 1
    values = (result.metrics.get(metric.name) for result in series)
    points = tuple(
        Point(step, value and scale * value, None, False)
        for step, value in zip(series.steps, values, strict=True)
    )
    return attrs.evolve(like, title=f"{label} against {series.axis}", y_label=label, points=points)
