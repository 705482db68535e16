"""The data that the page's script draws. page/unpack.js reads it.

Every text, shape and list is stored once, however many results use it, and is referred to by its
number. Lists hold differences between neighbours, which compress well, and runs of one
difference are counted.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from sensorctl import Result
from sensorctl.plugin import FloatArray, IntArray, Layer, NetworkMap
from sensorctl_report import _geometry as geometry
from sensorctl_report._geometry import Window
from sensorctl_report._legend import COLOURS, Legend, legend_for, value_texts
from sensorctl_report._listings import (
    Listing,
    long_listings,
    main_listing,
    positions,
    sensor_listing,
)
from sensorctl_report._symbols import map_label, symbols

# Coordinates are whole steps, of which the window's longer side has this many.
_STEPS = 2**21
_FARTHEST = 2**50


class _Store:
    """It numbers on from its `base`, and leaves out what that holds."""

    def __init__(self, base: _Store | None = None) -> None:
        self._words: dict[str, int] = {} if base is None else base._words.copy()
        self._shapes: dict[bytes, int] = {} if base is None else base._shapes.copy()
        self._lists: dict[bytes, int] = {}
        self._old_words, self._old_shapes = len(self._words), len(self._shapes)

    def numbers(self, values: ArrayLike) -> int:
        key = np.diff(np.asarray(values, dtype=np.int64), prepend=0).tobytes()
        return self._lists.setdefault(key, len(self._lists))

    def numbered(self, texts: Iterable[str]) -> IntArray:
        known = self._words
        return np.array([known.setdefault(text, len(known)) for text in texts], dtype=np.int64)

    def words(self, texts: Iterable[str]) -> int:
        return self.numbers(self.numbered(texts))

    def shape(self, points: FloatArray) -> int:
        return self._shapes.setdefault(points.tobytes(), len(self._shapes))

    def shapes(self, shapes: Iterable[FloatArray]) -> int:
        return self.numbers([self.shape(points) for points in shapes])

    def contents(self, window: Window | None) -> dict[str, Any]:
        own = list(islice(self._shapes, self._old_shapes, None))
        points: FloatArray = np.frombuffer(b"".join(own)).reshape(-1, 2)
        if window is not None:
            points = window.flat(points) * _steps_per_unit(window)
        x, y = points.clip(-_FARTHEST, _FARTHEST).round().T
        sizes = [len(shape) // (2 * points.itemsize) for shape in own]
        shapes = {"starts": np.cumsum([0, *sizes]), "x": x, "y": y}
        return {
            "shapes": {name: self.numbers(values) for name, values in shapes.items()},
            "words": list(islice(self._words, self._old_words, None)),
            "lists": [_runs(np.frombuffer(key, np.int64)) for key in self._lists],
        }


def _runs(steps: IntArray) -> list[int] | dict[str, list[int]]:
    starts = np.flatnonzero(np.diff(steps, prepend=steps[:1] - 1))
    if 2 * len(starts) >= len(steps):
        return steps.tolist()
    return {"steps": steps[starts].tolist(), "counts": np.diff(starts, append=len(steps)).tolist()}


def _steps_per_unit(window: Window) -> float:
    return _STEPS / float(window.size.max())


def _identity(layer: Layer) -> tuple[Any, ...]:
    return layer.title, layer.on, layer.unit, layer.categories, layer.missing


def _legends(results: Sequence[Result]) -> dict[tuple[Any, ...], Legend]:
    alike = defaultdict(list)
    for result in results:
        for layer in result.scene.layers:
            alike[_identity(layer)].append(layer)
    return {identity: legend_for(layers) for identity, layers in alike.items()}


class Drawing:
    """A network, packed once as `base`, on which any number of results can then be packed.

    Its map and its view are those of the `results`, or else the `network`, whose system is `crs`.
    """

    def __init__(
        self,
        results: Sequence[Result] = (),
        network: NetworkMap | None = None,
        crs: str | None = None,
    ) -> None:
        self._network = network = network or geometry.network_of(results)
        self.window = geometry.window_on(results, network, crs)
        self._store = store = _Store()
        self._known = geometry.elements(network)
        self._shape_of = {
            on: {name: store.shape(points) for name, points in shapes.items()}
            for on, shapes in self._known.items()
        }
        self._looked_up: dict[str, tuple[tuple[str, ...], IntArray, IntArray]] = {}
        drawn = self.window and self._map(self.window)
        self.base = {"colours": COLOURS, "map": drawn} | store.contents(self.window)

    def pack(self, results: Sequence[Result]) -> dict[str, Any]:
        """JSON values for `new Store(data, base)`. A colour means the same in all these results."""
        store, legends = _Store(self._store), _legends(results)
        packed = [
            {
                "sensors": self._sensors(store, result, results),
                "layers": [
                    self._layer(store, layer, legends[_identity(layer)])
                    for layer in result.scene.layers
                ],
                "candidates": (found := main_listing(result)) and _listing(store, found),
                "listings": [_listing(store, listing) for listing in long_listings(result)],
            }
            for result in results
        ]
        return {"results": packed} | store.contents(self.window)

    def _map(self, window: Window) -> dict[str, Any]:
        store, steps = self._store, _steps_per_unit(window)
        return {
            "size": (window.size * steps).tolist(),
            # A point of the map is at (point - origin) * steps.
            "origin": window.low.tolist(),
            "steps": [steps * window.squeeze, steps],
            "bars": [(length * steps, label) for length, label in geometry.scale_bars(window)],
            "kinds": store.numbers([] if self._network is None else self._network.node_kinds),
        } | {
            on: {"ids": store.words(shapes), "shapes": store.numbers(list(shapes.values()))}
            for on, shapes in self._shape_of.items()
        }

    def _sensors(self, store: _Store, result: Result, beside: Sequence[Result]) -> dict[str, Any]:
        marks = symbols(result, beside)
        distinct = sorted(set(marks))
        return {
            "ids": store.words(sensor.id for sensor in result.sensors),
            "labels": store.words(map(map_label, result.sensors)),
            "shapes": store.shapes(geometry.split(geometry.dots(geometry.sensor_points(result)))),
            "reach": store.shapes(geometry.split(result.scene.reach)),
            "moves": store.shapes(geometry.moves(result, self._known["nodes"])),
            "symbols": [attrs.asdict(symbol) for symbol in distinct],
            "symbolOf": store.numbers([distinct.index(symbol) for symbol in marks]),
            "positions": store.words(positions(result)),
            "listing": _listing(store, sensor_listing(result)),
        }

    def _elements(self, layer: Layer) -> tuple[IntArray, IntArray] | None:
        """The layer's words and shapes, if all are the base's. Most layers repeat the last."""
        if (last := self._looked_up.get(layer.on)) is None or last[0] != layer.ids:
            shape_of = self._shape_of.get(layer.on, {})
            if self.window is None or not shape_of.keys() >= set(layer.ids):
                return None
            shapes = np.array([shape_of[name] for name in layer.ids], dtype=np.int64)
            last = self._looked_up[layer.on] = layer.ids, self._store.numbered(layer.ids), shapes
        return last[1:]

    def _layer(self, store: _Store, layer: Layer, legend: Legend) -> dict[str, Any]:
        if (known := self._elements(layer)) is not None:
            ids, shapes = map(store.numbers, known)
        else:
            ids = store.words(layer.ids)
            shapes = store.shapes(geometry.layer_shapes(layer, self._known))
        texts, text_of = value_texts(layer)
        return {
            "name": layer.title,
            "title": legend.title,
            "on": layer.on,
            "labels": legend.labels,
            "colours": legend.colours,
            "ids": ids,
            "shapes": shapes,
            "classes": store.numbers(legend.classes(layer)),
            "texts": store.numbers(store.numbered(texts)[text_of]),
            "notes": store.words(layer.notes),
            "seen": [store.numbers(np.unique(seen)) for seen in layer.seen],
        }


def _listing(store: _Store, listing: Listing) -> dict[str, Any]:
    columns = [
        {"name": name, "cells": store.words(cells), "numeric": name in listing.numeric}
        for name, cells in listing.columns.items()
    ]
    bars = None
    if listing.bars is not None:
        sizes = np.array(listing.bars[1], dtype=float).clip(0)
        percents = (100 * sizes / (sizes.max(initial=0) or 1)).round().astype(int).tolist()
        bars = {"column": listing.bars[0], "percents": percents}
    about = {"title": listing.title, "key": listing.key, "flagged": listing.flagged}
    return about | {"columns": columns, "bars": bars}
