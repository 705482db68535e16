"""Access points: which hydrant, valve or chamber serves each site."""

from __future__ import annotations

from collections.abc import Sequence

import attrs
import numpy as np

from sensorctl._pipeline.devices import place_ids
from sensorctl._pipeline.load import Study
from sensorctl._pipeline.placements import Listed
from sensorctl._pipeline.request import Plan
from sensorctl._protocols.arrays import FloatArray, IntArray
from sensorctl._protocols.context import Context
from sensorctl._protocols.errors import InputError
from sensorctl._protocols.hooks import Points
from sensorctl._protocols.scene import NetworkMap
from sensorctl._protocols.sites import Placement
from sensorctl._registry import registry
from sensorctl._wording import amount, counted, some

NO_POINT = -1
_METRES = {"m": 1.0, "ft": 0.3048}
_METRES_PER_DEGREE = 111_195.0


@attrs.frozen(eq=False)
class Access:
    """`point_of` is the point to use for each site. `serves` maps a point's id to its place's."""

    points: Points
    point_of: IntArray
    serves: dict[str, str]


def read_access(study: Study, plan: Plan, context: Context, given: Sequence[Listed]) -> Access:
    """Each point serves the nearest site.

    A site uses the point that a `given` sensor names, or else its cheapest, and then its nearest.
    """
    from scipy.spatial import KDTree

    sites, places = study.sites, place_ids(study.sites)
    drawn = np.flatnonzero(np.isfinite(sites.positions[:, :2]).all(axis=1))
    if not len(drawn):
        raise InputError(
            f"--access-points has no meaning here: {study.name} does not say where its sites are. "
            "Name them with --candidates."
        )
    how = {"id_column": plan.id_column, "points_crs": plan.points_crs}
    if (points := registry().points(plan.access_points, context, sites, **how)) is None:
        raise InputError(f"{plan.access_points}: no installed plugin reads points from this")
    context.assume(plan, "snap")
    scale = _metres_per_unit(study, sites.positions[drawn, :2], context)
    tree = KDTree(sites.positions[drawn, :2] * scale)
    metres, nearest = tree.query(points.positions[:, :2] * scale)
    near = metres <= plan.snap
    if not near.any():
        raise InputError(
            f"{points.name}: no point is within {amount(plan.snap)} m of a site; the nearest is "
            f"{amount(metres.min(initial=np.inf), 'm', digits=3)} off. Is it on the same map? "
            "See --crs and --snap."
        )
    if far := [points.ids[point] for point in np.flatnonzero(~near)]:
        context.warn(
            f"{points.name}: {counted(len(far), 'access point')} of {len(near):,} cannot be used, "
            f"being over {amount(plan.snap)} m from any site: {some(far, 20)}."
        )
    named = {each["id"] for each in given} - set(places) | {s.get("access_point") for s in given}
    costs = np.zeros(len(near)) if points.costs is None else points.costs
    order = np.lexsort((metres, costs, np.array([point not in named for point in points.ids])))
    serves = {points.ids[point]: places[drawn[nearest[point]]] for point in order if near[point]}
    best = {serves[points.ids[point]]: point for point in order[::-1] if near[point]}
    return Access(points, np.array([best.get(place, NO_POINT) for place in places]), serves)


def _metres_per_unit(study: Study, drawn: FloatArray, context: Context) -> FloatArray:
    """Along x and along y."""
    network = getattr(study.instance, "map", None)
    if not isinstance(network, NetworkMap):
        network = study.problem.draw(study.question(study.options), Placement()).map
    if network is not None and network.unit == "degree":
        return _METRES_PER_DEGREE * np.array([np.cos(np.radians(np.median(drawn[:, 1]))), 1])
    metres = network and (_METRES.get(network.unit or "") or network.metres)
    if not metres:
        context.warn("The map's scale is not known, so --snap took one unit of it to be a metre.")
    return np.full(2, metres or 1.0)
