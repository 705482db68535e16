"""Finding the installed plugins. One that is broken is recorded, and stops nothing else."""

from __future__ import annotations

import os
import pkgutil
from functools import cache
from importlib import import_module, metadata
from types import ModuleType
from typing import Any

import attrs
import pluggy

from sensorctl._errors import InputError
from sensorctl._options import flag, specs
from sensorctl._protocols.problem import Problem
from sensorctl._protocols.solver import Solver
from sensorctl._registry.hooks import API_VERSION, Backend, Hooks
from sensorctl._wording import suggestion

INSTALL_ADVICE = "Plugins install with pip; from the source folder: pip install ./contrib/NAME"
_MEMBERS = {
    "problems": ("name", "objectives", "load", "objective", "describe", "draw"),
    "solvers": ("name", "refusal", "rank", "solve", "capabilities"),
    "writers": ("name", "check", "write"),
    "backends": ("name", "options", "open"),
    "commands": ("name",),
    "features": ("name", "options", "order"),
}
_WAYS_TO_RUN = ("run", "analyse", "answer")
# No plugin may take these. The list never grows, since a plugin might have taken the name already.
_RESERVED = frozenset(
    {"objective", "costs", "weights", "crs", "seed", "workers", "sensors", "budget", "target"}
    | {"require", "forbid", "candidates", "solver", "time_limit", "gap", "problem", "input"}
    | {"source", "json", "out", "help", "progress", "command", "at", "placement"}
)
_OUR_PARTS = (
    "cbc contamination coverage gis greedy impact length localisation matheuristic network planner "
    "report testcover zones"
)


@attrs.frozen
class Broken:
    name: str
    error: str


class Registry:
    def __init__(self) -> None:
        self.problems: dict[str, Problem] = {}
        self.solvers: dict[str, Solver] = {}
        self.writers: dict[str, Any] = {}
        self.backends: dict[str, Backend] = {}
        self.commands: dict[str, Any] = {}
        self.features: dict[str, Any] = {}
        self.reserved = set(_RESERVED)
        self.broken: list[Broken] = []
        self.distributions: dict[str, metadata.Distribution] = {}
        self._manager = pluggy.PluginManager("sensorctl")
        self._manager.add_hookspecs(Hooks)
        self.hook = self._manager.hook

    def load(self, entry_point: metadata.EntryPoint) -> None:
        try:
            self.register(entry_point.name, entry_point.load())
        except (Exception, SystemExit) as error:
            self.broken.append(Broken(entry_point.name, f"{type(error).__name__}: {error}"))
        else:
            if entry_point.dist is not None:
                self.distributions[entry_point.name] = entry_point.dist

    def register(self, name: str, plugin: object) -> None:
        """All of a plugin's components, or none of them."""
        version = getattr(plugin, "SENSORCTL_API", API_VERSION)
        if version != API_VERSION:
            raise ValueError(f"it is written for plugin API {version}; this is API {API_VERSION}")
        if self._manager.has_plugin(name) or self._manager.is_registered(plugin):
            raise ValueError("it is installed twice; the first copy is in use")
        others = self._manager.get_plugins()
        try:
            self._manager.register(plugin, name)
            found = {kind: self._components(kind, others) for kind in _MEMBERS}
        except BaseException:
            self._manager.unregister(name=name)
            raise
        for kind, components in found.items():
            getattr(self, kind).update(components)

    def problem(self, name: str) -> Problem:
        return self._find("problem", self.problems, name)

    def solver(self, name: str) -> Solver:
        return self._find("solver", self.solvers, name)

    def ordered_features(self) -> list[Any]:
        return sorted(self.features.values(), key=lambda feature: feature.order)

    def _components(self, kind: str, others: set[Any]) -> dict[str, Any]:
        hook = self._manager.subset_hook_caller(f"sensorctl_{kind}", others)
        found: dict[str, Any] = {}
        for component in (component for given in hook() for component in given):
            if missing := [name for name in _MEMBERS[kind] if not hasattr(component, name)]:
                raise TypeError(f"{type(component).__name__} lacks {', '.join(missing)}")
            if kind == "commands" and not any(hasattr(component, m) for m in _WAYS_TO_RUN):
                raise TypeError(f"{type(component).__name__} lacks {' or '.join(_WAYS_TO_RUN)}")
            if component.name in found or component.name in getattr(self, kind):
                raise ValueError(f"the name {component.name!r} is already among the {kind}")
            if taken := self.reserved & specs(getattr(component, "options", None)).keys():
                raise ValueError(f"its option {flag(min(taken))} belongs to the core")
            found[component.name] = component
        return found

    def _find(self, kind: str, installed: dict[str, Any], name: str) -> Any:
        if name in installed:
            return installed[name]
        for broken in self.broken:
            if broken.name == name:
                raise InputError(f"the plugin {name!r} failed to load: {broken.error}")
        hint = suggestion(name, installed) or f" {INSTALL_ADVICE}"
        known = ", ".join(installed) or "none"
        raise InputError(f"no {kind} named {name!r} is installed (there are: {known}).{hint}")


def built_in() -> dict[str, ModuleType]:
    """The plugins in the core's own wheel, by name."""
    package = import_module("sensorctl._builtin")
    names = (each.name for each in pkgutil.iter_modules(package.__path__))
    return {name: import_module(f"{package.__name__}.{name}.plugin") for name in names}


@cache
def registry() -> Registry:
    """What is installed, less the plugins that SENSORCTL_DISABLE lists."""
    found, disabled = Registry(), os.environ.get("SENSORCTL_DISABLE", "").split(",")
    for name, plugin in built_in().items():
        if name not in disabled:
            found.register(plugin.__name__, plugin)
    found.reserved.update(*(getattr(each, "RESERVED", ()) for each in built_in().values()))
    # Ours load first, so that a stranger's plugin cannot displace one by taking its name.
    entry_points = metadata.entry_points(group="sensorctl")
    for entry_point in sorted(entry_points, key=lambda point: (_is_strangers(point), point.name)):
        if entry_point.name not in disabled:
            found.load(entry_point)
    return found


def _is_strangers(entry_point: metadata.EntryPoint) -> bool:
    ours = {"sensorctl", *(f"sensorctl-{part}" for part in _OUR_PARTS.split())}
    return entry_point.dist is None or entry_point.dist.name not in ours


@cache
def versions() -> dict[str, str]:
    """The version of each distribution that contributes code."""
    found = {}
    for name in ("sensorctl", "sensorctl-core"):
        found.update({dist.name: dist.version for dist in metadata.distributions(name=name)})
    return found | {dist.name: dist.version for dist in registry().distributions.values()}
