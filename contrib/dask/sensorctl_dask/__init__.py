"""Run sensorctl's simulations on a Dask cluster."""

__all__: list[str] = []
