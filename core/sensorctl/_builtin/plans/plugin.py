"""Plans as a feature."""

from __future__ import annotations

from collections.abc import Callable

import attrs
import numpy as np

from sensorctl import InputError
from sensorctl._builtin.plans import choices, devices, existing, results, searching
from sensorctl._builtin.plans.access import NO_POINT, read_access
from sensorctl._builtin.plans.equipping import equip
from sensorctl._builtin.plans.options import PlanOptions
from sensorctl.features import Feature, Loaded, Simulation, Variant
from sensorctl.plugin import hookimpl


class Plans(Feature):
    name = "plans"
    summary = "existing sensors, moves, access points, catalogues of devices, and phases"
    options, prefix, order = PlanOptions, "plan", 90

    choose = staticmethod(choices.choose)
    constrain = staticmethod(choices.constrain)
    search = staticmethod(searching.search_plan)
    describe = staticmethod(results.describe)
    sentences = staticmethod(results.sentences)

    def prepare(self, loaded: Loaded) -> None:
        if loaded.options.of(PlanOptions).devices is None:
            return existing.take_existing(loaded)
        catalogue = loaded.stash.keep(devices.read_catalogue(loaded))
        loaded.costs_by_type = False
        if loaded.is_saved and any(catalogue.settings):
            raise InputError(
                f"{loaded.source}: what its sensors sense was fixed when it was built. "
                "Give --devices with the network itself."
            )
        if getattr(loaded.problem, "typed_sites", False):
            lists = catalogue.as_lists(loaded.options)
            loaded.options = attrs.evolve(loaded.options, implied=lists).changed()

    def simulate(
        self, loaded: Loaded, asked: Simulation, proceed: Callable[[Simulation], list[Variant]]
    ) -> list[Variant]:
        if (kinds := devices.simulations(loaded, asked.options)) == [asked.options]:
            return proceed(asked)
        by_type = [proceed(attrs.evolve(asked, options=each)) for each in kinds]
        return [
            Variant(parts[0].name, loaded.problem.side_by_side([each.instance for each in parts]))
            for parts in zip(*by_type, strict=True)
        ]

    def loaded(self, loaded: Loaded) -> None:
        plan = loaded.options.of(PlanOptions)
        catalogue = loaded.stash.get(devices.Catalogue)
        if getattr(loaded.problem, "device", None):
            equip(loaded, *((catalogue.devices, catalogue.prices) if catalogue else ({}, None)))
        elif catalogue:
            devices.with_devices(loaded, catalogue)
        if loaded.sites.free.any():
            existing.add_own_sites(loaded)
        if plan.access_points is None:
            return
        access = loaded.stash.keep(read_access(loaded, plan))
        loaded.aliases = access.serves
        if (prices := access.points.costs) is not None:
            fitting = np.where(access.point_of == NO_POINT, 0, prices[access.point_of])
            costs = fitting + loaded.priced * loaded.sites.costs
            loaded.sites, loaded.priced = attrs.evolve(loaded.sites, costs=costs), True


@hookimpl
def sensorctl_features() -> list[Feature]:
    return [Plans()]
