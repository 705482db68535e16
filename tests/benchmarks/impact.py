"""Leak impact: against random plans, the paper's comparison, WNTR for speed and ANUGA for floods.

Needs `pip install anuga`, here or in the Python that SENSORCTL_ANUGA_PYTHON names.
"""

import os
import sys
from pathlib import Path

import numpy as np

import sensorctl
from sensorctl._store import instances
from sensorctl.plugin import Context, Placement, Question
from sensorctl_impact import _mesh
from sensorctl_impact._flood import Flood
from sensorctl_impact._options import ImpactOptions
from sensorctl_impact._plugin import Impact
from sensorctl_network import LeakOptions, read_network, simulate_leaks, travel_times
from tests.benchmarks import harness
from tests.data import network

NETWORKS = ("Richmond_standard", "ky4", "Net3")
AGAINST_RANDOM = ("L-TOWN", "ky3", "ky4", "ky5", "Richmond_standard", "BWSN_Network_1", "Net3")
RANDOM_PLANS = 1000
SAMPLED_LEAKS = 60
BUDGET = 20
SCENARIOS = ("random", "critical", "clustered")

ANUGA = """
import sys, time
import anuga, numpy as np

case = np.load(sys.argv[1])
domain = anuga.Domain(case["points"], case["triangles"])
domain.set_store(False)
for name, values in (("elevation", case["bed"]), ("stage", case["bed"])):
    domain.set_quantity(name, values, location="centroids")
domain.set_quantity("friction", float(case["roughness"]))
domain.set_boundary({"exterior": anuga.Reflective_boundary(domain)})
source = int(case["source"])
anuga.Rate_operator(domain, rate=float(case["inflow"]) / domain.areas[source], indices=[source])
domain.set_evolve_max_timestep(2.0)
peak, began = np.zeros(len(case["bed"])), time.perf_counter()
for _ in domain.evolve(yieldstep=10, finaltime=float(case["seconds"])):
    peak = np.maximum(peak, domain.quantities["stage"].centroid_values - case["bed"])
np.savez(sys.argv[2], peak=peak, seconds=time.perf_counter() - began)
"""


def wntr_loop(path):
    """Seconds for one EpanetSimulator run per junction, and which sites sense the sampled leaks."""
    import wntr

    model = wntr.network.WaterNetworkModel(str(path))
    names, options = model.junction_name_list, LeakOptions()
    sample = np.linspace(0, len(names) - 1, SAMPLED_LEAKS).astype(int)

    def pressures(leak=None):
        if leak is not None:
            model.get_node(leak).emitter_coefficient = options.leak_area * np.sqrt(2 * 9.80665)
        found = wntr.sim.EpanetSimulator(model).run_sim().node["pressure"][names].to_numpy()[0]
        if leak is not None:
            model.get_node(leak).emitter_coefficient = None
        return found

    normal = pressures()
    sensed, seconds = harness.timed(
        lambda: [normal - pressures(names[leak]) >= options.threshold for leak in sample]
    )
    return seconds * len(names) / len(sample), sample, np.array(sensed)


def detection_matrix(path):
    context = Context()
    model = read_network(path, context)
    leaks = simulate_leaks(model, LeakOptions(), context)
    travel_times(model, leaks, context)
    return leaks.matrix


def speed():
    path = network("ky4")
    loop, sample, sensed = wntr_loop(path)
    harness.sensorctl("solve", "impact", path, "--sensors", 5)  # compiles, if need be
    detection_matrix(network("ky3"))
    matrix, seconds = harness.timed(detection_matrix, path)
    ours = matrix[sample].toarray()
    agreed = f"{(ours & sensed).sum():,} of {(ours | sensed).sum():,} sensed pairs agree"
    whole = harness.sensorctl("solve", "impact", path, "--sensors", BUDGET, "--json")
    harness.table(
        "Leaks on ky4",
        ("method", "seconds", "faster", "note"),
        [
            ("WNTR loop", f"{loop:.0f}", "", f"scaled up from {SAMPLED_LEAKS} leaks"),
            ("detection matrix and times", f"{seconds:.2f}", f"{loop / seconds:.0f}x", agreed),
            (
                f"whole command, with floods and {BUDGET} sensors",
                f"{whole.seconds:.1f}",
                f"{loop / whole.seconds:.1f}x",
                f"{whole.gigabytes:.2f} GB, {whole.result['status']}",
            ),
        ],
    )


def built(name):
    """The saved instance, with every default. It is simulated once for all the parts."""
    if not (path := Path(f"{name}.npz")).exists():
        sensorctl.build("impact", network(name), out=path)
    return path


def against_random(count=10):
    rows = []
    for name in AGAINST_RANDOM:
        instance = instances.load(built(name), Impact()).instance
        damage = Impact().objective(Question(instance, "damage", ImpactOptions()), Context())
        random = np.random.default_rng(0)
        draws = (random.choice(len(instance.sites), count, False) for _ in range(RANDOM_PLANS))
        others = np.array([damage.value(Placement(sites)) for sites in draws])
        result = sensorctl.solve("impact", built(name), sensors=count)
        ours = damage.value(Placement([instance.sites.ids.index(s.id) for s in result.sensors]))
        tenth, median = np.quantile(others, [0.1, 0.5])
        figures = (f"{value:.3g}" for value in (ours, tenth, median, ours / median))
        rows.append((name, result.status, *figures, f"{(ours < others).mean():.1%}"))
    header = ("network", "status", "damage", "best tenth of random", "median of random")
    header += ("ratio to median", "random plans beaten")
    harness.table(f"The default plan of {count} sensors, against random ones", header, rows)


