"""`--min-spacing` against every placement that keeps its distance."""

import itertools
import math

import pytest

import sensorctl
from sensorctl.plugin import Context
from sensorctl_network import read_network
from tests.data import ROOT
from tests.generated import generated_network

pytest.importorskip("sensorctl_spacing")
METRES = 260


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    path = tmp_path_factory.mktemp("spacing") / "town.inp"
    path.write_text(generated_network(10, seed=5))
    with sensorctl.Session():
        yield path


def spaced(town, count, kept=()):
    network = read_network(town, Context())
    sites = network.junction_sites()
    at = dict(zip(sites.ids, (sites.positions * network.map_scale()).tolist(), strict=True))
    for chosen in itertools.combinations([site for site in at if site not in kept], count):
        pairs = [*itertools.combinations(chosen, 2), *itertools.product(chosen, kept)]
        if all(math.dist(at[a], at[b]) >= METRES for a, b in pairs):
            yield chosen


@pytest.mark.parametrize(
    ("problem", "options"),
    [
        ("coverage", {"range": "200m"}),
        ("coverage", {"range": "200m", "phases": "1,3"}),
        ("coverage", {"range": "200m", "reliability": 0.6}),
        ("coverage", {"range": "200m", "phases": "2,3", "reliability": 0.6, "existing": "J0"}),
        ("coverage", {"range": "300m", "survive": 1}),
        ("testcover", {"range": "200m"}),
        ("contamination", {"duration": "12h", "start_window": "1h"}),
        ("length", {"radius": "130m", "place": "nodes"}),
    ],
)
def test_it_agrees_with_brute_force(town, problem, options):
    kept = [options["existing"]] if "existing" in options else []
    plans = [plan for count in (1, 2, 3) for plan in spaced(town, count, kept)]
    orders = [o for plan in plans for o in itertools.permutations(plan)]
    scored = [
        sensorctl.evaluate(problem, town, at=plan, **options)
        for plan in (orders if "phases" in options else plans)
    ]
    best = (max if scored[0].sense == "max" else min)(each.value for each in scored)
    options = options | {"candidates": sorted({site for plan in plans for site in plan})}
    options |= {} if "phases" in options else {"sensors": 3}
    for solver in ("matheuristic", "cbc", "greedy"):
        found = sensorctl.solve(problem, town, min_spacing=METRES, solver=solver, **options)
        assert {each.id for each in found.sensors if not each.existing} in map(set, plans)
        assert solver == "greedy" or (found.status, found.value) == ("optimal", pytest.approx(best))


def test_it_binds(town):
    free, apart = (
        sensorctl.solve("coverage", town, range="200m", sensors=4, reliability=0.6, min_spacing=m)
        for m in (0, METRES)
    )
    assert apart.value < free.value


def test_existing_sensors_may_stay_near_each_other(town):
    found = sensorctl.solve("coverage", town, existing="J0,J1", sensors=1, min_spacing="5km")
    assert sorted(each.id for each in found.sensors) == ["J0", "J1"]
    assert "may stay: J0, J1" in found.warnings[-1]


@pytest.mark.parametrize(
    ("problem", "source", "options", "message"),
    [
        ("coverage", [[1, 0], [0, 1]], {}, "needs a map with a scale"),
        ("length", "example:Net1", {"radius": 12}, "needs fixed sites"),
    ],
)
def test_it_is_refused_where_it_has_no_meaning(problem, source, options, message):
    with pytest.raises(sensorctl.InputError, match=message):
        sensorctl.solve(problem, source, sensors=1, min_spacing="300m", **options)


def test_it_is_small():
    files = (ROOT / "contrib" / "spacing").rglob("*.py")
    assert sum(len(path.read_text().splitlines()) for path in files) <= 120
