"""Reports of leaks, and fitted models, against what was simulated."""

import ctypes

import numpy as np
import pandas as pd

from tests.watch.engine import DAY, Engine
from tests.watch.simulated import Demands, age


def score(model, truth, leaks, reach=300.0):
    """As BattLeDIM did, of a result's `leaks`. Gives the euros, each pipe's report and metres, and
    the false reports."""
    leak_flows, along = truth.leak_flows, truth.along
    hours = (leak_flows.index[1] - leak_flows.index[0]).total_seconds()
    euros, found, false = 0.0, {}, []
    with Engine(model) as engine:
        pipes = [engine.links.index(pipe) for pipe in leak_flows]
        inside = engine.lengths[pipes, None] * np.column_stack([along, np.subtract(1, along)])
        for time, junction in sorted((pd.Timestamp(e["noticed"]), e["id"]) for e in leaks):
            metres = engine.metres_from([engine.nodes.index(junction)])
            metres = (metres[engine.ends[pipes]] + inside).min(axis=1)
            flowing = leak_flows[:time].iloc[-1].to_numpy() > 0
            near = [k for k in np.argsort(metres) if flowing[k] and metres[k] <= reach]
            if not near:
                euros -= 500
                false.append((time, junction))
            elif new := [k for k in near if leak_flows.columns[k] not in found]:
                pipe = leak_flows.columns[new[0]]
                found[pipe] = time, metres[new[0]]
                euros += 0.8 * leak_flows[pipe][time:].sum() * hours - 500 * metres[new[0]] / reach
    return euros, found, false


def head_error(town, model):
    """Root mean square, in metres, at the junctions with no sensor, over the mean day of the first
    five sevenths of the readings.

    The model is given the town's tank levels and the states of its pumps, so that a pump which
    starts some minutes late does not count.
    """
    misses = []
    with Engine(town.model) as true, Engine(model) as fitted:
        age(true, town, np.random.default_rng(town.seed))
        with Engine(town.model) as twin:
            age(twin, town, random := np.random.default_rng(town.seed))
            (week := Demands(twin, town, random)).renew(0)
        for junction, factor in zip(week.users, week.first_factors, strict=True):
            for category, (base, _) in enumerate(true.demands(junction), 1):
                true.call("setbasedemand", junction + 1, category, base * factor)
        unread = [k for k in range(true.junctions) if true.nodes[k] not in town.pressures]
        controls = range(fitted.get("getcount", 5, kind=ctypes.c_int), 0, -1)
        at_tanks = (true.node_kinds[true.ends] == 2).any(axis=1) & (true.link_kinds == 1)
        switched = set(np.flatnonzero((true.link_kinds == 2) | at_tanks).tolist())
        for control in controls:
            numbers, link = np.zeros(4), np.zeros(1, np.intc)
            fitted.call("getcontrol", control, numbers, link, numbers[1:], numbers[2:], numbers[3:])
            switched.add(link[0] - 1)
            fitted.call("deletecontrol", control)
        for engine in (true, fitted):
            engine.call("settimeparam", 0, ctypes.c_long(DAY))
            engine.call("setoption", 1, 1e-4)
            engine.call("openH")
            engine.call("initH", 0)
        offset = fitted.get("gettimeparam", 4, kind=ctypes.c_long)
        while (time := true.get("runH", kind=ctypes.c_long)) < DAY:
            if time % 3600 == 0:
                heads, ground, running = true.of_nodes(10), true.of_nodes(0), true.of_links(11)
                low, high = true.of_nodes(20) + 1e-6, true.of_nodes(21) - 1e-6
                for tank in np.flatnonzero(true.node_kinds == 2):
                    level = np.clip(heads[tank] - ground[tank], low[tank], high[tank])
                    fitted.call("setnodevalue", tank + 1, 8, float(level))
                for link in switched:
                    if true.link_kinds[link] == 2:  # A pump that starts closed has no speed.
                        fitted.call("setlinkvalue", link + 1, 5, float(true.of_links(12)[link]))
                    fitted.call("setlinkvalue", link + 1, 4, float(running[link] > 0))
                fitted.call("settimeparam", 4, ctypes.c_long(offset + time))
                fitted.call("initH", 0)
                fitted.get("runH", kind=ctypes.c_long)
                misses.append((fitted.of_nodes(10) - heads)[unread] * true.metres)
            true.get("nextH", kind=ctypes.c_long)
    return float(np.sqrt(np.mean(np.square(misses))))
