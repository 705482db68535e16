"""Burst coverage for sensorctl."""

__all__: list[str] = []
