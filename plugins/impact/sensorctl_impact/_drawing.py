"""Detection times, leak impacts, flood depths and criticality on the map."""

from __future__ import annotations

import numpy as np

from sensorctl.plugin import FloatArray, IntArray, Layer, Placement, Question, Scene, Shapes
from sensorctl_impact import _mesh
from sensorctl_impact._instance import Community, LeakImpacts

_MOST_AREAS = 12_000


def draw(question: Question, placement: Placement) -> Scene:
    instance: LeakImpacts = question.instance
    minutes = instance.first_minutes(placement.sites)
    by_site = instance.minutes.tocsc()
    starts = by_site.indptr
    seen = tuple(by_site.indices[starts[site] : starts[site + 1]] for site in placement.sites)
    first = np.where(np.isinf(minutes), np.nan, minutes)
    layers = [
        Layer("Detection time", "nodes", instance.events, first, unit="min", seen=seen),
        Layer("Leak impact", "nodes", instance.events, instance.leak_impacts(question.options)),
    ]
    if (community := instance.community) is not None:
        depths = np.zeros(len(community.cells))
        np.maximum.at(depths, instance.depths.indices, instance.depths.data.astype(float))
        cells, flooded = community.cells, depths > 0
        criticality = instance.region_criticality(question.options)
        layers += [
            _areas(
                "Flood depth", "m", community, cells[flooded], depths[flooded], community.cell_size
            ),
            _areas("Criticality", "", community, cells, criticality, community.overview_size),
        ]
    return Scene(instance.map, tuple(layers))


def _areas(
    title: str, unit: str, community: Community, cells: IntArray, values: FloatArray, side: float
) -> Layer:
    """Triangles of this side, or larger if they would be too many, each with its greatest value."""
    points = _mesh.centres(cells, community.cell_size)
    while len(np.unique(merged := _mesh.locate(points, side))) > _MOST_AREAS:
        side *= 2
    shown, which = np.unique(merged, return_inverse=True)
    greatest = np.zeros(len(shown))
    np.maximum.at(greatest, which, values)
    rings = _mesh.corners(shown, side)[:, [0, 1, 2, 0]].reshape(-1, 2)
    shapes = Shapes(np.arange(len(shown) + 1) * 4, community.frame.to_map(rings))
    labels = (f"Greatest in this {side:g} m triangle",) * len(shown)
    return Layer(title, "areas", labels, greatest, unit=unit, shapes=shapes)
