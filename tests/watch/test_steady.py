"""Steady states against EPANET, and their sensitivities against differences."""

import numpy as np
import pytest

from sensorctl.plugin import Context
from sensorctl_network import Gauges, SteadyModel, find_zones, read_network, simulate_hydraulics
from tests.data import network


@pytest.mark.parametrize("name", ["Net3", "L-TOWN", "Balerma", "Anytown"])
def test_heads_are_the_engines_and_sensitivities_are_their_slopes(name):
    town = read_network(network(name), Context())
    model, run = SteadyModel.of(town, Context()), simulate_hydraulics(town, Context(), 6 * 3600)
    steps, count = np.unique(np.linspace(0, len(run.times) - 1, 4, dtype=int)), len(town.junctions)
    given = model.routine.conditions(run.times[steps] + town.start_time)
    given = given._replace(demands=run.demands[steps, :count])
    solution = model.solve(given, model.solve(given))
    assert solution.heads == pytest.approx(run.heads[steps], abs=0.02)

    devices = np.flatnonzero(town.link_kinds > 1)
    places = [np.arange(0, count, count // 8), np.append(devices, 0), town.tanks]
    gauges = Gauges(np.repeat([0, 1, 2], list(map(len, places))), np.concatenate(places))
    found, random = model.sensitivities(given, solution, gauges), np.random.default_rng(0)
    demands = random.random(count) * 1e-3 * given.demands.mean()
    pipes, heads = (random.random(len(each)) * 1e-3 for each in (found.shift, given.heads[0]))
    shifts = 1e-3 * np.isin(np.arange(len(pipes)), devices) + given.shifts
    moved = given._replace(
        demands=given.demands + demands,
        resistances=np.exp(pipes),
        heads=given.heads + heads,
        shifts=shifts,
    )
    change = model.read(model.solve(moved, solution), gauges) - model.read(solution, gauges)
    outflows = np.tile(demands, (len(steps), 1, 1))
    direct = model.responses(given, solution, gauges, outflows, devices)
    by_demand, by_head, by_device = np.split(direct, [1, 1 + len(heads)], axis=1)
    for one, other in (
        (by_demand[:, 0], np.tensordot(demands, found.outflow, 1)),
        (by_device, found.shift[devices].swapaxes(0, 1)),
    ):
        assert one == pytest.approx(other, rel=1e-3, abs=1e-5 * np.abs(one).max(initial=0))
    expected = by_demand[:, 0] + heads @ by_head
    expected += np.einsum("tl,ltg->tg", pipes * solution.friction + shifts, found.shift)
    for kind in (gauges.kinds == 0, gauges.kinds > 0):
        assert change[:, kind] == pytest.approx(
            expected[:, kind], abs=0.1 * np.abs(change[:, kind]).max()
        )


def test_heads_hold_where_a_zone_behind_a_valve_draws_just_under_nothing(model):
    town = read_network(model, Context())
    steady, low = SteadyModel.of(town, Context()), town.node_ids.index("L1")
    given = steady.routine.conditions(np.zeros(2, int))
    given.demands[:, low] = 1e-5, -1e-5
    solution = steady.solve(given)
    assert solution.solved.all()
    assert solution.heads[:, low] == pytest.approx(30, abs=0.05)


def test_zones_follow_meters_pumps_and_valves():
    town = read_network(network("L-TOWN"), Context())
    meters = [town.link_ids.index(name) for name in ("p227", "p235", "PUMP_1")]
    assert np.bincount(find_zones(town, by_pressure=False)).tolist() == [782]
    assert np.bincount(find_zones(town, meters, by_pressure=False)).tolist() == [690, 92]
    assert np.bincount(find_zones(town))[1:3].tolist() == [92, 31]
