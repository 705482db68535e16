"""HTML, PNG, GeoJSON and CSV writers for sensorctl."""

__all__: list[str] = []
