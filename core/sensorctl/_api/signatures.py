"""The types of the public functions' arguments, and their documentation."""

from __future__ import annotations

import inspect
import os
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

from sensorctl._options import specs
from sensorctl._pipeline.request import Request, Setup
from sensorctl._protocols.sensor import Sensor
from sensorctl._registry import built_in
from sensorctl._results.result import Result

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from pandas import DataFrame

File: TypeAlias = str | os.PathLike[str]
Table: TypeAlias = "File | DataFrame"
Values: TypeAlias = "Table | Mapping[str, float] | ArrayLike"
Ids: TypeAlias = "Table | Result | Iterable[str | int | Sensor]"
Groups: TypeAlias = "str | tuple[int, Ids] | Iterable[str | tuple[int, Ids]]"
Limits: TypeAlias = str | Iterable[str] | Mapping[str, float | str]
Inputs: TypeAlias = File | Sequence[object]
Quantity: TypeAlias = float | str
Totals: TypeAlias = str | Sequence[float]

Function = TypeVar("Function", bound=Callable[..., Any])
_MEANINGS = {
    "problem": "its name, such as `coverage`; `sensorctl list` shows those installed",
    "source": "a path, `example:NAME`, a saved instance, or an object that the problem takes",
    "progress": "called with `(label, done, total)` during long work",
    "options": "those of the problem, its solvers and other plugins, as `--help` lists them",
}


def documented(function: Function) -> Function:
    """Describe each parameter that `Args:` leaves out, in the words of its declaration."""
    meanings, offers = dict(_MEANINGS), built_in().values()
    features = (f for each in offers for f in getattr(each, "sensorctl_features", list)())
    classes = (Setup, Request, *(feature.options for feature in features))
    for spec in (spec for options in classes for spec in specs(options).values()):
        meanings[spec.name] = spec.help + (f" (default {spec.default})" if spec.default else "")
    summary, _, rest = inspect.cleandoc(function.__doc__ or "").partition("Args:\n")
    own, _, rest = rest.partition("Returns:\n")
    shared = (
        textwrap.fill(f"{name}: {meanings[name]}.", 96, subsequent_indent="    ")
        for name in inspect.signature(function).parameters
        if f"    {name}: " not in own
    )
    lines = textwrap.indent("\n".join(shared), "    ")
    function.__doc__ = f"{summary}Args:\n{lines}\n{own.rstrip()}".rstrip() + f"\n\nReturns:\n{rest}"
    return function


def keywords(arguments: Mapping[str, Any], *own: str) -> dict[str, Any]:
    """The options among a function's `locals()`: all but its `own` parameters."""
    skipped = {*_MEANINGS, *own}
    return {k: v for k, v in arguments.items() if k not in skipped} | arguments["options"]
