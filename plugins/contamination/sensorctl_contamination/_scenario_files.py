"""The Water Security Toolkit's .tsg files: `NODE... TYPE [SPECIES] STRENGTH START STOP`."""

from __future__ import annotations

import math
import os
from collections import Counter
from typing import NamedTuple

import numpy as np

from sensorctl import InputError
from sensorctl.plugin import Context, IntArray, counted, some
from sensorctl.tables import match_ids, read_text
from sensorctl_contamination._gathering import BYTES_PER_EVENT
from sensorctl_contamination._instance import clock
from sensorctl_contamination._options import LEAST_AMOUNT, MOST_AMOUNT
from sensorctl_contamination._transport._engine import NO_NODE, Injections
from sensorctl_network import Network, SourceKind

_FORM = "NODE... TYPE STRENGTH START STOP, as in: 131 MASS 100 0 3600"
_KINDS = SourceKind.__members__
_LATEST = 2**31


class Scenario(NamedTuple):
    """A line of the file. It makes an event of each way to take one node from each of `choices`.

    `strength` is in mg/s or mg/L, and times are in seconds. `place` names the line.
    """

    choices: list[IntArray]
    kind: SourceKind
    species: str | None
    strength: float
    start: int
    stop: int
    place: str

    @property
    def size(self) -> int:
        return math.prod(map(len, self.choices))


def read_scenarios(path: object, network: Network, step: int, context: Context) -> list[Scenario]:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"--injections must name a file, and is a {type(path).__name__}")
    lines = (line.split(";")[0] for line in read_text(path, context).split("\n"))
    nodes = _Nodes(network)
    scenarios = [
        _scenario(line, nodes, step, f"{path}, line {number}")
        for number, line in enumerate(lines, 1)
        if line.strip()
    ]
    if not scenarios:
        raise InputError(f"{path}: holds no injection. A line is {_FORM}")
    named = [scenario for scenario in scenarios if scenario.species is not None]
    for scenario in named:
        if scenario.species != named[0].species:
            raise InputError(
                f"{scenario.place}: {scenario.species} is a second species, after "
                f"{named[0].species}, and only one is simulated"
            )
    if named:
        context.warn(
            f"The species {named[0].species} was taken to react with nothing else, with its "
            "strengths in mg/min or mg/L."
        )
    count = sum(scenario.size for scenario in scenarios)
    size = min(count, 10**30) * BYTES_PER_EVENT
    context.require_memory(size, f"{path}: its events", "Use ALL or NZD fewer times in a line.")
    return scenarios


def injections_of(
    scenarios: list[Scenario], network: Network, step: int, duration: int, context: Context
) -> tuple[Injections, tuple[str, ...]]:
    """The events in the toolkit's order, and their ids."""
    for scenario in scenarios:
        if scenario.start >= duration:
            raise InputError(
                f"{scenario.place}: it starts at {clock(scenario.start)}, and the run ends at "
                f"{clock(duration)}. Give a longer --duration"
            )
    width = max(len(scenario.choices) for scenario in scenarios)
    sizes = [scenario.size for scenario in scenarios]
    nodes = np.concatenate([_combinations(scenario.choices, width) for scenario in scenarios])
    kinds, strengths, starts, stops = (
        np.repeat(column, sizes)
        for column in zip(
            *((int(each.kind), each.strength, each.start, each.stop) for each in scenarios),
            strict=True,
        )
    )
    used: Counter[str] = Counter()
    names = []
    for row, start in zip(nodes.tolist(), starts.tolist(), strict=True):
        name = "+".join(network.node_ids[node] for node in row if node != NO_NODE)
        used[name := f"{name}@{clock(start)}"] += 1
        names.append(name if used[name] == 1 else f"{name}#{used[name]}")
    # In EPANET a node has one source, however often it is named.
    for later in range(1, width):
        nodes[(nodes[:, :later] == nodes[:, [later]]).any(axis=1), later] = NO_NODE
    if len(cut := np.flatnonzero(stops > duration)):
        context.warn(
            f"The run ends at {clock(duration)}, before the injection does in "
            f"{counted(len(cut), 'event')}: {some([names[event] for event in cut], 3)}."
        )
    return Injections(nodes, kinds, strengths, starts // step, stops // step), tuple(names)


def _combinations(choices: list[IntArray], width: int) -> IntArray:
    nodes = np.full((math.prod(map(len, choices)), width), NO_NODE)
    run = len(nodes)
    for column, choice in enumerate(choices):
        run //= len(choice)
        nodes[:, column] = np.resize(np.repeat(choice, run), len(nodes))
    return nodes


class _Nodes:
    def __init__(self, network: Network) -> None:
        self._ids, junctions = network.node_ids, network.junctions
        self._index = {name: index for index, name in enumerate(self._ids)}
        self._sets = {"ALL": junctions, "NZD": junctions[network.base_demands[junctions] > 0]}

    def named(self, word: str, place: str) -> IntArray:
        if word in self._index and word not in self._sets:
            return np.array([self._index[word]])
        if (nodes := self._sets.get(word.upper())) is None:
            return match_ids([word], self._ids, where=place, of="node")
        if not len(nodes):
            raise InputError(f"{place}: no junction has a base demand above 0, as {word} needs")
        return nodes


def _scenario(line: str, nodes: _Nodes, step: int, place: str) -> Scenario:
    # As in EPANET, an id may hold any space but the plain ones.
    words = [word for word in line.replace("\t", " ").split(" ") if word.strip()]
    # The type is sought from the right, since a node may be named like one.
    at = next((at for at in (-4, -5) if len(words) > -at and words[at].upper() in _KINDS), None)
    if at is None:
        raise InputError(f"{place}: a line is {_FORM}. The types are {', '.join(_KINDS)}")
    kind = _KINDS[words[at].upper()]
    strength, start, stop = (
        _number(word, name, place)
        for word, name in zip(words[-3:], ("strength", "start", "stop"), strict=True)
    )
    if at == -5 and not words[-4][0].isalpha():
        raise InputError(f"{place}: there is a number too many. A line is {_FORM}")
    if not LEAST_AMOUNT <= strength <= MOST_AMOUNT:
        raise InputError(
            f"{place}: the strength must be from {LEAST_AMOUNT:g} to {MOST_AMOUNT:g}, "
            f"not {words[-3]}"
        )
    if not 0 <= start < stop < _LATEST:
        raise InputError(
            f"{place}: the start ({words[-2]}) and the stop ({words[-1]}) must be seconds, from 0 "
            f"to {_LATEST - 1}, and the stop must come later"
        )
    if start % step or stop % step:
        raise InputError(
            f"{place}: the start ({words[-2]}) and the stop ({words[-1]}) must be multiples of "
            f"--step, which is {step} seconds"
        )
    return Scenario(
        [nodes.named(word, place) for word in words[:at]],
        kind,
        words[-4] if at == -5 else None,
        strength / 60 if kind == SourceKind.MASS else strength,
        int(start),
        int(stop),
        place,
    )


def _number(word: str, name: str, place: str) -> float:
    try:
        return float(word)
    except ValueError:
        raise InputError(f"{place}: the {name} {word!r} is not a number") from None
