"""SCADA readings from a town that differs from its model, simulated by EPANET alone.

Nothing here imports sensorctl, so that it can judge `watch` and `calibrate`.
"""

import ctypes
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.sparse import csgraph, csr_array

from tests.watch.engine import DAY, Engine


@dataclass
class Leak:
    """On a pipe, this share of the way `along`. Its opening widens from day `start` to `peak`,
    when it passes `flow` m3/s at the first day's pressure, and is mended at `end`."""

    pipe: str
    flow: float
    start: float
    peak: float
    end: float = np.inf
    along: float = 0.5

    def share(self, day):
        if not self.start <= day < self.end:
            return 0.0
        return 1.0 if day >= self.peak else ((day - self.start) / (self.peak - self.start)) ** 2


@dataclass
class Town:
    """What is true, and what is read. Each roughness, diameter and base demand is off by up to
    `error`; each junction's demand also wanders by 10% over a week and 25% over an hour, and the
    whole by the season, the day and the hour. `events` are pairs of a day and a function of the
    Engine."""

    model: Path
    pressures: list
    flows: list = field(default_factory=list)
    levels: list = field(default_factory=list)
    leaks: list = field(default_factory=list)
    shut: list = field(default_factory=list)
    events: list = field(default_factory=list)
    days: float = 365
    step: int = 1800
    seed: int = 0
    error: float = 0.1
    noise: float = 0.005
    season: float = 0.12
    first_day: str = "2023-01-01"


@dataclass
class Simulated:
    """`readings` are in metres and the model's unit of flow, and `leak_flows` in m3/s. `heads` has
    every junction's, in metres, if they were asked for. `along` is as in each Leak."""

    readings: pd.DataFrame
    leak_flows: pd.DataFrame
    heads: pd.DataFrame | None
    along: list | float = 0.5


def simulate(town, heads=False):
    random = np.random.default_rng(town.seed)
    with Engine(town.model) as engine:
        junctions = engine.nodes[: engine.junctions]
        age(engine, town, random)
        _split_pipes(engine, town.leaks)
        week = Demands(engine, town, random)
        nodes = [engine.nodes.index(name) for name in town.pressures + town.levels]
        links = [engine.links.index(name) for name in town.flows]
        holes = [engine.nodes.index(f"leak{k}") for k in range(len(town.leaks))]
        ground, shares = engine.of_nodes(0), np.zeros(len(holes))
        rows, lost, everywhere, usual = [], [], [], None
        events = sorted(town.events, key=lambda event: event[0])
        engine.call("openH")
        engine.call("initH", 0)
        time = 0
        while time < town.days * DAY:
            if time % (7 * DAY) == 0:
                week.renew(time)
            while events and events[0][0] * DAY <= time:
                events.pop(0)[1](engine)
            if usual is None:
                engine.get("runH", kind=ctypes.c_long)
                usual = ((engine.of_nodes(10) - ground)[holes] * engine.metres).clip(10)
            for k, leak in enumerate(town.leaks):
                if shares[k] != (share := leak.share(time / DAY)):
                    size = leak.flow / engine.flow_unit / (usual[k] * engine.per_metre) ** 0.5
                    engine.call("setnodevalue", holes[k] + 1, 3, float(share * size))
                    shares[k] = share
            engine.get("runH", kind=ctypes.c_long)
            if time % town.step == 0:
                now = engine.of_nodes(10)
                rows.append(
                    np.append((now - ground)[nodes] * engine.metres, engine.of_links(8)[links])
                )
                lost.append(engine.of_nodes(9)[holes] * engine.flow_unit * (shares > 0))
                if heads:
                    everywhere.append(now[: len(junctions)] * engine.metres)
            time += engine.get("nextH", kind=ctypes.c_long) or town.days * DAY
    rows = np.array(rows)
    rows[:, : len(nodes)] += random.normal(0, town.noise, (len(rows), len(nodes)))
    rows[:, : len(nodes)] = rows[:, : len(nodes)].round(2).clip(0)
    rows[:, len(nodes) :] *= random.normal(1, 0.005, (len(rows), len(links)))
    index = pd.date_range(town.first_day, periods=len(rows), freq=f"{town.step}s", name="time")
    return Simulated(
        pd.DataFrame(rows.round(4), index, town.pressures + town.levels + town.flows),
        pd.DataFrame(np.array(lost), index, [leak.pipe for leak in town.leaks]),
        pd.DataFrame(everywhere, index, junctions) if heads else None,
        [leak.along for leak in town.leaks],
    )


