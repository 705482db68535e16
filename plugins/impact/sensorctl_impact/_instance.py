"""The facts that a placement is chosen from. The field names are a file format."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import attrs
import numpy as np

from sensorctl.plugin import FloatArray, IntArray, NetworkMap, Sites, require_lengths
from sensorctl_impact._options import ImpactOptions

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@attrs.frozen(eq=False)
class Frame:
    """Ground coordinates: metres from `origin`. `scale` is metres per map unit along x and y."""

    origin: FloatArray
    scale: FloatArray

    def validate(self) -> None:
        require_lengths(2, origin=self.origin, scale=self.scale)
        _require_amounts(scale=self.scale)

    def to_ground(self, points: FloatArray) -> FloatArray:
        return (points - self.origin) * self.scale

    def to_map(self, points: FloatArray) -> FloatArray:
        return points / self.scale + self.origin


@attrs.frozen(eq=False, kw_only=True)
class Community:
    """The regions that some leak floods, and a sample of the rest of the service area.

    `cells` numbers them in the mesh of side `cell_size`. The sample has one in every triangle of
    side `overview_size`. `population` and `facilities` run from 0 to 1, and `facilities` is None
    if none were given. `leak_points` are in ground coordinates, and `outflows` in m3/s.
    """

    frame: Frame
    cell_size: float
    overview_size: float
    cells: IntArray
    population: FloatArray
    facilities: FloatArray | None
    leak_points: FloatArray
    outflows: FloatArray

    def validate(self) -> None:
        require_lengths(len(self.cells), population=self.population, facilities=self.facilities)
        _require_amounts(population=self.population, facilities=self.facilities)
        rising = self.cells.dtype.kind == "i" and (self.cells[1:] > self.cells[:-1]).all()
        if not rising or not 0 < self.cell_size <= self.overview_size < np.inf:
            raise ValueError("cells, cell_size and overview_size describe no mesh")
        if self.leak_points.shape != (len(self.outflows), 2):
            raise ValueError("leak_points is not a point for each leak")


@attrs.frozen(eq=False, kw_only=True)
class LeakImpacts:
    """`minutes` is leaks by sites, with an entry above zero where the site senses the leak.

    `depths` is leaks by regions. Tables give `criticality`; a network gives `community` and `map`.
    `report_every` is the reporting interval, in seconds, that the minutes include.
    """

    sites: Sites
    events: tuple[str, ...]
    minutes: csr_array
    depths: csr_array
    criticality: FloatArray | None = None
    community: Community | None = None
    map: NetworkMap | None = None
    report_every: float = 0.0

    def validate(self) -> None:
        leaks, community = len(self.events), self.community
        regions = self.criticality if community is None else community.cells
        if regions is None or self.depths.shape != (leaks, len(regions)):
            raise ValueError("depths is not leaks by regions")
        if self.minutes.shape != (leaks, len(self.sites)) or not self.minutes.data.all():
            raise ValueError("minutes is not leaks by sites, with times above 0")
        require_lengths(leaks, outflows=None if community is None else community.outflows)
        _require_amounts(
            minutes=self.minutes.data, depths=self.depths.data, criticality=self.criticality
        )
        # Arithmetic elsewhere takes each pair of a leak and a site to appear once.
        merged = self.minutes.copy()
        merged.sum_duplicates()
        if merged.nnz != self.minutes.nnz:
            raise ValueError("minutes lists a site twice for one leak")

    def region_criticality(self, options: ImpactOptions) -> FloatArray:
        if self.community is None:
            assert self.criticality is not None
            return self.criticality
        people = options.population_weight * self.community.population
        if self.community.facilities is None:
            return people
        return people + options.facility_weight * self.community.facilities

    def leak_impacts(self, options: ImpactOptions) -> FloatArray:
        """For each leak, the sum over regions of criticality times greatest depth."""
        return self.depths @ self.region_criticality(options)

    def first_minutes(self, sites: IntArray) -> FloatArray:
        """How soon sensors at these sites detect each leak: infinite if they never do."""
        pairs = self.minutes[:, sites].tocoo()
        first = np.full(len(self.events), np.inf)
        np.minimum.at(first, pairs.row, pairs.data)
        return first


def side_by_side(instances: Sequence[LeakImpacts]) -> LeakImpacts:
    """A sensor's threshold changes what it detects, and nothing about the floods."""
    from scipy.sparse import hstack

    return attrs.evolve(
        instances[0],
        sites=Sites.joined([each.sites for each in instances]),
        minutes=hstack([each.minutes for each in instances], format="csr"),
    )


def _require_amounts(**arrays: FloatArray | None) -> None:
    for name, values in arrays.items():
        if values is not None and not (
            values.ndim == 1 and ((values >= 0) & (values < np.inf)).all()
        ):
            raise ValueError(f"{name} is not a list of numbers of 0 or more")
