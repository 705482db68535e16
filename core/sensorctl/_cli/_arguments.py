"""The parser. Flags and help come from the options that the core and the plugins declare."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence

from sensorctl._output import writers
from sensorctl._protocols.errors import InputError
from sensorctl._protocols.options import OptionSpec, flag, specs
from sensorctl._protocols.problem import Problem
from sensorctl._registry import INSTALL_ADVICE, registry, versions
from sensorctl._study import option_classes
from sensorctl._wording import suggestion

_WITHOUT_SEARCH = ("evaluate", "build")
_ON_A_PROBLEM = {
    "solve": "find the best placement",
    "evaluate": "score sensors that you already have",
    "sweep": "trace a trade-off curve, such as --sensors 1..19",
    "compare": "run several solvers on one task",
    "build": "simulate once, and save the instance",
}


def parse_arguments(arguments: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="sensorctl",
        description="Where to put sensors in a water network, and how close to the best that is.",
        epilog="Try: sensorctl solve coverage example:Net3 --sensors 5",
    )
    if "--version" in arguments:
        parser.add_argument("--version", action="version", version=_version_text())
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    _json_flag(commands.add_parser("list", help="show the problems, solvers and broken plugins"))
    for name, summary in _ON_A_PROBLEM.items():
        command = commands.add_parser(name, help=summary, description=summary)
        if arguments[:1] == [name]:
            _add_problems(command, name, arguments[1:2])
    inspect = commands.add_parser("inspect", help="show a network's size, units and graph metrics")
    inspect.add_argument("input", metavar="NETWORK", help="an .inp file, or example:NAME")
    inspect.add_argument("--crs", help="the map's coordinate system, such as EPSG:3089")
    _json_flag(inspect)
    check = commands.add_parser("check", help="run the property suite against a solver")
    check.add_argument("solver", metavar="SOLVER")
    check.add_argument("--examples", type=int, default=50, metavar="N", help="per property")
    _json_flag(check)
    if not arguments:
        parser.print_help(sys.stderr)
        parser.exit(2)
    parsed, unknown = parser.parse_known_args(arguments)
    if unknown:
        raise InputError(_unknown_argument(parsed, unknown[0].partition("=")[0]))
    return parsed


def _unknown_argument(parsed: argparse.Namespace, word: str) -> str:
    if not word.startswith("-") or "problem" not in parsed:
        return f"{parsed.command} did not expect {word!r}"
    searching = parsed.command not in _WITHOUT_SEARCH
    classes = option_classes(registry().problem(parsed.problem), searching=searching)
    hint = suggestion(word, [flag(name) for options in classes for name in specs(options)], 0.75)
    return f"{parsed.command} {parsed.problem} has no option {word}." + (
        hint or f" See --help. It may belong to a plugin. {INSTALL_ADVICE}"
    )


def _version_text() -> str:
    return ", ".join(f"{name} {version}" for name, version in versions().items())


def _json_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON instead of tables")


def _add_problems(command: argparse.ArgumentParser, verb: str, named: Sequence[str]) -> None:
    if named and not named[0].startswith("-"):
        registry().problem(named[0])
    problems = command.add_subparsers(dest="problem", required=True, metavar="PROBLEM")
    for name, problem in registry().problems.items():
        objectives = "; ".join(
            f"{spec.name}: {spec.label}{f' ({spec.unit})' if spec.unit else ''}"
            for spec in problem.objectives
        )
        parser = problems.add_parser(
            name,
            help=_escaped(problem.summary),
            description=f"{problem.summary}. Objectives - {objectives}.",
            usage=f"sensorctl {verb} {name} INPUT [options]",
            argument_default=argparse.SUPPRESS,
            conflict_handler="resolve",
            allow_abbrev=False,
        )
        if name in named:
            _add_options(parser, verb, problem)


def _add_options(parser: argparse.ArgumentParser, verb: str, problem: Problem) -> None:
    parser.add_argument(
        "input", metavar="INPUT", help="an .inp file, a table, an .npz or example:NAME"
    )
    own = parser.add_argument_group(f"options of {problem.name}")
    for options in option_classes(problem, searching=verb not in _WITHOUT_SEARCH):
        for spec in specs(options).values():
            _add_option(own if options is problem.options else parser, spec)
    _json_flag(parser)
    if verb == "build":
        formats = ", ".join((".npz", *problem.exports))
        parser.add_argument("--out", required=True, metavar="FILE", help=f"one of {formats}")
        return
    formats = ", ".join(writers())
    parser.add_argument("--out", action="append", metavar="FILE", help=f"{formats}; repeats")
    if verb == "evaluate":
        parser.add_argument("--at", metavar="IDS", help="the sensors' sites: ID,ID or @FILE")
        parser.add_argument("--placement", metavar="RESULT.json", help="or those of a result")
    elif verb == "sweep":
        parser.add_argument("--against", metavar="OBJECTIVE", help="trace the Pareto front")
        parser.add_argument("--points", metavar="N", help="of that front; default: all")
    elif verb == "compare":
        text = "repeats; default: all that fit"
        parser.add_argument("--solver", action="append", dest="solvers", metavar="NAME", help=text)


def _add_option(parser: argparse._ActionsContainer, spec: OptionSpec) -> None:
    text = _escaped(spec.help)
    if spec.is_switch:
        parser.add_argument(flag(spec.name), action="store_true", help=text)
        return
    if spec.default is not None:
        text += _escaped(f" (default {spec.default})")
    action = "append" if spec.repeat else "store"
    parser.add_argument(flag(spec.name), action=action, metavar=spec.metavar, help=text)


def _escaped(text: str) -> str:
    return text.replace("%", "%%")
