"""From a network, a detection matrix or a table to Readings."""

from __future__ import annotations

import io
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from sensorctl import InputError
from sensorctl.plugin import Context, Sites
from sensorctl.tables import Records, read_records
from sensorctl_network import Detections, SensingOptions, is_network, read_detections
from sensorctl_testcover._cells import BYTES_PER_CELL, lay_out, signature_groups
from sensorctl_testcover._options import IdentifyingOptions
from sensorctl_testcover._readings import Readings
from sensorctl_testcover._table import from_records

_STATE = "state"


def load(source: Any, options: IdentifyingOptions, context: Context) -> Readings:
    if is_network(source):
        context.reject(
            "state_column", "label_column", "tolerance", because="the input is a network"
        )
        return _from_detections(read_detections(source, options, context), context)
    source, as_matrix = _twice(source)
    if (records := _table(source, options, context)) is not None:
        sensing = attrs.fields_dict(SensingOptions)
        context.reject(*sensing, because="the input is a table with a row for each reading")
        named = options.state_column
        state = records.find(_STATE) if named is None else records.column(named)
        return from_records(records, state, options.label_column, _index_names(source), context)
    context.reject("label_column", because=f"there is no column {_STATE!r} or --state-column")
    try:
        return _from_detections(read_detections(as_matrix, options, context), context)
    except InputError as error:
        if "is not 0 or 1" not in str(error):
            raise
        raise InputError(
            f"{error}. If this is a table of readings, give --state-column NAME, or for numbers "
            "with a state to each row, --tolerance"
        ) from None


def _twice(source: Any) -> tuple[Any, Any]:
    """Two sources with the same content, since a pipe or an open file can be read only once."""
    try:
        if hasattr(source, "read") and hasattr(source, "seek"):
            name, content = getattr(source, "name", "the file"), source.read()
        elif isinstance(source, str | os.PathLike) and Path(source).is_fifo():
            name, content = os.fspath(source), Path(source).read_bytes()
        else:
            return source, source
    except (OSError, ValueError):
        return source, source  # The table reader will name the cause.
    kind: Any = io.StringIO if isinstance(content, str) else io.BytesIO
    first, second = kind(content), kind(content)
    first.name = second.name = name
    return first, second


def _table(source: Any, options: IdentifyingOptions, context: Context) -> Records | None:
    """The source as a table of readings, or None if it is to be a detection matrix."""
    if options.state_column is not None or options.tolerance is not None:
        names = (options.state_column or _STATE, options.label_column)
        return read_records(source, context, expect=filter(None, names))
    if sparse.issparse(source) or (isinstance(source, np.ndarray) and source.dtype.kind in "biuf"):
        return None
    trial = attrs.evolve(context, warnings=[])
    try:
        records = read_records(source, trial, expect=[_STATE])
    except InputError:
        return None  # The matrix reader takes a few more layouts, and names the fault in the rest.
    if records.find(_STATE) is None:
        return None
    for warning in trial.warnings:
        context.warn(warning)
    trial.warnings = context.warnings  # The records go on to warn through the trial's context.
    return records


def _index_names(source: Any) -> list[str]:
    """What a DataFrame calls its index, which then labels the readings."""
    names = getattr(getattr(source, "index", None), "names", ())
    return [str(name) for name in names if name is not None]


def _from_detections(detections: Detections, context: Context) -> Readings:
    context.require_memory(
        detections.matrix.nnz * BYTES_PER_CELL,
        "Telling these bursts apart",
        "Use fewer sites or, for a network, a shorter --range.",
    )
    return _merged(detections)


def side_by_side(instances: Sequence[Readings]) -> Readings:
    """Bursts are merged anew, since one device may tell apart those that another cannot."""
    first = instances[0]
    sites = Sites.joined([each.sites for each in instances])
    matrix = sparse.hstack([each.unusual[each.reading_of] for each in instances], format="csr")
    return _merged(Detections(sites, first.events, matrix, first.map, first.events_on))


def _merged(detections: Detections) -> Readings:
    """Bursts with equal readings are one state, and so is no burst."""
    sites = len(detections.sites)
    matrix = sparse.vstack([sparse.csr_array((1, sites), dtype=bool), detections.matrix], "csr")
    matrix.sort_indices()
    first, group = signature_groups(lay_out(matrix, np.arange(matrix.shape[0])), np.arange(sites))
    return Readings(
        sites=detections.sites,
        events=detections.events,
        reading_of=group[1:],
        state_of=np.arange(len(first)),
        unusual=matrix[first],
        map=detections.map,
        events_on=detections.events_on,
    )
