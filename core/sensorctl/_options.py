"""Options, declared once as attrs fields: flags, help, validation and keywords come from there."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import attrs

from sensorctl._errors import InputError

_KEY = "sensorctl"


@attrs.frozen
class OptionSpec:
    """An option as `option` declared it."""

    name: str
    default: Any
    help: str
    metavar: str | None
    building: bool
    repeat: bool
    caution: str | None
    parse: Callable[[Any], Any] | None = None
    searching: bool = False
    needs: str | None = None
    instead_of: str | None = None

    @property
    def is_switch(self) -> bool:
        """Whether the flag takes no value."""
        return self.default is False


def flag(name: str) -> str:
    """An option's spelling on the command line."""
    return "--" + name.replace("_", "-")


def option(
    default: Any,
    help: str,
    *,
    parse: Callable[[Any], Any] | None = None,
    metavar: str | None = None,
    building: bool = False,
    repeat: bool = False,
    caution: str | None = None,
    searching: bool = False,
    needs: str | None = None,
    instead_of: str | None = None,
) -> Any:
    """Declare a field of an attrs class as an option.

    `parse` turns what the user gave (text from the command line, anything from Python) into the
    field's value, or raises ValueError; the default, unless None, passes through it too. A default
    of False makes a switch. `building` marks an option that shapes the instance, and so cannot be
    changed for a saved one. A `repeat` flag may be given many times, and arrives as a list.
    `caution` is what `Context.assume` says: what the default, written `{}`, means for the answer.
    A feature's `searching` option is for the commands that search alone. An option is refused
    without the one that it `needs`, and beside the one that it stands `instead_of`.
    """
    rules = (searching, needs, instead_of)
    spec = OptionSpec("", default, help, metavar, building, repeat, caution, parse, *rules)

    def convert(value: Any, field: attrs.Attribute[Any]) -> Any:
        if value is None or parse is None:
            return value
        try:
            return parse(value)
        except (ValueError, TypeError, OverflowError) as error:
            raise InputError(f"{flag(field.name)}: {error}") from None

    return attrs.field(
        default=default,
        converter=attrs.Converter(convert, takes_field=True),  # type: ignore[call-overload]
        kw_only=True,
        metadata={_KEY: spec},
    )


def specs(options: type | None) -> dict[str, OptionSpec]:
    """The options that a class declares, by name."""
    if options is None:
        return {}
    return {
        field.name: attrs.evolve(field.metadata[_KEY], name=field.name)
        for field in attrs.fields(options)
        if _KEY in field.metadata
    }


def instantiate(options: type | None, keywords: Mapping[str, Any]) -> Any:
    """The options class filled with those keywords that it declares."""
    if options is None:
        return None
    return options(**{name: keywords[name] for name in specs(options) if name in keywords})
