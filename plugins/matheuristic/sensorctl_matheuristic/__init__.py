"""Local search with integer-programming neighbourhoods for sensorctl."""

__all__: list[str] = []
