"""Which marks in a quality column mean that a reading is good."""

from __future__ import annotations

import re
from collections import Counter

from sensorctl._protocols.context import Context
from sensorctl._wording import some
from sensorctl.tables._dated.units import has_word

_GOOD = "good|ok|okay|valid|normal|approved|provisional|online|gut|g[uü]ltig|bon|bonne|buen[oa]"
_BAD = (
    r"bad\w*|uncertain\w*|not|no|invalid|suspect|questionable|doubtful|poor|err(or)?|fault\w*|fail\w*"
    "|offline|stale|missing|timeout|substituted|estimated|schlecht|ung[uü]ltig|mauvaise?|mal[oa]"
)
_TRUTHS = {"true": 1, "yes": 1, "false": 0, "no": 0}
_OPC_GOOD = range(192, 220)


def good_marks(marks: Counter[str], heading: str, name: str, context: Context) -> set[str]:
    """`marks` counts the readings that have each. An empty mark says nothing against one."""
    codes = {mark: code for mark in marks if (code := _code(mark)) is not None}
    worded = {mark for mark in marks if mark and mark not in codes}
    bad = {mark for mark in worded if has_word(_BAD, mark)}
    good = {mark for mark in worded - bad if has_word(_GOOD, mark)}
    if any(code in _OPC_GOOD for code in codes.values()) or "opc" in heading.casefold():
        unified = not any(
            code in _OPC_GOOD for code in codes.values()
        ) and "ua" in heading.lower().replace("qual", "")
        return {
            "",
            *good,
            *(m for m, code in codes.items() if (code == 0 if unified else code in _OPC_GOOD)),
        }
    if codes and has_word("valid|validity", heading):
        return {"", *good, *(mark for mark, code in codes.items() if code == 1)}
    if codes and (has_word("flags?|questionable", heading) or max(codes.values()) >= 1 << 30):
        return {"", *good, *(mark for mark, code in codes.items() if code == 0)}
    # Systems disagree on what 0, 1 and letters mean, but most readings are good.
    unknown = [mark for mark, _ in marks.most_common() if mark not in bad]
    if unknown and unknown[0] and not good:
        good = {unknown[0]}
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
    return int(whole[1]) if whole else _TRUTHS.get(mark.casefold())
