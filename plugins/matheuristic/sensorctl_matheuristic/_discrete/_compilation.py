"""Keeping a first run within its time limit: compiling cannot be stopped once it has begun."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from sensorctl.plugin import Run

_SECONDS_TO_COMPILE = 3.0


def usable(kernel: Callable[..., object], run: Run) -> bool:
    """Whether a compiled function is loaded or cached already, or there is time to compile it."""
    stats = getattr(kernel, "stats", None)
    if stats is None or run.seconds_left > _SECONDS_TO_COMPILE:
        return True
    if stats.cache_hits or stats.cache_misses:
        return True
    index = f"*.{kernel.__name__}-*.nbi"
    return stats.cache_path is not None and any(Path(stats.cache_path).glob(index))