def age(engine, town, random):
    for code in (0, 2):
        values = engine.of_links(code) * random.uniform(
            1 - town.error, 1 + town.error, len(engine.links)
        )
        for pipe in np.flatnonzero(engine.link_kinds <= 1):
            engine.call("setlinkvalue", pipe + 1, code, float(values[pipe]))
    for name in town.shut:
        engine.call("setlinkvalue", engine.links.index(name) + 1, 4, 0.0)
    for option, value in ((0, 200.0), (1, 1e-4), (14, 10.0), (24, 0.0)):
        engine.call("setoption", option, value)


def _split_pipes(engine, leaks):
    for k, leak in enumerate(leaks):
        pipe = engine.links.index(leak.pipe)
        start, end = (engine.nodes[node] for node in engine.ends[pipe])
        on_ground = engine.ends[pipe][engine.ends[pipe] < engine.junctions]
        ground = np.interp(leak.along, [0, 1], engine.of_nodes(0)[on_ground[[0, -1]]])
        diameter, length, roughness = (engine.of_links(code)[pipe] for code in range(3))
        hole = engine.get("addnode", f"leak{k}", 0, kind=ctypes.c_int)
        engine.call("setnodevalue", hole, 0, float(ground))
        rest = engine.get("addlink", f"rest{k}", 1, f"leak{k}", end, kind=ctypes.c_int)
        engine.call("setpipedata", rest, length * (1 - leak.along), diameter, roughness, 0.0)
        engine.call(
            "setlinknodes", pipe + 1, engine.get("getnodeindex", start, kind=ctypes.c_int), hole
        )
        engine.call("setlinkvalue", pipe + 1, 1, length * leak.along)
        engine.survey()


