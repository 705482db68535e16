import math
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest

from sensorctl import InputError
from sensorctl.plugin import Context
from sensorctl_network import (
    LeakOptions,
    LeakSolver,
    Project,
    leak_signatures,
    read_network,
    simulate_hydraulics,
    simulate_leaks,
    take_snapshots,
    travel_times,
)
from sensorctl_network._leaks import emitters as emitters_module
from sensorctl_network._leaks import signatures as signatures_module
from tests.data import network
from tests.generated import equipped_network, generated_network
from tests.network.engine import epanet
from tests.network.samples import TOWN, VILLAGE, read, town

ORIFICE = 5e-4 * math.sqrt(2 * 9.80665)


def leaks_of(model, **options):
    context = Context(given=frozenset(options))
    return simulate_leaks(model, LeakOptions(**options), context), " ".join(context.warnings)


def dense(leaks, values):
    table = np.zeros(leaks.matrix.shape)
    table[leaks.matrix.nonzero()] = values
    return table


@pytest.mark.parametrize("name", ["Net3", "Balerma", "ky3"])
def test_drops_and_outflows_agree_with_separate_wntr_runs(name, tmp_path, monkeypatch):
    import wntr

    monkeypatch.chdir(tmp_path)
    model = wntr.network.WaterNetworkModel(str(network(name)))
    model.options.time.duration = 0
    model.options.hydraulic.accuracy = 1e-5
    found = read_network(network(name), Context())
    ids = list(found.junction_sites().ids)

    def solve():
        results = wntr.sim.EpanetSimulator(model).run_sim().node
        return results["head"][ids].to_numpy()[0], results["demand"][ids].to_numpy()[0]

    leaks, _ = leaks_of(found, threshold="0.001m", leak_times="0")
    heads, demands = solve()
    for junction in (3, 30, 77):
        model.get_node(ids[junction]).emitter_coefficient = ORIFICE
        leak_heads, leak_demands = solve()
        model.get_node(ids[junction]).emitter_coefficient = None
        assert (heads - leak_heads).max() > 0.02
        assert dense(leaks, leaks.drops)[junction] == pytest.approx(
            (heads - leak_heads).clip(0), rel=2e-3, abs=2e-3
        )
        assert leaks.outflows[junction] == pytest.approx((leak_demands - demands)[junction], 2e-3)


@pytest.mark.parametrize("name", ["Net1", "Net3", "BWSN_Network_1", "L-TOWN", "Richmond_skeleton"])
def test_an_instant_solved_alone_has_the_heads_of_the_run(name):
    model = read_network(network(name), Context())
    run = simulate_hydraulics(model, Context(), 86400)
    for snapshot in take_snapshots(model, np.arange(0, 86400, 4 * 3600), Context()):
        expected = (run.heads[run.times == snapshot.time][0] - model.elevations)[model.junctions]
        with Project(model) as project:
            assert LeakSolver(project, model, snapshot, 5e-4).normal == pytest.approx(
                expected, abs=0.01
            )


