"""Which sensors fired, from their readings: a log of alarms, or pressures before and during."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import attrs
import numpy as np

from sensorctl import InputError, tables
from sensorctl.plugin import Context, Evidence, IntArray, some
from sensorctl_network import is_network, read_network
from sensorctl_network.readings import elements_of
from sensorctl_testcover._readings import Readings

if TYPE_CHECKING:
    import pandas as pd


class Alarms(NamedTuple):
    """`sensors` are those with a say. `changed` marks pressures that moved by the threshold."""

    sensors: tuple[str, ...]
    fired: tuple[str, ...]
    began: str | None
    changed: bool


def read_alarms(evidence: Evidence, context: Context) -> Alarms:
    instance: Readings = evidence.instance()
    if evidence.source is not None and is_network(evidence.source):
        elements = elements_of(read_network(evidence.source, attrs.evolve(context, warnings=[])))
    else:
        nodes, links = (instance.map.node_ids, instance.map.link_ids) if instance.map else ((), ())
        elements = tables.Elements(node_ids=nodes, link_ids=links)
    nodes = tuple(dict.fromkeys((*elements.node_ids, *instance.sites.ids)))
    if len(nodes) > len(elements.node_ids):
        elements = attrs.evolve(elements, node_ids=nodes, normal=None)
    before, during = tables.read_periods(elements, evidence.readings, context, expect="alarm")
    alarms, changed = during.wide("alarm") > 0, False
    if len(alarms.columns):
        if before and (early := [name for name, log in before.wide("alarm").items() if log.any()]):
            context.warn(
                f"{some(list(map(str, early)))} fired --before as well, perhaps for another cause."
            )
    elif before is None or not instance.instants:
        raise InputError(
            f"{during.name}: holds no alarms, which are 0 and 1, or yes and no. For pressures, "
            "give --before and --during, and --sensing pressure"
        )
    elif evidence.sites is not None:
        raise InputError(
            f"{during.name}: holds pressures, and each type of device has a threshold of its own. "
            "Give their alarms, or --fired"
        )
    else:
        earlier, later = (each.wide("pressure", "head") for each in (before, during))
        if (falls := _falls(earlier, later)).empty:
            raise InputError(
                f"{before.name} and {during.name} share no sensor's pressure at any hour"
            )
        alarms = _lasting(falls > evidence.options.threshold)
        moved = falls.abs() > evidence.options.threshold
        changed = bool(_lasting(moved).any(axis=None) or moved.sum(axis=1).max() > 1)
        changed |= _strays(earlier, later, evidence.options.threshold)
        for period, own, other in ((before, earlier, later), (during, later, earlier)):
            if hours := _spans(np.setdiff1d(_hours(own), _hours(other))):
                context.warn(
                    f"{period.name}: the readings of {hours} were not compared, since the other "
                    "period has none at those times."
                )
    read = [name for name in alarms.columns if name in instance.sites.ids]
    # A log of alarms may list only those that fired, but a logger with no pressures has no say.
    sensors = evidence.sensors or tuple(read)
    if evidence.sensors:
        ids = list(dict.fromkeys(instance.sites.ids))
        sensors = tuple(
            ids[at] for at in tables.match_ids(sensors, ids, where="the plan", of="site")
        )
    is_log = (during.frame["quantity"] == "alarm").any()
    if is_log and not evidence.sensors and alarms.any().all():
        raise InputError("give --placement or --at, with every sensor: the quiet are evidence too")
    if mute := [name for name in sensors if name in during.silent or not (is_log or name in read)]:
        context.warn(f"{during.name} has no usable reading of {some(mute)}, which had no say.")
    if not (sensors := tuple(name for name in sensors if name not in mute)):
        raise InputError(f"{during.name}: has readings of none of the sensors")
    if unused := [
        name for name in during.frame["sensor"].unique() if name not in set(sensors) & set(read)
    ]:
        context.warn(f"{during.name}: the readings of {some(unused)} were not used.")
        changed |= bool(alarms[alarms.columns.intersection(unused)].any(axis=None))
    alarms = alarms[[name for name in read if name in sensors]]
    times = alarms.index[alarms.any(axis=1)]
    began = during.spell(times[0]) if len(times) else None
    return Alarms(sensors, tuple(alarms.columns[alarms.any()]), began, changed)


def _hours(frame: pd.DataFrame) -> IntArray:
    return frame.index.to_series().dt.hour.to_numpy(np.int64)


def _spans(hours: IntArray) -> str:
    runs = np.split(hours, np.flatnonzero(np.diff(hours) > 1) + 1)
    return ", ".join(f"{run[0]:02}:00 to {run[-1] + 1:02}:00" for run in runs if len(run))


def _falls(earlier: pd.DataFrame, later: pd.DataFrame) -> pd.DataFrame:
    """Hours by sensors: how far each lies below what it read at that hour of the day before."""
    usual = earlier.groupby(_hours(earlier)).mean()
    hourly = later.groupby(later.index.to_series().dt.floor("h")).mean()
    falls = usual.reindex(_hours(hourly)).set_axis(hourly.index) - hourly
    return falls.dropna(axis=1, how="all").dropna(how="all")


def _strays(earlier: pd.DataFrame, later: pd.DataFrame, threshold: float) -> bool:
    """Whether more than a lone reading lies well outside the range of the hours around it before.

    For an hour that was not read before, that is the whole period's range, and half as much again.
    """
    names, hours = later.columns.intersection(earlier.columns), _hours(later)
    far = later[names].isna() & False
    for sign in (1, -1):
        usual = sign * earlier[names]
        highs = usual.groupby(_hours(earlier)).max().reindex(range(24))
        near = np.fmax.reduce([np.roll(highs, shift, axis=0) for shift in (-1, 0, 1)]) + threshold
        whole = usual.max() + ((usual.max() - usual.min()) / 2).clip(lower=threshold)
        far |= sign * later[names] > np.where(highs.isna(), whole, near)[hours]
    # Loggers need not read at the same minute.
    at_once = far.rolling("15min").max().sum(axis=1)
    own = (far[name][later[name].notna()].to_numpy() for name in names)
    return bool(at_once.max() > 1) or any((each[1:] & each[:-1]).any() for each in own)


def _lasting(flags: pd.DataFrame) -> pd.DataFrame:
    """Those that hold for the next hour too, or until the readings end."""
    return flags & np.vstack([flags.to_numpy()[1:], np.ones(flags.shape[1], bool)])
