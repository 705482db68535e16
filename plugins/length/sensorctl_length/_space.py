"""The space that devices stand in: centred on the network, with one scale along every axis."""

from __future__ import annotations

from functools import cached_property

import attrs
import numpy as np

from sensorctl import InputError
from sensorctl.plugin import Context, FloatArray, IntArray, Placement, Sites, amount
from sensorctl_length._options import LengthOptions, Radius
from sensorctl_length._pipework import Pipework, type_names
from sensorctl_length._polyhedra import Hull, hull_of

_SLIVER = 1e-9
_DEFAULT_RADIUS = 1 / 20
# Beyond these multiples of the map's width, rounding would swamp the geometry.
_RADII = (1e-7, 1e4)


@attrs.frozen(eq=False, slots=False)
class Space:
    """`radii` and `norms` are per type of device. A gap shorter than `sliver` is rounding.

    A negative norm indexes `hulls`.
    """

    sites: Sites
    origin: FloatArray
    stretch: FloatArray
    radii: FloatArray
    norms: FloatArray
    hulls: tuple[Hull, ...]
    on_pipes: bool
    sliver: float

    @property
    def dimensions(self) -> int:
        return len(self.origin)

    def inward(self, positions: FloatArray) -> FloatArray:
        """From the map's coordinates, to three columns."""
        points = np.zeros((len(positions), 3))
        points[:, : self.dimensions] = (positions - self.origin) * self.stretch
        return points

    def outward(self, points: FloatArray) -> FloatArray:
        return points[:, : self.dimensions] / self.stretch + self.origin

    @cached_property
    def faces(self) -> FloatArray | None:
        """The hulls' normals, repeated until each has as many."""
        if not self.hulls:
            return None
        most = max(len(hull.normals) for hull in self.hulls)
        return np.array([np.resize(hull.normals, (most, 3)) for hull in self.hulls])

    def box(self, points: FloatArray, radius: float) -> tuple[FloatArray, FloatArray]:
        """The least and greatest coordinates worth trying, to reach lines between these points.

        In the plane, or with a reach that is symmetric along each axis, some point of their
        bounding box is as near to all of them as any point outside it.
        """
        margin = radius if self.hulls and self.dimensions == 3 else 0
        return points.min(axis=0) - margin, points.max(axis=0) + margin

    def reach(self, site: int) -> tuple[float, float]:
        """The radius and the norm of a site's device."""
        radius, norm = self.balls_at(np.array([site]), np.zeros((1, 3)))[0, 3:]
        return float(radius), float(norm)

    def balls(self, placement: Placement) -> FloatArray:
        """A row per device: x, y, z, radius, norm."""
        return self.balls_at(placement.sites, self.inward(placement.coordinates(self.sites)))

    def balls_at(self, sites: IntArray, points: FloatArray) -> FloatArray:
        assert self.sites.type_of is not None
        kinds = self.sites.type_of[sites]
        return np.column_stack([points, self.radii[kinds], self.norms[kinds]])


def farthest(norm: float, dimensions: int) -> float:
    """The greatest straight distance that a reach of radius 1 extends."""
    return max(1.0, dimensions ** (0.5 - max(1 / norm, 0)))


def space_of(pipework: Pipework, options: LengthOptions, context: Context) -> Space:
    types = pipework.sites.types
    if type_names(options) != types:
        raise InputError(
            f"--radius: this instance was built for other types of device ({', '.join(types)}). "
            "Build it again to change them."
        )
    if len(options.norm) not in (1, len(types)):
        raise InputError(f"--norm needs one norm, or one for each radius, not {len(options.norm)}")
    low, high = np.nanmin(pipework.node_points, axis=0), np.nanmax(pipework.node_points, axis=0)
    stretch = np.ones(len(low))
    if pipework.map.unit == "degree" and pipework.map_scale is not None:
        east, north = pipework.map_scale
        stretch = np.array([east / north, 1, 1 / north])[: len(low)]
    drawn = pipework.map.link_shapes.points
    width = float((np.ptp(drawn, axis=0) * stretch[:2]).max())
    if not width:
        raise InputError("length coverage needs a map, and every pipe is drawn at the same point")
    if options.radius is None:
        radii = np.array([_default_radius(pipework, width, context)])
    else:
        radii = np.array([_in_map_units(radius, pipework, width) for radius in options.radius])
        for radius in (each for each in options.radius if not each.in_metres):
            context.warn(
                f"--radius {radius.text} has no unit, so it was taken in map units"
                f"{_on_ground(pipework, radius.amount)}. For metres, write {radius.text}m."
            )
    sliver = max(_SLIVER * min(radii.min(), width), 4 * np.spacing(np.abs(drawn).max()))
    shapes = [norm for norm in options.norm if isinstance(norm, tuple)]
    norms = [shapes.index(n) - len(shapes) if isinstance(n, tuple) else n for n in options.norm]
    return Space(
        sites=pipework.sites,
        origin=(low + high) / 2,
        stretch=stretch,
        radii=radii,
        norms=np.broadcast_to(np.array(norms, dtype=float), radii.shape),
        hulls=tuple(hull_of(corners, len(low)) for corners in shapes),
        on_pipes=options.place == "pipes",
        sliver=float(sliver),
    )


def _default_radius(pipework: Pipework, width: float, context: Context) -> float:
    radius = _DEFAULT_RADIUS * width
    context.warn(
        "Each device was taken to hear a twentieth of the map's width. The whole plan rests on "
        "that, so give the radius that yours hear. (Assumed by default: "
        f"--radius {amount(radius)} map units{_on_ground(pipework, radius)}.)"
    )
    return radius


def _on_ground(pipework: Pipework, size: float) -> str:
    scale = pipework.map_scale
    return "" if scale is None else f", which is {amount(size * scale[1], 'm', digits=3)}"


def _in_map_units(radius: Radius, pipework: Pipework, width: float) -> float:
    size = radius.amount
    if radius.in_metres:
        if pipework.map_scale is None:
            raise InputError(
                f"--radius {radius.text}: the map is schematic, so a real distance has no size on "
                f"it. Give a bare number in map units (the map is {amount(width)} wide), or --crs."
            )
        size /= pipework.map_scale[1]
    if not _RADII[0] <= size / width <= _RADII[1]:
        raise InputError(
            f"--radius {radius.text} is out of all proportion to the map, which is "
            f"{amount(width)} map units wide. A bare number is in map units; 150m is in metres."
        )
    return size
