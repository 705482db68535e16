"""Devices that all read one simulation, each in its own way, and some of them on links."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from sensorctl import InputError
from sensorctl._builtin.plans.options import PlanOptions
from sensorctl.features import Loaded, Request, listed_sensors
from sensorctl.plugin import BoolArray, FloatArray, some


def on_links(loaded: Loaded) -> BoolArray:
    """Such a device is cut into its pipe, so it needs no access point, and cannot move."""
    return getattr(loaded.instance, "on_links", np.zeros(len(loaded.sites), dtype=bool))


def equip(loaded: Loaded, devices: Mapping[str, Any], prices: FloatArray | None) -> None:
    """Have the problem give the sites of these devices, and of those that the options name."""
    options, context, before = loaded.options, loaded.context(), loaded.sites
    request, problem = options.of(Request), loaded.problem
    lists = options.of(PlanOptions).existing, request.require, request.candidates
    lists += (loaded.given and loaded.given.at,)  # type: ignore[assignment]
    # With any type at all, a table's column of types is read: it may tell a link from a junction.
    types = [*devices, ""]
    named = [s for ids in lists for s in listed_sensors(ids, context, sites=before, types=types)]
    named += loaded.given.listed if loaded.given else ()
    found = [problem.equipped(each.instance, devices, named) for each in loaded.variants]  # type: ignore[attr-defined]
    if found[0] is loaded.instance:
        return
    sites = found[0].sites
    if any(each.sites.ids != sites.ids for each in found):
        raise InputError(
            "with flow meters or a catalogue, every scenario must list the same junctions and "
            "links, in one order"
        )
    loaded.variants = [
        attrs.evolve(v, instance=own) for v, own in zip(loaded.variants, found, strict=True)
    ]
    by_id, on = dict(zip(before.ids, before.costs.tolist(), strict=True)), found[0].on_links
    costs = np.array(
        [1.0 if link else by_id[name] for name, link in zip(sites.ids, on, strict=True)]
    )
    if prices is not None:
        costs = prices[sites.type_of] + costs * (loaded.priced & ~on)
        if both := sorted({sites.ids[at] for at in np.flatnonzero(on)} & by_id.keys()):
            context.warn(
                "Where a junction and a link have one id, only one of the two can get a sensor: "
                f"{some(both)}."
            )
    loaded.sites, loaded.priced = (
        attrs.evolve(sites, costs=costs),
        loaded.priced or prices is not None,
    )
