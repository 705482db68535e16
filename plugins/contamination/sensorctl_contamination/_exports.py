"""Write one objective's table for the Water Security Toolkit or for Chama."""

from __future__ import annotations

import csv
import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from sensorctl import InputError
from sensorctl.plugin import Context, Question, atomic_path
from sensorctl.tables import guard_formula
from sensorctl_contamination._impact_files import UNSEEN
from sensorctl_contamination._instance import Simulation, Table
from sensorctl_contamination._objectives import GRADED, check, event_weights, measured
from sensorctl_contamination._tables import (
    COST,
    EVENT,
    EVENTS_SUFFIX,
    NODEMAP_SUFFIX,
    PROBABILITIES_SUFFIX,
    PROBABILITY,
    SITE,
    SITES_SUFFIX,
    UNDETECTED,
)

Rows = Iterable[Sequence[Any]]


def export(question: Question, path: Path) -> None:
    """The files beside `path` are those that reading it looks for."""
    table = exported_table(question)
    if path.suffix.lower() == ".csv":
        impacts, events, sites = chama_rows(table, guard_formula)
        files = {path.with_suffix(EVENTS_SUFFIX): events, path.with_suffix(SITES_SUFFIX): sites}
        _write({path: impacts} | files)
        return
    simulation = question.instance.simulation
    files = {
        path: _impact_rows(table if simulation is None else _timed(table, simulation)),
        path.with_suffix(NODEMAP_SUFFIX): enumerate(table.sites.ids, 1),
    }
    # An earlier export's probabilities would be read with this file, so they are replaced too.
    if table.probabilities is not None or path.with_suffix(PROBABILITIES_SUFFIX).exists():
        weights = event_weights(question)
        shares = enumerate((weights / weights.sum()).tolist(), 1)
        files[path.with_suffix(PROBABILITIES_SUFFIX)] = [(EVENT[0], PROBABILITY), *shares]
    _write(files)


def exported_table(question: Question) -> Table:
    """Likelihood and coverage become an impact of 1 for an event that is missed."""
    instance, name = question.instance, question.objective
    check(question, Context())
    if name in ("spread", "covered-spread"):
        raise InputError(f"the objective {name} is no table of events, so it cannot be exported")
    if question.options.statistic != "mean":
        raise InputError("--statistic is not saved in a table: give it when solving")
    table = measured(instance, name if name in GRADED else "time")
    if name not in GRADED:
        late = np.zeros(len(table.impacts))
        if name == "covered":
            waves = instance.simulation.wave_times > question.options.within
            late = np.repeat(waves.astype(np.float32), instance.simulation.wave_sizes)
        table = attrs.evolve(table, impacts=late, undetected=np.ones(len(table.undetected)))
    if question.weights is None:
        return table
    return attrs.evolve(table, probabilities=question.weights / question.weights.sum())


def _timed(table: Table, simulation: Simulation) -> Table:
    begun = np.repeat(simulation.event_starts, np.diff(simulation.event_waves))
    return attrs.evolve(
        table,
        minutes=np.repeat((begun + simulation.wave_times) / 60, simulation.wave_sizes),
        end_minutes=np.full(len(table.undetected), simulation.duration / 60),
        delay_minutes=simulation.response_delay / 60,
    )


def _spans(table: Table) -> Iterator[slice]:
    return itertools.starmap(slice, itertools.pairwise(table.sightings.starts.tolist()))


def _impact_rows(table: Table) -> Rows:
    """The toolkit numbers events and nodes from 1, and takes whole minutes."""
    minutes, ends = (
        np.zeros(len(like), np.int8) if known is None else np.ceil(known).astype(np.int64)
        for known, like in ((table.minutes, table.impacts), (table.end_minutes, table.undetected))
    )
    yield [len(table.sites)]
    yield 1, int(np.ceil(table.delay_minutes))
    for event, span in enumerate(_spans(table)):
        nodes, impacts = table.sightings.sites[span] + 1, table.impacts[span]
        yield from zip(
            itertools.repeat(event + 1), nodes.tolist(), minutes[span].tolist(), impacts.tolist()
        )
        yield event + 1, UNSEEN, int(ends[event]), float(table.undetected[event])


def chama_rows(table: Table, spell: Callable[[str], str] = str) -> tuple[Rows, Rows, Rows]:
    """The impact, scenario and sensor tables, each under its header."""
    event_ids, site_ids = (list(map(spell, ids)) for ids in (table.events, table.sites.ids))

    def impacts() -> Rows:
        yield EVENT[0], SITE[0], "Impact"
        for event, span in zip(event_ids, _spans(table), strict=True):
            sites = map(site_ids.__getitem__, table.sightings.sites[span].tolist())
            yield from zip(itertools.repeat(event), sites, table.impacts[span].tolist())

    columns = {EVENT[0]: event_ids, UNDETECTED: table.undetected.tolist()}
    if table.probabilities is not None:
        columns[PROBABILITY] = table.probabilities.tolist()
    return (
        impacts(),
        [tuple(columns), *zip(*columns.values(), strict=True)],
        [(SITE[0], COST), *zip(site_ids, table.sites.costs.tolist(), strict=True)],
    )


def _write(files: Mapping[Path, Rows]) -> None:
    """No file takes its place until all are written."""
    with ExitStack() as stack:
        for path, rows in files.items():
            scratch = stack.enter_context(atomic_path(path))
            with scratch.open("w", encoding="utf-8", newline="") as file:
                if path.suffix.lower() == ".csv":
                    csv.writer(file, lineterminator="\n").writerows(rows)
                else:
                    file.writelines(" ".join(map(str, row)) + "\n" for row in rows)
