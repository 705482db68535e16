"""Which marks in a quality column mean that a reading is good."""

from __future__ import annotations

import re
from collections import Counter

from sensorctl._protocols.context import Context
from sensorctl._wording import some
from sensorctl.tables._dated.units import QUANTITY_WORDS, has_word
from sensorctl.tables._words import truth

_GOOD = "good|ok|okay|valid|normal|approved|provisional|online|gut|g[uü]ltig|bon|bonne|buen[oa]"
_BAD = (
    r"bad\w*|uncertain\w*|not|no|invalid|suspect|questionable|doubtful|poor|err(or)?|fault\w*|fail\w*"
    "|offline|stale|missing|timeout|substituted|estimated|schlecht|ung[uü]ltig|mauvaise?|mal[oa]"
)
_NO_FAULT = re.compile(
    r"(?:no|not|without|keine?|sans|sin)[\W_]*(?:in )?"
    r"(?:err|fault|fail|alarm|alert|warn|flag|problem|issue|limit|fehler|st[oö]rung|d[eé]faut)\w*"
    r"|(?:error|fault)[\W_]*free",
    re.IGNORECASE,
)
# A process alarm says that the water is unusual, and not that the reading is wrong.
_LEVELS = "low|high|lo|hi|ll|hh"
_ALARM = re.compile(
    rf"(?:(?:{_LEVELS}|alarm|alm|alert|warning|limit|very|in|active|(?:un)?ack(?:ed|nowledged)?"
    rf"|{QUANTITY_WORDS})[\W_]*){{1,6}}",
    re.IGNORECASE,
)
_TRUTHS = {"y": True, "n": False}
_OPC_GOOD = range(192, 220)


def good_marks(marks: Counter[str], heading: str, name: str, context: Context) -> set[str]:
    """`marks` counts the readings that have each. An empty mark says nothing against one."""
    codes = {mark: code for mark in marks if (code := _code(mark)) is not None}
    worded = {mark for mark in marks if mark and mark not in codes}
    plain = {mark: _NO_FAULT.sub(" ok ", mark) for mark in worded}
    bad = {mark for mark in worded if has_word(_BAD, plain[mark])}
    if has_word("alarms?", heading):
        return {"", *marks} - bad
    alarms = set(filter(_ALARM.fullmatch, worded))
    if has_word(r"qual\w*|qc|calidad", heading):  # where `Low` is a grade
        alarms -= {mark for mark in alarms if mark.casefold() in ("low", "high")}
    stated = {mark for mark in worded - bad if has_word(_GOOD, plain[mark])}
    good = stated | alarms
    if any(code in _OPC_GOOD for code in codes.values()) or "opc" in heading.casefold():
        unified = not any(
            code in _OPC_GOOD for code in codes.values()
        ) and "ua" in heading.lower().replace("qual", "")
        return {
            "",
            *good,
            *(m for m, code in codes.items() if (code == 0 if unified else code in _OPC_GOOD)),
        }
    against = has_word("(is)?(not|invalid|bad|suspect|questionable)", heading)
    if codes and has_word("(is)?(valid|validity|good|ok)", heading) and not against:
        return {"", *good, *(mark for mark, code in codes.items() if code == 1)}
    if codes and (against or has_word("flags?", heading) or max(codes.values()) >= 1 << 30):
        return {"", *good, *(mark for mark, code in codes.items() if code == 0)}
    # Systems disagree on what 0, 1 and letters mean, but most readings are good.
    unknown = [mark for mark, _ in marks.most_common() if mark not in bad | alarms]
    if unknown and unknown[0] and not stated:
        good.add(unknown[0])
        others = f", and {some([repr(m) for m in unknown[1:] if m])} not" * any(unknown[1:])
        context.warn(
            f"{name}: in {heading!r}, the commonest mark {unknown[0]!r} was taken to mean good"
            f"{others}. If that is wrong, write Good and Bad."
        )
    return {"", *good}


def _code(mark: str) -> int | None:
    if re.fullmatch(r"0x[\da-f]{1,8}", mark, re.IGNORECASE):
        return int(mark, 16)
    whole = re.fullmatch(r"(-?\d{1,10})(?:[.,]0*)?", mark)
    return int(whole[1]) if whole else _TRUTHS.get(mark.casefold(), truth(mark or "?"))
