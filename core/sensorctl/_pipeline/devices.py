"""A catalogue of devices: each type's price, and the options that say what it senses."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from sensorctl._pipeline.options import Options
from sensorctl._pipeline.placements import UNLISTED, listed_sensors
from sensorctl._protocols.arrays import FloatArray
from sensorctl._protocols.context import Context
from sensorctl._protocols.errors import InputError
from sensorctl._protocols.options import flag, specs
from sensorctl._protocols.sites import Sites
from sensorctl._wording import some
from sensorctl.tables import Records, read_records, read_values


@attrs.frozen(eq=False)
class Catalogue:
    """For each of the `types`: its price, its values of the problem's options, and perhaps its
    reliability."""

    types: tuple[str, ...]
    prices: FloatArray
    settings: tuple[Mapping[str, str], ...]
    reliabilities: FloatArray | None = None

    def as_lists(self, options: Options) -> dict[str, list[Any]]:
        """The settings, for a problem whose options take a value for each type."""
        lists = {}
        for name in self.settings[0]:
            own = options.given.get(name, specs(options.problem.options)[name].default)
            lists[name] = [each.get(name, own) for each in self.settings]
            if None in lists[name]:
                raise InputError(
                    f"--existing: give each its type, as ID:TYPE, or give {flag(name)}"
                )
        return lists

    def typed(self, sites: Sites) -> Sites:
        """The sites of every type, each under the id of its place."""
        if sites.type_of is None:
            type_of = np.repeat(np.arange(len(self.types)), len(sites) // len(self.types))
            return attrs.evolve(sites, types=self.types, type_of=type_of)
        return attrs.evolve(sites, ids=place_ids(sites), types=self.types)


def place_ids(sites: Sites) -> tuple[str, ...]:
    """Each site's id, less any type."""
    if sites.type_of is None:
        return sites.ids
    pairs = zip(sites.ids, sites.type_of.tolist(), strict=True)
    return tuple(site.removesuffix(f"/{sites.types[kind]}") for site, kind in pairs)


def priced_sites(
    sites: Sites, costs: Any, catalogue: Catalogue | None, context: Context
) -> tuple[Sites, bool]:
    """The sites with their costs, and whether any were given."""
    if costs is not None and sites.types and catalogue is None:
        by_type = read_values(costs, sites.types, context, what="cost", of="device type")
        return attrs.evolve(sites, costs=by_type[sites.type_of]), True
    if catalogue is not None:
        sites = catalogue.typed(sites)
    if costs is not None:
        ids = list(dict.fromkeys(sites.ids))
        found = read_values(costs, ids, context, what="cost", of="site")
        by_id = dict(zip(ids, found, strict=True))
        sites = attrs.evolve(sites, costs=[by_id[site] for site in sites.ids])
    priced = costs is not None or bool((sites.costs != 1).any())
    if catalogue is None:
        return sites, priced
    prices = catalogue.prices[sites.type_of]
    return attrs.evolve(sites, costs=prices + priced * sites.costs), True


def read_catalogue(options: Options, context: Context) -> Catalogue:
    problem = options.problem
    columns = getattr(problem, "device_options", ())
    columns = columns if isinstance(columns, Mapping) else {name: name for name in columns}
    if not columns:
        raise InputError(f"--devices has no meaning for {problem.name}: its sensors are all alike")
    table = read_records(options.plan.devices, context, expect=("type", "cost", *columns))
    reliable = table.find_amount("reliability")
    named, priced = table.column("type", "device", "name", "model"), table.find_amount("cost")
    if priced is None:
        raise InputError(f"{table.name}: has no prices. Add a column 'cost'")
    sensing = {
        at: name for column, name in columns.items() if (at := table.find(column)) is not None
    }
    if (not sensing and reliable is None) or not len(table):
        needed = " or ".join(map(repr, columns))
        raise InputError(f"{table.name}: needs a row for each type of device, with its {needed}")
    if unused := [
        name
        for at, name in enumerate(table.header)
        if at not in (named, priced, reliable, *sensing)
    ]:
        context.warn(f"{table.name}: these columns play no part in the plan: {some(unused)}.")
    types, prices = table.ids(named), table.numbers(priced)
    settings = tuple(_setting(table, row, sensing, options) for row in range(len(table)))
    chances = None if reliable is None else table.numbers(reliable)
    if chances is not None and chances[row := int(chances.argmax())] > 1:
        raise InputError(
            f"{table.place(row, reliable)}: a reliability is at most 1, not {chances[row]:g}"
        )
    existing = listed_sensors(options.plan.existing, "--existing", context, types=types)
    if any(sensor.get("type") not in types for sensor in existing):
        if chances is not None:
            context.warn("An existing sensor of no type has no reliability from the catalogue.")
            chances = np.append(chances, 1)
        return Catalogue((*types, UNLISTED), np.append(prices, 0), (*settings, {}), chances)
    context.reject(*sensing.values(), because=f"{table.name} gives it for each type of device")
    return Catalogue(types, prices, settings, chances)


def _setting(
    table: Records, row: int, sensing: Mapping[int, str], options: Options
) -> dict[str, str]:
    setting = {}
    for column, name in sensing.items():
        setting[name] = table.text(column)[row]
        try:
            options.changed(**{name: setting[name]})
        except InputError as error:
            raise InputError(f"{table.place(row, column)}: {error}") from None
    return setting
