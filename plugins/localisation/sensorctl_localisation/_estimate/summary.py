"""A block's instants, summed up as one set of readings that is linear in the unknowns."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sensorctl.plugin import FloatArray
from sensorctl_localisation._estimate.instants import Instants
from sensorctl_localisation._estimate.noise import Noise
from sensorctl_localisation._estimate.setting import Guess
from sensorctl_localisation._estimate.unknowns import Unknowns

_OUTLIER = 4.0


class Summary(NamedTuple):
    """Each row is a combination of readings whose noise is 1, and independent of the others'.

    `residuals` are what they have over the `guess`; the matrices have their sensitivities to its
    parts. `scatter` pairs the squared scores of the noise within the block with what they should
    be, and `log_precision` is the logarithm of the determinant that scaled the rows.
    """

    guess: Guess
    residuals: FloatArray
    resistances: FloatArray
    demands: FloatArray
    leaks: FloatArray
    inputs: FloatArray
    errors: FloatArray
    scatter: tuple[Noise, Noise] | None
    log_precision: float


def summarise(instants: Instants, guess: Guess, unknowns: Unknowns) -> Summary:
    """Weigh each instant by the inverse of its own noise, in which the free inputs count."""
    weights, residuals = instants.weights * instants.trust[:, None, None], instants.residuals
    middle = np.sort(np.where(instants.usable, residuals, np.inf), axis=0)
    middle = middle[instants.usable.sum(axis=0) // 2, np.arange(middle.shape[1])]
    apart = residuals - np.where(np.isfinite(middle), middle, 0)
    squares = np.einsum("ti,tij,tj->t", apart, weights, apart)
    allowed = _OUTLIER * max(residuals.shape[1], float(np.median(squares)))
    weights *= (allowed / np.maximum(squares, allowed))[:, None, None] ** 2

    total = weights.sum(axis=0)
    scale = 1 / np.sqrt(total.diagonal().clip(1e-30))
    values, vectors = np.linalg.eigh(total * scale * scale[:, None])
    kept = values > 1e-9
    root = vectors[:, kept] / np.sqrt(values[kept]) * scale[:, None]
    mixing = weights @ root  # Instants, sensors, rows.
    single = mixing.astype("f4")

    def summed(sensitivities: FloatArray, sizes: FloatArray) -> FloatArray:
        total = np.zeros((len(sensitivities), root.shape[1]), "f4")
        for instant, own in enumerate(sizes.astype("f4")):
            term = sensitivities[:, instant] @ single[instant]
            term *= own[:, None]
            total += term
        return total.T

    found, solution = instants.sensitivities, instants.solution
    pressures = (solution.heads - unknowns.model.network.elevations)[:, : len(unknowns.scales)]
    pressures = pressures * unknowns.supplied
    rows = np.einsum("ti,tir->r", residuals, mixing)
    return Summary(
        guess=guess,
        residuals=rows,
        resistances=summed(found.shift, solution.friction),
        demands=summed(found.outflow, instants.shares),
        leaks=summed(found.outflow, np.sqrt(pressures.clip(0, 500)) / unknowns.roots),
        inputs=(instants.by_input @ mixing).sum(axis=0).T,
        errors=np.einsum("ti,tir->ri", instants.expected_units, mixing),
        scatter=_scatter(instants, weights, mixing, rows) if len(weights) > 1 else None,
        log_precision=float(
            np.log(values[kept]).sum() - 2 * np.log(scale[total.diagonal() > 0]).sum()
        ),
    )


def _scatter(
    instants: Instants, weights: FloatArray, mixing: FloatArray, rows: FloatArray
) -> tuple[Noise, Noise]:
    scores = (weights @ instants.residuals[:, :, None])[:, :, 0] - mixing @ rows
    expected = weights - mixing @ mixing.swapaxes(1, 2)
    by_input, by_demand = instants.by_input, instants.demand_covariances

    def parts(products: FloatArray) -> Noise:
        return Noise(
            (products.diagonal(0, 1, 2) * instants.units**2).sum(axis=0).clip(0),
            max(float((products * by_demand).sum()), 0),
            (by_input @ products * by_input).sum(axis=(0, 2)).clip(0),
        )

    return parts(scores[:, :, None] * scores[:, None, :]), parts(expected)
