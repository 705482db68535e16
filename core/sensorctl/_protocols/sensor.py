"""A sensor as a result lists it, and as a later question reads it back."""

from __future__ import annotations

import attrs

RESULT_FORMAT = 1


@attrs.frozen
class Sensor:
    """One sensor of a placement, at the site `id`, whose place on the map is `x`, `y` and `z`.

    `adds` is how much it improves the value over the sensors listed before it, and `loses` how much
    worse the value is without it alone. It may be `existing`, or `moved_from` the site of an
    existing one; be fitted at an `access_point`, which is at `access_x`, `access_y`; be of a `type`
    of device; and be bought in a `phase`, from 1.
    """

    id: str
    x: float | None = None
    y: float | None = None
    z: float | None = None
    type: str | None = None
    cost: float = 1
    adds: float | None = None
    existing: bool = False
    loses: float | None = None
    access_point: str | None = None
    access_x: float | None = None
    access_y: float | None = None
    phase: int | None = None
    moved_from: str | None = None
