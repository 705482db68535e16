"""A study whose sites are devices: loggers of any accuracy at junctions, and meters on links."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from sensorctl import InputError
from sensorctl.plugin import BoolArray, FloatArray, IntArray, NetworkMap, Question, Sites, some
from sensorctl_localisation._instance import LeakStudy, Meters
from sensorctl_localisation._options import Device, LocalisationOptions

_LOGGER, _METER = "logger", "meter"
# However little flows, a meter resolves no less than about this speed, or this flow.
_LEAST_SPEED, _LEAST_FLOW = 0.002, 1e-5


@attrs.frozen(eq=False)
class Equipped:
    """Each site reads one of the `columns`: a node, or past the nodes one of the study's meters.

    `device_of` indexes its kind among the `devices`.
    """

    study: LeakStudy
    sites: Sites
    columns: IntArray
    devices: tuple[Device, ...]
    device_of: IntArray

    @classmethod
    def of(cls, instance: LeakStudy | Equipped) -> Equipped:
        """A study alone has a logger for each junction."""
        if isinstance(instance, Equipped):
            return instance
        columns = np.arange(len(instance.sites))
        return cls(instance, instance.sites, columns, (Device(),), np.zeros_like(columns))

    @property
    def events(self) -> tuple[str, ...]:
        return self.study.events

    @property
    def map(self) -> NetworkMap:
        return self.study.map

    @property
    def on_links(self) -> BoolArray:
        return self.columns >= len(self.study.elevations)

    def noise(self, options: LocalisationOptions) -> FloatArray:
        """Of each site, as a standard deviation."""
        share, noise = np.array([each.accuracy(options) for each in self.devices])[self.device_of].T
        if (meters := self.study.meters) is not None and (on := self.on_links).any():
            which, widths = self.columns[on] - len(self.study.elevations), self.map.diameters
            areas = 0 if widths is None else np.pi / 4 * widths[meters.links[which]] ** 2
            least = np.maximum(_LEAST_SPEED * areas, _LEAST_FLOW) * (share[on] > 0)
            noise[on] += np.hypot(share[on] * meters.flows[which], least)
        return np.asarray(noise)


@attrs.frozen(eq=False)
class Gauges:
    """Some columns of a study, each scaled so that all have the same `noise`. The last few are
    the tanks' levels, which are read whatever the placement."""

    study: LeakStudy
    columns: IntArray
    scales: FloatArray
    noise: float
    always: int

    @classmethod
    def of(cls, question: Question, sites: IntArray | slice = slice(None)) -> Gauges:
        equipped, options = Equipped.of(question.instance), question.options
        tanks = equipped.study.tanks[: 0 if options.unlogged_tanks else None]
        scales = np.append(options.noise / equipped.noise(options)[sites], np.ones(len(tanks)))
        columns = np.append(equipped.columns[sites], tanks)
        return cls(equipped.study, columns, scales, options.noise, len(tanks))

    def swings(self) -> FloatArray:
        return self._read(self.study.swings, lambda meters: meters.swings)

    def signatures(self, leaks: IntArray) -> FloatArray:
        """Of the usual size, as a mean over the operations."""
        heads = self.study.drops[:, self.study.usual_size, leaks].mean(axis=0)
        return self._read(heads, lambda meters: meters.drops[:, leaks].mean(axis=0))

    def as_study(self) -> LeakStudy:
        """With these columns in the place of its nodes, for matching."""
        study, trials = self.study, self.study.trials
        drops = self._read(study.drops, lambda meters: meters.drops[:, None])
        # At a meter, only the usual size was kept.
        sizes = study.flows / np.maximum(study.flows[:, [study.usual_size]], 1e-12)
        drops[..., self.columns >= len(study.elevations)] *= sizes[..., None]
        leaking = self._read(trials.drops, lambda meters: meters.trials)
        quiet = self._read(trials.quiet, lambda meters: meters.quiet)
        trials = attrs.evolve(trials, drops=leaking, quiet=quiet)
        return attrs.evolve(study, drops=drops, swings=self.swings(), trials=trials)

    def _read(self, at_nodes: FloatArray, at_meters: Callable[[Meters], FloatArray]) -> FloatArray:
        metered = self.columns - at_nodes.shape[-1]
        values = at_nodes[..., np.where(metered < 0, self.columns, 0)].astype(np.float64, order="C")
        if self.study.meters is not None and (metered >= 0).any():
            values[..., metered >= 0] = at_meters(self.study.meters)[..., metered[metered >= 0]]
        values *= self.scales
        return values


