"""Chama's tables as DataFrames."""

from __future__ import annotations

import tempfile
import warnings
from pathlib import Path
from typing import Any

import sensorctl
from sensorctl_contamination._cells import from_cells


def chama_tables(source: Any, **options: Any) -> dict[str, Any]:
    """The DataFrames `impact`, `scenario` and `sensor`, as Chama's `ImpactFormulation` takes them.

    The source and the options are those of `sensorctl.build("contamination", ...)`. What had to
    be assumed is issued as Python warnings.
    """
    import pandas

    from sensorctl_contamination._tables import EVENT, EVENTS_SUFFIX, SITE, SITES_SUFFIX

    def read(path: Path) -> Any:
        frame = pandas.read_csv(path, dtype={EVENT[0]: str, SITE[0]: str}, na_filter=False)
        for column in frame.columns.intersection([EVENT[0], SITE[0]]):
            # Chama takes text only as objects.
            frame[column] = pandas.Series(from_cells(frame[column]), dtype=object)
        return frame

    with tempfile.TemporaryDirectory(prefix="sensorctl-") as folder:
        path = Path(folder, "impact.csv")
        for warning in sensorctl.build("contamination", source, out=path, **options)["warnings"]:
            warnings.warn(warning, stacklevel=2)
        suffixes = {"impact": ".csv", "scenario": EVENTS_SUFFIX, "sensor": SITES_SUFFIX}
        return {name: read(path.with_suffix(suffix)) for name, suffix in suffixes.items()}