class Demands:
    """Gives each junction a pattern of its own, and rewrites all the patterns each week."""

    def __init__(self, engine, town, random):
        self._engine, self._town, self._random = engine, town, random
        self._step, self._offset, clock = (
            engine.get("gettimeparam", code, kind=ctypes.c_long) for code in (3, 4, 10)
        )
        self._offset -= clock
        self._patterns = [np.ones(1)]
        for pattern in range(1, engine.get("getcount", 3, kind=ctypes.c_int) + 1):
            periods = range(1, engine.get("getpatternlen", pattern, kind=ctypes.c_int) + 1)
            self._patterns.append(
                np.array([engine.get("getpatternvalue", pattern, k) for k in periods])
            )
        self._bases = np.zeros((engine.junctions, len(self._patterns)))
        default = round(engine.get("getoption", 23))
        for junction, row in enumerate(self._bases):
            for category, (base, pattern) in enumerate(engine.demands(junction), 1):
                row[pattern or default] += base
                engine.call("setbasedemand", junction + 1, category, 0.0)
        self.users = np.flatnonzero(self._bases.any(axis=1))
        self._bases = self._bases[self.users]
        self._errors = random.uniform(1 - town.error, 1 + town.error, len(self.users))
        self._bases *= self._errors[:, None]
        for own, junction in enumerate(self.users, len(self._patterns)):
            engine.call("addpattern", f"own{own}")
            engine.call("adddemand", junction + 1, 1.0, f"own{own}", "")
        times = {0: town.days * DAY, 3: town.step, 5: town.step, 1: town.step, 4: 0, 6: 0, 10: 0}
        for code, seconds in times.items():
            engine.call("settimeparam", code, ctypes.c_long(round(seconds)))
        self._last, self._season = {}, random.uniform(0, 2 * np.pi)

    def _wander(self, name, rows, count, seconds):
        """Of unit spread, and forgetting over these seconds."""
        kept = np.exp(-self._town.step / seconds)
        last = self._last.get(name, self._random.normal(size=(rows, 1)))
        shocks = self._random.standard_normal((rows, count), np.float32)
        values = lfilter([(1 - kept**2) ** 0.5], [1, -kept], shocks, zi=kept * last)[0]
        self._last[name] = values[:, -1:]
        return values

    def renew(self, start):
        times = start + np.arange(0, 7 * DAY, self._town.step)
        periods, users, count = (times + self._offset) // self._step, len(self.users), len(times)
        shapes = np.array([pattern[periods % len(pattern)] for pattern in self._patterns])
        whole = 1 + self._town.season * np.sin(2 * np.pi * times / 365 / DAY + self._season)
        whole = whole + 0.04 * self._wander("days", 1, count, 3 * DAY)
        whole = whole + 0.05 * self._wander("hours", 1, count, 7200)
        own = 1 + 0.1 * self._wander("week", users, count, 7 * DAY)
        own = (own + 0.25 * self._wander("hour", users, count, 3600)).clip(0)
        if not start:
            first = times < self._town.days * DAY * 5 / 7
            self.first_factors = self._errors * (whole * own)[:, first].mean(axis=1)
        for pattern, values in enumerate([*shapes[1:], *(self._bases @ shapes * whole * own)], 1):
            self._engine.call("setpattern", pattern, np.ascontiguousarray(values), count)


def draw_leaks(model, seed, scale=1.0):
    """Twenty-three for a year, of BattLeDIM's kinds: four old, then bursts and growing leaks, of
    5 to 28 m3/h times `scale`. The larger ones are mended after some weeks."""
    random = np.random.default_rng([seed, 1])
    with Engine(model) as engine:
        inner = (engine.ends < engine.junctions).all(axis=1) & (engine.of_links(4) > 0)
        usable, names = inner & (engine.link_kinds == 1), engine.links
        joined = engine.ends[inner & (engine.link_kinds != 2)].T
        graph = csr_array((np.ones(joined.shape[1]), tuple(joined)), (len(engine.nodes),) * 2)
        zones = csgraph.connected_components(graph, directed=False)[1]
        demands = [sum(base for base, _ in engine.demands(k)) for k in range(engine.junctions)]
        room = 0.7 * 3600 * engine.flow_unit * np.bincount(zones[: engine.junctions], demands)
        zones = zones[engine.ends.min(axis=1)].clip(None, len(room) - 1)
    room[room.argmax()] = np.inf  # A zone behind a pump runs dry if it loses too much.
    starts = random.permutation(np.linspace(14, 320, 19) + random.uniform(-7, 7, 19))
    leaks = []
    for k in range(23):
        start = -1 if k < 4 else starts[k - 4]
        large, growing = k in (4, 5, 6, 7, 13, 14, 15), k >= 13
        flow = scale * random.uniform(*((15, 28) if large else (5, 7) if k < 4 else (5, 15)))
        peak = start + growing * random.uniform(25, 50 if large else 80)
        end = peak + random.uniform(14, 45) if large else np.inf
        pipe = random.choice(np.flatnonzero(usable & (room[zones] > flow)))
        usable[pipe] = False
        room[zones[pipe]] -= flow
        leaks.append(Leak(names[pipe], flow / 3600, start, peak, end, random.uniform(0.1, 0.9)))
    return leaks


def export(readings, town, path):
    """A node's column has its unit, since a link may have the same id."""
    units = {name: f"{name} (m)" for name in town.pressures + town.levels}
    readings.rename(columns=units).to_csv(path)
    return path
