"""The command `locate`, and a location as weights."""

from __future__ import annotations

from typing import Any

import attrs

import sensorctl
from sensorctl import InputError, Series, parse
from sensorctl._builtin.locate.priors import Prior
from sensorctl._builtin.plans.options import AccessOptions
from sensorctl.features import Feature, Loaded, ProblemCommand, registry
from sensorctl.plugin import Problem, hookimpl, option


@attrs.frozen
class _Sensors:
    at: str | None = option(None, "the sensors' sites: ID,ID or @FILE", metavar="IDS")
    placement: str | None = option(None, "or those of a result", metavar="RESULT.json")


@attrs.frozen
class DeviceOptions:
    devices: Any = option(
        None, "the catalogue of the sensors' types; default: the placement's", metavar="FILE"
    )


@attrs.frozen
class SearchOptions(AccessOptions):
    prior: Any = option(
        None, "start from an earlier location, and the sites that it proposed", metavar="FILE"
    )
    next: int | None = option(
        None,
        "say where so many portable noise loggers would narrow the search area most",
        parse=parse.integer(1),
        metavar="N",
    )
    next_range: float = option(
        "150m",
        "how far along the pipes a portable logger hears a leak",
        parse=parse.length(),
        metavar="LENGTH",
        needs="next",
        caution="Each portable logger was taken to hear a leak {} away; on plastic pipe it hears "
        "less far.",
    )


def option_classes(problem: Problem) -> tuple[type, ...]:
    if (locator := getattr(problem, "locator", None)) is None:
        able = [name for name, p in registry().problems.items() if getattr(p, "locator", None)]
        raise InputError(
            f"{problem.name} cannot locate an event; these can: {', '.join(able) or 'none'}"
        )
    return (
        locator.options,
        SearchOptions,
        *[DeviceOptions] * getattr(locator, "takes_devices", False),
    )


class Locate(ProblemCommand):
    name = "locate"
    summary = "find a leak, a burst or a source from the readings"
    scope = "load"

    def flags(self, problem: Problem) -> tuple[type, ...]:
        return *option_classes(problem), _Sensors

    def answer(self, problem: str, source: object, **options: Any) -> Series:
        # These took one file before they could repeat, and one is still recorded as text.
        for name in ("before", "during", "readings"):
            if isinstance(given := options.get(name), list) and len(given) == 1:
                options[name] = given[0]
        return sensorctl.locate(problem, source, **options).to_series()


class Priors(Feature):
    name = "priors"
    summary = "a location, as the weights of a plan"

    def prepare(self, loaded: Loaded) -> None:
        if prior := Prior.read(loaded.options.setup.weights):
            loaded.stash.keep(prior)
            implied = {**loaded.options.implied, "weights": None}
            loaded.options = attrs.evolve(loaded.options, implied=implied).changed()

    def loaded(self, loaded: Loaded) -> None:
        if (prior := loaded.stash.get(Prior)) is None:
            return
        for index, variant in enumerate(loaded.variants):
            events, drawn = variant.instance.events, loaded.map
            kinds = {"nodes": drawn.node_ids, "links": drawn.link_ids} if drawn else {}
            fitting = [kind for kind, ids in kinds.items() if set(events) <= set(ids)]
            if drawn is not None and not fitting:
                raise InputError(f"--weights: the events of {loaded.problem.name} are no places")
            on = getattr(variant.instance, "events_on", [*fitting, prior.found["on"]][0])
            weights = prior.chances(on, events, drawn, loaded.context())
            loaded.variants[index] = attrs.evolve(variant, weights=weights)


@hookimpl
def sensorctl_features() -> list[Feature]:
    return [Priors()]


@hookimpl
def sensorctl_commands() -> list[ProblemCommand]:
    return [Locate()]