def placements(saved, matrix, **limit):
    """Each method's sensors."""

    def solve(problem, source, solver, **options):
        return sensorctl.solve(problem, source, solver=solver, time_limit=15, **options)

    found = {
        "coverage greedy": solve("coverage", matrix, "greedy", **limit),
        "augmented greedy": solve("testcover", matrix, "augmented-greedy", **limit),
        "MNI": solve("impact", saved, "mni", **limit),
        "MRI": solve("impact", saved, "mri", **limit),
    }
    for objective in ("utility", "damage"):
        best = solve("impact", saved, "matheuristic", objective=objective, **limit)
        proof = "proved" if best.status == "optimal" else "not proved"
        found[f"best {objective} ({proof})"] = best
    return found


def comparison(name, rows_by_limit):
    context, saved = Context(), built(name)
    model = read_network(network(name), context)
    matrix = simulate_leaks(model, LeakOptions(), context).matrix
    detectable = np.diff(matrix.indptr) > 0
    for limit, rows in rows_by_limit.items():
        scores = {}
        for method, result in placements(saved, matrix[detectable], sensors=limit).items():
            at = [sensor.id for sensor in result.sensors]
            if result.problem != "impact":
                at = [model.node_ids[int(site)] for site in at]
            scores[method] = sensorctl.evaluate("impact", saved, at=at, weights=detectable * 1.0)
        base = scores["coverage greedy"]
        for method, score in scores.items():
            keys = ["random_detection_minutes", *(f"{kind}_impact" for kind in SCENARIOS)]
            ratios = [
                score.metrics[key] / base.metrics[key]
                for key in [*keys, "random_cost_effectiveness"]
            ]
            figures = (f"{ratio:.3g}" for ratio in (score.value / base.value, *ratios))
            detected = f"{score.metrics['leaks_detected']} of {detectable.sum()}"
            rows.append((name, method, len(score.sensors), detected, *figures))


def comparisons():
    rows_by_limit = {None: [], BUDGET: []}
    for name in NETWORKS:
        comparison(name, rows_by_limit)
    header = ("network", "method", "sensors", "leaks detected", "utility", "detection time")
    header += (*(f"impact, {kind}" for kind in SCENARIOS), "cost x impact")
    for limit, rows in rows_by_limit.items():
        goal = f"with at most {limit} sensors" if limit else "to full coverage"
        title = f"Placements {goal}, as ratios to coverage greedy over the detectable leaks"
        harness.table(title, header, rows)


def valley(points):
    """A winding valley that falls 1% eastwards, with sides of up to 2%."""
    x, y = points.T
    return -0.01 * x + 0.02 * np.hypot(y - 15 * np.sin(x / 40), 15)


def against_anuga(side=5.0, inflow=0.05, seconds=1800.0, roughness=0.03):
    cells = _mesh.covering(np.array([-40.0, -70.0]), np.array([520.0, 70.0]), side)
    source = _mesh.locate(np.array([[1.0, 1.0]]), side)[0]
    corners = _mesh.corners(cells, side).reshape(-1, 2).round(9)
    points, triangles = np.unique(corners, axis=0, return_inverse=True)
    np.savez(
        "case.npz",
        points=points,
        triangles=triangles.reshape(-1, 3),
        bed=valley(_mesh.centres(cells, side)),
        source=np.searchsorted(cells, source),
        inflow=inflow,
        seconds=seconds,
        roughness=roughness,
    )
    python = os.environ.get("SENSORCTL_ANUGA_PYTHON", sys.executable)
    harness.measure(python, "-c", ANUGA, "case.npz", "anuga.npz")
    peer = np.load("anuga.npz")

    Flood(valley, side, roughness).pour(source, inflow, 1)  # compiles
    flood = Flood(valley, side, roughness)
    _, spent = harness.timed(flood.pour, source, inflow, seconds)
    ours, theirs, wet = np.zeros(len(cells)), peer["peak"], flood.peak > 0
    assert np.isin(flood.cells[wet], cells).all(), "the flood reached ANUGA's walls"
    ours[np.searchsorted(cells, flood.cells[wet])] = flood.peak[wet]
    eastings = _mesh.centres(cells, side)[:, 0]
    either = np.maximum(ours, theirs) > 0.001
    rows = [
        (
            what,
            f"{measure(theirs):{form}}",
            f"{measure(ours):{form}}",
            f"{measure(ours) / measure(theirs):.2f}",
        )
        for what, form, measure in (
            ("cells over 1 mm deep", "d", lambda peak: (peak > 0.001).sum()),
            ("distance run, m", ".0f", lambda peak: eastings[peak > 0.001].max()),
            ("greatest depth, mm", ".1f", lambda peak: 1000 * peak.max()),
            ("mean depth of those cells, mm", ".1f", lambda peak: 1000 * peak[peak > 0.001].mean()),
        )
    ]
    rows.append(
        ("seconds", f"{peer['seconds']:.1f}", f"{spent:.3f}", f"{spent / peer['seconds']:.4f}")
    )
    title = (
        f"{inflow * 1000:g} L/s for {seconds / 60:g} min down a 1% valley, on one {side:g} m mesh"
    )
    harness.table(title, ("", "ANUGA", "sensorctl", "ratio"), rows)
    print(
        f"\nOf the {either.sum()} cells that either floods, both flood "
        f"{(np.minimum(ours, theirs) > 0.001).sum()}. Over all, depths differ by "
        f"{1000 * np.sqrt(((ours - theirs)[either] ** 2).mean()):.1f} mm (root mean square), "
        f"with a correlation of {np.corrcoef(ours[either], theirs[either])[0, 1]:.3f}."
    )


if __name__ == "__main__":
    parts = {"random": against_random, "comparison": comparisons}
    harness.run_parts(parts | {"speed": speed, "anuga": against_anuga})
