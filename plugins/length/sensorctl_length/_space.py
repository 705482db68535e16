"""The space that devices stand in: centred on the network, with one scale along every axis."""

from __future__ import annotations

import attrs
import numpy as np

from sensorctl import InputError
from sensorctl.plugin import Context, FloatArray, IntArray, Placement, Sites, amount
from sensorctl_length._options import LengthOptions, Radius
from sensorctl_length._pipework import Pipework, type_names

_SLIVER = 1e-9
_DEFAULT_RADIUS = 1 / 20
# Beyond these multiples of the map's width, rounding would swamp the geometry.
_RADII = (1e-7, 1e4)


@attrs.frozen(eq=False)
class Space:
    """`radii` and `norms` are per type of device. A gap shorter than `sliver` is rounding."""

    sites: Sites
    origin: FloatArray
    stretch: FloatArray
    radii: FloatArray
    norms: FloatArray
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
    return max(1.0, dimensions ** (0.5 - 1 / norm))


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
    sliver = max(_SLIVER * min(radii.min(), width), 4 * np.spacing(np.abs(drawn).max()))
    norms = np.broadcast_to(np.array(options.norm), radii.shape)
    on_pipes = options.place == "pipes"
    return Space(pipework.sites, (low + high) / 2, stretch, radii, norms, on_pipes, float(sliver))


def _default_radius(pipework: Pipework, width: float, context: Context) -> float:
    radius = _DEFAULT_RADIUS * width
    ground = "" if pipework.map_scale is None else f" ({radius * pipework.map_scale[1]:,.0f} m)"
    context.warn(
        f"Assumed by default: --radius {amount(radius)} map units{ground}, a twentieth of the "
        "map's width. Give the radius that your devices hear."
    )
    return radius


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
