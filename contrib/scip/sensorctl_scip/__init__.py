"""The SCIP solver for sensorctl."""

__all__: list[str] = []
