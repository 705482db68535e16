"""Where sensors may go, and where they went."""

from __future__ import annotations

from collections.abc import Sequence

import attrs
import numpy as np

from sensorctl._protocols.arrays import (
    BoolArray,
    FloatArray,
    IntArray,
    as_floats,
    as_ids,
    as_indices,
)


@attrs.frozen(eq=False)
class Sites:
    """The choices open to a placement.

    A *fixed* site takes at most one sensor. A *free* site is a device that can go anywhere, any
    number of times: the placement gives each one's position. `positions` has two or three columns,
    in map units, with NaN where unknown. Where there are `types` of device, `type_of` indexes
    them, and users give costs by type instead of by site.
    One place has a site for each type, `ID/TYPE`.
    """

    ids: tuple[str, ...] = attrs.field(converter=as_ids)
    costs: FloatArray = attrs.field(converter=as_floats, kw_only=True)
    positions: FloatArray = attrs.field(converter=as_floats, kw_only=True)
    free: BoolArray = attrs.field(kw_only=True)
    types: tuple[str, ...] = attrs.field(default=(), kw_only=True)
    type_of: IntArray | None = attrs.field(default=None, kw_only=True)

    @costs.default
    def _unit_costs(self) -> FloatArray:
        return np.ones(len(self.ids))

    @positions.default
    def _unknown_positions(self) -> FloatArray:
        return np.full((len(self.ids), 2), np.nan)

    @free.default
    def _all_fixed(self) -> BoolArray:
        return np.zeros(len(self.ids), dtype=bool)

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def places(self) -> tuple[str, ...]:
        """Each site's id, less any type."""
        if self.type_of is None:
            return self.ids
        pairs = zip(self.ids, self.type_of.tolist(), strict=True)
        return tuple(site.removesuffix(f"/{self.types[kind]}") for site, kind in pairs)

    def taken(self, which: IntArray) -> Sites:
        """These sites, in this order; one may be repeated."""
        type_of = None if self.type_of is None else self.type_of[which]
        arrays = {name: getattr(self, name)[which] for name in ("costs", "positions", "free")}
        return attrs.evolve(self, ids=[self.ids[i] for i in which], type_of=type_of, **arrays)

    @classmethod
    def joined(cls, parts: Sequence[Sites]) -> Sites:
        """The fixed sites of all these parts, one after another."""
        return cls(
            [site for part in parts for site in part.ids],
            costs=np.concatenate([part.costs for part in parts]),
            positions=np.concatenate([part.positions for part in parts]),
        )


@attrs.frozen(eq=False)
class Placement:
    """One entry per sensor: its site's index and, if any site is free, its position."""

    sites: IntArray = attrs.field(converter=as_indices, default=())
    positions: FloatArray | None = attrs.field(
        default=None, converter=attrs.converters.optional(as_floats)
    )

    def __len__(self) -> int:
        return len(self.sites)

    def __getitem__(self, which: IntArray | BoolArray | list[int] | slice) -> Placement:
        positions = None if self.positions is None else self.positions[which]
        return Placement(self.sites[which], positions)

    def counts(self, site_count: int) -> IntArray:
        """How many sensors stand at each site."""
        return np.bincount(self.sites, minlength=site_count)

    def coordinates(self, sites: Sites) -> FloatArray:
        """Every sensor's position, whether its site is fixed or free."""
        fixed = sites.positions[self.sites]
        if self.positions is None:
            return fixed
        return np.where(sites.free[self.sites, None], self.positions, fixed)
