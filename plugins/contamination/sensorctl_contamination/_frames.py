"""Chama's tables as DataFrames."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas


def chama_tables(source: object, **options: Any) -> dict[str, pandas.DataFrame]:
    """One objective's table, in the form that Chama's `ImpactFormulation` takes.

    Args:
        source: A network, a saved instance or a table.
        **options: Those of `sensorctl.build("contamination", ...)`, bar `out`.

    Returns:
        The DataFrames `impact`, `scenario` and `sensor`. What had to be assumed is issued as
        Python warnings.

    Raises:
        InputError: The source or an option is at fault, or the objective is no table of events.
    """
    import pandas

    from sensorctl.plugin import ask
    from sensorctl_contamination._exports import chama_rows, exported_table

    question, assumed = ask("contamination", source, **options)
    for warning in assumed:
        warnings.warn(warning, stacklevel=2)
    frames = {}
    tables = chama_rows(exported_table(question))
    for name, (header, *rows) in zip(("impact", "scenario", "sensor"), tables, strict=True):
        frame = pandas.DataFrame(rows, columns=header)
        # Chama takes text only as objects.
        frames[name] = frame.astype(dict.fromkeys(frame.select_dtypes(exclude="number"), object))
    return frames
