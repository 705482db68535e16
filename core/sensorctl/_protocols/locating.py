"""The Locator protocol: from what the sensors read to where the event is."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, Protocol

import attrs

from sensorctl._protocols.arrays import FloatArray, IntArray
from sensorctl._protocols.context import Context
from sensorctl._protocols.scene import Layer, NetworkMap


@attrs.frozen(eq=False, kw_only=True)
class Evidence:
    """What `locate` was given. `readings` holds the locator's options, `options` the problem's.

    `instance()` loads or builds the instance, once. `source` is the input itself, for a locator
    that needs less than that; it is None for a saved instance. `sensors` are the site ids of
    `--placement` or `--at`, unchecked, or None if neither was given. `sites()` gives the instance's
    site for each: that of its type, where a locator takes `--devices`. `aliases` are their ids by
    the names of their access points.
    """

    source: Any
    instance: Callable[[], Any]
    readings: Any
    options: Any = None
    sensors: tuple[str, ...] | None = None
    sites: Callable[[], IntArray] | None = None
    aliases: Mapping[str, str] = attrs.field(factory=dict)


@attrs.frozen(eq=False, kw_only=True)
class Likelihoods:
    """Every place where the event could be, once and in any order, with its probability.

    The probabilities assume one event, whatever the `finding`; the core scales them to sum to 1.
    `metres` is the pipe that each place stands for. `positions` default to those on the `map`.
    `details` are more JSON values for each place, such as a start time, and `metrics` are JSON
    values for the whole. `sensors` are the ids of those that were used. `remark` is a sentence to
    follow the core's own, and `layers` are drawn after the search area. `began` is when the event
    seems to start, and `suspects` are links that may be shut, each with `id` and `probability`.
    """

    ids: tuple[str, ...]
    probabilities: FloatArray
    finding: Literal["one event", "no event", "fits no single event"] = "one event"
    on: Literal["nodes", "links"] = "nodes"
    map: NetworkMap | None = None
    positions: FloatArray | None = None
    metres: FloatArray | None = None
    sensors: tuple[str, ...] = ()
    details: Mapping[str, Sequence[Any] | FloatArray] = attrs.field(factory=dict)
    metrics: Mapping[str, Any] = attrs.field(factory=dict)
    remark: str = ""
    layers: tuple[Layer, ...] = ()
    began: str | None = None
    suspects: tuple[Mapping[str, Any], ...] | None = None


class Locator(Protocol):
    """A problem's `locator`. `event` is what it finds, as a noun: `leak`.

    `options` declares the readings, under names that the problem's own options do not use. With
    a true `takes_devices`, each sensor senses by its type. One that plans for `--next` has a
    method `next_sites`, and names its option for their range in `portable_reach`.
    """

    event: str
    options: type

    def locate(self, evidence: Evidence, context: Context) -> Likelihoods:
        """Weigh every place against the readings. Raise InputError for readings of no use."""


Suspects = Likelihoods
