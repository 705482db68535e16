"""Between a layer's coordinates and the map's."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import attrs
import numpy as np

from sensorctl import InputError
from sensorctl.plugin import Context, FloatArray

if TYPE_CHECKING:
    import pyproj

DEGREES = "OGC:CRS84"
"""WGS 84, longitude first."""

_FAR_AWAY = 1e12

# PROJ would open a grid or a list of definitions that a layer named by its path.
_PATH = re.compile(r"""[="',@]\s*(?:[/\\]+[\w.]|~|[A-Za-z]:[/\\])|\.\.[/\\]""")


@attrs.frozen(eq=False)
class Projection:
    """Converts rows of x and y. Without a `transformer`, the layer's coordinates are the map's."""

    transformer: pyproj.Transformer | None = None

    def to_map(self, points: FloatArray) -> FloatArray:
        """The map's coordinates of these points of the layer."""
        return self._convert(points, "FORWARD")

    def to_layer(self, points: FloatArray) -> FloatArray:
        """The layer's coordinates of these points of the map."""
        return self._convert(points, "INVERSE")

    def _convert(self, points: FloatArray, direction: str) -> FloatArray:
        if self.transformer is None:
            return points
        x, y = points.T.tolist() if len(points) == 1 else points.T  # pyproj unwraps lone arrays
        converted = np.column_stack(self.transformer.transform(x, y, direction=direction))
        return np.where(np.isfinite(converted), converted, _FAR_AWAY)


def find_projection(
    name: str,
    layer: tuple[FloatArray, str | None],
    network: tuple[FloatArray, str | None],
    meets: Callable[[Projection], bool],
    context: Context,
) -> Projection:
    """The first way to read a layer's coordinates that puts it on the network.

    Args:
        name: What messages call the layer.
        layer: Points that show the layer's extent, and the system that it declares, if any.
        network: The same for the network's map.
        meets: Says whether the layer, converted in this way, lies on the network.
        context: Takes a warning if either system had to be assumed.

    Returns:
        The conversion, which may be none at all.

    Raises:
        InputError: If the layer's system is unknown, or the layer misses the network.
    """
    (points, declared), (nodes, crs) = layer, network
    system = coordinate_system(name, declared)
    for projection, assumption in _readings(name, points, system, nodes, crs):
        if meets(projection):
            if assumption:
                context.warn(f"{name}: {assumption}")
            return projection
    if system is None and crs is None:
        advice = "Convert it to the network's, or give the network's with --crs."
    elif system is None:
        advice = f"It declares none: convert it to {crs}, or save it in a format that does."
    elif crs is None:
        advice = f"It is in {system.name}. Give the network's with --crs, and it will be converted."
    else:
        advice = f"It was converted from {system.name} to {crs}: check both."
    raise InputError(
        f"{name}: misses the network. It spans {_extent(points)}, and the network "
        f"{_extent(nodes)}. Most likely it is in another coordinate system. {advice}"
    )


def _readings(
    name: str, points: FloatArray, system: pyproj.CRS | None, nodes: FloatArray, crs: str | None
) -> Iterator[tuple[Projection, str | None]]:
    """Each conversion that might be meant, and what it assumes."""
    if system is None:
        yield Projection(), None
        if crs is not None and _could_be_degrees(points):
            yield _between(name, DEGREES, crs), None
    elif crs is not None:
        yield _between(name, system, crs), None
    else:
        advice = "If the map is in another system, positions are off: give that one with --crs."
        yield Projection(), f"is in {system.name}, and the map was taken to be too. {advice}"
        if _could_be_degrees(nodes):
            assumption = f"was converted to longitude and latitude, to fit the map. {advice}"
            yield _between(name, system, DEGREES), assumption


def coordinate_system(name: str, declared: str | None) -> pyproj.CRS | None:
    """None for a layer that declares no system, or one that is tied to no place on the Earth."""
    if not declared:
        return None
    if name not in ("--crs", "--points-crs") and _PATH.search(declared):
        raise InputError(f"{name}: its coordinate system refers to another file. Use an EPSG code")
    import pyproj

    try:
        system = pyproj.CRS.from_user_input(declared)
    except pyproj.exceptions.CRSError:
        raise InputError(f"{name}: its coordinate system, {declared[:60]!r}, is unknown") from None
    return None if system.is_engineering or system.name.startswith("Undefined") else system


def _between(name: str, system: pyproj.CRS | str, crs: str) -> Projection:
    import pyproj

    try:
        return Projection(pyproj.Transformer.from_crs(system, crs, always_xy=True))
    except pyproj.exceptions.ProjError:
        raise InputError(f"{name}: its coordinates cannot be converted to --crs {crs}") from None


def _could_be_degrees(points: FloatArray) -> bool:
    return bool((np.abs(points) <= (180, 90)).all())


def _extent(points: FloatArray) -> str:
    (west, south), (east, north) = points.min(axis=0), points.max(axis=0)
    return f"x {west:.8g} to {east:.8g}, y {south:.8g} to {north:.8g}"
