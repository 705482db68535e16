"""A normal distribution over a changing set of unknowns, and the algebra of updating it."""

from __future__ import annotations

from typing import NamedTuple

import attrs
import numpy as np
from scipy.linalg import blas

from sensorctl.plugin import FloatArray, IntArray

_WORTH_A_DIRECTION = 0.5


class Update(NamedTuple):
    """Readings that are `design` times the unknowns. `spread` is the unknowns' covariance with
    them, `precision` the inverse of their own, and `pull` that times their surprise."""

    design: FloatArray
    spread: FloatArray
    precision: FloatArray
    pull: FloatArray

    def tempered(self, surprise: float) -> Update:
        """What nothing explains is not allowed to drag the estimate far."""
        trust = min(1.0, (3 * len(self.pull) + 20) / max(surprise, 1e-9))
        return self._replace(precision=trust * self.precision, pull=trust * self.pull)


@attrs.define(eq=False)
class Belief:
    """`parts` says where each named group of unknowns is."""

    mean: FloatArray = attrs.field(factory=lambda: np.zeros(0))
    covariance: FloatArray = attrs.field(factory=lambda: np.zeros((0, 0)))
    parts: dict[str, IntArray] = attrs.field(factory=dict)

    def __getitem__(self, part: str) -> FloatArray:
        return self.mean[self.parts[part]]

    def add(self, part: str, variances: FloatArray) -> IntArray:
        """More unknowns, about 0 and independent of the rest."""
        new = len(self.mean) + np.arange(len(variances))
        self.parts[part] = np.append(self.parts.get(part, new[:0]), new)
        if len(new):
            self.mean = np.pad(self.mean, (0, len(new)))
            self.covariance = np.pad(self.covariance, (0, len(new)))
            self.covariance[new, new] = variances
        return new

    def remove(self, *parts: str) -> IntArray:
        """Gives the unknowns that are left."""
        gone = np.concatenate([self.parts.pop(part) for part in parts])
        kept = np.delete(np.arange(len(self.mean)), gone)
        self.mean, self.covariance = self.mean[kept], self.covariance[np.ix_(kept, kept)]
        self.parts = {part: np.searchsorted(kept, own) for part, own in self.parts.items()}
        return kept

    def loosen(self, which: IntArray | int, variances: FloatArray | float) -> None:
        self.covariance[which, which] += variances

    def fade(self, kept: FloatArray, variances: FloatArray) -> None:
        """Keep a share of each unknown, as it forgets towards a prior with these variances."""
        which = np.flatnonzero(kept < 1)
        self.mean *= kept
        self.covariance *= kept
        self.covariance[which] *= kept[which, None]
        self.loosen(which, ((1 - kept**2) * variances)[which])

    def advance(self, which: IntArray, rates: IntArray, time: float) -> None:
        self.mean[which] += time * self.mean[rates]
        self.covariance[which] += time * self.covariance[rates]
        self.covariance[:, which] += time * self.covariance[:, rates]

    def weigh(self, design: FloatArray, readings: FloatArray, noise: FloatArray) -> Update:
        spread = design @ self.covariance
        precision = np.linalg.inv(spread @ design.T + noise)
        precision = (precision + precision.T) / 2
        return Update(design, spread, precision, precision @ (readings - design @ self.mean))

    def reweigh(self, which: IntArray, precision: FloatArray, pull: FloatArray) -> Update:
        """To add this to the precision of some unknowns, and this to that times their mean.
        Either may be negative, to take back what was assumed before."""
        design, spread = np.zeros((len(which), len(self.mean))), self.covariance[which]
        design[np.arange(len(which)), which] = 1
        inverse = np.linalg.inv(np.eye(len(which)) + precision @ spread[:, which])
        net = inverse @ precision
        return Update(
            design, spread, (net + net.T) / 2, inverse @ (pull - precision @ self.mean[which])
        )

    def apply(self, update: Update) -> None:
        self.mean += update.pull @ update.spread
        gain = update.precision @ update.spread
        # In place, since the matrix is large. Rounding would slowly make it lopsided.
        blas.dgemm(-1, gain.T, update.spread.T, 1, self.covariance.T, trans_b=1, overwrite_c=1)

    def symmetrise(self) -> None:
        self.covariance = np.ascontiguousarray(self.covariance + self.covariance.T) / 2

    def evidence(self, which: IntArray, prior: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The precision that the readings gave these unknowns beyond the `prior`, and the precision
        times the mean."""
        precision = np.linalg.inv(self.covariance[np.ix_(which, which)])
        return (precision + precision.T) / 2 - prior, precision @ self.mean[which]

    def as_readings(
        self, which: IntArray, spreads: FloatArray | float
    ) -> tuple[FloatArray, FloatArray]:
        """What is known of these unknowns beyond a prior with these deviations, as the rows and the
        values of readings that have unit noise. The unknowns are in units of those deviations."""
        spreads = spreads * np.ones(len(which))
        precision, pull = self.evidence(which, np.diag(spreads**-2))
        values, vectors = np.linalg.eigh(precision * spreads * spreads[:, None])
        roots, vectors = np.sqrt(values[values > 1e-6]), vectors[:, values > 1e-6]
        return (vectors * roots).T, (pull * spreads) @ vectors / roots


def new_directions(basis: FloatArray, rest: FloatArray, most: int) -> FloatArray:
    """Orthonormal rows, at most so many with the basis, for what matters in the `rest` of some
    sensitivities, outside it.

    Sensors see only some combinations of thousands of pipes, so only those need a covariance.
    What lies outside the basis has never been seen, and so still has its prior.
    """
    values, vectors = np.linalg.eigh((rest @ rest.T).astype(float))
    chosen = np.flatnonzero(values > max(_WORTH_A_DIRECTION**2, 1e-5 * values.max(initial=0)))
    chosen = chosen[::-1][: most - len(basis)]
    if not len(chosen):
        return basis[:0]
    new = (vectors[:, chosen] / np.sqrt(values[chosen])).T.astype("f4") @ rest
    return np.asarray(np.linalg.qr((new - (new @ basis.T) @ basis).T)[0].T)


def project(
    basis: FloatArray, rows: FloatArray, spread: float, most: int
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The basis, extended as these rows need where the unknowns have this `spread`; the rows in its
    directions; and the covariance that their remainder would add for a spread of 1."""
    inside = rows @ basis.T
    rest = rows - inside @ basis
    for _ in range(3):  # In single precision, a weak direction shows only after the strong ones.
        if not len(new := new_directions(basis, spread * rest, most)):
            break
        basis, inside = np.vstack([basis, new]), np.hstack([inside, more := rest @ new.T])
        rest -= more @ new
    return basis, inside.astype(float), (exact := rest.astype(float)) @ exact.T
