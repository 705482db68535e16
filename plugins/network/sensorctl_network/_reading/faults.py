"""The line and the cause, for a file that is broken."""

from __future__ import annotations

import math
import re

import attrs

from sensorctl import InputError
from sensorctl.plugin import counted
from sensorctl_network._engine.project import EpanetError, Project
from sensorctl_network._reading.inp import LINKS, MAP, NODES, Inp, Section, number

# A quick sieve for words that may be no finite number: whatever overflows has an exponent or
# hundreds of digits, and a word that long has already been rewritten by its value.
_DOUBTFUL = re.compile(r" [-+]?(?:nan|inf|0x|[\d.]+e\+?\d|[^ :]*(?::[^ :]*){3})", re.IGNORECASE)
_LONGEST_TIME = 2**31 - 1  # s
_SECONDS = {"SEC": 1, "MIN": 60, "DAY": 86400}
_REPORTED = re.compile(r"^ *(?:Input )?Error (\d+): (?:Error \d+: +)?(.*)", re.MULTILINE)
_ECHO = re.compile(r"^ *(.*) ;(\d+)$", re.MULTILINE)
_SUMMARIES, _SYNTAX = ("200", "110"), "201"
_RULE_WORDS = {"RU": 2, "PR": 2, "IF": 5, "AN": 5, "OR": 5, "TH": 6, "EL": 6}
_COLUMNS = {
    "RESERVOIRS": "id and head",
    "TANKS": "id, elevation, initial level, least level, greatest level and diameter",
    "PIPES": "id, two nodes, length, diameter and roughness",
    "PUMPS": "id, two nodes, and HEAD with a curve or POWER with a number",
    "VALVES": "id, two nodes, diameter, type and setting",
    "CURVES": "id, x and y",
}


def check_outline(inp: Inp) -> None:
    """Refuse what the engine would misread or crash on, or could not explain."""
    if not inp.rows("JUNCTIONS"):
        raise InputError(f"{inp.label}: has no [JUNCTIONS], so it is not an EPANET network")
    doubtful = [
        (line, text)
        for section in inp.sections
        if section.name not in MAP
        for line, text in section.rows
        if _DOUBTFUL.search(text)
    ]
    ids = inp.ids(*NODES, *LINKS, "PATTERNS", "CURVES") if doubtful else set()
    for line, text in doubtful:
        for word in text.split()[1:]:
            if word not in ids and _is_wild(word):
                raise inp.fault(line, f"{word} is not a usable number, in {text!r}")
    for line, text in inp.rows("TIMES"):
        if not 0 <= _seconds(text.split()) <= _LONGEST_TIME:
            raise inp.fault(line, f"the time is negative or too long, in {text!r}")
    for line, text in inp.rows("RULES"):
        if len(text.split()) < _RULE_WORDS.get(text[:2].upper(), 0):
            raise inp.fault(line, f"this part of a rule is unfinished: {text!r}")
    for line, text in inp.rows("SOURCES"):
        if len(words := text.split()) == 2 and words[1][0].isalpha():
            raise inp.fault(line, f"the source has no strength: {text!r}")


def check_equipment(inp: Inp) -> None:
    """Have the engine check tanks, pumps and curves. It does so only as it prepares to solve,
    which is slow for a city, so it is shown them alone."""
    pumped = {word for words in inp.words("PUMPS") for word in words[1:3]}
    junctions = [row for row in inp.rows("JUNCTIONS") if row[1].partition(" ")[0] in pumped]
    sections = [
        Section("JUNCTIONS", [*junctions, (0, "~end~ 0")]),
        *inp.named("RESERVOIRS", "TANKS", "PUMPS", "PATTERNS", "CURVES"),
        Section("RESERVOIRS", [(0, "~source~ 0")]),
        Section("PIPES", [(0, "~pipe~ ~source~ ~end~ 1 1 1")]),
    ]
    try:
        with Project(attrs.evolve(inp, sections=sections).text()) as project:
            project.call("openH")
    except EpanetError as error:
        raise explain(inp, error) from None


def _seconds(words: list[str]) -> float:
    """The time at the end of a row, or 0 if there is none, which the engine will say."""
    unit = 3600
    if words[-1].isalpha() and words[1:]:
        unit = _SECONDS.get(words[-1][:3].upper(), unit)
        words = words[:-1]
    parts = [number(part) or 0 for part in words[-1].split(":")]
    seconds = sum(abs(part) * unit / 60**place for place, part in enumerate(parts))
    return -seconds if words[-1].startswith("-") or min(parts) < 0 else seconds


def _is_wild(word: str) -> bool:
    if (value := number(word)) is not None:
        return not math.isfinite(value)
    return bool(re.fullmatch(r"[-+\d.]*(:[-+\d.]*){3}.*", word))


def explain(inp: Inp, error: EpanetError) -> InputError:
    """Open the file again with its lines numbered, and report the engine's first complaint."""
    try:
        Project(inp.text(numbered=True)).close()
    except EpanetError as again:
        error = again
    reported = [match for match in _REPORTED.finditer(error.report) if match[1] not in _SUMMARIES]
    if not reported:
        return InputError(f"{inp.label}: {error.cause}")
    first = reported[0]
    cause = re.sub(r" +in (following line .*|\[\w+\] section):$", "", first[2].strip())
    more = f" (and {counted(len(reported) - 1, 'more error')})" if len(reported) > 1 else ""
    if first[2].strip().endswith(":") and (echo := _ECHO.search(error.report, first.end())):
        line = int(echo[2])
        name = next(part.name for part in inp.sections if line in dict(part.rows))
        needs = (
            f"; a row needs {_COLUMNS[name]}" if first[1] == _SYNTAX and name in _COLUMNS else ""
        )
        return inp.fault(line, f"{cause} in [{name}]: {echo[1][:200]!r}{needs}{more}")
    # Faults found after reading end with the id of a pump, a curve or a node.
    names = ("PUMPS",) if "pump" in cause else ("CURVES",) if "curve" in cause else NODES
    for line, text in inp.rows(*names):
        if text.split()[0] == cause.split()[-1]:
            return inp.fault(line, cause + more)
    return InputError(f"{inp.label}: {inp.spell(cause)}{more}")
