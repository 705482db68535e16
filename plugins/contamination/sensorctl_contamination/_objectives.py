"""The objectives, each as a first-detection or a covering model, and the options that suit each."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse

from sensorctl import InputError
from sensorctl.models import Covering, FirstDetection, Impacts
from sensorctl.plugin import Context, FloatArray, Objective, Question
from sensorctl_contamination._detected_only import DetectedOnly, Likelihood
from sensorctl_contamination._graph import node_coverage
from sensorctl_contamination._instance import (
    HARMS,
    Contamination,
    Sightings,
    Simulation,
    Table,
)

Derived = TypeVar("Derived")
GRADED = ("time", *HARMS, "impact")
"""The objectives that charge each event an amount, and so have a choice of statistic."""
_WITHIN = ("covered", "covered-spread")


def objective(question: Question, context: Context) -> Objective:
    check(question, context)
    instance, name, options = question.instance, question.objective, question.options
    if name in GRADED:
        impacts = _kept(instance, name, lambda: _impacts(instance, name))
        tail = options.tail if options.statistic == "cvar" else 1.0
        model = FirstDetection(impacts, event_weights(question)).cvar(tail)
        model = model.worst() if options.statistic == "worst" else model
        if instance.table is None or not instance.table.detected_only:
            return model
        if context.limited and "limit" not in context.given and not question.others:
            require_floor(question)
        return DetectedOnly(instance.table, model)
    weights, sites = event_weights(question), len(instance.sites)
    if name == "likelihood":
        pairs = instance.facts.sightings
        seen = np.zeros(len(pairs.sites), np.float32)  # Untouched zeros take no memory.
        missed = Impacts(pairs.starts, pairs.sites, seen, np.ones(len(weights)), sites)
        if missed.streamed:
            return FirstDetection(missed, weights, scale=-1, offset=1)
        return Likelihood(_matrix(pairs, sites), weights / weights.sum())
    if name == "spread":
        return Covering(sparse.eye_array(sites, format="csr"), _spreads(instance))
    prompt = seen_within(instance.simulation, options.within)
    if name == "covered":
        return Covering(_matrix(prompt, sites), weights)
    return _weighted_sum(prompt, weights, _spreads(instance), options.balance)


def require_floor(question: Question) -> None:
    table = question.instance.table
    if question.objective == "impact" and table is not None and table.detected_only:
        raise InputError(
            "this table counts only detected events, so placing no sensors scores best. Give a "
            "count or a budget, and a floor on detection: --sensors 5 --limit likelihood=0.75"
        )


def check(question: Question, context: Context) -> None:
    """Refuse what means nothing for any objective of the command, and state what is assumed."""
    name, options, table = question.objective, question.options, question.instance.table
    used = {name, *question.others}
    if table is None and name == "impact":
        raise InputError(
            "the objective impact is for a table. From a network, choose time, population, "
            "volume, mass, extent, likelihood, covered, spread or covered-spread"
        )
    if table is not None and name not in ("impact", "likelihood"):
        raise InputError(f"the objective {name} needs a network. A table has impact and likelihood")
    if name == "extent" and question.instance.simulation.thresholds > 1:
        raise InputError(
            "the objective extent is the pipe above one threshold, and these devices have several"
        )
    if question.weights is not None and not question.weights.any():
        raise InputError("--weights: there is no event with a weight above zero")
    if options.statistic != "mean" and used.isdisjoint(GRADED):
        context.reject("statistic", because=f"{name} is a total over the events")
    if used.isdisjoint(_WITHIN):
        context.reject("within", because="it is for the objectives covered and covered-spread")
    if "covered-spread" not in used:
        context.reject("balance", because="it is for the objective covered-spread")
    # A limit with a statistic of its own is among the others as NAME:STATISTIC.
    if name not in GRADED and f"{name}:{options.statistic}" in used:
        raise InputError(f"{name}:{options.statistic}: {name} is a total over the events")
    shared = any(other.endswith((":cvar", f":{options.statistic}")) for other in question.others)
    if options.statistic != "cvar" and not shared:
        context.reject("tail", because="it is for --statistic cvar")
    if used == {"spread"}:
        context.reject("weights", because="spread depends on the pipes, and not on the events")
    defaults = {
        "tail": options.statistic == "cvar",
        "within": name in _WITHIN,
        "balance": name == "covered-spread",
    }
    context.assume(options, *(option for option, matters in defaults.items() if matters))
    if options.response_delay and table is None and used.isdisjoint(GRADED):
        context.warn(
            f"The response delay does not change {name}, only the people and the volume reported."
        )
    if table is not None and table.probabilities is not None and question.weights is not None:
        context.warn("--weights takes the place of the events' own probabilities.")


def event_weights(question: Question) -> FloatArray:
    facts = question.instance.facts
    if question.weights is not None:
        return question.weights
    if isinstance(facts, Table) and facts.probabilities is not None:
        return facts.probabilities
    return np.ones(len(facts.sightings.starts) - 1)


def measured(instance: Contamination, name: str, dtype: DTypeLike = np.float32) -> Table:
    """The table of one of the GRADED objectives. All share the instance's sightings."""
    facts = instance.facts
    if isinstance(facts, Table):
        return facts
    return Table(
        sites=facts.sites,
        events=facts.events,
        sightings=facts.sightings,
        impacts=facts.by_pair(partial(facts.measure, name), dtype),
        undetected=facts.undetected(name),
    )


