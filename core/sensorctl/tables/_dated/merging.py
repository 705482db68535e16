"""Series from any number of files, as one table in which no reading comes twice."""

from __future__ import annotations

from collections import defaultdict
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sensorctl._protocols.arrays import FloatArray, IntArray
from sensorctl._protocols.context import Context
from sensorctl._wording import some
from sensorctl.tables._dated.units import QUANTITIES

if TYPE_CHECKING:
    import pandas as pd


class Part(NamedTuple):
    """A series whose values, times `factor` and plus `offset`, are in SI units."""

    sensor: str
    quantity: str
    instants: IntArray
    values: FloatArray
    factor: float = 1.0
    offset: float = 0.0


def merged(
    parts: list[Part], dated: bool, context: Context
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """The table, and the sensors that have no reading. `parts` is emptied, to spare memory."""
    import pandas as pd

    size, groups = sum(len(part.values) for part in parts), defaultdict(list)
    for part in parts:
        groups[part.sensor, part.quantity].append(part)
    parts.clear()
    instants, values, end = np.empty(size, np.int64), np.empty(size), 0
    counts, disputed = {}, {}
    for key in list(groups):
        start = end
        for part in groups.pop(key):
            rows = slice(end, end := end + len(part.values))
            instants[rows] = part.instants
            np.multiply(part.values, part.factor, out=values[rows])
            if part.offset:
                values[rows] += part.offset
        own = instants[start:end]
        if (own[1:] <= own[:-1]).any():
            times, once, differ = _once(own, values[start:end], key[1], dated)
            end = start + len(times)
            instants[start:end], values[start:end] = times, once
            if len(differ):
                disputed[key[0]] = differ[0].astype("M8[ms]").astype("M8[s]")
        counts[key] = end - start
    if disputed and dated:
        context.warn(
            f"{some(list(disputed))}: some instants have several readings that differ, first "
            f"{min(disputed.values())}. The last was used, or of concentrations and alarms the "
            "highest. Unless clocks went back then, check the columns of times, and files that "
            "overlap."
        )
    read = {key: count for key, count in counts.items() if count}
    sensors = {name: at for at, name in enumerate(dict.fromkeys(sensor for sensor, _ in read))}

    def column(codes: list[int], names: list[str]) -> pd.Categorical:
        repeated = np.repeat(
            np.array(codes, np.min_scalar_type(-len(names) - 1)), list(read.values()) or 0
        )
        return pd.Categorical.from_codes(repeated, pd.Index(names), validate=False)

    columns = {
        "instant": instants[:end].view("M8[ms]"),
        "sensor": column([sensors[sensor] for sensor, _ in read], list(sensors)),
        "quantity": column([QUANTITIES.index(quantity) for _, quantity in read], list(QUANTITIES)),
        "value": values[:end],
    }
    silent = tuple(dict.fromkeys(sensor for sensor, _ in counts if sensor not in sensors))
    return pd.DataFrame(columns, copy=False), silent


def _once(
    instants: IntArray, values: FloatArray, quantity: str, dated: bool
) -> tuple[IntArray, FloatArray, IntArray]:
    """One value for each instant, in order, and the instants with several that differ."""
    order = np.argsort(instants, kind="stable")
    instants, values = instants[order], values[order]
    starts = np.flatnonzero(np.append(True, instants[1:] != instants[:-1]))
    ends = np.append(starts[1:], len(values))
    highest, lowest = np.maximum.reduceat(values, starts), np.minimum.reduceat(values, starts)
    if quantity in ("concentration", "alarm"):
        once = highest
    elif dated:
        once = values[ends - 1]
    else:  # the same time of day, on several days
        once = np.add.reduceat(values, starts) / (ends - starts)
    times = instants[starts]
    return times, once, times[~np.isclose(highest, lowest, rtol=1e-4, atol=0)]
