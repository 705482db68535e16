"""What the page asks for, let through by allow-list.

Nobody can know which of a plugin's options is a path. So a value is either the name of an uploaded
file, or is plain words and numbers, which lead nowhere outside the folder that the work runs in.
"""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Mapping
from typing import Any

import attrs

from sensorctl import InputError, Option, parse
from sensorctl_network import example_names
from sensorctl_planner import _limits
from sensorctl_planner._forms import offered, taken

_KINDS = ("open", "score", "solve", "curve", "locate", "recall", "export")
_EXAMPLES = tuple(f"example:{name}" for name in example_names())
_NUMBER = r"[-+]?(?:\d++(?:\.\d*+)?|\.\d++)(?:e[-+]?\d++)?"
_PAIR = rf"{_NUMBER}:{_NUMBER}"
_UNIT = r"(?:%|[^\W\d]\w*+)"
_WORDS = r"\w[\w -]*+"
_ID = r"\w[\w-]*+(?:\.[\w-]++)*+"
_PLAIN = (
    _WORDS,
    rf"(?:{_WORDS}(?::{_WORDS})?=)?{_NUMBER} ?{_UNIT}?(?:/{_UNIT})?",  # 0.01mg/L, time=40
    r"\d\d?(?::\d\d){1,2} ?(?:[ap]m)?",  # a time of day
    rf"{_PAIR}(?:/{_PAIR})++",  # the corners of a shape
)
_ITEM = re.compile("|".join(_PLAIN), re.IGNORECASE)
_ID_ITEM = re.compile(rf"(?:\d++:)?{_ID}")
_ITEMS = {
    "crs": re.compile(r"[A-Za-z]{3,}:\w++"),
    "existing": re.compile(rf"{_ID}(?::{_WORDS})?"),
}
# NAME, @NAME or K:@NAME, and perhaps a layer of it.
_FILE = re.compile(rf"(?:(?:\d++:)?@)?([^#]++)(?:#{_WORDS})?")
_SENSOR_FIELDS: dict[str, tuple[type, ...]] = {
    **dict.fromkeys(("id", "type", "moved_from"), (str,)),
    **dict.fromkeys(("x", "y", "z"), (int, float)),
    "phase": (int,),
    "existing": (bool,),
}


@attrs.frozen(kw_only=True)
class Request:
    """A job for the worker. The ids reach the core in lists, which it never takes for a path.

    `key` names an earlier answer. With `sites`, the answer also says where sensors may go.
    """

    kind: str
    source: str = ""
    problem: str = ""
    options: dict[str, Any] = attrs.field(factory=dict)
    sensors: list[dict[str, Any]] = attrs.field(factory=list)
    pins: list[str] = attrs.field(factory=list)
    bans: list[str] = attrs.field(factory=list)
    sites: bool = False
    key: str = ""
    extension: str = ""


def vetted(asked: Mapping[str, Any], files: Collection[str]) -> Request:
    """Raises InputError for anything that is not on a list."""
    kind = _among(asked, "kind", _KINDS)
    key = str(asked.get("key"))
    if kind == "export":
        return Request(kind=kind, key=key, extension=_among(asked, "extension", offered().writers))
    source = _among(asked, "source", [*files, *_EXAMPLES])
    problem = _among(asked, "problem", offered().problems)
    given = _typed(asked.get("options", {}), dict, "the options")
    solver = _among(given, "solver", offered().solvers) if "solver" in given else None
    known = taken(offered().problems[problem], kind, solver)
    if kind == "recall":
        known |= taken(offered().problems[problem], "locate")
    options = {}
    for name, value in given.items():
        if name not in known:
            raise InputError(f"The planner has no option {name[:60]!r} for {problem}.")
        options[name] = _value(known[name], value, files)
    _check_time_limit(options.get("time_limit"))
    pins, bans = (
        [_typed(each, str, "an id") for each in _typed(asked.get(name, []), list, name)]
        for name in ("pins", "bans")
    )
    return Request(
        kind=kind,
        source=source,
        problem=problem,
        options=options,
        sensors=[_sensor(each) for each in _typed(asked.get("sensors", []), list, "the sensors")],
        pins=pins,
        bans=bans,
        sites=asked.get("sites") is True,
        key=key,
    )


def _typed(value: Any, kind: type | tuple[type, ...], what: str) -> Any:
    if not isinstance(value, kind) or (isinstance(value, float) and not math.isfinite(value)):
        raise InputError(f"The request is not one that the page makes: see {what}.")
    return value


def _among(asked: Mapping[str, Any], name: str, known: Collection[str]) -> str:
    value: str = _typed(asked.get(name), str, f"its {name}")
    if value not in known:
        raise InputError(f"The planner has no {name} {value[:60]!r}.")
    return value


def _sensor(listed: object) -> dict[str, Any]:
    fields = _typed(listed, dict, "a sensor")
    return {
        name: _typed(fields.get(name), kinds, f"a sensor's {name}")
        for name, kinds in _SENSOR_FIELDS.items()
        if name == "id" or fields.get(name) is not None
    }


def _value(option: Option, value: object, files: Collection[str]) -> bool | str | list[str]:
    flag = "--" + option.name.replace("_", "-")
    if option.default is False:
        return bool(_typed(value, bool, flag))
    if len(text := _typed(value, str, flag).strip()) > _limits.VALUE_CHARACTERS:
        raise _limits.TooLarge(f"{flag}: is too long to type. Put it in a file.")
    parts = [part.strip() for part in text.split(";")] if option.repeat else [text]
    for part in parts:
        named = _FILE.fullmatch(part)
        if part in option.choices or (named and named[1] in files and option.name != "crs"):
            continue
        if option.metavar == "FILE":
            raise InputError(f"{flag}: {part[:60]!r} is not among the files that were added.")
        listed = "IDS" in (option.metavar or "") or "@FILE" in option.help
        plain = _ITEMS.get(option.name, _ID_ITEM if listed else _ITEM)
        for item in (item.strip() for item in part.split(",")):
            if not plain.fullmatch(item):
                raise InputError(
                    f"{flag}: the planner does not take {item[:60]!r}. Give plain words or "
                    "numbers, or a file that was added."
                )
    return parts if option.repeat else text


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
