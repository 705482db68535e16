"""The height of the ground at any point: from a raster, from points, or from the junctions."""

from __future__ import annotations

import os

import attrs
import numpy as np
import shapely
from scipy import ndimage
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import Delaunay, QhullError

from sensorctl import InputError
from sensorctl.plugin import BoolArray, Context, FloatArray, counted, some
from sensorctl_gis import Projection, Raster, open_raster
from sensorctl_impact._area import ServiceArea, hull
from sensorctl_impact._features import read_on_ground
from sensorctl_impact._flood import Terrain
from sensorctl_impact._instance import Frame
from sensorctl_impact._options import ImpactOptions
from sensorctl_impact._tables import source_name
from sensorctl_network import Network

_HEIGHT = ("z", "elevation", "elev", "ele", "height", "altitude", "level", "contour")
_UNITS = {"m": 1.0, "ft": 0.3048}
_LOWEST, _HIGHEST = -500.0, 9000.0  # of all land; anything else stands for no data
_FAR_POINTS = 1000
_BYTES_PER_PIXEL, _BYTES_PER_POINT = 32, 800
_SUSPECT_METRES = 20.0


class PointTerrain:
    """Planes between the points. Beyond them the ground keeps the height of their nearest rim."""

    def __init__(self, points: FloatArray, heights: FloatArray) -> None:
        points, which = np.unique(points, axis=0, return_inverse=True)
        heights = np.bincount(which, heights) / np.bincount(which)
        try:
            mesh = Delaunay(points)
        except QhullError:  # The points are in one line.
            self._planes, rim = None, np.argsort(points[:, np.ptp(points, axis=0).argmax()])
        else:
            self._planes, rim = LinearNDInterpolator(mesh, heights), np.unique(mesh.convex_hull)
            rim = rim[np.argsort(np.arctan2(*(points[rim] - points[rim].mean(axis=0)).T))]
        rim = np.append(rim, rim[-1 if self._planes is None else 0])
        self._rim, self._rim_heights = shapely.linestrings(points[rim]), heights[rim]
        self._along_rim = np.append(0, np.hypot(*np.diff(points[rim], axis=0).T).cumsum())
        self(points[:1])  # scipy finishes its tables on first use, which threads must not share

    def __call__(self, points: FloatArray) -> FloatArray:
        heights = np.full(len(points), np.nan) if self._planes is None else self._planes(points)
        if (beyond := np.isnan(heights)).any():
            along = shapely.line_locate_point(self._rim, shapely.points(points[beyond]))
            heights[beyond] = np.interp(along, self._along_rim, self._rim_heights)
        return heights


@attrs.frozen(eq=False)
class RasterTerrain:
    """Bilinear between pixel centres. `to_pixels` takes the layer's (x, y, 1) to (column, row)."""

    heights: FloatArray
    to_pixels: FloatArray
    projection: Projection
    frame: Frame

    def __call__(self, points: FloatArray) -> FloatArray:
        pixels = _apply(self.to_pixels, self.projection.to_layer(self.frame.to_map(points)))
        return ndimage.map_coordinates(
            self.heights, pixels.T[::-1], output=float, order=1, mode="nearest"
        )


def read_terrain(
    network: Network, area: ServiceArea, side: float, options: ImpactOptions, context: Context
) -> Terrain:
    """`side` is the mesh's: detail much finer than that is not kept."""
    elevations = network.elevations[network.junctions]
    if options.terrain is None:
        context.assume(options, terrain="from elevations")
        if not np.ptp(elevations):
            context.warn("The junctions' elevations are all the same, so the ground is flat.")
        return PointTerrain(area.junctions, elevations)
    name, unit = source_name(options.terrain, "--terrain"), _UNITS[options.terrain_unit]
    is_file = isinstance(options.terrain, str | os.PathLike)
    if is_file and (raster := open_raster(name, context)) is not None:
        terrain, covered = _from_raster(raster, unit, side, area, context)
    else:
        terrain, covered = _from_points(options.terrain, unit, area, context)
    if bare := [network.node_ids[junction] for junction in np.flatnonzero(~covered)]:
        context.warn(
            f"{name}: has no height at {counted(len(bare), 'junction')}, where the nearest was "
            f"used: {some(bare)}."
        )
    apart = np.abs(terrain(area.junctions) - elevations)[covered]
    if len(apart) and np.median(apart) > _SUSPECT_METRES:
        context.warn(
            f"{name}: the ground is typically {np.median(apart):.0f} m from the junctions' "
            f"elevations. Its heights were read in {options.terrain_unit}: check --terrain-unit."
        )
    return terrain


