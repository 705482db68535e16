"""The commands that work on a problem. Their flags and help come from the declared options."""

from __future__ import annotations

import argparse
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import attrs

from sensorctl._cli import _terminal
from sensorctl._pipeline.interruption import Interruption
from sensorctl._pipeline.options import BUILDING, JUDGING, SEARCHING, declared
from sensorctl._protocols.errors import InputError, SensorctlError
from sensorctl._protocols.hooks import Command
from sensorctl._protocols.options import OptionSpec, flag
from sensorctl._protocols.problem import Problem
from sensorctl._registry import registry
from sensorctl._results.result import Result, Series, writer_for, writers


@attrs.define
class OnProblem(Command):
    """`sensorctl NAME PROBLEM INPUT`. `flags` are its own: a metavar and help, by flag."""

    name: str
    summary: str
    takes: tuple[type, ...]
    flags: dict[str, tuple[str, str]] = attrs.field(factory=dict)

    def configure(self, parser: argparse.ArgumentParser, words: Sequence[str]) -> None:
        if words and not words[0].startswith("-"):
            registry().problem(words[0])
        problems = parser.add_subparsers(dest="problem", required=True, metavar="PROBLEM")
        for name, problem in registry().problems.items():
            objectives = "; ".join(
                f"{spec.name}: {spec.label}{f' ({spec.unit})' if spec.unit else ''}"
                for spec in problem.objectives
            )
            own = problems.add_parser(
                name,
                help=escaped(problem.summary),
                description=f"{problem.summary}. Objectives - {objectives}.",
                usage=f"sensorctl {self.name} {name} INPUT [options]",
                argument_default=argparse.SUPPRESS,
                conflict_handler="resolve",
                allow_abbrev=False,
            )
            if name in words[:1]:
                self.add_options(own, problem, words)

    def add_options(
        self, parser: argparse.ArgumentParser, problem: Problem, words: Sequence[str]
    ) -> None:
        text = "an .inp file, a table, an .npz or example:NAME"
        parser.add_argument("source", metavar="INPUT", help=text)
        own = parser.add_argument_group(f"options of {problem.name}")
        named = [word.removeprefix("--solver=") for word in words[2:]]
        for options, found in declared(problem, self.classes(problem), named).items():
            for keyword, spec in found.items():
                _add_option(own if options is problem.options else parser, keyword, spec)
        for name, (metavar, text) in self.flags.items():
            repeats: dict[str, Any] = {"action": "append", "dest": "solvers"}
            parser.add_argument(
                name, metavar=metavar, help=text, **repeats if name == "--solver" else {}
            )
        add_json_flag(parser)
        self.add_out(parser, problem)

    def classes(self, problem: Problem) -> tuple[type, ...]:
        return self.takes

    def add_out(self, parser: argparse.ArgumentParser, problem: Problem) -> None:
        formats = ", ".join(writers())
        parser.add_argument("--out", action="append", metavar="FILE", help=f"{formats}; repeats")

    def run(self, arguments: argparse.Namespace) -> int:
        options = vars(arguments)
        as_json, outputs = options.pop("json", False), checked_outputs(options)
        with _terminal.progress() as progress:
            found = _function(self.name)(progress=progress, **options)
        series = Series((found,)) if isinstance(found, Result) else found
        placed = any(result.value is not None for result in series)
        # Files first: whoever reads the output may have gone, or may signal again.
        with Interruption():
            notes, failures = write_files(series, outputs, placed)
        _terminal.warn(warning for result in series for warning in result.warnings)
        if as_json:
            print(series.to_json())
            _terminal.warn(result.verdict for result in series if result.value is None)
        else:
            _terminal.show_series(series)
        for note in notes:
            _terminal.note(note)
        if failures:
            raise type(failures[0])("; ".join(map(str, failures)))
        return 130 if any(result.interrupted for result in series) else 0 if placed else 1


class Build(OnProblem):
    def add_out(self, parser: argparse.ArgumentParser, problem: Problem) -> None:
        formats = ", ".join((".npz", *problem.exports))
        parser.add_argument("--out", required=True, metavar="FILE", help=f"one of {formats}")

    def run(self, arguments: argparse.Namespace) -> int:
        return report_facts("build", arguments)


SENSORS = {
    "--at": ("IDS", "the sensors' sites: ID,ID or @FILE"),
    "--placement": ("RESULT.json", "or those of a result"),
}
_FRONT = {
    "--against": ("OBJECTIVE", "trace the Pareto front against it, or against a saved instance"),
    "--points": ("N", "of that front; default: all"),
}
_HELD = {
    "--at": ("IDS", "hold these sensors, and vary any one option, or try --draws"),
    "--placement": SENSORS["--placement"],
}
_SOLVERS = {"--solver": ("NAME", "repeats; default: all that fit")}
ON_A_PROBLEM = (
    OnProblem("solve", "find the best placement", SEARCHING),
    OnProblem("evaluate", "score sensors that you already have", JUDGING, SENSORS),
    OnProblem(
        "sweep",
        "trace a curve, such as --sensors 1..19, or stress a plan",
        SEARCHING,
        _FRONT | _HELD,
    ),
    OnProblem("compare", "run several solvers on one task", SEARCHING, _SOLVERS),
    Build("build", "simulate once, and save the instance", BUILDING),
)


def _function(name: str) -> Any:
    # Loaded late, so that `list` and `--help` start without the pipeline.
    from sensorctl import _api

    return getattr(_api, name)


def report_facts(name: str, arguments: argparse.Namespace) -> int:
    options = vars(arguments)
    as_json = options.pop("json", False)
    with _terminal.progress() as progress:
        facts = _function(name)(progress=progress, **options)
    _terminal.warn(facts["warnings"])
    _terminal.emit(facts, as_json, _terminal.show_facts)
    return 0


def add_json_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON instead of tables")


def escaped(text: str) -> str:
    return text.replace("%", "%%")


def checked_outputs(options: dict[str, Any]) -> list[Path]:
    """Take the `--out` files from the options, and refuse bad ones before the long work."""
    outputs = [Path(name) for name in options.pop("out", ())]
    values = [each for v in options.values() for each in (v if isinstance(v, list) else [v])]
    names = {
        name
        for value in map(str, values)
        for name in (value.rpartition("@")[2], value.rpartition("=")[0])
    }
    for output in outputs:
        writer_for(output, options.get("crs"))
        if output.exists() and any(os.path.isfile(n) and output.samefile(n) for n in names):
            raise InputError(f"{output}: is an input of this run, and would be overwritten")
    return outputs


def write_files(
    series: Series, outputs: list[Path], placed: bool
) -> tuple[list[str], list[SensorctlError]]:
    notes, failures = [], []
    for path in outputs:
        if not placed and path.suffix.lower() != ".json":
            notes.append(f"There is no placement, so {path} was not written.")
            continue
        try:
            series.write(path)
            notes.append(f"Wrote {path}")
            advise = getattr(writers()[path.suffix.lower()], "advice", None)
            if advise is not None and (advice := advise(series)):
                notes.append(f"warning: {path}: {advice}")
        except SensorctlError as error:
            failures.append(error)
    return notes, failures


def _add_option(parser: argparse._ActionsContainer, keyword: str, spec: OptionSpec) -> None:
    text = escaped(spec.help)
    if spec.is_switch:
        parser.add_argument(flag(keyword), action="store_true", help=text)
        return
    if spec.default is not None:
        text += escaped(f" (default {spec.default})")
    action = "append" if spec.repeat else "store"
    parser.add_argument(flag(keyword), action=action, metavar=spec.metavar, help=text)
