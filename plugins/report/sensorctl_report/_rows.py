"""One record per sensor, as the spreadsheet and the GIS both get it."""

from __future__ import annotations

from typing import Any

from sensorctl import Series

_OF_SENSOR = ("x", "y", "z", "type", "cost", "adds")
_OF_RESULT = {
    "solver": "solver",
    "status": "status",
    "value": "value",
    "total_cost": "cost",
    "bound": "bound",
    "gap": "gap",
}


def columns(series: Series) -> list[str]:
    step = ["step"] if series.steps else []
    return ["id", "rank", *_OF_SENSOR, *step, *(() if series.kind == "single" else _OF_RESULT)]


def sensor_rows(series: Series, index: int) -> list[dict[str, Any]]:
    """The sensors of one result. In a sweep or a comparison, each row also tells of its result."""
    result, names = series[index], columns(series)
    shared = {column: getattr(result, field) for column, field in _OF_RESULT.items()}
    shared["step"] = series.steps[index] if series.steps else None
    return [
        {"id": sensor.id, "rank": rank}
        | {name: getattr(sensor, name) for name in _OF_SENSOR}
        | {name: shared[name] for name in names if name in shared}
        for rank, sensor in enumerate(result.sensors, 1)
    ]
