"""HiGHS, each time with one claim made false."""

import attrs
import numpy as np

from sensorctl.linear import Solution
from sensorctl_highs._engine import Highs


class Altered(Highs):
    def __init__(self, columns, seed):
        super().__init__(columns, seed)
        self.columns, self.relaxed = columns, not columns.integer.any()

    def solve(self, options, found):
        return self.alter(super().solve(options, found), options)


class HighBound(Altered):
    def alter(self, true, options):
        return attrs.evolve(true, bound=true.bound + 0.5)


class HighBoundBehindTrueDuals(HighBound):
    def alter(self, true, options):
        return super().alter(true, options) if self.relaxed else true


class CallsItsStartOptimal(Altered):
    def alter(self, true, options):
        return true if options.start is None else Solution("optimal", options.start)


class InfeasibleWhenWhole(Altered):
    def alter(self, true, options):
        return true if self.relaxed else Solution("infeasible")


class ForgetsTheGap(Altered):
    def alter(self, true, options):
        if not options.gap:
            return true
        return Solution("optimal", options.start, self.columns.cost @ options.start)


class InfeasibleAtTheNodeLimit(Altered):
    def solve(self, options, found):
        return Solution("infeasible") if options.nodes else Highs.solve(self, options, found)


class Maximises(Highs):
    def __init__(self, columns, seed):
        super().__init__(attrs.evolve(columns, cost=-columns.cost), seed)

    def solve(self, options, found):
        return attrs.evolve(super().solve(options, found), bound=None, duals=None)


class DropsUpperSides(Highs):
    def add_rows(self, rows):
        super().add_rows(type(rows)(rows.matrix, rows.lower, np.inf))


FAULTY = [
    ("HighBound", "gives the bound"),
    ("HighBoundBehindTrueDuals", "relaxation.* gives the bound"),
    ("CallsItsStartOptimal", "with a start.* optimal"),
    ("InfeasibleWhenWhole", "says infeasible"),
    ("ForgetsTheGap", "with a gap.* gives the bound"),
    ("InfeasibleAtTheNodeLimit", "one node.* says infeasible"),
    ("Maximises", "optimal, yet"),
    ("DropsUpperSides", "breaks a row"),
]
