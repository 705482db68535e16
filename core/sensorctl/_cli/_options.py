"""The commands whose flags and help come from declared options."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Sequence
from typing import Any

import attrs

import sensorctl
from sensorctl._api.commands import function_of
from sensorctl._cli import _terminal
from sensorctl._cli._outputs import checked_outputs, write_files
from sensorctl._errors import InputError
from sensorctl._options import OptionSpec, flag, option
from sensorctl._pipeline.interruption import Interruption
from sensorctl._pipeline.options import Scope, declared
from sensorctl._protocols.problem import Problem
from sensorctl._registry import registry
from sensorctl._registry.hooks import Command
from sensorctl._results.result import Series, writers


class Parser(argparse.ArgumentParser):
    """A flag that is given twice adds or is refused: neither value is dropped."""

    def __init__(self, *arguments: Any, **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        for action in (None, "store"):
            self.register("action", action, _Once)


class _Once(argparse.Action):
    _given: object = None

    def __call__(self, parser: object, namespace: object, values: object, flag: Any = None) -> None:
        if flag and self._given not in (None, values):
            hint = " Put them in one list, with commas." if self.metavar == "IDS" else ""
            raise InputError(f"{flag} is given twice: {self._given}, and {values}.{hint}")
        self._given = values
        setattr(namespace, self.dest, values)


@attrs.define
class Declared(Command):
    """`sensorctl NAME PROBLEM INPUT`, or for an `analysis`, `sensorctl NAME INPUT`.

    `flags` gives its own classes of options. Its `function` is that of its name in `sensorctl`.
    """

    name: str
    summary: str
    scope: Scope
    flags: Callable[[Problem], tuple[type, ...]] = lambda problem: ()
    analysis: Any = None

    @classmethod
    def of(cls, command: Any) -> Command:
        """A plugin's."""
        if hasattr(command, "analyse"):
            return cls(command.name, command.summary, "analyse", analysis=command)
        if hasattr(command, "answer"):
            return cls(command.name, command.summary, command.scope, command.flags)
        return command

    def configure(self, parser: argparse.ArgumentParser, words: Sequence[str]) -> None:
        if self.analysis is not None:
            parser.argument_default, parser.allow_abbrev = argparse.SUPPRESS, False
            return self._add_options(parser, self.analysis, words)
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
                self._add_options(own, problem, words)

    def options(self, problem: Problem, named: Sequence[str] = ()) -> dict[type, Any]:
        return declared(problem, self.scope, self.flags(problem), named)

    def _add_options(
        self, parser: argparse.ArgumentParser, problem: Problem, words: Sequence[str]
    ) -> None:
        text = "an .inp file or example:NAME" + "; a table, or an .npz" * (not self.analysis)
        parser.add_argument("source", metavar=getattr(self.analysis, "input", "INPUT"), help=text)
        groups = {each.options: each.summary for each in registry().features.values()}
        groups[problem.options] = f"options of {problem.name}"
        found = self.options(problem, [word.removeprefix("--solver=") for word in words[2:]])
        own = {name for kind in self.flags(problem) for name in found[kind]}
        for kind, options in found.items():
            group = parser.add_argument_group(groups[kind]) if kind in groups else parser
            for keyword, spec in options.items():
                if keyword not in own or kind in self.flags(problem):
                    _add_option(group, keyword, spec)
        add_json_flag(parser)
        self.add_out(parser, problem)

    def add_out(self, parser: argparse.ArgumentParser, problem: Problem) -> None:
        formats = ", ".join([*getattr(self.analysis, "formats", ()), *writers()])
        parser.add_argument("--out", action="append", metavar="FILE", help=f"{formats}; repeats")

    def run(self, arguments: argparse.Namespace) -> int:
        options = vars(arguments)
        as_json = options.pop("json", False)
        outputs = checked_outputs(options, getattr(self.analysis, "formats", ()))
        function = getattr(sensorctl, self.name) if self.name in _OWN else function_of(self.name)
        assert function is not None
        with _terminal.progress() as progress:
            found = function(progress=progress, **options)
        series = found if isinstance(found, Series) else found.to_series()
        placed = series.report is not None or any(result.value is not None for result in series)
        # Files first: whoever reads the output may have gone, or may signal again.
        with Interruption():
            notes, failures = write_files(series, outputs, placed)
        if as_json:
            alarm = [report.headline] if (report := series.report) and report.alarming else []
            _terminal.warn([*alarm, *(warning for each in series for warning in each.warnings)])
            print(series.to_json())
            _terminal.warn(each.verdict for each in series if each.value is None and not report)
        else:
            _terminal.show_series(series)
        for note in notes:
            _terminal.note(note)
        if failures:
            raise type(failures[0])("; ".join(map(str, failures)))
        return 130 if any(result.interrupted for result in series) else 0 if placed else 1


class Build(Declared):
    def add_out(self, parser: argparse.ArgumentParser, problem: Problem) -> None:
        formats = ", ".join((".npz", *problem.exports))
        parser.add_argument("--out", required=True, metavar="FILE", help=f"one of {formats}")

    def run(self, arguments: argparse.Namespace) -> int:
        return report_facts("build", arguments)


@attrs.frozen
class _Sensors:
    at: str | None = option(None, "the sensors' sites: ID,ID or @FILE", metavar="IDS")
    placement: str | None = option(None, "or those of a result", metavar="RESULT.json")


_OWN = ("solve", "evaluate")
ON_A_PROBLEM = (
    Declared("solve", "find the best placement", "solve"),
    Declared("evaluate", "score sensors that you already have", "evaluate", lambda _: (_Sensors,)),
    Build("build", "simulate once, and save the instance", "build"),
)


def report_facts(name: str, arguments: argparse.Namespace) -> int:
    options = vars(arguments)
    as_json = options.pop("json", False)
    with _terminal.progress() as progress:
        facts = getattr(sensorctl, name)(progress=progress, **options)
    _terminal.warn(facts["warnings"])
    _terminal.emit(facts, as_json, _terminal.show_facts)
    return 0


def add_json_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON instead of tables")


def escaped(text: str) -> str:
    return text.replace("%", "%%")


def _add_option(parser: argparse._ActionsContainer, keyword: str, spec: OptionSpec) -> None:
    text = escaped(spec.help)
    if spec.is_switch:
        parser.add_argument(flag(keyword), action="store_true", help=text)
        return
    if spec.default is not None:
        text += escaped(f" (default {spec.default})")
    action = "append" if spec.repeat else "store"
    parser.add_argument(flag(keyword), action=action, metavar=spec.metavar, help=text)
