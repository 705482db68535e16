"""`sensorctl calibrate`, on weeks that EPANET alone simulates, in towns that differ from the
model."""

import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.sparse import csgraph, csr_array

import sensorctl
from tests.benchmarks import harness, years
from tests.watch.engine import Engine
from tests.watch.scoring import head_error
from tests.watch.simulated import export, simulate

TOWNS = (("L-TOWN", 33), ("KL", 33), ("ky4", 33), ("ky2", 33), ("Net3", 15), ("Balerma", 20))
SEEDS = (1, 2)


def week(name, sensors, seed, **more):
    return years.town(name, seed, leaky=False, sensors=sensors, days=7, step=3600, season=0, **more)


def calibrated(town):
    export(simulate(town).readings, town, "week.csv")
    result = sensorctl.calibrate(town.model, readings="week.csv")
    result.write("calibrated.inp")
    return result


def heads(towns=TOWNS, seeds=SEEDS):
    rows = []
    for name, sensors in towns:
        for seed in seeds:
            town, began = week(name, sensors, seed), time.process_time()
            result = calibrated(town)
            seconds = time.process_time() - began
            before, after = (
                head_error(town, each) for each in (town.model, Path("calibrated.inp"))
            )
            likely = sum(each["probability"] > 0.5 for each in result.suspects)
            figures = (result.error_before_m, result.error_after_m, before, after)
            rows.append(
                (
                    name,
                    seed,
                    *(f"{each:.3f}" for each in figures),
                    f"{after / before:.2f}",
                    likely,
                    f"{seconds:.0f}",
                )
            )
    header = ("network", "seed", "loggers before", "after", "others before", "after", "ratio")
    harness.table("Metres of error in head", (*header, "false suspects", "CPU s"), rows)


def mains(model):
    """The quarter of the pipes that carry most, of those that can be shut and cut nobody off."""
    with Engine(model) as engine:
        engine.call("openH")
        engine.call("initH", 0)
        engine.call("runH", np.zeros(1, np.int64))
        flows, found = np.abs(engine.of_links(8)), []
        inner = (engine.link_kinds == 1) & (engine.ends < engine.junctions).all(axis=1)
        joined = (engine.link_kinds <= 1) & (engine.of_links(4) > 0)

        def parts(links):
            ends = tuple(engine.ends[links].T)
            graph = csr_array((np.ones(links.sum()), ends), (len(engine.nodes),) * 2)
            return csgraph.connected_components(graph, directed=False)[0]

        for pipe in np.flatnonzero(inner & (flows > np.quantile(flows[inner], 0.75))):
            if parts(joined & (np.arange(len(joined)) != pipe)) == parts(joined):
                found.append(engine.links[pipe])
        return found


def metres_between(model, link, others):
    with Engine(model) as engine:
        metres = engine.metres_from(engine.ends[engine.links.index(link)])
        return [metres[engine.ends[engine.links.index(other)]].min() for other in others]


def shut(towns=TOWNS[:3], count=4):
    rows = []
    for name, sensors in towns:
        town = week(name, sensors, 0)
        pipes = np.random.default_rng(0).choice(mains(town.model), count, replace=False).tolist()
        itself = near = 0
        for seed, pipe in enumerate(pipes):
            first = [
                each["id"]
                for each in calibrated(replace(town, seed=seed, shut=[pipe])).suspects[:5]
            ]
            itself += pipe in first
            near += min(metres_between(town.model, pipe, first), default=np.inf) <= 300
        rows.append((name, count, itself, near))
    header = ("network", "shut mains", "among the first five", "or a pipe within 300 m")
    harness.table("One main shut in the street", header, rows)


if __name__ == "__main__":
    harness.run_parts({part.__name__: part for part in (heads, shut)})
