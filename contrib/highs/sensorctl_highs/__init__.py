"""The HiGHS solver for sensorctl."""

__all__: list[str] = []
