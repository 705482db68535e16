"""What a cell's text looks like: a number, a truth value, a column's name, an id."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

from sensorctl.tables._numbers import is_number

# Spreadsheets write TRUE and FALSE in their user's language.
_TRUE = {"true", "yes", "wahr", "vrai", "verdadero", "verdadeiro", "vero", "waar"}
_FALSE = {"false", "no", "falsch", "faux", "falso", "onwaar", ""}
_ZERO_OR_ONE = re.compile(r"\+?([01])(?:[.,]0*)?(?:[eE][-+]?0+)?|-0(?:[.,]0*)?")
_NOT_A_NUMBER = {"nan", "-nan", "na", "n/a", "null", "none", "<na>", "-", "?"}
_THINGS = "site|sensor|node|junction|event|scenario|pipe|link|leak|burst|region|location|candidate"
_ID_NAME = re.compile(rf"(?:{_THINGS}|entity|row)s?(?:id|name|no|number)?|ids?|name|label|index")


def truth(word: str) -> bool | None:
    if number := _ZERO_OR_ONE.fullmatch(word):
        return number[1] == "1"
    word = word.casefold()
    return True if word in _TRUE else False if word in _FALSE else None


def is_missing(word: str) -> bool:
    """Whether this is how some program writes a value that it does not have."""
    return word.casefold() in _NOT_A_NUMBER or bool(re.fullmatch(r"#[A-Z/0]+[!?]|#N/?[AV]", word))


def is_text(word: str) -> bool:
    return truth(word) is None and not is_number(word)


def is_name(word: str) -> bool:
    return is_text(word) and not is_missing(word)


def fold(name: str) -> str:
    """A column's name without the differences that people do not mean."""
    return re.sub(r"[\s_]+", "", name.casefold())


def names_ids(word: str) -> bool:
    """Whether this is a usual heading for a column of ids, such as `Node ID` or `event/site`."""
    return all(_ID_NAME.fullmatch(part) for part in re.split(r"[/\\]", fold(word).rstrip("#.:")))


def is_total(word: str) -> bool:
    return fold(word).rstrip(":") in ("total", "totals", "grandtotal", "sum")


def names_notes(word: str) -> bool:
    return fold(word).removesuffix("s") in ("note", "remark", "comment", "description")


def shape(word: str) -> str:
    """`J-12` and `P-7` have one shape, which `node` does not share."""
    return re.sub(r"\d+", "9", re.sub(r"[^\W\d]+", "a", word))


def shapes(words: Iterable[str]) -> set[str]:
    return set(map(shape, words))


def could_be_ids(words: Sequence[str]) -> bool:
    """Whether these are all different, and each a whole number or text."""
    return len(set(words)) == len(words) and all(word.isdigit() or is_text(word) for word in words)


def counts_up(words: Sequence[str]) -> bool:
    """Whether these are 0, 1, 2 and so on, or 1, 2, 3."""
    start = 1 if words and words[0] == "1" else 0
    return all(word == str(number) for number, word in enumerate(words, start))
