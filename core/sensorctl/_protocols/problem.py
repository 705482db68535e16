"""The Problem and Instance protocols: from a user's input to an Objective, and back to words."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import attrs

from sensorctl._errors import InputError
from sensorctl._protocols.arrays import BoolArray, FloatArray
from sensorctl._protocols.context import Context
from sensorctl._protocols.locating import Locator
from sensorctl._protocols.metric import Metric
from sensorctl._protocols.objective import Objective
from sensorctl._protocols.scene import Scene
from sensorctl._protocols.sites import Placement, Sites

Region: TypeAlias = Callable[[str, Sequence[str]], BoolArray]
"""Given `nodes` or `links`, and some ids, it says which of them are inside."""


class Instance(Protocol):
    """Immutable facts: a frozen attrs class.

    It is saved field by field, so its field names are a file format. Fields hold arrays, CSR
    arrays, JSON scalars, tuples, dicts with string keys, None, or attrs classes of those. Their
    annotations must resolve at run time (`sparse` and `csr_array` excepted). On loading, each of
    those classes that has a method `validate()` is asked to raise ValueError if it is not sound.
    """

    @property
    def sites(self) -> Sites:
        """Where sensors may go."""

    @property
    def events(self) -> tuple[str, ...]:
        """The ids that `--weights` refers to."""


@attrs.frozen
class ObjectiveSpec:
    """An objective as users meet it. `label` completes "Best possible ...": `bursts detected`.

    `note` is a sentence on why its value is not the figure in the headline. Curves and tables show
    the metrics that it `stands_for`.
    """

    name: str
    label: str
    unit: str = ""
    capabilities: tuple[str, ...] = ("incremental", "linear")
    note: str = attrs.field(default="", kw_only=True)
    stands_for: tuple[Metric, ...] = attrs.field(default=(), kw_only=True)


@attrs.frozen(eq=False)
class Question:
    """An instance with the user's choices. `weights` is per event, or None if none were given.

    `others` are the objectives that the same command also uses, by `--limit` or `--against`:
    an option that serves one of them is not to be refused. A limit under its own statistic is
    there as `NAME:STATISTIC` too.
    """

    instance: Any
    objective: str
    options: Any = None
    weights: FloatArray | None = None
    others: frozenset[str] = frozenset()


@attrs.frozen(eq=False)
class Findings:
    """What there is to say of a placement besides its value.

    `metrics` holds JSON values. `unseen` names what the placement misses, under `unseen_label`.
    `lead` is the headline: one sentence that a manager can repeat. `within` gives metrics for the
    events in a part of the network.
    """

    metrics: Mapping[str, Any] = attrs.field(factory=dict)
    unseen: tuple[str, ...] = ()
    unseen_label: str = "events not detected"
    lead: str | None = None
    within: Callable[[Region], Mapping[str, Any]] | None = None


class Problem(Protocol):
    """A problem type. Subclass it to inherit the defaults.

    Creating one must be cheap: import heavy libraries inside the methods. `samples` are small
    inputs, each with its options, on which `sensorctl.testing` tries the problem and its solvers.
    `device_options` are the options in which the devices of a catalogue may differ, or a mapping
    from its columns to them. With `typed_sites` they take a list, a value for each type, and `load`
    gives sites of every type; otherwise `side_by_side` joins an instance for each. With no limit
    given, the `open_ended_limits` objectives must reach all that they can, too.
    With a `locator`, the problem offers `sensorctl locate`. `metrics` declares the figures of its
    findings, and of its locator's.
    """

    name: str
    summary: str = ""
    objectives: tuple[ObjectiveSpec, ...]
    options: type | None = None
    exports: tuple[str, ...] = ()
    samples: tuple[tuple[Any, Mapping[str, Any]], ...] = ()
    instance_format: int = 1
    device_options: tuple[str, ...] | Mapping[str, str] = ()
    typed_sites: bool = False
    open_ended_limits: tuple[str, ...] = ()
    locator: Locator | None = None
    metrics: tuple[Metric, ...] = ()

    def load(self, source: Any, options: Any, context: Context) -> Instance:
        """Build the instance from a path, `example:NAME` or a Python object."""

    def objective(self, question: Question, context: Context) -> Objective:
        """The objective that the question names, over the instance's sites."""

    def instance_type(self) -> type | None:
        """The class that `load` returns. With None, instances cannot be saved."""
        return None

    def migrate(self, fields: dict[str, Any], version: int) -> dict[str, Any]:
        """Bring the fields of a saved instance from an older `instance_format` up to date."""
        return fields

    def side_by_side(self, instances: Sequence[Any]) -> Instance:
        """One instance with the sites of all these, in turn, as `Sites.joined` gives them.

        They come from one input, and differ in `device_options`. Site ids repeat in the result.
        """
        raise InputError(f"{self.name} takes no catalogue of devices")

    def default_objective(self, instance: Any) -> str:
        """The name of the objective to use when the user names none."""
        return self.objectives[0].name

    def label(self, question: Question) -> str | None:
        """The objective in words, where options make it other than its ObjectiveSpec says."""
        return None

    def default_target(self, question: Question, objective: Objective) -> float | None:
        """The target when the user sets no limit. None means all that can be reached."""
        return None

    def describe(self, question: Question, placement: Placement, context: Context) -> Findings:
        """The problem's own figures for a placement."""
        return Findings()

    def draw(self, question: Question, placement: Placement) -> Scene:
        """The map, and what the placement senses on it."""
        return Scene()

    def export(self, question: Question, path: Path) -> None:
        """Write the instance for another tool, by one of the extensions in `exports`."""
        raise InputError(f"{path}: {self.name} cannot be written in this format")
