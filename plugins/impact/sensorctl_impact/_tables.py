"""An instance from three tables: detection minutes, flood levels and criticality."""

from __future__ import annotations

import os

import numpy as np
from scipy.sparse import csr_array

from sensorctl import InputError
from sensorctl.plugin import Context, FloatArray, Sites, counted, some
from sensorctl.tables import Matrix, match_ids, read_number_matrix, read_values
from sensorctl_impact._instance import LeakImpacts
from sensorctl_impact._options import NETWORK_OPTIONS, ImpactOptions

_FLOOR_MINUTES = 10 / 60


def source_name(source: object, flag: str) -> str:
    """What messages call an input: its path, or the option that a Python object came by."""
    return os.fspath(source) if isinstance(source, str | os.PathLike) else flag


def read_tables(source: object, options: ImpactOptions, context: Context) -> LeakImpacts:
    context.reject(*NETWORK_OPTIONS, because="the input is a table, not a network")
    times = read_number_matrix(source, context, transpose=options.transpose)
    if options.flood is None or options.criticality is None:
        raise InputError(
            f"{source_name(source, 'the input')}: a table of detection minutes needs both "
            "--flood FILE and --criticality FILE"
        )
    floods = read_number_matrix(options.flood, context, empty=0)
    return LeakImpacts(
        sites=Sites(times.columns),
        events=times.rows,
        minutes=_sparse_minutes(times.values, context),
        depths=csr_array(_by_leak(floods, times, source_name(options.flood, "--flood"))),
        criticality=read_values(
            options.criticality, floods.columns, context, what="criticality", of="region"
        ),
    )


def _sparse_minutes(minutes: FloatArray, context: Context) -> csr_array:
    floor = minutes.min(initial=_FLOOR_MINUTES, where=minutes > 0)
    if instant := int((minutes == 0).sum()):
        context.warn(
            f"Utility divides by time, so {counted(instant, 'detection time')} of 0 became "
            f"{floor:.3g} minutes. Leave a cell empty where the site never senses the leak."
        )
    return csr_array(np.where(np.isinf(minutes), 0, np.maximum(minutes, floor)))


def _by_leak(floods: Matrix, times: Matrix, name: str) -> FloatArray:
    """The flood levels, with their rows in the order of the detection table's."""
    for row, column in np.argwhere(np.isinf(floods.values))[:1]:
        raise InputError(
            f"{name}: the flood level of {floods.rows[row]} in {floods.columns[column]} is infinite"
        )
    if not (floods.labelled_rows and times.labelled_rows):
        if len(floods.rows) != len(times.rows):
            raise InputError(
                f"{name}: has {counted(len(floods.rows), 'row')} for "
                f"{counted(len(times.rows), 'leak')}. Give one for each, in order"
            )
        return floods.values
    where = f"{name} (its rows must be the detection table's leaks; see also --transpose)"
    rows = np.full(len(times.rows), -1)
    rows[match_ids(floods.rows, times.rows, where=where, of="leak")] = range(len(floods.rows))
    if missing := [times.rows[leak] for leak in np.flatnonzero(rows < 0)]:
        raise InputError(f"{name}: has no row for {counted(len(missing), 'leak')}: {some(missing)}")
    return floods.values[rows]
