"""Zones for sensorctl: district metered areas and pressure zones."""

__all__: list[str] = []
