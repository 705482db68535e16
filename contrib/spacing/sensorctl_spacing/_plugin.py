"""`--min-spacing`: sites that are all too near each other make a group with room for one sensor."""

from __future__ import annotations

from collections.abc import Iterator

import attrs
import numpy as np

from sensorctl import InputError, parse
from sensorctl.features import Feature, Formulation
from sensorctl.plugin import FloatArray, Group, Task, hookimpl, option, some

SENSORCTL_API = 1


@attrs.frozen
class SpacingOptions:
    min_spacing: float | None = option(
        None,
        "the least straight distance between two sensors",
        parse=parse.length(zero=True),
        metavar="LENGTH",
        searching=True,
    )


class Spacing(Feature):
    name = "spacing"
    summary = "a least distance between sensors"
    options = SpacingOptions

    def constrain(self, formulation: Formulation) -> Task:
        task, installed = formulation.task, formulation.installed
        if not (metres := formulation.options.of(SpacingOptions).min_spacing):
            return task
        choices, groups = np.flatnonzero(task.allowed), list(task.groups)
        crowded: dict[str, None] = {}
        for clique in _cliques(_in_metres(formulation)[choices], metres):
            near = choices[clique]
            old, new = near[installed[near]], near[~installed[near]]
            if len(old) < 2:
                groups.append(Group(near, most=1))
                continue
            crowded |= dict.fromkeys(task.sites.ids[site] for site in old)
            groups += [Group(np.append(new, site), most=1) for site in old]
        if crowded:
            formulation.context.warn(
                f"Existing sensors within --min-spacing of each other may stay: {some([*crowded])}."
            )
        return attrs.evolve(task, groups=tuple(groups))


def _in_metres(formulation: Formulation) -> FloatArray:
    sites, allowed = formulation.task.sites, formulation.task.allowed
    if (sites.free & allowed).any():
        raise InputError("--min-spacing needs fixed sites, and these devices go anywhere")
    if (scale := formulation.loaded.map_scale()) is None:
        raise InputError(
            f"--min-spacing needs a map with a scale, and {formulation.loaded.name} has none. "
            "If it is drawn to scale, give --crs"
        )
    if len(lost := np.flatnonzero(allowed & np.isnan(sites.positions[:, :2]).any(axis=1))):
        names = some([*dict.fromkeys(sites.ids[site] for site in lost)])
        raise InputError(f"--min-spacing: the map lacks {names}. Give coordinates, or --forbid")
    return sites.positions[:, :2] * scale


def _cliques(points: FloatArray, metres: float) -> Iterator[list[int]]:
    """Sets of points that are all under this far apart, which together hold every such pair.

    Large sets are few, and give a far tighter bound than the pairs would.
    """
    from scipy.spatial import KDTree

    reach = metres * (1 - 1e-9)
    near = [set(each) for each in KDTree(points).query_ball_point(points, reach)]
    open_pairs = [each - {point} for point, each in enumerate(near)]
    for point, others in enumerate(open_pairs):
        while others:
            clique, common = [point], near[point] - {point}
            while common:
                clique.append(min(common & others or common))
                common = common & near[clique[-1]] - {clique[-1]}
            for member in clique:
                open_pairs[member].difference_update(clique)
            yield clique


@hookimpl
def sensorctl_features() -> list[Feature]:
    return [Spacing()]
