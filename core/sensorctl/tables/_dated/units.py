"""The units and quantities that exports name, and how to find them in a heading."""

from __future__ import annotations

import re
from functools import cache
from itertools import product
from typing import NamedTuple
from unicodedata import normalize

QUANTITIES = ("pressure", "head", "level", "flow", "concentration", "alarm")
ATMOSPHERE = 10.3323  # metres of water
_FOOT, _GALLON, _IMPERIAL_GALLON = 0.3048, 3.785411784e-3, 4.54609e-3


class Unit(NamedTuple):
    """`factor` gives metres, m3/s or kg/m3. A `length` may be a pressure, a head or a level."""

    name: str
    measures: str
    factor: float
    absolute: bool = False


def _fold(text: str) -> str:
    text = normalize("NFKC", text).casefold().replace("\u03bc", "u").replace(" per ", "/")
    return re.sub(r"[^\w/%°]|_", "", text)


def _known_units() -> dict[str, Unit]:
    lengths = {"m mH2O mWS mCE mca mwc mwk mvp metres meters metre meter": 1.0, "cm cmH2O": 0.01}
    lengths |= {"ft ftH2O feet foot": _FOOT, "mm mmH2O": 0.001, "inH2O inch inches": _FOOT / 12}
    pressures = {"bar": 10.1972, "psi": 0.70307, "mbar": 0.0101972, "hPa": 0.0101972}
    pressures |= {"Pa": 0.000101972, "kPa": 0.101972, "MPa": 101.972, "kgf/cm2": 10.0}
    volumes = {"L litre litres liter liters": 1e-3, "m3 cum kL": 1.0, "ML": 1e3}
    volumes |= {"gal gallon gallons": _GALLON, "ft3": _FOOT**3}
    spans = {"s sec second": 1, "min minute": 60, "h hr hour": 3600, "d day": 86400}
    flows = {
        " ".join(map("/".join, product(volume.split(), span.split()))): size / seconds
        for volume, size in volumes.items()
        for span, seconds in spans.items()
    }
    flows |= {"GPH": _GALLON / 3600, "GPD": _GALLON / 86400}
    flows |= {"LPS": 1e-3, "LPM": 1e-3 / 60, "MLD": 1e3 / 86400, "CMS m3s": 1.0, "CFS": _FOOT**3}
    flows |= {"CMH m3h": 1 / 3600, "CMD m3d": 1 / 86400, "GPM": _GALLON / 60}
    flows |= {"MGD": _GALLON / 0.0864, "IMGD": _IMPERIAL_GALLON / 0.0864, "AFD": 1233.4818 / 86400}
    kinds = {
        "length": lengths,
        "head": {"mAOD mAHD masl mNN mNHN mNAP": 1.0},
        "pressure": pressures,
        "flow": flows,
        "concentration": {"mg/L ppm g/m3": 1e-3, "ug/L ppb": 1e-6, "g/L kg/m3": 1.0},
        "other": {"V mV volt volts mA °C °F degC degF dB dBm Hz rpm kW kWh NTU uS/cm RN": 1.0},
    }
    units = [
        Unit(name, measures, factor)
        for measures, table in kinds.items()
        for names, factor in table.items()
        for name in names.split()
    ]
    units += [
        Unit(name + mark, "pressure", factor, absolute=mark != "g")
        for name, factor in pressures.items()
        for mark in ("g", "a", "abs")
    ]
    return {_fold(unit.name): unit for unit in units}


_UNITS = _known_units()
_WORDS = {
    "pressure": "pressures?|press?|druck|pression|presi[oó]n|pressione|press[aã]o|druk|tryck",
    "head": "heads?|hgl",
    "level": "levels?|depth|niveau|nivel|livello|pegel|f[uü]llstand|wasserstand",
    "flow": "flows?|flowrates?|discharge|durchfluss|d[eé]bit|caudal|portata|debiet|vaz[aã]o",
    "concentration": "concentrations?|conc|chlorine|cl2|konzentration|cij",
    "alarm": "alarms?|fired",
}
QUANTITY_WORDS = "|".join(_WORDS.values())
VALUE_WORDS = (
    "values?|val|valuey|readings?|measurement|result|detected|state|pv|wert|messwert|valeur|valor"
)
# As in `m3/day` or `litres per hour`, but not `Date/Hour`.
RATE = re.compile(
    r"(?<!\w)(?!date|da[yt]|hour|min|month)\w+(?: ?/ ?|[ _]per[ _])"
    r"(?:s|sec(?:ond)?|min(?:ute)?|h|hr|hour|d|day|jour|heure|hora)s?(?!\w)",
    re.IGNORECASE,
)
_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])")
_BRACKETS = re.compile(r"[(\[\uff08]([^()\[\]\uff08\uff09]+)[)\]\uff09]")


def has_word(pattern: str, text: str) -> bool:
    """Whether `text` has one of these words, set apart by anything but a letter."""
    return bool(_as_word(pattern).search(_HUMP.sub(" ", normalize("NFKC", text))))


@cache
def _as_word(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![^\W\d_])(?:{pattern})(?![^\W\d_])", re.IGNORECASE)


def unit_named(text: str) -> Unit | None:
    return _UNITS.get(_fold(text))


def quantity_in(text: str) -> str | None:
    found = [quantity for quantity, words in _WORDS.items() if has_word(words, text)]
    return found[0] if found else None


def bracketed(text: str) -> list[str]:
    return [part.strip() for part in _BRACKETS.findall(text)]


def split_unit(text: str) -> tuple[str, Unit | None]:
    """`n54 (bar)`, `n54_bar` or `Pressure, kPa (logger 3)`, without its unit, and that unit."""
    if unit := unit_named(text):
        return "", unit
    for found in _BRACKETS.finditer(text):
        inside = re.sub(rf"^(?:{QUANTITY_WORDS})?[\s,:]*(?:in )?", "", found[1], flags=re.I)
        if unit := unit_named(found[1]) or unit_named(inside):
            rest = found[1].removesuffix(inside) if inside != found[1] else ""
            return f"{text[: found.start()]} {rest} {text[found.end() :]}".strip(), unit
    outside = _BRACKETS.sub(lambda found: " " * len(found[0]), text).rstrip()
    for mark in re.finditer(r"(?:\s+in)?[\s_/,:-]+", outside):
        tail = outside[mark.end() :]
        if unit := unit_named(tail) or unit_named(tail.replace("_", "/")):
            return text[: mark.start()] + text[len(outside) :], unit
    return text, None
