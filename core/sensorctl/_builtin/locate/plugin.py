"""The command `locate`."""

from __future__ import annotations

from typing import Any

import attrs

import sensorctl
from sensorctl import InputError, Series
from sensorctl.features import ProblemCommand, registry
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


def option_classes(problem: Problem) -> tuple[type, ...]:
    if (locator := getattr(problem, "locator", None)) is None:
        able = [name for name, p in registry().problems.items() if getattr(p, "locator", None)]
        raise InputError(
            f"{problem.name} cannot locate an event; these can: {', '.join(able) or 'none'}"
        )
    return locator.options, *[DeviceOptions] * getattr(locator, "takes_devices", False)


class Locate(ProblemCommand):
    name = "locate"
    summary = "find a leak, a burst or a source from the readings"
    scope = "load"

    def flags(self, problem: Problem) -> tuple[type, ...]:
        return *option_classes(problem), _Sensors

    def answer(self, problem: str, source: object, **options: Any) -> Series:
        return sensorctl.locate(problem, source, **options).to_series()


@hookimpl
def sensorctl_commands() -> list[ProblemCommand]:
    return [Locate()]
