"""The lazy greedy solver for sensorctl."""

__all__: list[str] = []
