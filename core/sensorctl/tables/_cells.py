"""The text of one cell: from a Python value, on its way into a spreadsheet, and back."""

from __future__ import annotations

import re
import unicodedata

import numpy as np

NUMERALS = re.compile(r"[-+.,0-9eEinf]*")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))
# East Asian spreadsheets also take the full-width signs to start a formula.
_FORMULA = re.compile(r"'*(?:[\t\r\n]|[\s\x00]*[-=+@\uff1d\uff0b\uff0d\uff20])")
_NEGATIVE_NUMBER = re.compile(r"-[0-9]+(\.[0-9]+)?")


def guard_formula(text: str) -> str:
    """Keep a spreadsheet from running a CSV cell as a formula. The readers here undo it.

    Args:
        text: What the cell is to hold.

    Returns:
        The text, behind an apostrophe if it starts as a formula does and is no plain number.
    """
    return f"'{text}" if _FORMULA.match(text) and not _NEGATIVE_NUMBER.fullmatch(text) else text


def clean(text: str) -> str:
    """A cell without stray spaces, or the guards that keep a spreadsheet from changing it."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    text = text.strip()
    if text.startswith("'") and _FORMULA.match(text):
        return text[1:].strip()
    return text[2:-1].strip() if text.startswith('="') and text.endswith('"') else text


def as_text(value: object) -> str:
    """A value as it would be typed: 7.0 is `7`, and a missing one is empty."""
    if isinstance(value, str):
        return str(value)
    if isinstance(value, float | np.floating):
        return "" if value != value else str(value).removesuffix(".0")
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if getattr(value, "ndim", 0) == 1 and hasattr(value, "tolist"):
        return str(value.tolist())  # an array's own text leaves out the middle
    return "" if value is None or type(value).__name__ in ("NAType", "NaTType") else str(value)


def quoted(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:57] + "...")
