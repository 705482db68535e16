"""Contamination warning for sensorctl."""

__all__: list[str] = []
