"""Valves that the engine mishandles, restated as ones that it does not."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping

import numpy as np

from sensorctl_network._reading.inp import Inp, begins

Conversion = Callable[[float], float]

_SHUT_LOSS = 1e12
_NEXT_TO_ZERO = 1e-9


def _convert(words: list[str], place: int, conversion: Conversion | None) -> None:
    """Anything that is not a number is left: OPEN and CLOSED are valid, and the engine names
    the rest."""
    if conversion is not None and -len(words) <= place < len(words):
        try:
            words[place] = repr(conversion(float(words[place])))
        except ValueError:
            return


def _word(words: list[str], place: int) -> str:
    return words[place] if place < len(words) else ""


def _convert_settings(inp: Inp, valves: Mapping[str, Conversion]) -> None:
    """Wherever the file gives these valves a setting."""

    def in_rule(words: list[str]) -> None:
        if begins(_word(words, 3), "SETT"):
            _convert(words, -1, valves.get(words[2]))

    inp.edit(lambda words: _convert(words, 5, valves.get(words[0])), "VALVES")
    inp.edit(lambda words: _convert(words, 1, valves.get(words[0])), "STATUS")
    inp.edit(lambda words: _convert(words, 2, valves.get(_word(words, 1))), "CONTROLS")
    inp.edit(in_rule, "RULES")


def lift_zero_settings(inp: Inp) -> None:
    """The engine reports a setting of 0 for a valve that is held open, so none may have it."""
    valves = [words[0] for words in inp.words("VALVES") if begins(_word(words, 4), "PRV", "PSV")]
    if valves:
        _convert_settings(inp, dict.fromkeys(valves, lambda setting: setting or _NEXT_TO_ZERO))


def replace_positional_valves(inp: Inp) -> None:
    """A PCV at some percent open is a throttle valve with the loss coefficient of that opening.

    The engine's own PCV misreads a curve that stops short of 100% open, and ignores a position
    that comes from a control by pressure.
    """
    valves: dict[str, Conversion] = {}

    def replace(words: list[str]) -> None:
        if begins(_word(words, 4), "PCV"):
            points = [row[1:3] for row in inp.words("CURVES") if row[0] == _word(words, 7)]
            if len(words) > 7 and not points:
                raise ValueError(f"undefined curve {words[7]}")
            curve = [(0.0, 0.0), *((float(x), float(y)) for x, y in points), (100.0, 100.0)]
            valves[words[0]] = functools.partial(_loss, float(_word(words, 6) or 0), curve)
            words[4], words[7:] = "TCV", []

    def mirror(words: list[str]) -> None:
        # The more open, the less loss.
        if len(words) > 4 and words[2] in valves and begins(words[3], "SETT"):
            opposite = {"<": ">", ">": "<", "<=": ">=", ">=": "<=", "BELOW": ">", "ABOVE": "<"}
            words[4] = opposite.get(words[4].upper(), words[4])

    inp.edit(replace, "VALVES")
    if valves:
        _convert_settings(inp, valves)
        inp.edit(mirror, "RULES")


def _loss(open_loss: float, curve: list[tuple[float, float]], opening: float) -> float:
    """`curve` gives the percent of full flow capacity at each percent open."""
    share = float(np.interp(opening, *np.transpose(curve))) / 100
    return min(open_loss / min(share, 1) ** 2, _SHUT_LOSS) if share > 1e-6 else _SHUT_LOSS
