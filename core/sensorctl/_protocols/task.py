"""What a solver is asked: an objective and the constraints that every problem shares."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Literal

import attrs
import numpy as np

from sensorctl._protocols.arrays import BoolArray, IntArray, as_indices
from sensorctl._protocols.objective import Objective, sign
from sensorctl._protocols.sites import Placement, Sites

if TYPE_CHECKING:
    from sensorctl._protocols.program import Rows

# Forgives rounding in sums, yet tells apart counts as large as 1e11.
ROUNDING = 1e-12


@attrs.frozen(eq=False)
class Group:
    """Between `least` and `most` sensors go to these sites, and they cost at most `budget`."""

    sites: IntArray = attrs.field(converter=as_indices)
    least: int = 0
    most: int | None = None
    budget: float | None = None


@attrs.frozen(eq=False)
class Limit:
    """An objective's value must be at least as good as `value`."""

    objective: Objective
    value: float
    name: str = "the objective"

    def met_by(self, value: float) -> bool:
        """Whether this value of the objective is good enough."""
        return sign(self.objective) * (value - self.value) <= ROUNDING * abs(self.value)


@attrs.frozen(eq=False, slots=False)
class Task:
    """With a `target`: the least cost that reaches it. Without: the best value.

    `open_ended` says that the user set no limit, so that the target is merely the best reachable.
    `start` is a hint, such as the previous point of a sweep; it may break the constraints.
    """

    sites: Sites
    objective: Objective
    sensors: int | None = None
    budget: float | None = None
    target: float | None = None
    required: IntArray = attrs.field(converter=as_indices, default=())
    allowed: BoolArray = attrs.field()
    groups: tuple[Group, ...] = ()
    limits: tuple[Limit, ...] = ()
    open_ended: bool = False
    start: Placement | None = None

    @allowed.default
    def _every_site(self) -> BoolArray:
        return np.ones(len(self.sites), dtype=bool)

    @property
    def optimised(self) -> Literal["value", "cost"]:
        """The quantity that scores and bounds refer to."""
        return "value" if self.target is None else "cost"

    @property
    def sign(self) -> float:
        """1 if the optimised quantity is minimised, -1 if it is maximised."""
        return sign(self.objective) if self.target is None else 1.0

    @property
    def demands(self) -> tuple[Limit, ...]:
        """The limits, and the target as one more."""
        if self.target is None:
            return self.limits
        return (*self.limits, Limit(self.objective, self.target))

    @cached_property
    def group_rows(self) -> Rows:
        """The groups as rows over the sites: one for each count, then one for each budget."""
        from scipy import sparse

        from sensorctl._protocols.program import Rows

        priced = [group for group in self.groups if group.budget is not None]
        groups = [*self.groups, *priced]
        starts = np.cumsum([0, *(len(group.sites) for group in groups)])
        sites = np.concatenate([as_indices(()), *(group.sites for group in groups)])
        shape = (len(groups), len(self.sites))
        matrix = sparse.csr_array((np.ones(len(sites), dtype=bool), sites, starts), shape=shape)
        matrix.sum_duplicates()
        matrix = matrix.astype(float)
        spending = slice(matrix.indptr[len(self.groups)], None)
        matrix.data[spending] = self.sites.costs[matrix.indices[spending]]
        least = [group.least for group in self.groups] + [0] * len(priced)
        most = [np.inf if group.most is None else group.most for group in self.groups]
        return Rows(matrix, least, [*most, *(group.budget for group in priced)])

    @property
    def interchangeable(self) -> BoolArray:
        """The sites that may give way to a no dearer one which serves the objective as well."""
        sites = self.allowed & (not self.limits)
        sites[self.required] = False
        if self.groups:
            sites[self.group_rows.matrix.indices] = False
        return sites

    @property
    def worth_trying(self) -> BoolArray:
        """The allowed sites, less the fixed ones where a free device would always do as well."""
        sites = self.sites
        kinds = np.zeros(len(sites), dtype=int) if sites.type_of is None else sites.type_of
        unrestricted, wanted = sites.free & self.allowed, sites.free.copy()
        wanted[self.required] = True
        for group in self.groups:
            unrestricted[group.sites] &= group.most is None and group.budget is None
            wanted[group.sites] |= group.least > 0
        cheapest = np.full(kinds.max(initial=0) + 1, np.inf)
        np.minimum.at(cheapest, kinds[unrestricted], sites.costs[unrestricted])
        return self.allowed & (wanted | (sites.costs < cheapest[kinds]))

    def cost(self, placement: Placement) -> float:
        """What the placement's sensors cost together."""
        return float(self.sites.costs[placement.sites].sum())

    def affords(self, cost: float) -> bool:
        """Whether this cost is within the budget."""
        return self.budget is None or cost <= self.budget * (1 + ROUNDING)

    def score(self, placement: Placement) -> float:
        """The optimised quantity: the placement's value or its cost."""
        return self.objective.value(placement) if self.target is None else self.cost(placement)

    def violation(self, placement: Placement) -> str | None:
        """The first constraint that the placement breaks, in words, or None."""
        return (
            self._site_violation(placement)
            or self._size_violation(placement)
            or self._demand_violation(placement)
        )

    def _site_violation(self, placement: Placement) -> str | None:
        chosen, sites = placement.sites, self.sites
        if len(chosen) and not 0 <= chosen.min() <= chosen.max() < len(sites):
            return "it names a site that does not exist"
        counts = placement.counts(len(sites))
        missing = np.zeros(len(sites), dtype=bool)
        missing[self.required] = counts[self.required] == 0
        for fault, broken in (
            ("is used twice", (counts > 1) & ~sites.free),
            ("is not allowed", (counts > 0) & ~self.allowed),
            ("is required but left out", missing),
        ):
            if broken.any():
                return f"site {sites.ids[int(broken.argmax())]} {fault}"
        free = sites.free[chosen]
        if free.any():
            positions, shape = placement.positions, (len(chosen), sites.positions.shape[1])
            if positions is None or positions.shape != shape:
                return f"its positions are not an array of shape {shape}"
            if not np.isfinite(positions[free]).all():
                return "a device has no position"
        return None

    def _size_violation(self, placement: Placement) -> str | None:
        if self.sensors is not None and len(placement) > self.sensors:
            return f"it has {len(placement)} sensors, over the limit of {self.sensors}"
        if not self.affords(self.cost(placement)):
            return f"it costs {self.cost(placement):g}, over the budget of {self.budget:g}"
        if not self.groups:
            return None
        rows = self.group_rows
        held = rows.matrix @ placement.counts(len(self.sites))
        for row in np.flatnonzero((held < rows.lower) | (held > rows.upper * (1 + ROUNDING))):
            if row >= len(self.groups):
                return f"it spends {held[row]:g} in a group whose budget is {rows.upper[row]:g}"
            return f"it has {held[row]:.0f} sensors in group {row + 1}"
        return None

    def _demand_violation(self, placement: Placement) -> str | None:
        for limit in self.demands:
            value = limit.objective.value(placement)
            if not limit.met_by(value):
                return f"{limit.name} is {value:.10g}, short of {limit.value:.10g}"
        return None
