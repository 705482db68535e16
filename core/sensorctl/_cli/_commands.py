"""What each command does with its parsed arguments."""

from __future__ import annotations

import argparse
import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import attrs

from sensorctl import _api
from sensorctl._cli import _terminal
from sensorctl._output import writer_for, writers
from sensorctl._protocols.errors import InputError, SensorctlError
from sensorctl._registry import registry
from sensorctl._result import Result, Series


def run_command(arguments: argparse.Namespace) -> int:
    options = vars(arguments)
    command, as_json = options.pop("command"), options.pop("json", False)
    if command == "list":
        _emit(_catalogue(), as_json, _terminal.show_catalogue)
        return 0
    if command == "check":
        return _check(options["solver"], options["examples"], as_json)
    if command not in ("inspect", "build"):
        return _place(command, options, as_json)
    with _terminal.progress() as progress:
        facts = getattr(_api, command)(source=options.pop("input"), progress=progress, **options)
    _terminal.warn(facts["warnings"])
    _emit(facts, as_json, _terminal.show_facts)
    return 0


def _emit(facts: Any, as_json: bool, show: Callable[[Any], None]) -> None:
    if as_json:
        print(json.dumps(facts, indent=1))
    else:
        show(facts)


def _place(command: str, options: dict[str, Any], as_json: bool) -> int:
    outputs = [Path(name) for name in options.pop("out", ())]
    for path in outputs:
        writer_for(path, options.get("crs"))
        _refuse_input(path, options)
    with _terminal.progress() as progress:
        found = getattr(_api, command)(source=options.pop("input"), progress=progress, **options)
    series = Series((found,)) if isinstance(found, Result) else found
    _terminal.warn(warning for result in series for warning in result.warnings)
    if as_json:
        print(series.to_json())
        _terminal.warn(result.verdict for result in series if result.value is None)
    else:
        _terminal.show_series(series)
    placed = any(result.value is not None for result in series)
    failures = []
    for path in outputs:
        if not placed and path.suffix.lower() != ".json":
            _terminal.note(f"There is no placement, so {path} was not written.")
            continue
        try:
            series.write(path)
            _terminal.note(f"Wrote {path}")
            advise = getattr(writers()[path.suffix.lower()], "advice", None)
            if advise is not None and (advice := advise(series)):
                _terminal.warn([f"{path}: {advice}"])
        except SensorctlError as error:
            failures.append(error)
    if failures:
        raise type(failures[0])("; ".join(map(str, failures)))
    return 130 if any(result.interrupted for result in series) else 0 if placed else 1


def _refuse_input(output: Path, options: dict[str, Any]) -> None:
    values = [each for v in options.values() for each in (v if isinstance(v, list) else [v])]
    for name in (str(value).rpartition("@")[2] for value in values):
        if output.exists() and os.path.isfile(name) and output.samefile(name):
            raise InputError(f"{output}: is an input of this run, and would be overwritten")


def _check(solver: str, examples: int, as_json: bool) -> int:
    registry().solver(solver)
    try:
        from sensorctl.testing._command import check_report
    except ModuleNotFoundError as error:
        raise InputError(f"the suite needs a library: pip install {error.name}") from error
    with _terminal.progress() as progress:
        report = check_report(solver, examples, progress)
    _emit(report, as_json, _terminal.show_checks)
    return 0 if report["passed"] else 1


def _catalogue() -> dict[str, Any]:
    plugins = registry()

    def fitting(capabilities: tuple[str, ...]) -> list[str]:
        return [
            name
            for name, solver in plugins.solvers.items()
            if not solver.capabilities or set(solver.capabilities) & set(capabilities)
        ]

    def entries(components: dict[str, Any]) -> list[dict[str, Any]]:
        return [{"name": name, "summary": each.summary} for name, each in components.items()]

    problems, solvers = entries(plugins.problems), entries(plugins.solvers)
    for entry, problem in zip(problems, plugins.problems.values(), strict=True):
        entry["objectives"] = [
            attrs.asdict(spec) | {"solvers": fitting(spec.capabilities)}
            for spec in problem.objectives
        ]
    for entry, solver in zip(solvers, plugins.solvers.values(), strict=True):
        entry["capabilities"] = solver.capabilities
    return {
        "problems": problems,
        "solvers": solvers,
        "writers": entries(writers()),
        "backends": entries(plugins.backends),
        "broken": [attrs.asdict(broken) for broken in plugins.broken],
    }
