"""The towns on which `watch` and `calibrate` are measured. Their readings are kept between runs."""

import hashlib
import os
import pickle
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from tests.data import network, outside
from tests.watch import simulated
from tests.watch.engine import Engine
from tests.watch.simulated import Simulated, Town, draw_leaks

CACHE = Path(os.environ.get("SENSORCTL_BENCHMARK_CACHE", tempfile.gettempdir())) / "sensorctl-years"
NAMES = {"C-Town": "Battle of the Calibration Networks System"}


def town(name, seed, *, leaky=True, meters=True, levels=True, sensors=33, scale=1.0, **more):
    """L-TOWN has the competition's sensors. Any other has its pressures spread along the pipes,
    a meter on each pump and source, and a gauge on each tank."""
    model = network(NAMES.get(name, name))
    with Engine(model) as engine:
        pressures = engine.spread(sensors)
        metered = (engine.link_kinds == 2) | (engine.node_kinds[engine.ends] == 1).any(axis=1)
        flows = [engine.links[k] for k in np.flatnonzero(metered)]
        tanks = [engine.nodes[k] for k in np.flatnonzero(engine.node_kinds == 2)]
        flows = [link for link in flows if link not in engine.nodes]
    if name == "L-TOWN":
        pressures = outside("ltown/sensors.txt").read_text().split()
    more.setdefault("leaks", draw_leaks(model, seed, scale) if leaky else [])
    return Town(model, pressures, flows * meters, tanks * levels, seed=seed, **more)


def readings(town, heads=False):
    """`simulate`, or what it gave last time."""
    events = [(day, event.__name__) for day, event in town.events]
    facts = repr((vars(town) | {"model": town.model.name, "events": events}, heads))
    path = CACHE / f"{hashlib.sha256(facts.encode()).hexdigest()[:16]}.pickle"
    if not path.exists():
        CACHE.mkdir(0o700, exist_ok=True)
        path.write_bytes(pickle.dumps(simulated.simulate(town, heads)))
    return pickle.loads(path.read_bytes())


def given_year():
    """The year of L-TOWN with BattLeDIM's leaks."""

    def read(name):
        path = outside(f"ltown-year/{name}.csv.xz")
        return pd.read_csv(path, sep=";", decimal=",", index_col=0, parse_dates=True)

    frame = pd.concat(map(read, ("pressures", "levels", "flows")), axis=1)
    return Simulated(frame, read("leak-flows") / 3600, None)
