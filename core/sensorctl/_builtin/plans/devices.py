"""A catalogue of devices: each type's price, and the options that say what it senses."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from sensorctl import InputError
from sensorctl._builtin.plans.existing import take_existing
from sensorctl._builtin.plans.options import PlanOptions
from sensorctl.features import Loaded, Options, flag, listed_sensors, specs
from sensorctl.plugin import FloatArray, Sites, some
from sensorctl.tables import Records, read_records

# The type of the existing sensors that are of none in the catalogue. It is not for sale.
UNLISTED = ""
_UNIT = re.compile(r"\s*[(\[]\s*([^()\[\]]+?)\s*[)\]]$")


@attrs.frozen(eq=False)
class Catalogue:
    """For each of the `types`: its price, its values of the problem's options, and perhaps its
    reliability. Where the problem has a class of `device`, there are `devices` and no settings."""

    types: tuple[str, ...]
    prices: FloatArray
    settings: tuple[Mapping[str, str], ...]
    reliabilities: FloatArray | None = None
    devices: Mapping[str, Any] = attrs.field(factory=dict)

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
        return attrs.evolve(sites, ids=sites.places, types=self.types)


def simulations(loaded: Loaded, options: Options) -> list[Options]:
    """The options of each simulation that the devices need."""
    catalogue = loaded.stash.get(Catalogue)
    if not (catalogue and any(catalogue.settings)) or getattr(loaded.problem, "typed_sites", False):
        return [options]
    return [attrs.evolve(options, implied=each).changed() for each in catalogue.settings]


def with_devices(loaded: Loaded, catalogue: Catalogue) -> None:
    """Give the loaded sites their types, and add each device's price to its site's cost."""
    sites = loaded.sites
    if not any(catalogue.settings):  # They differ only in reliability, and share one simulation.
        copies, own = len(catalogue.types), np.arange(len(sites))
        sites = Sites.joined([sites] * copies)
        loaded.variants = [
            attrs.evolve(
                each, site_of=np.tile(own if each.site_of is None else each.site_of, copies)
            )
            for each in loaded.variants
        ]
    sites = catalogue.typed(sites)
    costs = catalogue.prices[sites.type_of] + loaded.priced * sites.costs
    loaded.sites, loaded.priced = attrs.evolve(sites, costs=costs), True


def read_catalogue(loaded: Loaded) -> Catalogue:
    problem, options, context = loaded.problem, loaded.options, loaded.context()
    device: Any = getattr(problem, "device", None)
    columns = tuple(specs(device)) or getattr(problem, "device_options", ())
    columns = columns if isinstance(columns, Mapping) else {name: name for name in columns}
    if not columns:
        raise InputError(f"--devices has no meaning for {problem.name}: its sensors are all alike")
    table = read_records(
        options.of(PlanOptions).devices, context, expect=("type", "cost", *columns)
    )
    reliable = table.find_amount("reliability")
    named, priced = table.column("type", "device", "name", "model"), table.find_amount("cost")
    if priced is None:
        raise InputError(f"{table.name}: has no prices. Add a column 'cost'")
    sensing = {
        at: name for column, name in columns.items() if (at := _column(table, column)) is not None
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
    rows = range(len(table))
    devices = {types[row]: _device(table, row, sensing, device) for row in rows if device}
    settings = tuple({} if device else _setting(table, row, sensing, options) for row in rows)
    chances = None if reliable is None else table.numbers(reliable)
    if chances is not None and chances[row := int(chances.argmax())] > 1:
        raise InputError(
            f"{table.place(row, reliable)}: a reliability is at most 1, not {chances[row]:g}"
        )
    take_existing(loaded, types)
    existing = listed_sensors(loaded.options.of(PlanOptions).existing, context, types=types)
    if any(sensor.get("type") not in types for sensor in existing):
        if chances is not None:
            context.warn("An existing sensor of no type has no reliability from the catalogue.")
            chances = np.append(chances, 1)
        devices |= {UNLISTED: device()} if device else {}
        return Catalogue(
            (*types, UNLISTED), np.append(prices, 0), (*settings, {}), chances, devices
        )
    if device is None:
        context.reject(*sensing.values(), because=f"{table.name} gives it for each type of device")
    return Catalogue(types, prices, settings, chances, devices)


def _column(table: Records, name: str) -> int | None:
    """Its heading may end in a unit: `range (km)`."""
    united = (each for each in table.header if _UNIT.sub("", each).casefold() == name)
    return table.find(name, *united)


def _cell(table: Records, row: int, column: int) -> str:
    text, unit = table.text(column)[row], _UNIT.search(table.header[column])
    return text + unit[1] if unit and re.fullmatch(r"[\d.,]+", text) else text


def _device(table: Records, row: int, columns: Mapping[int, str], device: type) -> object:
    cells = {name: text for at, name in columns.items() if (text := _cell(table, row, at))}
    try:
        return device(**cells)
    except (InputError, ValueError) as error:
        raise InputError(f"{table.place(row)}: {str(error).removeprefix('--')}") from None


def _setting(
    table: Records, row: int, sensing: Mapping[int, str], options: Options
) -> dict[str, str]:
    setting = {}
    for column, name in sensing.items():
        setting[name] = _cell(table, row, column)
        try:
            options.changed(**{name: setting[name]})
        except InputError as error:
            raise InputError(f"{table.place(row, column)}: {error}") from None
    return setting
