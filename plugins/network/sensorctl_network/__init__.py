"""EPANET models for sensorctl."""

__all__: list[str] = []
