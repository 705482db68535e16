"""Length coverage for sensorctl: devices anywhere on the map."""

__all__: list[str] = []
