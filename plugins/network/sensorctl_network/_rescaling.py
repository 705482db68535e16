"""EPANET 2.3's units and positional valves, restated exactly in the terms of 2.2."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping

import numpy as np

from sensorctl.plugin import Context
from sensorctl_network._inp import Inp, begins
from sensorctl_network._toolkit import FOOT, US_UNITS

Conversion = Callable[[float], float]

_PSI_PER_FOOT = 0.4333
_PER_FOOT = {
    "PSI": _PSI_PER_FOOT,
    "KPA": _PSI_PER_FOOT * 6.895,
    "BAR": _PSI_PER_FOOT * 0.068948,
    "METERS": FOOT,
    "FEET": 1.0,
}
_SHUT_LOSS = 1e12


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


def _convert_premises(inp: Inp, conversion: Conversion, *variables: str) -> None:
    def in_rule(words: list[str]) -> None:
        if begins(_word(words, 2 if begins(_word(words, 1), "SYST") else 3), *variables):
            _convert(words, -1, conversion)

    inp.edit(in_rule, "RULES")


def _convert_options(inp: Inp, conversion: Conversion, *keywords: str) -> None:
    inp.edit(
        lambda words: _convert(words, -1, conversion if begins(words[0], *keywords) else None),
        "OPTIONS",
    )


def _valves(inp: Inp, *kinds: str) -> list[list[str]]:
    return [words for words in inp.words("VALVES") if begins(_word(words, 4), *kinds)]


def convert_units(inp: Inp, context: Context) -> None:
    units = inp.option("UNIT") or "GPM"
    if begins(units, "CMS"):
        _to_litres(inp)
    stated = [
        unit
        for words in inp.words("OPTIONS")
        for unit in _PER_FOOT
        if begins(words[0], "PRES") and begins(_word(words, 1), unit)
    ]
    native = "PSI" if begins(units, *US_UNITS) else "METERS"
    if not stated or (unit := stated[-1]) == native:
        return
    marks = (begins(units, "CMS"), unit in ("BAR", "FEET"), inp.option("BACK", "ALLOW"))
    if any(marks) or any(inp.named("LEAKAGE")):
        _convert_pressures(inp, _PER_FOOT[native] / _PER_FOOT[unit])
    elif (native, unit) != ("METERS", "KPA"):
        context.warn(
            f"Pressure {unit} does not go with Units {units} before EPANET 2.3, so pressures in "
            f"the file were read as {native}."
        )


def _to_litres(inp: Inp) -> None:
    def litres(flow: float) -> float:
        return flow * 1000

    def restate(words: list[str]) -> None:
        if begins(words[0], "UNIT"):
            words[1:] = ["LPS"]

    curves = {_word(words, 5) for words in _valves(inp, "GPV")}
    for words in inp.words("PUMPS"):
        curves.update(words[at + 1] for at in range(3, len(words) - 1) if begins(words[at], "HEAD"))
    inp.edit(lambda words: _convert(words, 2, litres), "JUNCTIONS")
    inp.edit(lambda words: _convert(words, 1, litres), "DEMANDS", "EMITTERS")
    inp.edit(lambda words: _convert(words, 1, litres if words[0] in curves else None), "CURVES")
    _convert_settings(inp, {words[0]: litres for words in _valves(inp, "FCV")})
    _convert_premises(inp, litres, "FLOW", "DEMA")
    _convert_options(inp, litres, "FLOWC")
    inp.edit(restate, "OPTIONS")


def _convert_pressures(inp: Inp, factor: float) -> None:
    def native(pressure: float) -> float:
        return pressure * factor

    junctions = inp.ids("JUNCTIONS")
    _convert_settings(inp, {words[0]: native for words in _valves(inp, "PRV", "PSV", "PBV")})
    inp.edit(
        lambda words: _convert(words, 7, native if _word(words, 5) in junctions else None),
        "CONTROLS",
    )
    _convert_premises(inp, native, "PRES")
    _convert_options(inp, native, "MINI", "REQ")
    inp.remove(
        lambda words: begins(words[0], "PRES") and begins(_word(words, 1), *_PER_FOOT), "OPTIONS"
    )


def replace_positional_valves(inp: Inp) -> None:
    """A PCV at some percent open is a throttle valve with the loss coefficient of that opening."""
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
