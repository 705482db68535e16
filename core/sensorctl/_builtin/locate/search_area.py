"""From a locator's likelihoods to ranked candidates, a search area, its map and its sentence."""

from __future__ import annotations

import numpy as np

from sensorctl import Sensor, SensorctlError
from sensorctl._builtin.locate.location import Candidate, SearchArea
from sensorctl.features import plain
from sensorctl.plugin import (
    FloatArray,
    IntArray,
    Layer,
    Likelihoods,
    NetworkMap,
    Scene,
    amount,
    counted,
    percent,
)

_CORE_SHARE, _AREA_SHARE, _LISTED_SHARE = 0.5, 0.9, 0.99
_FEWEST_LISTED = 20
_NOUNS = {"nodes": "node", "links": "pipe"}


class Ranking:
    """The places, likeliest first. `event` is what may be there, as a noun."""

    def __init__(self, places: Likelihoods, event: str) -> None:
        odds = np.asarray(places.probabilities, dtype=np.float64)
        sound = odds.shape == (len(set(places.ids)),) == (len(places.ids),)
        if not (sound and np.all(odds >= 0) and 0 < odds.sum() < np.inf):
            raise SensorctlError(
                "the locator is at fault: it must name each place once, with a probability"
            )
        self._places, self._event = places, event
        self._order: IntArray = np.argsort(-odds, kind="stable")
        self._chances = odds[self._order] / odds.sum()
        inside = self._order[: self._reaching(_AREA_SHARE)]
        self.area = SearchArea(
            len(inside),
            min(1.0, float(self._chances[: len(inside)].sum())),
            None if places.metres is None else plain(places.metres[inside].sum().round(1)),
        )

    def _reaching(self, share: float) -> int:
        """How many hold this share, with any that are as likely as the last of them."""
        last = np.searchsorted(self._chances.cumsum(), share * (1 - 1e-12))
        return int(np.count_nonzero(self._chances >= self._chances[last] * (1 - 1e-9)))

    def candidates(self) -> tuple[Candidate, ...]:
        places = self._places
        listed = self._order[: max(_FEWEST_LISTED, self._reaching(_LISTED_SHARE))].tolist()
        ids = [places.ids[place] for place in listed]
        given = places.positions
        points = _points(places.map, places.on, ids) if given is None else given[listed]
        return tuple(
            Candidate(
                ids[rank],
                float(self._chances[rank]),
                plain(points[rank, 0]),
                plain(points[rank, 1]),
                rank < self.area.count,
                None if places.metres is None else plain(places.metres[place].round(1)),
                {name: plain(values[place]) for name, values in places.details.items()},
            )
            for rank, place in enumerate(listed)
        )

    def chances(self) -> dict[str, float]:
        """Of each place in the search area."""
        ids = (self._places.ids[place] for place in self._order[: self.area.count])
        return dict(zip(ids, self._chances.tolist(), strict=False))

    def sensors(self) -> tuple[Sensor, ...]:
        ids = list(self._places.sensors)
        points = plain(_points(self._places.map, "nodes", ids))
        return tuple(Sensor(name, x, y) for name, (x, y) in zip(ids, points, strict=True))

    def headline(self) -> str:
        places, event = self._places, self._event
        if places.finding == "no event":
            return f"The readings show no {event}. The candidates only say where one could hide."
        if places.finding != "one event":
            return (
                f"The readings fit no single {event}: there may be several, a faulty sensor, or "
                "an error in the model. Do not rely on the candidates."
            )
        noun, ties = _NOUNS[places.on], self._reaching(0) - 1
        tied = f", as for {counted(ties, 'other')}" if ties else ""
        return (
            f"The likeliest place for the {event} is {noun} {places.ids[self._order[0]]} "
            f"({percent(self._chances[0])}{tied}). The 90% search area has "
            f"{counted(self.area.count, noun)}{self._pipe(' and ')}."
        )

    def _pipe(self, joint: str) -> str:
        if (metres := self.area.pipe_m) is None:
            return ""
        return f"{joint}{length_in_words(metres)} of pipe"

    def scene(self) -> Scene:
        places, count = self._places, self.area.count
        ids = tuple(places.ids[place] for place in self._order[:count])
        classes = (np.arange(count) >= self._reaching(_CORE_SHARE)).astype(np.float64)
        classes[: self._reaching(0)] = 2
        title = "Search area" if places.finding == "one event" else "Doubtful search area"
        area = Layer(
            title + self._pipe(", "),
            places.on,
            ids,
            classes,
            categories=("50% area", "90% area", "likeliest"),
            notes=tuple(map(percent, self._chances[:count])),
        )
        chances = Layer("Probability", places.on, ids, 100 * self._chances[:count], unit="%")
        return Scene(places.map, (area, chances, *places.layers))


def _points(network: NetworkMap | None, on: str, ids: list[str]) -> FloatArray:
    """Each node's place, or the point halfway along each link; NaN where it is not drawn."""
    points = np.full((len(ids), 2), np.nan)
    if network is None:
        return points
    index = {name: at for at, name in enumerate(getattr(network, f"{on[:-1]}_ids"))}
    starts = network.link_shapes.starts
    for row, at in enumerate(map(index.get, ids)):
        if at is not None and on == "nodes":
            points[row] = network.node_points[at]
        elif at is not None and len(line := network.link_shapes.points[slice(*starts[at:][:2])]):
            along = np.hypot(*np.diff(line, axis=0, prepend=line[:1]).T).cumsum()
            points[row] = [np.interp(along[-1] / 2, along, axis) for axis in line.T]
    return points


def length_in_words(metres: float) -> str:
    return amount(round(metres), "m") if metres < 1e4 else amount(round(metres / 1e3), "km")
