"""Leaks of a whole city against a bare loop over the toolkit, and agreement with full solves.

Set EPANET_LIBRARY to another build of EPANET 2.3 to time its loop as well.
"""

import os
import time
from pathlib import Path

import numpy as np

from sensorctl import InputError
from sensorctl.plugin import Context
from sensorctl_network import (
    LeakOptions,
    leak_signatures,
    read_network,
    simulate_hydraulics,
    simulate_leaks,
)
from tests.benchmarks.harness import run_parts, table
from tests.data import epyt_networks, network
from tests.network.engine import EMITTER, HEAD, epanet

OPTIONS = LeakOptions()
TIMED_LEAKS = 100
SAMPLED_PAIRS = 60_000  # leaks times junctions, at each instant


def bare_loop(path, library, instants, count):
    """CPU seconds a leak. Each solution starts from the last, to the file's own accuracy."""
    spent = 0
    with epanet(path, library) as engine:
        for instant in instants:
            engine.run_to(instant)
            coefficient = engine.emitter(OPTIONS.leak_area, 40)
            leaks = np.linspace(1, count, TIMED_LEAKS).astype(int).tolist()
            began = time.process_time()
            for leak in leaks:
                engine.call("setnodevalue", leak, EMITTER, coefficient)
                engine.solve()
                engine.values("node", HEAD)
                engine.call("setnodevalue", leak, EMITTER, 0.0)
            spent += time.process_time() - began
    return spent / TIMED_LEAKS / len(instants)


def speed():
    simulate_leaks(read_network(network("ky4"), Context()), OPTIONS, Context())  # Compile.
    path = network("BWSN_Network_2")
    model = read_network(path, Context())
    began = time.process_time()
    leaks = simulate_leaks(model, OPTIONS, Context(workers=1))
    ours, count = time.process_time() - began, len(model.junctions)
    solves = count * len(leaks.instants)
    rows = [
        ("simulate_leaks, with the leak-free run", f"{ours:.1f}", f"{1000 * ours / solves:.2f}", "")
    ]
    libraries = {"bare loop, epyt's library": None}
    if other := os.environ.get("EPANET_LIBRARY"):
        libraries["bare loop, EPANET_LIBRARY"] = other
    for name, library in libraries.items():
        each = bare_loop(path, library, leaks.instants, count)
        rows.append(
            (name, f"{each * solves:.0f}", f"{1000 * each:.2f}", f"{each * solves / ours:.1f}x")
        )
    table(f"{solves:,} leaks on one core", ("method", "CPU seconds", "ms a leak", "slower"), rows)


def agreement():
    """Of the pairs that either method senses, how many both do. Sites without supply are left
    out, since the engine's heads there mean nothing."""
    header = ("network", "leaks", "sites left out", "sensed pairs", "differ", "agree")
    table("Against full solves", header, filter(None, map(agreement_on, epyt_networks())))


def agreement_on(path):
    try:
        model = read_network(path, Context())
        leaks = simulate_leaks(model, OPTIONS, Context())
    except InputError:
        return None
    count, both, either = len(model.junctions), 0, 0
    sample = np.random.default_rng(0).permutation(count)[: max(SAMPLED_PAIRS // count, 30)]
    sample = sample[leaks.outflows[sample] > 0]
    lives = leak_signatures(model, Context(), times=leaks.instants, leaks=sample[:1]).live
    # Without this the engine finds some networks singular.
    (sturdy := Path("sturdy.inp").absolute()).write_bytes(
        b"[OPTIONS]\nRQTOL 1e-5\n" + path.read_bytes()
    )
    with epanet(sturdy) as engine:
        for instant, matrix, live in zip(leaks.instants, leaks.by_instant, lives, strict=True):
            drops = engine.full_solves(instant, sample, OPTIONS.leak_area, afresh=not instant)
            solved = ~np.isnan(drops[:, 0])
            full = drops[solved, :count][:, live] >= OPTIONS.threshold
            ours = matrix[sample[solved]].toarray()[:, live]
            both, either = both + int((full & ours).sum()), either + int((full | ours).sum())
    share = f"{both / either:.3%}" if either else "none sensed"
    dead = int((~lives).any(axis=0).sum())
    return path.stem, f"{len(sample)} of {count:,}", dead, f"{either:,}", either - both, share


def hydraulics():
    """Where 48 hours differ from EPANET 2.3 as it comes, or break a tank's balance."""
    rows = []
    for path in epyt_networks():
        if path.stem == "Net1broken":
            continue
        model = read_network(path, Context())
        try:
            run = simulate_hydraulics(model, context := Context(), 48 * 3600)
        except InputError:
            rows.append((path.stem, "refused", "", ""))
            continue
        parts = ""
        with epanet(path) as engine:
            try:
                for step, now in enumerate(engine.steps(48 * 3600)):
                    heads = engine.values("node", HEAD) * engine.metres
                    if now != run.times[step] or not np.allclose(
                        heads, run.heads[step], 1e-6, 1e-3
                    ):
                        parts = f"{now / 3600:.1f} h"
                        break
            except RuntimeError as error:
                parts = f"EPANET fails: {error}"
        seconds = run.durations[:-1]
        made = np.diff(run.tank_volumes, axis=0) - run.demands[:-1, model.tanks] * seconds[:, None]
        demand = max(seconds @ run.demands[:-1, model.junctions].clip(0).sum(axis=1), 1)
        most = made.clip(0).sum(axis=0).max(initial=0).round() / demand
        if parts or most > 0.001:
            warned = any("does not balance" in warning for warning in context.warnings)
            rows.append((path.stem, parts, f"{most:.1%}", "yes" if warned else "no"))
    table("48 hours", ("network", "parts from EPANET", "most made by a tank", "warned"), rows)


if __name__ == "__main__":
    run_parts({"speed": speed, "agreement": agreement, "hydraulics": hydraulics})
