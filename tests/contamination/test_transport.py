import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.stats import norm

import sensorctl
from sensorctl.plugin import Context
from sensorctl_contamination._options import Options
from sensorctl_contamination._simulating import simulate
from sensorctl_network import read_network, simulate_hydraulics
from tests.contamination.samples import (
    LINE,
    awkward,
    epanet_first_steps,
    first_steps,
    simulated,
    written,
)
from tests.data import network
from tests.generated import generated_network

MIXING = ["MIXED", "2COMP 0.3", "FIFO", "LIFO"]


def assert_agrees_with_epanet(source, sample, **options):
    """On a sample of the events, with one from each tank and reservoir."""
    simulation = simulated(source, **options)
    random, starts = np.random.default_rng(0), len(simulation.start_times)
    stores = np.flatnonzero(simulation.map.node_kinds)
    chosen = np.append(
        stores * starts + random.integers(starts, size=len(stores)),
        random.choice(len(simulation.events), sample, replace=False),
    )
    events = zip(
        (chosen[:, None] // starts).tolist(), simulation.event_starts[chosen].tolist(), strict=True
    )
    theirs = epanet_first_steps(source, events, simulation.duration, options.get("decay", 0))
    ours = first_steps(simulation)[chosen]
    pairs = np.isfinite(theirs) | np.isfinite(ours)
    assert pairs.sum() > 3 * sample
    assert (ours == theirs)[pairs].mean() >= 0.999


def assert_same_waves(one, other):
    assert np.array_equal(first_steps(one), first_steps(other))
    assert one.wave_harm == pytest.approx(other.wave_harm, rel=2e-4, abs=1e-3)
    assert one.final_harm == pytest.approx(other.final_harm, rel=2e-4, abs=1e-3)


def test_net3_agrees_with_epanet():
    assert_agrees_with_epanet("example:Net3", 25, duration="48h")


def test_bwsn_1_agrees_with_epanet():
    assert_agrees_with_epanet(network("BWSN_Network_1"), 15, duration="48h", start_every="35min")


@pytest.mark.parametrize(("seed", "mixing"), [*enumerate(["MIXED", "2COMP", "FIFO", "LIFO"])])
def test_generated_networks_agree_with_epanet(tmp_path, seed, mixing):
    text = generated_network(120, seed, hours=36, junctions_per_tank=60, mixing=mixing)
    assert_agrees_with_epanet(written(tmp_path, text), 8, start_every="3h")


def test_the_awkward_network_is_as_awkward_as_it_claims(tmp_path):
    model = read_network(written(tmp_path, awkward()), Context())
    run = simulate_hydraulics(model, Context())
    flows = dict(zip(model.link_ids, run.flows.T, strict=True))
    assert ((flows["P"] > 0) & (flows["3"] > 0) & (flows["4"] > 0)).all()
    assert flows["6"].min() < 0 < flows["6"].max()
    assert ((flows["6"] == 0) & (flows["7"] == 0)).any()
    assert (flows["6"] * flows["7"] > 0).any()
    assert (run.times % 300).any()


@pytest.mark.parametrize("mixing", MIXING)
def test_awkward_flows_agree_with_epanet(tmp_path, mixing):
    assert_agrees_with_epanet(written(tmp_path, awkward(mixing)), 20, start_every="2h")


@pytest.mark.parametrize("mixing", MIXING)
def test_decay_agrees_with_epanet_in_awkward_flows(tmp_path, mixing):
    path, options = written(tmp_path, awkward(mixing)), {"start_every": "7h", "decay": 25}
    assert_agrees_with_epanet(path, 20, **options)
    replayed = simulated(path, **options)
    assert_same_waves(replayed, simulated(path, engine="epanet", **options))
    assert (
        replayed.final_harm[:, 2].sum()
        < 0.8 * simulated(path, start_every="7h").final_harm[:, 2].sum()
    )


@pytest.mark.parametrize("mixing", MIXING)
def test_a_tank_that_overflows_agrees_with_epanet(tmp_path, mixing):
    text = LINE.replace("[PIPES]", "[TANKS]\nT 0 4 0 4 3 0 * YES\n[PIPES]\n4 B T 50 100 100")
    path = written(tmp_path, text.replace("[TIMES]", f"[MIXING]\nT {mixing}\n[TIMES]"))
    options = {"start_window": "2h", "threshold": 200}
    replayed = simulated(path, **options)
    assert np.isfinite(first_steps(replayed)[:4, -1]).all()
    assert_same_waves(replayed, simulated(path, engine="epanet", **options))


def test_what_leaks_from_pipes_is_not_drunk(tmp_path):
    options = {"sources": "A", "start_window": "1h", "inject_for": "1h", "mass_rate": "60g/min"}
    path = written(tmp_path, LINE.replace("[TIMES]", "[LEAKAGE]\n3 20 0\n[TIMES]"))
    inflow = simulate_hydraulics(read_network(path, Context()), Context()).flows[0, 0]
    assert inflow > 0.0105
    assert simulated(path, **options).final_harm[0, 2] == pytest.approx(
        3.6 * 0.01 / inflow, rel=1e-3
    )


def test_decay_agrees_with_epanet_on_net3():
    assert_agrees_with_epanet("example:Net3", 15, duration="36h", start_every="5h", decay=12)


def test_decay_along_one_pipe_by_hand(tmp_path):
    options = {"sources": "A", "start_window": "1h", "inject_for": "1h", "mass_rate": "60g/min"}
    simulation = simulated(written(tmp_path, LINE), decay="1/h", step="10s", **options)
    assert simulation.final_harm[0, 2] == pytest.approx(3.6 * np.exp(-25.2 / 60), rel=2e-3)


@pytest.mark.parametrize(
    ("mixing", "hydraulic_step"), [*((mixing, "1:00") for mixing in MIXING), ("MIXED", "0:07")]
)
def test_both_engines_find_the_same_harm(tmp_path, mixing, hydraulic_step):
    path = written(tmp_path, awkward(mixing, hydraulic_step))
    options = {"start_every": "7h", "step": "10min", "response_delay": "50min", "duration": "26h"}
    assert_same_waves(simulated(path, **options), simulated(path, engine="epanet", **options))


@pytest.mark.parametrize("engine", ["replay", "epanet"])
def test_harm_along_one_pipe_by_hand(tmp_path, engine):
    options = {"sources": "A", "start_window": "1h", "inject_for": "1h", "engine": engine}
    simulation = simulated(written(tmp_path, LINE), mass_rate="60g/min", **options)
    assert first_steps(simulation)[0].tolist() == [1, 3, 5, np.inf]
    # An hour at 100 mg/L is 2/24 L each. The 12 steps' water is smeared over 14 steps at C.
    people = 2880 * norm.cdf(0.34 * np.log10(100 * 2 / 24 / 70 / 41))
    assert simulation.final_harm[0] == pytest.approx([people, 14 * 3, 3.6, 2 * 962.57], rel=1e-4)
    assert simulation.wave_harm[0] == pytest.approx([0, 0, 0, 962.57])


@pytest.mark.parametrize(
    ("at", "expected"),
    [
        ((17, 21, 68, 79, 122), (540.3, 140.1, 9.05, 0.6085)),
        ((17, 31, 45, 83, 122), (841.7, 179.6, 14.76, 0.7552)),
    ],
)
def test_bwsn_measures(at, expected):
    sites = [f"JUNCTION-{number}" for number in at]
    metrics = sensorctl.evaluate("contamination", network("BWSN_Network_1"), at=sites).metrics
    names = ("detection_minutes", "people_affected", "volume_m3", "likelihood")
    assert [metrics[name] for name in names] == pytest.approx(expected, rel=0.01)
    assert metrics["events"] == 3096


def test_an_event_does_not_depend_on_those_beside_it():
    options = {"duration": "36h", "start_every": "2h"}
    whole = simulated("example:Net3", **options)
    alone = simulated("example:Net3", sources="123,Lake", **options)
    rows = [whole.events.index(event) for event in alone.events]
    assert np.array_equal(first_steps(whole)[rows], first_steps(alone))
    assert whole.final_harm[rows] == pytest.approx(alone.final_harm, rel=1e-6)


class Cluster(ThreadPoolExecutor):
    def submit(self, *job):
        return super().submit(*pickle.loads(pickle.dumps(job)))


@pytest.mark.parametrize(
    ("source", "options"),
    [("example:Net3", {"duration": "30h"}), ("example:Net1", {"engine": "epanet", "step": "1h"})],
)
def test_chunks_can_be_pickled_and_run_anywhere(source, options):
    far = simulate(source, Options(**options), Context(workers=3, executor=lambda: Cluster(3)))
    near = simulated(source, **options)
    assert np.array_equal(far.sightings.sites, near.sightings.sites)
    assert np.array_equal(far.wave_harm, near.wave_harm)


class Cramped(Context):
    """Has too little memory for one thing."""

    def __init__(self, short_of):
        super().__init__(workers=1)
        self.short_of = short_of

    def require_memory(self, size, what, advice):
        super().require_memory(np.inf if self.short_of(size, what) else 0, what, advice)


def test_epanet_is_the_announced_fallback(tmp_path):
    path, context = written(tmp_path, LINE), Cramped(lambda size, what: what == "Replay")
    assert_same_waves(simulate(path, Options(), context), simulated(path))
    assert any("run through EPANET instead" in warning for warning in context.warnings)


def test_too_many_pairs_are_refused_before_the_work():
    context, labels = Cramped(lambda size, what: size > 200e6), []
    context.progress = lambda label, done, total: labels.append(label)
    options = Options(start_every="5min", start_window="96h")
    with pytest.raises(sensorctl.InputError, match=r"111,744 events would need .*--start-every"):
        simulate("example:Net3", options, context)
    assert not any(label.startswith("Simulating") for label in labels)
