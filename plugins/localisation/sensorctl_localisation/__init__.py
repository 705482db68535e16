"""Placing pressure sensors to locate leaks, and locating them from the readings."""

__all__: list[str] = []