def equip(
    study: LeakStudy, devices: Mapping[str, Device], named: Sequence[Mapping[str, Any]]
) -> LeakStudy | Equipped:
    """Every site for each type of the catalogue, and a meter on each link that is `named`."""
    links = _named_links(study, devices, named)
    if not devices and not links:
        return study
    metered = _metered(study, links, any(each.measures == "flow" for each in devices.values()))
    junctions = np.arange(len(study.sites))
    own = np.array([metered[link] for link in links], np.int64)
    if devices:
        every = np.array(list(metered.values()), np.int64)
        parts = [
            (name, each, every if each.measures == "flow" else junctions)
            for name, each in devices.items()
        ]
        parts += [("", Device(measures="flow"), own)] * ("" in devices)
    else:
        parts = [(_LOGGER, Device(), junctions), (_METER, Device(measures="flow"), own)]
    names, kinds, columns = zip(*parts, strict=True)
    device_of = np.repeat(np.arange(len(parts)), list(map(len, columns)))
    types, chosen = tuple(dict.fromkeys(names)), np.concatenate(columns)
    ids = (*study.map.node_ids, *metered)
    points = np.vstack([study.map.node_points, _middles(study)])
    sites = Sites(
        [ids[column] for column in chosen.tolist()],
        positions=points[chosen],
        types=types,
        type_of=np.array([types.index(name) for name in names])[device_of],
    )
    return Equipped(study, sites, chosen, kinds, device_of)


def _named_links(
    study: LeakStudy, devices: Mapping[str, Device], named: Sequence[Mapping[str, Any]]
) -> list[str]:
    """An id that a junction has too means the link only with a type that measures flow."""
    kinds = {name for name, each in devices.items() if each.measures == "flow"} | {_METER}
    junctions, links, found = set(study.sites.ids), set(study.map.link_ids), []
    for each in named:
        name, _, kind = each["id"].rpartition(":")
        name, kind = (name, kind) if kind in kinds else (each["id"], each.get("type"))
        if name in links and (name not in junctions or (kind in kinds and not devices)):
            found.append(name)
    return list(dict.fromkeys(found))


def _metered(study: LeakStudy, named: Sequence[str], needed: bool) -> dict[str, int]:
    """The column of each link that may hold a meter."""
    if study.meters is None:
        if named or needed:
            raise InputError("this saved instance holds no flows. Build it again for flow meters")
        return {}
    ids, first = study.map.link_ids, len(study.elevations)
    columns = {ids[link]: first + at for at, link in enumerate(study.meters.links.tolist())}
    if missing := [name for name in named if name not in columns]:
        raise InputError(
            "in a network this large, flows are kept only for its main links. Name "
            f"{some(missing)} in --meter-links too, which a saved instance needs when it is built"
        )
    return columns


def _middles(study: LeakStudy) -> FloatArray:
    """Of each link that may hold a meter, as it is drawn."""
    links = np.zeros(0, np.int64) if study.meters is None else study.meters.links
    shapes, middles = study.map.link_shapes, np.full((len(links), 2), np.nan)
    first, last = shapes.starts[links], shapes.starts[links + 1] - 1
    twice = (first + last)[drawn := last >= first]
    middles[drawn] = (shapes.points[twice // 2] + shapes.points[(twice + 1) // 2]) / 2
    return middles
