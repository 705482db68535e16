"""The report's map, words and styles, for another page to show results with."""

from __future__ import annotations

from sensorctl_report._html import fragments, script, style
from sensorctl_report._packing import Drawing

__all__ = ["Drawing", "fragments", "script", "style"]
