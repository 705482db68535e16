"""Leak impact for sensorctl."""

__all__: list[str] = []
