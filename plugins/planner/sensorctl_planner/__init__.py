"""`sensorctl serve`: a planner in the browser."""

__all__: list[str] = []