@pytest.mark.parametrize(
    ("seed", "formula", "options"),
    [
        (0, "H-W", []),
        (1, "D-W", ["Demand Model PDA", "Minimum Pressure 5", "Required Pressure 45"]),
        (6, "H-W", ["[LEAKAGE]", "P1 30 1", "Z7aZ7b 20 0.5", "Z0aZ0b 0 2"]),
        (11, "C-M", ["Emitter Exponent 0.8", "[EMITTERS]", "Z0b 0.1", "J3 0.05"]),
    ],
)
def test_every_kind_of_equipment_agrees_with_full_runs(
    tmp_path, monkeypatch, seed, formula, options
):
    text, times = equipped_network(seed, formula, options), (0, 5 * 3600)
    model, _ = read(tmp_path, text)
    junctions, areas = model.junctions, np.full(len(model.junctions), 5e-4)
    # As it comes, the engine makes too much of a kilowatt.
    (path := tmp_path / "raw.inp").write_text(text.replace("POWER 1.5", f"POWER {1.5 * 0.7457}"))
    with epanet(path) as engine:
        expected = np.array([engine.full_solves(time, junctions, 5e-4) for time in times])
    flows = ~np.isnan(expected[:, :, 0])
    assert flows.mean() > 0.9
    singly = leak_signatures(model, Context(), times=times)
    monkeypatch.setattr(emitters_module, "_FEW_PAIRS", 0)
    batched = leak_signatures(model, Context(), times=times)
    for found in (singly, batched):
        assert np.abs(found.drops - expected[:, :, junctions])[flows].max() < 0.005
    assert batched.outflows == pytest.approx(singly.outflows, rel=1e-3)
    assert batched.tank_draws == pytest.approx(singly.tank_draws, abs=2e-5)
    assert singly.tank_draws.max() > 1e-3
    with Project(model) as project:
        solver = LeakSolver(project, model, take_snapshots(model, [0], Context())[0], 5e-4)
        assert 0.5 < solver.batch_solver(1).solve(junctions, areas).solved.mean() < 1
        assert solver.solve(junctions, areas).drops == pytest.approx(singly.drops[0], abs=0.005)


@pytest.mark.parametrize("name", ["Richmond_skeleton", "ky10", "Balerma"])
def test_batches_agree_with_the_engine_on_public_networks(name):
    model = read_network(network(name), Context())
    with Project(model) as project:
        solver = LeakSolver(project, model, take_snapshots(model, [0], Context())[0], 5e-4)
        leaks = np.random.default_rng(0).permutation(np.flatnonzero(solver.normal > 0))[:32]
        batched = solver.batch_solver(10**6).solve(leaks, np.full(32, 5e-4))
        singly = solver.solve_singly(leaks, np.full(32, 5e-4))
    assert batched.solved.mean() > 0.8
    assert np.abs(batched.drops - singly.drops)[batched.solved].max() < 0.005


def test_signatures_of_chosen_leaks_at_chosen_sites(tmp_path):
    model, _ = read(tmp_path, VILLAGE)
    small, large = (
        leak_signatures(model, Context(), times=[7200, 0], area=a) for a in (1e-4, 9e-4)
    )
    areas = np.array([9e-4, 1e-4, 9e-4])
    some = leak_signatures(
        model, Context(), times=[7200, 0], area=areas, sites=[6, 1], leaks=[4, 4, 2]
    )
    expected = np.stack([large.drops[:, 4], small.drops[:, 4], large.drops[:, 2]], 1)[..., [6, 1]]
    assert some.instants == (7200, 0)
    assert some.drops == pytest.approx(expected, abs=1e-4)
    assert some.pressures == pytest.approx(small.pressures[:, [6, 1]], abs=1e-4)
    for wrong, message in (
        ({"area": 0}, "area"),
        ({"times": []}, "times"),
        ({"times": [-1]}, "times"),
    ):
        with pytest.raises(InputError, match=message):
            leak_signatures(model, Context(), **wrong)


@pytest.mark.parametrize(
    "added",
    [
        "[VALVES]\nV B Y 100 PRV 20",
        "[VALVES]\nV B Y 100 PRV 20\n[PIPES]\nP6 Z R 90 100 100 CV",
        "[VALVES]\nV B Y 100 PRV 20\n[PUMPS]\nU Z R HEAD H\n[CURVES]\nH 9 3",
        "[PIPES]\nV B Y 90 100 100 Closed\n[CONTROLS]\nLINK V OPEN IF NODE Z BELOW 10",
    ],
)
def test_a_leak_opens_the_valve_that_shuts_it_in(tmp_path, added):
    zone = "[JUNCTIONS]\nY 10\nZ 10\n[PIPES]\nP5 Y Z 90 100 100\n"
    zone += "P7 Y T 90 100 100 Closed"
    model, _ = read(tmp_path, town(zone, added))
    assert abs(simulate_hydraulics(model, Context()).flows[0, model.link_ids.index("V")]) < 1e-6
    leaks, warnings = leaks_of(model, threshold=0.01)
    assert "No leak flows" not in warnings
    assert leaks.outflows[4] > 0.9 * ORIFICE * math.sqrt(20)
    assert leaks.matrix.toarray()[4, :3].all()
    assert not leaks.matrix[:3, 3:].nnz


