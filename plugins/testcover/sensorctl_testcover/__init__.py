"""Test cover for sensorctl: telling bursts apart."""

__all__: list[str] = []
