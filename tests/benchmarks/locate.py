"""`locate localisation` from a network, where one leak on a sound model is not the whole story."""

from dataclasses import replace

import numpy as np

import sensorctl
from tests.benchmarks import harness, years
from tests.benchmarks.calibrate import mains
from tests.watch.simulated import Engine, Leak, export, simulate

CASES = 20


def _cases(count):
    """Towns of two days with pressures only, and pipes to leak on the second, at 3 to 7 L/s."""
    town = years.town("L-TOWN", 0, leaky=False, meters=False, days=2, step=3600)
    random = np.random.default_rng(1)
    with Engine(town.model) as engine:
        inner = (engine.link_kinds == 1) & (engine.ends < engine.junctions).all(axis=1)
        for seed in range(CASES):
            pipes = random.choice(np.flatnonzero(inner), count, replace=False)
            leaks = [Leak(engine.links[pipe], random.uniform(0.003, 0.007), 1, 1) for pipe in pipes]
            yield replace(town, seed=seed, leaks=leaks), engine, engine.ends[pipes]


def _located(town):
    path = export(simulate(town).readings, town, "days.csv")
    days = {"before": "2023-01-01", "during": "2023-01-02"}
    found = sensorctl.locate("localisation", town.model, readings=path, **days)
    return found, {each.id for each in found.candidates if each.in_area}


def shut():
    rows, pipes = [], None
    with sensorctl.Session():
        for town, engine, (ends,) in _cases(1):
            pipes = pipes or mains(town.model)
            metres = engine.metres_from(ends)
            others = [pipe for pipe in pipes if pipe != town.leaks[0].pipe]
            main = min(others, key=lambda pipe: metres[engine.ends[engine.links.index(pipe)]].min())
            found, area = _located(replace(town, shut=[main]))
            held = bool(area & {engine.nodes[node] for node in ends})
            told = found.finding == "fits no single event" or any(
                "does not fit" in w for w in found.warnings
            )
            rows.append((held, told, held or told))
    header = ("cases", "in the area", "says that the model does not fit", "either")
    harness.table("With the nearest main shut", header, [(CASES, *np.sum(rows, axis=0))])


def pairs():
    rows = []
    with sensorctl.Session():
        for town, engine, ends in _cases(2):
            found, _ = _located(town)
            starts = [engine.nodes.index(leak["id"]) for leak in found.metrics["leaks"] or ()]
            both = bool(starts) and engine.metres_from(starts)[ends].min(axis=1).max() <= 300
            rows.append((found.finding == "one event", bool(starts), both))
    header = ("cases", "pass for one", "told apart", "both within 300 m")
    harness.table("Two leaks at once", header, [(CASES, *np.sum(rows, axis=0))])


if __name__ == "__main__":
    harness.run_parts({part.__name__: part for part in (shut, pairs)})
