"""Commands from plugins that get the usual flags, files, JSON and progress, and are functions."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any, Protocol

from sensorctl._errors import InputError
from sensorctl._pipeline.load import Loaded
from sensorctl._pipeline.options import Options, Scope, as_given, resolve
from sensorctl._protocols.context import Context, Progress
from sensorctl._protocols.problem import Problem, Question
from sensorctl._registry import registry, versions
from sensorctl._results.result import Reported, Result, Series
from sensorctl._store.files import identity
from sensorctl.tables._report import Report


class Analysis(Protocol):
    """`sensorctl NAME INPUT`, and the function `sensorctl.NAME(source, **options)`.

    Its `options` are an attrs class of `option()`s; it gets `--crs`, `--seed` and `--workers` too.
    `input` names its input in the help. `formats` are the extensions in its reports' `files`.
    """

    name: str
    summary: str = ""
    options: type | None = None
    input: str = "NETWORK"
    formats: tuple[str, ...] = ()

    def analyse(self, source: Any, options: Any, context: Context) -> Report:
        """Do the work. Raise InputError for input of no use."""


class ProblemCommand(Protocol):
    """`sensorctl NAME PROBLEM INPUT`, with the options of its `scope`."""

    name: str
    summary: str = ""
    scope: Scope = "solve"

    def flags(self, problem: Problem) -> tuple[type, ...]:
        """Its own classes of options."""
        return ()

    def answer(self, problem: str, source: object, **options: Any) -> Result | Series:
        """Do the work. The options are as they were typed, with `progress`."""


def function_of(name: str) -> Callable[..., Result | Series] | None:
    """The Python function of a plugin's command."""
    command = registry().commands.get(name)
    if not hasattr(command, "analyse"):
        return getattr(command, "answer", None)
    analysis: Any = command

    def analyse(source: object, *, progress: Progress | None = None, **options: object) -> Result:
        began, asked = time.perf_counter(), Options(analysis, "analyse").changed(**options)
        source, context = as_given(source), asked.context(progress)
        report = analysis.analyse(source, asked.own, context)
        return Reported.of(
            report,
            name,
            warnings=tuple(context.warnings),
            seconds={name: round(time.perf_counter() - began, 3)},
            input=identity(source),
            options=asked.record(),
            seed=context.seed,
            versions=versions() | context.engines,
            command=asked.command(name, source),
        )

    analyse.__name__, analyse.__doc__ = name, analysis.__doc__ or analysis.summary
    return analyse


def ask(problem: str, source: object, **options: object) -> tuple[Question, list[str]]:
    """Load an input as `sensorctl.build` does, for a plugin that exports to Python objects.

    Args:
        problem: the problem's name.
        source: its input, or a saved instance.
        **options: those of `sensorctl.build`, bar `out`.

    Returns:
        What `Problem.export` would be given, and the warnings.

    Raises:
        InputError: the input or an option is bad.
    """
    progress: Any = options.pop("progress", None)
    with Loaded(source, resolve(problem, options, "build"), progress) as loaded:
        if "costs" in loaded.options.given:
            raise InputError("--costs is not saved in an instance: give it when solving")
        return loaded.only_question("can be exported"), loaded.warnings
