"""Columns of costs, weights and probabilities, however they are headed. None may be dropped."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Sequence

from sensorctl._errors import InputError
from sensorctl._protocols.context import Context
from sensorctl._wording import some
from sensorctl.tables._words import fold

_CURRENCY = "[$€£¥]|k?(?:usd|euro?|gbp|chf|cad|aud|dollar)"
_WORDS = {
    "cost": "cost[eoi]?|price|capex|opex|expense|kosten|preis|prix|co[uû]t|precio|prezzo|custo"
    "|preço|prijs|koszt",
    "weight": "weight(?:ing)?|probab[a-zé]+|prob(?!e|lem)|likelihood|chance|gewicht|poids|peso"
    "|wahrscheinlichkeit",
}
_SHORT = {"cost": _CURRENCY, "weight": "p|pr|w|wt|freq|frequency"}
_UNIT = re.compile(rf"[(\[].*[)\]]|(?:in)?(?:{_CURRENCY})s?$|%")
_WHOSE = "(?:unit|total|sensor|site|install(?:ation)?|event|scenario|leak|burst|pipe)?"


def amount_of(heading: str, *, alone: bool = False) -> str | None:
    """`cost` or `weight`, if the heading speaks of one. With `alone`, of nothing else."""
    name = fold(heading).replace("-", "")
    bare = _UNIT.sub("", name).strip(".:/") or name
    for kind, words in _WORDS.items():
        if re.fullmatch(rf"{_WHOSE}(?:{words})s?", bare):
            return kind
        if not alone and (re.search(words, name) or re.fullmatch(rf"(?:{_SHORT[kind]})s?", bare)):
            return kind
    return None


def find_amount(header: Sequence[str], name: str, table: str) -> int | None:
    """The column headed `name`, or else the only one with a heading to that effect."""
    kind, start = amount_of(name, alone=True), re.compile(rf"{re.escape(fold(name))}s?\b")
    found = [at for at, heading in enumerate(header) if fold(heading) == fold(name)]
    found = found or [at for at, heading in enumerate(header) if start.match(fold(heading))]
    found = found or [at for at, each in enumerate(header) if kind and amount_of(each) == kind]
    if len(found) > 1:
        raise InputError(
            f"{table}: has {len(found)} columns that could be the {name.lower()} "
            f"({some([header[at] for at in found])}). Keep one, or head one column {name!r}"
        )
    return found[0] if found else None


def check_unused(
    headings: Iterable[str], table: str, context: Context, settled: Collection[str] = ()
) -> None:
    """Refuse those that are amounts; only warn of the kinds that are `settled`, or given."""
    for heading in headings:
        if (kind := amount_of(heading)) is None:
            continue
        if kind not in settled and f"{kind}s" not in context.given:
            raise InputError(
                f"{table}: {heading!r} looks like {kind}s, which are not read from this table. "
                f"Give them by --{kind}s FILE; or, if they are not to count, remove or rename it"
            )
        context.warn(f"{table}: {heading!r} looks like {kind}s, but was not used from here.")
