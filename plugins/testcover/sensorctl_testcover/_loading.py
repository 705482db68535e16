"""From a network, a detection matrix or a table to Readings."""

from __future__ import annotations

import io
import os
from pathlib import Path

import attrs
import numpy as np
from scipy import sparse

from sensorctl import InputError
from sensorctl.plugin import Context
from sensorctl.tables import Records, read_records
from sensorctl_network import (
    SensingOptions,
    is_network,
    read_detections,
    read_network,
    sense_bursts,
)
from sensorctl_testcover._bursts import from_detections
from sensorctl_testcover._options import IdentifyingOptions
from sensorctl_testcover._readings import Readings
from sensorctl_testcover._table import from_records

_STATE = "state"


def load(source: object, options: IdentifyingOptions, context: Context) -> Readings:
    if isinstance(source, Readings):
        return source
    if is_network(source):
        context.reject(
            "state_column", "label_column", "tolerance", because="the input is a network"
        )
        network = read_network(source, context)
        return from_detections(sense_bursts(network, options, context), network, context)
    source, as_matrix = _twice(source)
    if (records := _table(source, options, context)) is not None:
        sensing = attrs.fields_dict(SensingOptions)
        context.reject(*sensing, because="the input is a table with a row for each reading")
        named = options.state_column
        state = records.find(_STATE) if named is None else records.column(named)
        return from_records(records, state, options.label_column, _index_names(source), context)
    context.reject("label_column", because=f"there is no column {_STATE!r} or --state-column")
    try:
        return from_detections(read_detections(as_matrix, options, context), None, context)
    except InputError as error:
        if "is not 0 or 1" not in str(error):
            raise
        raise InputError(
            f"{error}. If this is a table of readings, give --state-column NAME, or for numbers "
            "with a state to each row, --tolerance"
        ) from None


def _twice(source: object) -> tuple[object, object]:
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
    first, second = (
        io.StringIO(content) if isinstance(content, str) else io.BytesIO(content) for _ in range(2)
    )
    first.name = second.name = name
    return first, second


def _table(source: object, options: IdentifyingOptions, context: Context) -> Records | None:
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


def _index_names(source: object) -> list[str]:
    """What a DataFrame calls its index, which then labels the readings."""
    names = getattr(getattr(source, "index", None), "names", ())
    return [str(name) for name in names if name is not None]
