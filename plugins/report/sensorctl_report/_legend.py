"""The colours of a layer, shared by the page and the figure.

Blues hold values and orange holds what is missing: that pair survives every common kind of colour
blindness. The ramp also darkens steadily, so that it can be read from a grey print.
"""

from __future__ import annotations

from collections.abc import Sequence
from decimal import Decimal
from itertools import pairwise

import attrs
import numpy as np

from sensorctl.plugin import FloatArray, IntArray, Layer, amount
from sensorctl_report._words import rounded, titled

COLOURS = {
    "ink": "#17232e",
    "muted": "#566573",
    "rule": "#dfe4e9",
    "network": "#b4bcc4",
    "accent": "#0b62a4",
    "bar": "#5fa3d6",
    "missing": "#f0883a",
    "sensor": "#ffe14d",
    "owned": "#9aa7b3",
    "reach": "#7a2e8e",
}
_RAMP = ("#8fd3d6", "#4fb3d3", "#2a8bc4", "#1d62ab", "#1c3c88", "#0b1a4a")
# Areas are paler, so that the pipes show on top of them.
_AREA_RAMP = ("#eaf3fa", "#cde2f2", "#a5cde7", "#74b0d9", "#468ec6", "#2166ac")
# From Paul Tol's muted scheme, without the hues that come near the orange.
_CATEGORIES = (COLOURS["accent"], "#88ccee", "#882255", "#44aa99", "#332288", "#aa4499")
# The least or greatest value gets a colour to itself if this share of the elements has it.
_COMMON = 0.1
_LONG_TAIL = 10


@attrs.frozen(eq=False)
class Legend:
    """`edges` part the classes of values. The last label and colour are for missing values."""

    title: str
    labels: tuple[str, ...]
    colours: tuple[str, ...]
    edges: FloatArray

    @property
    def missing(self) -> int:
        return len(self.labels) - 1

    def classes(self, layer: Layer) -> IntArray:
        found = np.searchsorted(self.edges, layer.values, side="right")
        return np.where(np.isfinite(layer.values), found, self.missing)


def legend_for(layers: Sequence[Layer]) -> Legend:
    """One legend for a layer as it is in several results, so that a colour keeps its meaning."""
    first = layers[0]
    if first.categories:
        labels, most = list(first.categories), len(_CATEGORIES)
        if len(labels) > most:
            labels[most - 1 :] = [f"{len(labels) - most + 1:,} others"]
        edges, colours = np.arange(1.0, len(labels)), list(_CATEGORIES[: len(labels)])
    else:
        values = np.concatenate([layer.values for layer in layers]).astype(float)
        edges, labels = _classes(np.sort(values[np.isfinite(values)]))
        ramp = _AREA_RAMP if first.on == "areas" else _RAMP
        shades = np.linspace(0, len(ramp) - 1, len(labels)).round() if len(labels) != 1 else [3]
        colours = [ramp[int(shade)] for shade in shades]
    title = titled(first.title, first.unit)
    return Legend(title, (*labels, first.missing), (*colours, COLOURS["missing"]), edges)


def _classes(values: FloatArray) -> tuple[FloatArray, list[str]]:
    """Of sorted values: classes of about equal count, parted at round numbers."""
    distinct = np.unique(values)
    if len(distinct) <= len(_RAMP):
        return distinct[1:], _apart(distinct)
    low, high = (np.mean(values == end) >= _COMMON for end in distinct[[0, -1]])
    inner = values[(values >= distinct[int(low)]) & (values <= distinct[-1 - int(high)])]
    cuts = _round_cuts(inner, len(_RAMP) - int(low) - int(high))
    edges = np.unique([*distinct[1:2][: int(low)], *cuts, *distinct[-1:][: int(high)]])
    groups = np.split(distinct, np.searchsorted(distinct, edges))
    ends = _apart(np.array([distinct[0], *edges, distinct[-1]]))
    whole = (distinct == distinct.round()).all()
    labels = []
    for group, (start, stop) in zip(groups, pairwise(ends), strict=True):
        if whole and len(group):
            start, stop = amount(group[0]), amount(group[-1])
        labels.append(_apart(group)[0] if len(group) == 1 else f"{start} to {stop}")
    return edges, labels


def _round_cuts(values: FloatArray, classes: int) -> FloatArray:
    """Quantiles, in the fewest digits that leave something in every class.

    Quantiles would lump a long tail, often what matters most, so that gets equal ratios instead.
    """
    exact = np.quantile(values, np.arange(1, classes) / classes, method="higher")
    if exact[0] > 0 and values[-1] > _LONG_TAIL * exact[-1]:
        exact = np.geomspace(exact[0], values[-1], classes)[:-1]
    below, first = np.unique(np.searchsorted(values, exact), return_index=True)
    exact = exact[first[below > 0]]
    for digits in range(1, 12):
        cuts = np.array([rounded(cut, digits) for cut in exact])
        if (np.diff([0, *np.searchsorted(values, cuts), len(values)]) > 0).all():
            return cuts
    return exact


def _apart(values: FloatArray) -> list[str]:
    """In three digits, or as many more as tell them apart."""
    digits = next(
        (n for n in range(3, 15) if len({rounded(v, n) for v in values}) == len(set(values))), 15
    )
    return [f"{Decimal(repr(rounded(value, digits))).normalize():,f}" for value in values]


def value_texts(layer: Layer) -> tuple[list[str], IntArray]:
    """Each distinct value in words, and which of those each element has."""
    distinct, which = np.unique(layer.values, return_inverse=True)

    def text(value: float) -> str:
        if not np.isfinite(value):
            return layer.missing
        if layer.categories:
            return layer.categories[int(value)]
        return amount(value, layer.unit, digits=3)

    return [text(value) for value in distinct.astype(float).tolist()], which
