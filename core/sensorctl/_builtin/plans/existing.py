"""The sensors that are already in the ground."""

from __future__ import annotations

import math
from collections.abc import Sequence

import attrs
import numpy as np

from sensorctl import InputError
from sensorctl._builtin.plans.options import PlanOptions
from sensorctl.features import Listed, Loaded, listed_sensors, placement_of
from sensorctl.plugin import BoolArray, Context

_NAMING = ("id", "moved_from", "access_point")


def take_existing(loaded: Loaded, types: Sequence[str] = ()) -> None:
    """Those of a placement that is to be scored join `--existing`, in place of where they were."""
    given, options = loaded.given, loaded.options
    if given is None or not (owned := [each for each in given.listed if each.get("existing")]):
        return
    known = _names(owned)
    others = listed_sensors(options.of(PlanOptions).existing, loaded.context(), types=types)
    loaded.options = options.changed(existing=owned + [s for s in others if s["id"] not in known])
    loaded.given = attrs.evolve(given, listed=[s for s in given.listed if not s.get("existing")])


def _names(sensors: Sequence[Listed]) -> set[object]:
    """All by which `--existing` may have named these sensors of a placement."""
    named = [(each.get(key), each.get("type")) for each in sensors for key in _NAMING]
    return {name for site, kind in named if site for name in (site, f"{site}:{kind}")}


def add_own_sites(loaded: Loaded) -> None:
    """Devices that went anywhere, and are now in the ground, get a fixed site of each type."""
    sites, existing = loaded.sites, loaded.options.of(PlanOptions).existing
    axes, kinds, known = "xyz"[: sites.positions.shape[1]], np.flatnonzero(sites.free), {*sites.ids}
    loose = [
        each
        for each in listed_sensors(existing, loaded.context())
        if each["id"] not in known
        if all(isinstance(v := each.get(a), int | float) and math.isfinite(v) for a in axes)
    ]
    if not loose:
        return
    points = np.repeat([[each[axis] for axis in axes] for each in loose], len(kinds), axis=0)
    loaded.sites = attrs.evolve(
        sites.taken(np.append(np.arange(len(sites)), np.tile(kinds, len(loose)))),
        ids=[*sites.ids, *(each["id"] for each in loose for _ in kinds)],
        positions=np.vstack([sites.positions, points]),
        free=np.pad(sites.free, (0, len(points))),
    )
    own = attrs.evolve(loaded.sites, types=loaded.instance.sites.types)
    instance = attrs.evolve(loaded.instance, sites=own)  # type: ignore[misc]
    loaded.variants = [attrs.evolve(loaded.variants[0], instance=instance)]


def existing_sites(loaded: Loaded, plan: PlanOptions, context: Context) -> BoolArray:
    sites = loaded.sites
    listed = listed_sensors(plan.existing, context, sites=sites, types=sites.types)
    # A placement knows its existing sensors by their sites, and the user perhaps by access points.
    known, places = _names([each for each in listed if each.get("existing")]), set(sites.ids)
    again = {point for point, site in loaded.aliases.items() if site in known} - places
    listed = [each for each in listed if each.get("existing") or each["id"] not in again]
    found = placement_of("--existing", listed, sites, context, aliases=loaded.aliases, owned=True)
    existing = found.counts(len(sites)) > 0
    if (existing & sites.free).any():
        raise InputError("--existing: a device has the id of a site, but stands elsewhere")
    return existing