def test_a_full_tank_stays_closed_at_its_instant(tmp_path):
    model, _ = read(tmp_path, VILLAGE.replace("T 50 3 0.5 12 14", "T 50 3 0.5 3.3 5"))
    run = simulate_hydraulics(model, Context(), 7200)
    assert run.demands[0, -1] > run.demands[-1, -1] == 0
    pressures = leak_signatures(model, Context(), times=[7200]).pressures[0]
    assert pressures == pytest.approx((run.heads[-1] - model.elevations)[:7], abs=0.01)


def test_instants_are_told_and_chosen_by_the_clock(tmp_path):
    model, _ = read(tmp_path, VILLAGE + "[TIMES]\nStart ClockTime 7 am")
    assert (
        "at 15:00 (8 h into the run) and 7:00 (0 h into the run), the most and least demand"
        in leaks_of(model)[1]
    )
    leaks, _ = leaks_of(model, leak_times="3:00,3h,12 pm,12:00AM")
    assert [time / 3600 for time in leaks.instants] == [3, 5, 17, 20]
    for wrong in ("25:00", "13pm", "3:75", "3", ""):
        with pytest.raises(InputError, match="--leak-times"):
            LeakOptions(leak_times=wrong)


def test_a_drop_at_the_most_or_least_demand_counts(tmp_path):
    model, _ = read(tmp_path, town("[PATTERNS]\n1 1 0.2 1 2 1\n[TIMES]\nDuration 4"))
    both, warnings = leaks_of(model, threshold=0.01)
    each = [leaks_of(model, threshold=0.01, leak_times=time)[0] for time in ("1h", "3h")]
    assert both.instants == (3600, 10800)
    assert "at 3:00 and 1:00, the most and least demand" in warnings
    for matrix, alone in zip(both.by_instant, each, strict=True):
        assert np.array_equal(matrix.toarray(), alone.matrix.toarray())
    assert np.array_equal(dense(both, both.drops), np.max([dense(x, x.drops) for x in each], 0))
    assert "at 1:00, where" in leaks_of(model, leak_times="90min")[1]


@pytest.mark.parametrize(
    "added",
    [
        "Pressure KPA",
        "Specific Gravity 1.2",
        "Emitter Exponent 1.1",
        "[EMITTERS]\nA 1e-9",
        # Above the water line, so it would feed water in.
        "[JUNCTIONS]\nHill 200\n[PIPES]\nP5 B Hill 10 100 100\n[EMITTERS]\nHill 5",
    ],
)
def test_what_should_not_change_a_leak(tmp_path, added):
    plain, changed = (leaks_of(read(tmp_path, text)[0])[0] for text in (TOWN, town(added)))
    assert changed.outflows[:3] == pytest.approx(plain.outflows, rel=1e-3)
    assert changed.drops == pytest.approx(plain.drops, rel=1e-3)


def test_a_leak_adds_to_the_files_emitter_with_its_exponent(tmp_path):
    def pressures(coefficient):
        model, _ = read(tmp_path, town(f"Emitter Exponent 1\n[EMITTERS]\nB {coefficient}"))
        return model, (simulate_hydraulics(model, Context()).heads[0] - model.elevations)[:3]

    model, before = pressures(0.05)
    added = ORIFICE / math.sqrt(before[1])
    _, after = pressures(0.05 + 1000 * added)
    leaks, _ = leaks_of(model, threshold=0.01)
    assert dense(leaks, leaks.drops)[1] == pytest.approx(before - after, rel=1e-3)
    assert leaks.outflows[1] == pytest.approx(added * after[1], rel=1e-3)