def _from_points(
    source: object, unit: float, area: ServiceArea, context: Context
) -> tuple[Terrain, BoolArray]:
    """The terrain, and which junctions it has data for. A contour line gives its vertices."""
    features = read_on_ground(source, "--terrain", area, context, spanning=True)
    table = features.layer.table
    heights = shapely.get_coordinates(features.layer.shapes, include_z=True)[:, 2]
    points, owners = shapely.get_coordinates(features.shapes, return_index=True)
    if np.isnan(heights).any() or table.find(*_HEIGHT) is not None:
        column = 2 if features.layer.is_bare_xyz else table.column(*_HEIGHT)
        heights = table.numbers(column, empty=np.nan, negative=True)[owners]
    known = _is_land(heights * unit)
    if not known.any():
        raise InputError(f"{table.name}: has no heights")
    if not known.all():
        context.warn(
            f"{table.name}: left out {counted(int((~known).sum()), 'point')} of no height."
        )
    # Sparse points beyond the surroundings still shape the ground within them.
    far = np.flatnonzero(known & ~features.near[owners])
    kept = known & features.near[owners]
    kept[far[np.argsort(np.hypot(*points[far].T))[:_FAR_POINTS]]] = True
    points, heights = points[kept], heights[kept] * unit
    context.require_memory(
        len(points) * _BYTES_PER_POINT, "The terrain", "Thin its points, or give a raster."
    )
    spanned = hull(points).buffer(1.0)
    return PointTerrain(points, heights), shapely.contains_xy(spanned, *area.junctions.T)


def _from_raster(
    raster: Raster, unit: float, side: float, area: ServiceArea, context: Context
) -> tuple[Terrain, BoolArray]:
    to_pixels = np.linalg.inv(np.vstack([raster.affine, (0, 0, 1)]))[:2]
    last = np.array(raster.shape[::-1]) - 0.5

    def pixels(projection: Projection, ground: FloatArray) -> FloatArray:
        return _apply(to_pixels, projection.to_layer(area.frame.to_map(ground)))

    def inside(projection: Projection) -> BoolArray:
        found = pixels(projection, area.junctions)
        return np.asarray(((found >= -0.5) & (found <= last)).all(axis=1))

    extent = _apply(raster.affine, np.array([(-0.5, -0.5), last]))
    projection = area.projection(
        raster.name, extent, raster.crs, lambda each: bool(inside(each).any()), context
    )
    outline = pixels(projection, shapely.get_coordinates(area.surroundings))
    per_metre = np.sqrt(shapely.Polygon(outline).area / area.surroundings.area)
    step = max(1, int(side / 3 * per_metre))
    low = np.maximum(outline.min(axis=0) - 1, 0).astype(int)
    high = np.minimum(outline.max(axis=0) + 2, raster.shape[::-1]).astype(int)
    columns, rows = (range(start, end, step) for start, end in zip(low, high, strict=True))
    context.require_memory(
        len(rows) * len(columns) * _BYTES_PER_PIXEL, "The terrain", "Give a larger --cell-size."
    )
    heights = raster.read(rows, columns) * unit
    known = _is_land(heights)
    under = (pixels(projection, area.junctions) - low) / step
    nearest = np.clip(under, 0, np.array(known.shape[::-1]) - 1).round().astype(int)
    covered = inside(projection) & known[tuple(nearest.T[::-1])]
    if not covered.any():
        raise InputError(f"{raster.name}: holds only no-data values under the network")
    if not known.all():
        fill = ndimage.distance_transform_edt(~known, return_distances=False, return_indices=True)
        heights = heights[tuple(fill)]
    to_pixels[:, 2] -= low
    return RasterTerrain(heights, to_pixels / step, projection, area.frame), covered


def _apply(affine: FloatArray, points: FloatArray) -> FloatArray:
    return points @ affine[:, :2].T + affine[:, 2]


def _is_land(heights: FloatArray) -> BoolArray:
    return (heights > _LOWEST) & (heights < _HIGHEST)
