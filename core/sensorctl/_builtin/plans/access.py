"""Access points: which hydrant, valve or chamber serves each site."""

from __future__ import annotations

import attrs
import numpy as np

from sensorctl import InputError
from sensorctl._builtin.plans.equipping import on_links
from sensorctl._builtin.plans.options import AccessOptions
from sensorctl.features import Loaded, registry
from sensorctl.plugin import Context, IntArray, Points, Sites, amount, counted, some

NO_POINT = -1


@attrs.frozen(eq=False)
class Access:
    """`point_of` is the point to use for each site. `serves` maps a point's id to its place's."""

    points: Points
    point_of: IntArray
    serves: dict[str, str]


def read_points(plan: AccessOptions, sites: Sites, context: Context) -> Points:
    points = registry().hook.sensorctl_points(
        source=plan.access_points,
        context=context,
        sites=sites,
        id_column=plan.id_column,
        points_crs=plan.points_crs,
    )
    if points is None:
        raise InputError(f"{plan.access_points}: no installed plugin reads points from this")
    return points


def read_access(loaded: Loaded, plan: AccessOptions) -> Access:
    """Each point serves the nearest site.

    A site uses the point that a given sensor names, or else its cheapest, and then its nearest.
    """
    from scipy.spatial import KDTree

    sites, places, context = loaded.sites, loaded.sites.places, loaded.context()
    drawn = np.flatnonzero(np.isfinite(sites.positions[:, :2]).all(axis=1) & ~on_links(loaded))
    if not len(drawn):
        raise InputError(
            f"--access-points has no meaning here: {loaded.name} does not say where its sites are. "
            "Name them with --candidates."
        )
    points = read_points(plan, sites, context)
    context.assume(plan, "snap")
    if (scale := loaded.map_scale()) is None:
        context.warn("The map's scale is not known, so --snap took one unit of it to be a metre.")
        scale = np.ones(2)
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
    given = loaded.given.sensors(context, sites) if loaded.given else ()
    named = {each["id"] for each in given} - set(places) | {s.get("access_point") for s in given}
    costs = np.zeros(len(near)) if points.costs is None else points.costs
    order = np.lexsort((metres, costs, np.array([point not in named for point in points.ids])))
    serves = {points.ids[point]: places[drawn[nearest[point]]] for point in order if near[point]}
    best = {serves[points.ids[point]]: point for point in order[::-1] if near[point]}
    point_of = np.array([best.get(place, NO_POINT) for place in places])
    return Access(points, np.where(on_links(loaded), NO_POINT, point_of), serves)
