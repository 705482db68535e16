"""An input, loaded once, of which any number of questions can be asked."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property, partial
from pathlib import Path
from typing import Any, TypeVar

import attrs
import numpy as np

from sensorctl._errors import InputError
from sensorctl._options import flag, specs
from sensorctl._pipeline.options import Options, as_given, declared, is_plain
from sensorctl._protocols.arrays import FloatArray, IntArray
from sensorctl._protocols.context import Context, Progress, no_progress
from sensorctl._protocols.problem import Instance, Question
from sensorctl._protocols.scene import NetworkMap
from sensorctl._protocols.sites import Placement, Sites
from sensorctl._protocols.solver import Run
from sensorctl._registry import registry
from sensorctl._store import instances
from sensorctl._store.files import identity
from sensorctl.models._scales import map_scale
from sensorctl.tables._placements import Given
from sensorctl.tables._values import read_values, values_by_id

Kept = TypeVar("Kept")


class Stash:
    """Where features keep what they have worked out, one object of each class."""

    def __init__(self, kept: Iterable[object] = ()) -> None:
        self.kept = {type(each): each for each in kept}

    def keep(self, value: Kept) -> Kept:
        """In the place of any other of its class."""
        self.kept[type(value)] = value
        return value

    def get(self, kind: type[Kept]) -> Kept | None:
        """The one of this class."""
        found = self.kept.get(kind)
        return found if isinstance(found, kind) else None


@attrs.frozen(eq=False)
class Simulation:
    """One call of `Problem.load`, for the variant of this `name`, in a `context` of this class.

    Where its `source` is made from a `file`, that and the `facts` of the making tell it again.
    What it warns of goes to its `warnings`, or else to those of the loading.
    """

    source: object
    options: Options
    file: object
    name: str = ""
    facts: tuple[object, ...] = ()
    context: Callable[..., Context] = Context
    warnings: list[str] | None = None


@attrs.frozen(eq=False)
class Variant:
    """An instance. `site_of` gives its site for each of the loaded ones, unless they are alike."""

    name: str
    instance: Instance
    weights: FloatArray | None = None
    site_of: IntArray | None = None

    @property
    def size(self) -> int:
        """The bytes of its arrays."""
        return instances.size(self.instance)

    @property
    def digest(self) -> str | None:
        """A hash of its instance, if that can be saved."""
        return instances.digest(self.instance)


class Loaded:
    """A problem's `variants`, usually one, and the `sites` with their costs. Making it simulates.

    Use it in a `with` block, which calls those `on_success` if it ends well. `output` is the file
    that a build will write, with further `facts`. `given` are sensors that will be scored.
    Features may change its `options`, `given`, `sites` and `variants`; name sites by `aliases`;
    have `--costs` go by place, not `costs_by_type`; and name `other_objectives` that they will use.
    """

    def __init__(
        self,
        source: object,
        options: Options,
        progress: Progress | None = None,
        *,
        output: Path | None = None,
        given: Given | None = None,
        stash: Stash | None = None,
    ) -> None:
        began, features = time.perf_counter(), registry().ordered_features()
        self.source, self.options, self.problem = as_given(source), options, options.problem
        self.progress, self.output, self.given = progress or no_progress, output, given
        self.stash, self.costs_by_type = stash or Stash(), True
        self.warnings: list[str] = []
        self.engines: dict[str, str] = {}
        self.aliases: Mapping[str, str] = {}
        self.other_objectives: set[str] = set()
        self.on_success: list[Callable[[], None]] = []
        self.facts: dict[str, Any] = {}
        self.current_run: Run | None = None
        self.progress("Reading", 0, None)
        self.input = identity(self.source)
        self.name, self.is_saved = str(self.input["name"]), instances.is_saved(self.source)
        self.variants = self._restored() if self.is_saved else []
        simulate: Callable[[Simulation], list[Variant]] = self._simulated
        for feature in features:
            feature.prepare(self)
        for feature in reversed(features):
            simulate = partial(feature.simulate, self, proceed=simulate)
        self.variants = self.variants or simulate(
            Simulation(self.source, self.options, self.source)
        )
        self.input["sha256"] = self.input["sha256"] or self.variants[0].digest
        if not len(self.instance.sites):
            raise InputError(f"{self.name}: has no site where a sensor could go")
        self.sites = self._priced(self.instance.sites)
        self.priced = options.setup.costs is not None or bool((self.sites.costs != 1).any())
        self._read_weights()
        for feature in features:
            feature.loaded(self)
        self.build_seconds = time.perf_counter() - began

    def __enter__(self) -> Loaded:
        return self

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        for finish in self.on_success if error is None else ():
            finish()

    @property
    def instance(self) -> Instance:
        """That of the first variant."""
        return self.variants[0].instance

    def context(self, options: Options | None = None, **more: Any) -> Context:
        """Its warnings are those of the loading, or with other `options` a copy of them."""
        usual: dict[str, Any] = {
            "warnings": self.warnings if options is None else list(self.warnings),
            "engines": self.engines,
            "out_of_time": lambda: (run := self.current_run) is not None and not run.seconds_left,
        }
        return (options or self.options).context(self.progress, **usual | more)

    def question(self, options: Options, objective: str | None = None) -> Question:
        """Of the first variant, for the command's main objective or another."""
        main = options.setup.objective or self.problem.default_objective(self.instance)
        name, weights = options.objective_spec(objective or main).name, self.variants[0].weights
        others = frozenset({*self.other_objectives, main} - {name})
        return Question(self.instance, name, options.own, weights, others)

    def only_question(self, use: str) -> Question:
        """Raises InputError if there are several variants, of which only one has this `use`."""
        if (count := len(self.variants)) > 1:
            raise InputError(f"{self.name}: these are {count:,} scenarios, and only one {use}")
        return self.question(self.options)

    @cached_property
    def map(self) -> NetworkMap | None:
        """The network as drawn, if the input has one."""
        if isinstance(drawn := getattr(self.instance, "map", None), NetworkMap):
            return drawn
        return self.problem.draw(self.question(self.options), Placement()).map

    def map_scale(self) -> FloatArray | None:
        """The metres in a map unit, along x and along y; None if the map has no scale."""
        drawn = self.map
        scale = drawn and (map_scale(drawn.unit, drawn.node_points) or drawn.metres)
        return np.ones(2) * scale if scale else None

    def saved(self) -> instances.Saved:
        """What `build` writes."""
        building = {name for name, spec in self.options.specs.items() if spec.building}
        kept = {*building, *specs(self.problem.options)}
        written = {**self.options.stored, **self.options.given}
        options = {name: each for name, each in written.items() if name in kept and is_plain(each)}
        variants = tuple((each.name, each.instance) for each in self.variants)
        return instances.Saved(variants, options, tuple(self.warnings), self.input, self.engines)

    def _simulated(self, asked: Simulation) -> list[Variant]:
        context = self.context(asked.options, kind=asked.context, warnings=[])
        if name := asked.name:
            context.progress = lambda label, *done: self.progress(f"{label} ({name})", *done)
        instance = self.problem.load(asked.source, asked.options.own, context)
        said = self.warnings if asked.warnings is None else asked.warnings
        said += [each for each in context.warnings if each not in said]
        return [Variant(name, instance)]

    def _restored(self) -> list[Variant]:
        saved = instances.load(Path(self.source), self.problem)
        self.warnings, self.engines = list(saved.warnings), dict(saved.engines)
        self.options = asked = attrs.evolve(self.options, stored=saved.options).changed()
        built = attrs.evolve(asked, given={}, implied={}).changed()
        written = {**asked.given, **asked.implied}
        for kind, names in declared(self.problem, asked.scope).items():
            for name in sorted(names.keys() & written.keys() - {"crs"}):
                field = names[name].name
                if names[name].building and (
                    not is_plain(written[name])
                    or getattr(asked.of(kind), field) != getattr(built.of(kind), field)
                ):
                    raise InputError(
                        f"{self.source}: {flag(name)} was fixed when this instance was built. "
                        "Build it again to change that."
                    )
        return [Variant(*each) for each in saved.variants]

    def _priced(self, sites: Sites) -> Sites:
        if (costs := self.options.setup.costs) is None:
            return sites
        if sites.types and self.costs_by_type:
            by_type = read_values(costs, sites.types, self.context(), what="cost", of="device type")
            return attrs.evolve(sites, costs=by_type[sites.type_of])
        (by_site,) = values_by_id(costs, [sites.places], self.context(), what="cost", of="site")
        return attrs.evolve(sites, costs=by_site)

    def _read_weights(self) -> None:
        if (source := self.options.setup.weights) is not None:
            events = [each.instance.events for each in self.variants]
            found = values_by_id(source, events, self.context(), what="weight", of="event")
            pairs = zip(self.variants, found, strict=True)
            self.variants = [attrs.evolve(each, weights=own) for each, own in pairs]
