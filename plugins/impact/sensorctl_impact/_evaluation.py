"""How a placement fares against random, critical and clustered failures."""

from __future__ import annotations

import numpy as np

from sensorctl.plugin import (
    BoolArray,
    Context,
    Findings,
    FloatArray,
    IntArray,
    Placement,
    Question,
    Region,
    amount,
    counted,
)
from sensorctl_impact._instance import LeakImpacts

_MEASURES = ("share_detected", "detection_minutes", "impact", "cost_effectiveness")


def describe(question: Question, placement: Placement, context: Context) -> Findings:
    """The missed leaks come most harmful first."""
    instance: LeakImpacts = question.instance
    impacts = instance.leak_impacts(question.options)
    minutes = instance.first_minutes(placement.sites)
    detected = np.isfinite(minutes)
    longest = question.options.undetected_time / 60
    damage = impacts * np.minimum(minutes, longest)

    def counts_of(inside: BoolArray) -> dict[str, object]:
        return {
            "leaks": inside.sum(),
            "leaks_detectable": np.count_nonzero(np.diff(instance.minutes.indptr)[inside]),
            "leaks_detected": detected[inside].sum(),
            "share_of_impact_detected": _mean(detected[inside], impacts[inside]),
        }

    def within(region: Region) -> dict[str, object]:
        return counts_of(region("nodes", instance.events))

    metrics = counts_of(np.ones_like(detected)) | {"undetected_minutes": longest}
    for name, counts in _scenarios(question, impacts, context.seed).items():
        impact = _mean(damage, counts)
        values = (
            _mean(detected, counts),
            _mean(minutes[detected], counts[detected]),
            impact,
            None if impact is None else impact * len(placement),
        )
        metrics |= {f"{name}_{key}": value for key, value in zip(_MEASURES, values, strict=True)}
    missed = np.flatnonzero(~detected)
    missed = missed[np.argsort(-impacts[missed], kind="stable")]
    names, headline = (
        (instance.events[leak] for leak in missed),
        _headline(question, minutes, impacts),
    )
    return Findings(metrics, tuple(names), "leaks not detected", headline, within)


def _headline(question: Question, minutes: FloatArray, impacts: FloatArray) -> str:
    """Utility and damage have no unit that a reader knows, so this tells what they come from."""
    detected = np.isfinite(minutes)
    leaks = counted(len(minutes), "leak")
    if not detected.any():
        return f"None of the {leaks} would be detected."
    headline = f"{int(detected.sum()):,} of {leaks} would be detected"
    harm = impacts if question.weights is None else impacts * question.weights
    if (share := _mean(detected, harm)) is not None:
        percent = round(100 * share) if detected[harm > 0].all() else min(round(100 * share), 99)
        headline += f", which account for {percent}% of the harm from flooding"
    typical = amount(float(np.median(minutes[detected])), digits=2)
    return f"{headline}; half of them within {typical} minutes."


def _mean(values: FloatArray | BoolArray, weights: FloatArray) -> float | None:
    return float(np.average(values, weights=weights)) if weights.any() else None


def _scenarios(question: Question, impacts: FloatArray, seed: int) -> dict[str, FloatArray]:
    """How often each leak opens in each kind of scenario, times its weight.

    The draws do not depend on the placement, so that all placements meet the same failures.
    """
    options, community = question.options, question.instance.community
    weights = np.ones(len(impacts)) if question.weights is None else question.weights
    possible = np.flatnonzero(weights)
    size = max(1, round(options.failure_share * len(possible)))
    scattering, clustering = np.random.default_rng(seed).spawn(2)
    counts = {name: np.zeros(len(impacts)) for name in ("random", "critical", "clustered")}
    counts["critical"][possible[np.argsort(-impacts[possible], kind="stable")[:size]]] = 1
    for _ in range(options.failure_runs):
        counts["random"][scattering.choice(possible, size, replace=False)] += 1
        if community is not None:
            points = community.leak_points[possible]
            struck = clustered_leaks(points, size, options.failure_clusters, clustering)
            counts["clustered"][possible[struck]] += 1
    return {name: count * weights for name, count in counts.items()}


def clustered_leaks(
    points: FloatArray, size: int, clusters: int, random: np.random.Generator
) -> IntArray:
    """`size` distinct leaks, in clusters of equal size about random ones."""
    taken = np.zeros(len(points), dtype=bool)
    x, y = points.T
    for share in np.array_split(np.arange(size), min(clusters, size)):
        centre = random.choice(np.flatnonzero(~taken))
        distances = np.where(taken, np.inf, (x - x[centre]) ** 2 + (y - y[centre]) ** 2)
        taken[np.argpartition(distances, len(share) - 1)[: len(share)]] = True
    return np.flatnonzero(taken)
