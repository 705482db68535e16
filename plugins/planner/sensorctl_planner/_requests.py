"""What reaches the worker, let through by allow-list, whether the page or a saved file asks it.

Nobody can know which of a plugin's options is a path. So a value is either the name of an uploaded
file, or is plain words and numbers, which lead nowhere outside the folder that the work runs in.
"""

from __future__ import annotations

import re
from collections.abc import Collection

from sensorctl import InputError, parse
from sensorctl.features import flag
from sensorctl_network import example_names
from sensorctl_planner import _limits
from sensorctl_planner._folder import require_name
from sensorctl_planner._forms import Field, carried, declared_for, offered
from sensorctl_planner._work import Json, Record, Value, typed

_OF_PLANS = ("score", "rules", "solve", "curve", "case", "stress")
_KINDS = ("open", "sites", *_OF_PLANS, "locate", "analyse")
_NUMBER = r"[-+]?(?:\d++(?:\.\d++|\.(?!\.))?|\.\d++)(?:e[-+]?\d++)?"
_PAIR = rf"{_NUMBER}:{_NUMBER}"
_UNIT = r"(?:%|[^\W\d]\w*+)"
_AMOUNT = rf"{_NUMBER} ?{_UNIT}?(?:/{_UNIT})?"
_WORDS = r"\w[\w -]*+"
_ID = r"\w[\w -]*+(?:\.[\w -]++)*+"
_DAY = r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d)?"
_PLAIN = (
    _WORDS,
    rf"(?:{_WORDS}(?::{_WORDS})?=)?{_AMOUNT}",  # 0.01mg/L, time=40
    rf"{_AMOUNT}\.\.{_AMOUNT}(?::{_AMOUNT})?",  # a range
    r"\d\d?(?::\d\d){1,2} ?(?:[ap]m)?",  # a time of day
    rf"{_DAY}(?:\.\.{_DAY})?",
    r"[a-z]\w*+(?:/[\w+-]++){1,2}",  # Europe/Paris, L/s
    r"[a-z]{3,}:\d++|[a-z]{3,}:crs\d++",  # EPSG:3089
    rf"{_PAIR}(?:/{_PAIR})++",  # the corners of a shape
)
_ITEM = re.compile("|".join(_PLAIN), re.IGNORECASE)
_ID_ITEM = re.compile(rf"(?:\d++:)?{_ID}")
_ITEMS = {
    **dict.fromkeys(("crs", "points_crs"), re.compile(r"[A-Za-z]{3,}:\w++")),
    "existing": re.compile(rf"{_ID}(?::{_WORDS})?"),
}
# NAME, @NAME or K:@NAME, and perhaps a layer of it.
_FILE = re.compile(rf"(?:(?:\d++:)?@)?([^#]++)(?:#{_WORDS})?")


def among(value: object, known: Collection[str], what: str) -> str:
    if typed(value, str, f"its {what}") not in known:
        raise InputError(f"The planner has no {what} {str(value)[:60]!r}.")
    return str(value)


def examples() -> list[str]:
    return [f"example:{name}" for name in example_names()]


def vetted(record: Record) -> Json:
    """Its options as the core takes them. Raises InputError for anything that is not on a list."""
    kind, inputs = among(record.kind, _KINDS, "kind"), record.inputs
    for name, file in inputs.files.items():
        require_name(name, file.original)
    among(inputs.source, [*inputs.files, *examples()], "source")
    among(
        inputs.problem, offered().analyses if kind == "analyse" else offered().problems, "problem"
    )
    solver = inputs.options.get("solver")
    solver = "" if solver is None else among(solver, offered().solvers, "solver")
    known = declared_for(kind, inputs.problem, solver)
    if kind == "locate":  # The catalogue comes with the plan, as do some of the model's options.
        known = known | carried(inputs.problem)
        known = {
            k: f for k, f in declared_for("score", inputs.problem).items() if k == "devices"
        } | known
    options = {}
    for name, value in inputs.options.items():
        if name not in known:
            raise InputError(f"The planner has no option {name[:60]!r} for {inputs.problem}.")
        options[name] = vetted_value(known[name], value, inputs.files)
    _check_time_limit(options.get("time_limit"))
    return options


def vetted_value(field: Field, value: Value, files: Collection[str]) -> Value | list[str]:
    option, where = field.option, flag(field.name)
    if option.default is False:
        return bool(typed(value, bool, where))
    if len(text := typed(value, str, where).strip()) > _limits.VALUE_CHARACTERS:
        raise _limits.TooLarge(f"{where}: is too long to type. Put it in a file.")
    parts = [part.strip() for part in text.split(";")] if option.repeat else [text]
    for part in parts:
        named = _FILE.fullmatch(part)
        if part in option.choices or (named and named[1] in files and "crs" not in field.name):
            continue
        # A word, such as `auto`, or its entries may stand for a file.
        if option.metavar == "FILE" and not (part.isalpha() or (option.entries and "=" in part)):
            raise InputError(f"{where}: {part[:60]!r} is not among the files that were added.")
        plain = _ITEMS.get(field.name, _ID_ITEM if field.lists_ids else _ITEM)
        for item in (item.strip() for item in part.split(",")):
            if not plain.fullmatch(item):
                raise InputError(f"{where}: {_refusal(item[:60])}.")
    return parts if option.repeat else text


def _refusal(item: str) -> str:
    if re.fullmatch(r"\W? ?[\d.]+ ?\W?", item):
        try:
            parse.number(zero=True)(item)
        except ValueError as error:
            return str(error)
    return (
        f"the planner does not take {item!r}. Give plain words or numbers, or a file that was added"
    )


def _check_time_limit(text: object) -> None:
    try:
        seconds = 0 if text is None else parse.duration("s")(text)
    except ValueError as error:
        raise InputError(f"--time-limit: {error}") from None
    if seconds > _limits.TIME_LIMIT_SECONDS:
        raise InputError(
            f"--time-limit: the planner allows {_limits.TIME_LIMIT_SECONDS:,} s at most. "
            "The command line has no such limit."
        )
