"""The facts that a placement is chosen from. The field names are a file format."""

from __future__ import annotations

from typing import TYPE_CHECKING

import attrs
import numpy as np

from sensorctl.plugin import FloatArray, IntArray, NetworkMap, Sites
from sensorctl_impact._options import ImpactOptions

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@attrs.frozen(eq=False)
class Frame:
    """Ground coordinates: metres from `origin`. `scale` is metres per map unit along x and y."""

    origin: FloatArray
    scale: FloatArray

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


@attrs.frozen(eq=False, kw_only=True)
class LeakImpacts:
    """`minutes` is leaks by sites, with an entry above zero where the site senses the leak.

    `depths` is leaks by regions. Tables give `criticality`; a network gives `community` and `map`.
    """

    sites: Sites
    events: tuple[str, ...]
    minutes: csr_array
    depths: csr_array
    criticality: FloatArray | None = None
    community: Community | None = None
    map: NetworkMap | None = None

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
