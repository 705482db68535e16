"""The CBC solver for sensorctl."""

__all__: list[str] = []