def test_junctions_without_pressure_or_supply_do_not_leak(tmp_path):
    added = "[JUNCTIONS]\nHill 58\nShut 0\n[PIPES]\nP5 B Hill 9 90 90\nP6 B Shut 9 90 90 Closed"
    leaks, warnings = leaks_of(read(tmp_path, town(added))[0])
    assert (leaks.outflows > 0).tolist() == [True, True, True, False, False]
    assert not leaks.matrix[[3, 4]].nnz + leaks.matrix[:, [4]].nnz
    assert "at 2 junctions: Hill, Shut." in warnings
    with pytest.raises(InputError, match="no junction has any pressure"):
        leaks_of(read_network(network("hanoi-exeter"), Context()))


def test_a_threshold_out_of_reach_is_explained(tmp_path):
    leaks, warnings = leaks_of(read(tmp_path, TOWN)[0], threshold="9bar")
    assert not leaks.matrix.nnz
    assert "threshold of 91.8 m; the greatest drop is" in warnings


def test_runs_that_fail_are_named(tmp_path, monkeypatch):
    call = Project.call

    def failing(project, name, *arguments):
        leaking = name == "runH" and project.get("getnodevalue", 2, 3)
        return call(project, name, *arguments) or int(bool(leaking))

    monkeypatch.setattr(Project, "call", failing)
    leaks, warnings = leaks_of(read(tmp_path, TOWN)[0])
    assert "did not converge with a leak at 1 junction; those runs were left out: B." in warnings
    assert (leaks.outflows > 0).tolist() == leaks.matrix.toarray().any(1).tolist() == [1, 0, 1]
    with pytest.raises(InputError, match="even without a leak"):
        leaks_of(read(tmp_path, town("[EMITTERS]\nB 1"))[0])


def test_a_pump_that_stalls_from_cold_is_not_taken_for_a_leak():
    model = read_network(network("ky10"), Context())
    (snapshot,) = take_snapshots(model, [0], Context())
    with Project(model) as project:
        effects = LeakSolver(project, model, snapshot, 1e-6).solve([5], [1e-6])
    assert 0 < np.abs(effects.drops).max() < 0.5


def test_workers_and_processes_give_the_same_result(tmp_path):
    model, _ = read(tmp_path, generated_network(480))
    contexts = (
        Context(workers=1),
        Context(workers=3),
        Context(executor=lambda: ProcessPoolExecutor(1, get_context("spawn"))),
    )
    first, *others = (simulate_leaks(model, LeakOptions(), context) for context in contexts)
    assert first.matrix.nnz
    for other in others:
        assert np.array_equal(dense(first, first.drops), dense(other, other.drops))


def test_memory_is_estimated_first(tmp_path, monkeypatch):
    model, _ = read(tmp_path, generated_network(100))
    monkeypatch.setattr(signatures_module, "_SMALL_NETWORK", 50)
    monkeypatch.setattr("sensorctl._protocols.context.available_bytes", lambda: 1e4)
    with pytest.raises(InputError, match="higher --threshold"):
        leaks_of(model, threshold=0.001)


@pytest.mark.parametrize("small", [0, 2000])
def test_travel_times(tmp_path, monkeypatch, small):
    monkeypatch.setattr("sensorctl_network._graph.travel._SMALL_NETWORK", small)
    added = "[JUNCTIONS]\nEnd 5\n[PIPES]\nP5 C End 60 100 100\nP6 A End 1 100 100 Closed"
    model, _ = read(tmp_path, town(added))
    leaks, _ = leaks_of(model, threshold=0.01)
    speeds = np.abs(simulate_hydraulics(model, Context()).flows[0]) / (
        model.diameters**2 * np.pi / 4
    )
    by_flow = np.cumsum([0, 400 / speeds[1], 500 / speeds[2], 60 / 0.05])
    by_wave = np.array([0, 400, 900, 960]) / 1200
    for wave_speed, along, floor in ((None, by_flow, 10), (1200, by_wave, 0.1)):
        times = dense(leaks, travel_times(model, leaks, context := Context(), wave_speed))
        assert times == pytest.approx(np.abs(along - along[:, None]).clip(floor), rel=1e-4)
        assert f"never under {floor} s" in context.warnings[0]
