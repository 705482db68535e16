"""The commands, built in and from plugins, and the choice among them."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence
from typing import Any

import attrs

from sensorctl._cli import _terminal
from sensorctl._cli._options import (
    ON_A_PROBLEM,
    Declared,
    Parser,
    add_json_flag,
    escaped,
    report_facts,
)
from sensorctl._errors import InputError
from sensorctl._options import flag
from sensorctl._registry import INSTALL_ADVICE, registry, versions
from sensorctl._registry.hooks import Command
from sensorctl._results.result import writers
from sensorctl._wording import suggestion


class List(Command):
    name = "list"
    summary = "show the problems, solvers, features and broken plugins"

    def configure(self, parser: argparse.ArgumentParser, words: Sequence[str]) -> None:
        add_json_flag(parser)

    def run(self, arguments: argparse.Namespace) -> int:
        _terminal.emit(_installed(), arguments.json, _terminal.show_installed)
        return 0


class Inspect(Command):
    name = "inspect"
    summary = "show a network's size, units and graph metrics"

    def configure(self, parser: argparse.ArgumentParser, words: Sequence[str]) -> None:
        parser.add_argument("source", metavar="NETWORK", help="an .inp file, or example:NAME")
        parser.add_argument("--crs", help="the map's coordinate system, such as EPSG:3089")
        add_json_flag(parser)

    def run(self, arguments: argparse.Namespace) -> int:
        return report_facts("inspect", arguments)


class Check(Command):
    name = "check"
    summary = "try a solver or a problem against brute force"

    def configure(self, parser: argparse.ArgumentParser, words: Sequence[str]) -> None:
        parser.add_argument("name", metavar="NAME", help="a solver or a problem")
        parser.add_argument("--examples", type=int, default=50, metavar="N", help="per property")
        add_json_flag(parser)

    def run(self, arguments: argparse.Namespace) -> int:
        try:
            from sensorctl.testing._command import check_report
        except ModuleNotFoundError as error:
            raise InputError(f"the suite needs a library: pip install {error.name}") from error
        with _terminal.progress() as progress:
            report = check_report(arguments.name, arguments.examples, progress)
        _terminal.emit(report, arguments.json, _terminal.show_checks)
        return 0 if report["passed"] else 1


def run_command(words: Sequence[str]) -> int:
    parser = Parser(
        prog="sensorctl",
        description="Where to put sensors in a water network, and how close to the best that is.",
        epilog="Try: sensorctl solve coverage example:Net3 --sensors 5",
    )
    if "--version" in words:
        text = ", ".join(f"{name} {version}" for name, version in versions().items())
        parser.add_argument("--version", action="version", version=text)
    commands: dict[str, Command] = {}
    added = map(Declared.of, registry().commands.values())
    for each in (List(), *ON_A_PROBLEM, Inspect(), Check(), *added):
        commands.setdefault(each.name, each)
    parsers = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, command in commands.items():
        own = parsers.add_parser(name, help=escaped(command.summary), description=command.summary)
        if name in words[:1]:
            command.configure(own, words[1:])
    if not words:
        parser.print_help(sys.stderr)
        parser.exit(2)
    arguments, unknown = parser.parse_known_args(words)
    command = commands[vars(arguments).pop("command")]
    if unknown:
        raise InputError(_unknown_argument(command, arguments, unknown[0].partition("=")[0]))
    return command.run(arguments)


def _unknown_argument(command: Command, arguments: argparse.Namespace, word: str) -> str:
    if not word.startswith("-") or not isinstance(command, Declared):
        return f"{command.name} did not expect {word!r}"
    problem = command.analysis or registry().problem(arguments.problem)
    problems = [problem] if command.analysis else registry().problems.values()
    taken = {each.name: command.options(each) for each in problems}
    taken |= {each.name: each.options(problem) for each in ON_A_PROBLEM}
    flags = {by: [flag(name) for names in taken[by].values() for name in names] for by in taken}
    owners = ", ".join(name for name in flags if word in flags[name])
    hint = f" It is for {owners}." if owners else suggestion(word, flags[problem.name], 0.75)
    return f"{' '.join(dict.fromkeys([command.name, problem.name]))} has no option {word}." + (
        hint or f" See --help. It may belong to a plugin. {INSTALL_ADVICE}"
    )


def _installed() -> dict[str, Any]:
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
        "commands": entries(plugins.commands),
        "features": entries(plugins.features),
        "broken": [attrs.asdict(broken) for broken in plugins.broken],
    }
