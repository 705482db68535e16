"""The data that the page's script draws. page/unpack.js reads it.

Every text, shape and list is stored once, however many results use it, and is referred to by its
number. Lists hold differences between neighbours, which compress well.
"""

from __future__ import annotations

import base64
import gzip
import json
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sensorctl import Result, Series
from sensorctl.plugin import FloatArray, Layer
from sensorctl_report import _geometry as geometry
from sensorctl_report._geometry import Window
from sensorctl_report._legend import COLOURS, Legend, legend_for, value_texts
from sensorctl_report._listings import (
    Listing,
    gain_heading,
    long_listings,
    positions,
    sensor_listing,
)

# Coordinates are whole steps, of which the window's longer side has this many.
_STEPS = 2**21
_FARTHEST = 2**50


class _Store:
    def __init__(self) -> None:
        self._words: dict[str, int] = {}
        self._shapes: dict[bytes, int] = {}
        self._lists: dict[bytes, int] = {}

    def numbers(self, values: ArrayLike) -> int:
        key = np.diff(np.asarray(values, dtype=np.int64), prepend=0).tobytes()
        return self._lists.setdefault(key, len(self._lists))

    def words(self, texts: Iterable[str]) -> int:
        return self.numbers([self._words.setdefault(text, len(self._words)) for text in texts])

    def shapes(self, shapes: Iterable[FloatArray]) -> int:
        known = self._shapes
        return self.numbers([known.setdefault(shape.tobytes(), len(known)) for shape in shapes])

    def contents(self, window: Window | None) -> dict[str, Any]:
        points: FloatArray = np.frombuffer(b"".join(self._shapes)).reshape(-1, 2)
        if window is not None:
            points = window.flat(points) * _steps_per_unit(window)
        x, y = points.clip(-_FARTHEST, _FARTHEST).round().T
        sizes = [len(shape) // (2 * points.itemsize) for shape in self._shapes]
        shapes = {"starts": np.cumsum([0, *sizes]), "x": x, "y": y}
        return {
            "shapes": {name: self.numbers(values) for name, values in shapes.items()},
            "words": list(self._words),
            "lists": [np.frombuffer(key, np.int64).tolist() for key in self._lists],
        }


def _steps_per_unit(window: Window) -> float:
    return _STEPS / float(window.size.max())


def pack(series: Series, window: Window | None) -> str:
    """Gzipped JSON in base64, which also leaves no way for users' text to end the script."""
    packer = _Packer(series)
    data = {
        "colours": COLOURS,
        "map": None if window is None else packer.map(window),
        "results": [packer.result(result) for result in series],
    }
    text = json.dumps(data | packer.store.contents(window), separators=(",", ":"), allow_nan=False)
    return base64.b64encode(gzip.compress(text.encode(), 6, mtime=0)).decode()


def _identity(layer: Layer) -> tuple[Any, ...]:
    return layer.title, layer.on, layer.unit, layer.categories, layer.missing


def _legends(results: Sequence[Result]) -> dict[tuple[Any, ...], Legend]:
    alike = defaultdict(list)
    for result in results:
        for layer in result.scene.layers:
            alike[_identity(layer)].append(layer)
    return {identity: legend_for(layers) for identity, layers in alike.items()}


class _Packer:
    def __init__(self, series: Series) -> None:
        self.store = _Store()
        self._network = geometry.network_of(series)
        self._known = geometry.elements(self._network)
        self._legends = _legends(series)

    def map(self, window: Window) -> dict[str, Any]:
        steps = _steps_per_unit(window)
        return {
            "size": (window.size * steps).tolist(),
            "bars": [(length * steps, label) for length, label in geometry.scale_bars(window)],
            "kinds": self.store.numbers([] if self._network is None else self._network.node_kinds),
        } | {
            on: {"ids": self.store.words(shapes), "shapes": self.store.shapes(shapes.values())}
            for on, shapes in self._known.items()
        }

    def result(self, result: Result) -> dict[str, Any]:
        store = self.store
        gains = np.array([sensor.adds or 0 for sensor in result.sensors], dtype=float).clip(0)
        sensors = {
            "ids": store.words(sensor.id for sensor in result.sensors),
            "shapes": store.shapes(geometry.split(geometry.dots(geometry.sensor_points(result)))),
            "reach": store.shapes(geometry.split(result.scene.reach)),
            "positions": store.words(positions(result)),
            "gain": gain_heading(result),
            "bars": store.numbers((100 * gains / (gains.max(initial=0) or 1)).round()),
            "listing": self._listing(sensor_listing(result)),
        }
        return {
            "sensors": sensors,
            "layers": [self._layer(layer) for layer in result.scene.layers],
            "listings": [self._listing(listing) for listing in long_listings(result)],
        }

    def _layer(self, layer: Layer) -> dict[str, Any]:
        store, legend = self.store, self._legends[_identity(layer)]
        return {
            "name": layer.title,
            "title": legend.title,
            "on": layer.on,
            "labels": legend.labels,
            "colours": legend.colours,
            "ids": store.words(layer.ids),
            "shapes": store.shapes(geometry.layer_shapes(layer, self._known)),
            "classes": store.numbers(legend.classes(layer)),
            "texts": store.words(value_texts(layer)),
            "notes": store.words(layer.notes),
            "seen": [store.numbers(np.unique(seen)) for seen in layer.seen],
        }

    def _listing(self, listing: Listing) -> dict[str, Any]:
        columns = [
            {"name": name, "cells": self.store.words(cells), "numeric": name in listing.numeric}
            for name, cells in listing.columns.items()
        ]
        return {"title": listing.title, "columns": columns}
