"""Registration."""

SENSORCTL_API = 1
