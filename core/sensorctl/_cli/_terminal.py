"""Tables, progress and warnings for people. Users' text is printed as text, never as markup."""

from __future__ import annotations

import json
import re
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import attrs
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from sensorctl._options import flag
from sensorctl._protocols.context import Progress
from sensorctl._registry import registry
from sensorctl._results.result import Result, Series
from sensorctl._results.sentences import sensors_bought
from sensorctl._wording import amount, some
from sensorctl.tables import _report as report

_MOST_ROWS, _MOST_REPORTED = 25, 12
_BOUNDS = ("No placement beats the bound; the gap is the most left to gain.",)
_LOG_EVERY = 10.0
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def _text(words: object, style: str = "") -> Text:
    return Text(_CONTROL.sub("?", str(words)), style)


def _say(words: object = "", style: str = "", *, stderr: bool = False) -> None:
    console = Console(stderr=stderr)
    console.print(_text(words, style), soft_wrap=stderr or not console.is_terminal)


def _table(header: Iterable[str], rows: Iterable[Iterable[object]], right: int = 99) -> None:
    """Columns from `right` on hold numbers."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, collapse_padding=True)
    for index, title in enumerate(header):
        table.add_column(
            _text(title), justify="right" if index >= right else "left", overflow="fold"
        )
    table.show_header = any(column.header for column in table.columns)
    for row in rows:
        table.add_row(*map(_text, row))
    _say()
    console = Console()
    # A file or a pipe has no width to keep within.
    console.width = console.width if console.is_terminal else max(console.width, 200)
    console.print(table)


def emit(
    facts: Mapping[str, Any], as_json: bool, show: Callable[[Mapping[str, Any]], None]
) -> None:
    if as_json:
        print(json.dumps(facts, indent=1))
    else:
        show(facts)


def complain(message: str) -> None:
    _say(f"error: {message}", "red", stderr=True)


def note(message: str) -> None:
    _say(message, "dim", stderr=True)


def warn(warnings: Iterable[str]) -> None:
    for warning in dict.fromkeys(warnings):
        _say(f"warning: {warning}", "yellow", stderr=True)


@contextmanager
def progress() -> Iterator[Progress]:
    """A live bar on a terminal; in a log, a line now and then."""
    console = Console(stderr=True)
    if not console.is_terminal:
        due = time.monotonic() + _LOG_EVERY

        def log(label: str, done: float, total: float | None) -> None:
            nonlocal due
            if time.monotonic() >= due:
                due = time.monotonic() + _LOG_EVERY
                note(f"{label}: {done / total:.0%}" if total else label)

        yield log
        return
    from rich import progress as bars

    label_column = bars.TextColumn("{task.description}", markup=False)
    columns = (label_column, bars.BarColumn(), bars.TaskProgressColumn(), bars.TimeElapsedColumn())
    with bars.Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        line = bar.add_task("", total=None)

        def update(label: str, done: float, total: float | None) -> None:
            task = bar.tasks[line]
            task.total, task.finished_time = total, None
            bar.update(line, description=label, completed=done)

        yield update


def show_series(series: Series) -> None:
    warn(warning for result in series for warning in result.cautions)
    first = series[0]
    if series.report is not None:
        _show_report(series.report)
    elif series.kind == "single":
        _show_result(first)
    else:
        _say(f"{first.problem}: {first.label}{f' ({first.unit})' if first.unit else ''}", "bold")
        columns = {
            k: v for f in registry().ordered_features() for k, v in f.columns(series).items()
        }
        _table(columns, zip(*columns.values(), strict=True), right=1)
        _say()
        for sentence in series.comparisons or _BOUNDS * any(r.bound is not None for r in series):
            _say(sentence)
        if overview := series.overview:
            _say()
            _show_report(overview)
    assumed = {each["option"]: each for result in series for each in result.assumptions}
    if assumed:
        rows = ((flag(str(k)), each["default"], each["meaning"]) for k, each in assumed.items())
        _table(("assumed", "by default", ""), rows)


def _show_result(result: Result) -> None:
    _say(result.headline, "bold")
    if result.value is not None and result.lead:
        _say(f"It has {sensors_bought(result)}.")
    if result.figures:
        _table(("", ""), ((each.label, each.text) for each in result.figures), right=1)
    if result.value is not None:
        if result.unseen:
            _say(f"\n{len(result.unseen):,} {result.unseen_label}: {some(result.unseen)}")
        _say(f"\n{result.objective_sentence}")
    if str(asked := result.options.get("target")).endswith("%"):
        _say(f"The target of {asked} is a value of {amount(result.target, result.unit)}.")
    _say(result.verdict, {"optimal": "green", "feasible": ""}.get(result.status, "red"))
    for sentence in result.comparisons:
        _say(sentence)
    if result.sensors:
        _show_sensors(result)
    _show_tables(result.tables)
    by = f", solved by {result.solver} in {result.seconds['solve']:.1f} s" if result.solver else ""
    _say(f"\nBuilt in {result.seconds['build']:.1f} s{by}.", "dim")


def _show_sensors(result: Result) -> None:
    # Where the list is cut, it keeps the sensors to be bought.
    everyone = result.sensors
    sensors = sorted(everyone, key=lambda s: len(everyone) > _MOST_ROWS and s.existing)[:_MOST_ROWS]
    usual = dict.fromkeys(
        ("existing", "moved_from", "access_point", "type", "phase", "x", "y", "z")
    )
    usual = {**usual, "existing": False, "cost": 1}
    varied = [name for name in usual if any(getattr(s, name) != usual[name] for s in everyone)]

    def cell(value: str | float | None) -> str:
        return f"{value:.10g}" if type(value) in (int, float) else _fact(value)

    rows = (
        [s.id, *(cell(getattr(s, name)) for name in varied)]
        + [amount(value, digits=3) for value in (s.adds, s.loses)]
        for s in sensors
    )
    titles = (name.replace("_", " ") for name in varied)
    adds = "adds" if result.sense == "max" else "saves"
    _table(("sensor", *titles, adds, "lost without"), rows, right=1)
    if hidden := len(result.sensors) - len(sensors):
        _say(f" ... and {hidden:,} more: --out FILE.csv or --json lists them all", "dim")


def _show_report(found: report.Report) -> None:
    _say(found.headline, "bold red" if found.alarming else "bold")
    for remark in found.remarks:
        _say(remark)
    if found.figures:
        _table(("", "", ""), ((each.label, each.text, each.remark) for each in found.figures))
    _show_tables(found.tables)


def _show_tables(tables: Iterable[report.Table]) -> None:
    for table in (each for each in tables if each.rows):
        _say(f"\n{table.title}", "bold")
        columns = attrs.evolve(table, rows=table.rows[:_MOST_REPORTED]).texts()
        _table(columns, zip(*columns.values(), strict=True), right=1)
        if (hidden := len(table.rows) - _MOST_REPORTED) > 0:
            _say(f" ... and {hidden:,} more: --out FILE.xlsx or --json lists them all", "dim")


def _fact(value: Any) -> str:
    if isinstance(value, list):
        return some([_fact(each) for each in value])
    if isinstance(value, bool):
        return "yes" if value else "no"
    return amount(value) if isinstance(value, int | float | None) else str(value)


def show_facts(facts: Mapping[str, Any], title: str = "") -> None:
    shown = {name: value for name, value in facts.items() if name != "warnings"}
    rows = [(k.replace("_", " "), _fact(v)) for k, v in shown.items() if not isinstance(v, dict)]
    if rows:
        _table((title, ""), rows)
    for name, value in shown.items():
        if isinstance(value, dict):
            show_facts(value, name.replace("_", " "))


def show_installed(catalogue: Mapping[str, Any]) -> None:
    for problem in catalogue["problems"]:
        _say(f"\n{problem['name']}: {problem['summary']}", "bold")
        rows = ((o["name"], o["label"], ", ".join(o["solvers"])) for o in problem["objectives"])
        _table(("objective", "measures", "solvers that fit"), rows)
    titles = {"solvers": "solver", "features": "feature", "commands": "command"}
    for kind, title in (titles | {"writers": "--out", "backends": "back end"}).items():
        if catalogue[kind]:
            _table((title, ""), ((each["name"], each["summary"]) for each in catalogue[kind]))
    for broken in catalogue["broken"]:
        _say(f"\nbroken plugin {broken['name']}: {broken['error']}", "red")


def show_checks(report: Mapping[str, Any]) -> None:
    _table(("property", "verdict"), ((each["name"], each["verdict"]) for each in report["checks"]))
    for check in report["checks"]:
        if check["failure"]:
            _say(f"\n{check['name']}", "bold red")
            Console().print(_text(check["failure"]), soft_wrap=True)
