"""Rewrites of what other versions of EPANET accept into what 2.2 does."""

from __future__ import annotations

from sensorctl.plugin import Context
from sensorctl_network._inp import Inp


def modernise(inp: Inp, context: Context) -> None:
    for section in inp.named("OPTIONS"):
        section.rows = [
            (line, " ".join(text.split()[:2]) if "TIME" in text.upper().split() else text)
            for line, text in section.rows
            if not text.upper().startswith(("HYDR", "MAP", "BACK"))
        ]
    for section in inp.named("TIMES"):
        section.rows = [row for row in section.rows if not row[1].upper().startswith("STAT")]
