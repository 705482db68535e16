"""A least distance between sensors, for sensorctl."""

__all__: list[str] = []
