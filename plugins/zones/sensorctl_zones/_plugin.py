"""Zones as a feature: `--zones` and `--per-zone`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cache, partial

import attrs
import numpy as np

from sensorctl import InputError, Result, parse
from sensorctl.features import Feature, Formulation, plain, registry
from sensorctl.plugin import (
    BoolArray,
    Findings,
    Group,
    IntArray,
    Layer,
    Metric,
    Placement,
    Scene,
    Table,
    Task,
    hookimpl,
    option,
    some,
)
from sensorctl_zones._zones import OUTSIDE, Zones

SENSORCTL_API = 1
_MOST_COLUMNS = 4


@attrs.frozen
class ZoneOptions:
    zones: object = option(
        None,
        "figures by zone: a layer of polygons, a table of id,zone, or auto to find them",
        metavar="FILE",
    )
    per_zone: int = option(
        0,
        "at least so many sensors in each zone, existing ones included",
        parse=parse.integer(),
        metavar="K",
        searching=True,
        needs="zones",
    )


class ByZone(Feature):
    name = "zones"
    summary = "figures by zone (DMA), and a least number of sensors in each"
    options, keys = ZoneOptions, ("zones",)

    def choose(self, formulation: Formulation) -> Formulation:
        """Only now have the sites their types, which tell a meter from a logger of the same id."""
        loaded, said = formulation.loaded, len(formulation.loaded.warnings)
        source = loaded.options.of(ZoneOptions).zones
        if source is not None and loaded.stash.get(Zones) is None:
            from sensorctl_zones._reading import read_zones

            loaded.stash.keep(read_zones(source, loaded))
            for warning in loaded.warnings[said:]:
                formulation.context.warn(warning)
        return formulation

    def constrain(self, formulation: Formulation) -> Task:
        task, zones = formulation.task, formulation.loaded.stash.get(Zones)
        if zones is None or not (least := formulation.options.of(ZoneOptions).per_zone):
            return task
        sites = formulation.loaded.sites
        zone_of = zones.of_sites(sites.places, sites.positions)[formulation.site_of]
        groups = [Group(np.flatnonzero(zone_of == zone), least) for zone in range(len(zones.ids))]
        room = ({task.sites.ids[at] for at in g.sites[task.allowed[g.sites]]} for g in groups)
        if few := [name for name, own in zip(zones.ids, room, strict=True) if len(own) < least]:
            raise InputError(f"--per-zone: there are under {least} open sites in zone {some(few)}")
        if task.sensors is not None and task.sensors < least * len(groups):
            formulation.context.warn(
                f"--per-zone {least} in {len(groups):,} zones takes {least * len(groups):,} "
                "sensors, so no plan with fewer meets it."
            )
        return attrs.evolve(task, groups=(*task.groups, *groups))

    def describe(
        self, result: Result, formulation: Formulation, placement: Placement | None
    ) -> Result:
        zones, findings = formulation.loaded.stash.get(Zones), formulation.stash.get(Findings)
        if zones is None or findings is None or placement is None:
            return result
        sites, built = formulation.loaded.sites, formulation.built(placement)
        places = sites.places
        zone_of = zones.of_sites([places[at] for at in built.sites], built.coordinates(sites))
        look_up = cache(zones.of)

        def region(zone: int, on: str, ids: Sequence[str]) -> BoolArray:
            return look_up(on, tuple(ids)) == zone

        rows = [
            {
                "id": name,
                "sensors": [result.sensors[at].id for at in np.flatnonzero(zone_of == zone)],
                "metrics": findings.within(partial(region, zone)) if findings.within else {},
            }
            for zone, name in enumerate(zones.ids)
        ]
        extra = {**result.extra, "zones": plain(rows)}
        return attrs.evolve(result, extra=extra, draw=lambda: _with_zones(result.scene, zones))

    def tables(self, result: Result) -> Iterator[Table]:
        if not (zones := result.extra.get("zones")):
            return
        declared = getattr(registry().problems.get(result.problem), "metrics", ())
        names = dict.fromkeys(name for zone in zones for name in zone["metrics"])
        shown = sorted((Metric.among(declared, name) for name in names), key=lambda m: not m.main)
        rows = [
            {"zone": z["id"], "count": len(z["sensors"]), **z["metrics"], "sensors": z["sensors"]}
            for z in zones
        ]
        columns = (Metric("zone", "zone"), Metric("count", "sensors"), *shown[:_MOST_COLUMNS])
        yield Table("Zones", rows, columns)


def _with_zones(scene: Scene, zones: Zones) -> Scene:
    if scene.map is None:
        return scene
    of: IntArray = zones.of("links", scene.map.link_ids)
    values = np.where(of == OUTSIDE, np.nan, of)
    layer = Layer(
        "Zones", "links", scene.map.link_ids, values, categories=zones.ids, missing="none"
    )
    return attrs.evolve(scene, layers=(*scene.layers, layer))


@hookimpl
def sensorctl_features() -> list[Feature]:
    return [ByZone()]
