"""An earlier location, as the weights of a plan or the start of the next search."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from sensorctl import InputError
from sensorctl._builtin.locate.route import chances_on
from sensorctl.plugin import Context, FloatArray, Likelihoods, NetworkMap, some
from sensorctl.tables import read_text

# However sure it was, the earlier location leaves this much for everywhere else.
_LEAST_ELSEWHERE = 0.01


@attrs.frozen(eq=False)
class Prior:
    """A location's JSON, under a `name` for messages."""

    name: str
    found: Mapping[str, Any]

    @classmethod
    def read(cls, source: object) -> Prior | None:
        """From a Location, its JSON file or that file's content; None if it is none of those."""
        name, found = "the location", source.to_dict() if hasattr(source, "candidates") else source  # type: ignore[attr-defined]
        if isinstance(source, str | os.PathLike) and os.fspath(source).lower().endswith(".json"):
            name = os.fspath(source)
            try:
                found = json.loads(read_text(Path(name), Context()))
            except (ValueError, RecursionError) as error:
                raise InputError(f"{name}: not JSON: {error}") from None
        if not isinstance(found, Mapping) or not {"candidates", "finding", "on"} <= found.keys():
            return None
        listed = found["candidates"] if isinstance(found["candidates"], list) else [None]
        chances = [
            each.get("probability") if isinstance(each, Mapping) else None for each in listed
        ]
        sound = all(isinstance(each, int | float) and 0 <= each <= 1 for each in chances)
        if not (sound and any(chances) and found["on"] in ("nodes", "links")):
            raise InputError(f"{name}: its candidates should each have an id and a probability")
        return cls(name, found)

    @property
    def is_sure(self) -> bool:
        return bool(self.found["finding"] == "one event")

    def chances(
        self, on: str, ids: Sequence[str], drawn: NetworkMap | None, context: Context
    ) -> FloatArray:
        """For each of these nodes or links. What it does not list is spread over them all."""
        own = self.found["on"]
        given = {str(each.get("id")): each["probability"] for each in self.found["candidates"]}
        known = set(ids if drawn is None else drawn.node_ids if own == "nodes" else drawn.link_ids)
        if strange := [name for name in given if name not in known]:
            raise InputError(f"{self.name}: is of another network, which has {some(strange)}")
        if own != on:
            if drawn is None or drawn.link_nodes is None:
                raise InputError(
                    f"{self.name}: is of {own}. Give the network itself, to find their {on}"
                )
            every = drawn.node_ids if on == "nodes" else drawn.link_ids
            given = dict(zip(every, chances_on(drawn, on, own, given).tolist(), strict=True))
        if not self.is_sure:
            context.warn(
                f"{self.name} found {self.found['finding']!r}, so its chances are doubtful."
            )
        chances = np.array([given.get(name, 0.0) for name in ids])
        chances = chances + max(1 - chances.sum(), _LEAST_ELSEWHERE) / len(ids)
        return chances / chances.sum()

    def narrowed(self, places: Likelihoods, context: Context) -> Likelihoods:
        """Where there is known to be an event, sensors that hear nothing say where it is not."""
        before = self.chances(places.on, places.ids, places.map, context)
        after = before * places.probabilities
        if places.remark and places.probabilities[after.argmax()] < places.probabilities.max():
            places = attrs.evolve(places, remark=f"By these readings alone: {places.remark}")
        places = attrs.evolve(places, probabilities=after)
        if not self.is_sure:
            return places
        if after[before > before.min() * (1 + 1e-9)].sum() < after.sum() / 2 and np.ptp(before):
            remark = f"These readings point outside the search area of {self.name}."
            return attrs.evolve(places, finding="fits no single event", remark=remark)
        if places.finding == "no event":
            remark = f"No sensor fired, so the part of {self.name} beyond their reach is likelier."
            return attrs.evolve(places, finding="one event", remark=remark)
        return places