def seen_within(simulation: Simulation, seconds: int) -> Sightings:
    pairs, times = simulation.sightings, simulation.wave_times
    prompt = np.flatnonzero(simulation.by_pair(lambda waves: times[waves] <= seconds, bool))
    return Sightings(np.searchsorted(prompt, pairs.starts), pairs.sites[prompt].astype(np.int32))


def _kept(instance: Contamination, key: str, derive: Callable[[], Derived]) -> Derived:
    if key not in instance.derived:
        instance.derived[key] = derive()
    return instance.derived[key]


def _impacts(instance: Contamination, name: str) -> Impacts:
    pairs, simulation = instance.facts.sightings, instance.simulation
    narrow = name == "time" and len(pairs.sites) > Impacts.MOST_INDEXED
    narrow = narrow and simulation is not None and simulation.fits_short_minutes
    table = measured(instance, name, np.int16 if narrow else np.float32)
    return Impacts(pairs.starts, pairs.sites, table.impacts, table.undetected, len(table.sites))


def _matrix(pairs: Sightings, sites: int) -> sparse.csr_array:
    # A copy, since scipy sorts a row's indices in place.
    cells = (np.ones(len(pairs.sites), bool), pairs.sites.copy(), pairs.starts)
    return sparse.csr_array(cells, shape=(len(pairs.starts) - 1, sites))


def _spreads(instance: Contamination) -> FloatArray:
    """What each site adds to the paper's F2."""
    simulation = instance.simulation
    assert simulation is not None
    return simulation.node_weights * _kept(
        instance, "spread", lambda: node_coverage(simulation.sites)
    )


def _weighted_sum(
    prompt: Sightings, weights: FloatArray, spreads: FloatArray, balance: float
) -> FirstDetection:
    """The paper's W F1 - (1 - W) F2. A site's spread is one more event, which it alone senses."""
    events, sites = len(weights), len(spreads)
    impacts = Impacts(
        np.append(prompt.starts, prompt.starts[-1] + 1 + np.arange(sites)),
        np.append(prompt.sites, np.arange(sites, dtype=np.int32)),
        np.repeat(np.array([0, -1], np.float32), [len(prompt.sites), sites]),
        np.repeat([1.0, 0.0], [events, sites]),
        sites,
    )
    missed = weights / weights.mean() / (sites * (sites - 1))
    shares = np.append(balance * missed, (1 - balance) * spreads)
    return FirstDetection(impacts, shares, scale=shares.sum())
