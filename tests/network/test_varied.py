"""Days in a town that differs from its model, against EPANET on a file with those differences."""

import attrs
import numpy as np
import pytest

from sensorctl.plugin import Context
from sensorctl_network import (
    LeakSolver,
    LinkValue,
    NodeValue,
    Project,
    Variation,
    VariedInstant,
    read_network,
    take_snapshots,
)
from tests.data import network

# The check valve carries little, so that some days shut it.
SWITCHING = """[JUNCTIONS]
A 0 5\nB 0 5\nC 2 4\nD 0 3\n[RESERVOIRS]\nR 50\n[TANKS]\nT 44 4.4 0 8 10 0
[PIPES]\n1 R A 900 150 {0}\n2 A B 500 150 {0}\n3 T B 300 100 {0} 0 CV\n4 B C 400 100 {0}
[VALVES]\n5 C D 100 PRV 30\n[OPTIONS]\nUnits LPS\nHeadloss {1}\n"""


def in_epanet(model, snapshot, town, day, junction, area):
    """The day's heads and flows, and the same with the leak."""
    other = model.scaled(town.demands[day], town.roughness)
    with Project(other) as project:
        levels = snapshot.levels + town.levels[day] / project.length_unit
        solver = LeakSolver(project, other, attrs.evolve(snapshot, levels=levels), area)

        def state():
            heads = project.node_values(NodeValue.HEAD, model.junctions) * project.length_unit
            return heads, project.link_values(LinkValue.FLOW) * project.flow_unit

        quiet = state()
        solver.solve_singly(np.array([junction]), np.array([area]))
        return quiet, state()


@pytest.mark.parametrize("name", ["Net3", "L-TOWN", "110 H-W", "0.5 D-W", "0.011 C-M"])
def test_each_day_and_its_leak_are_epanets(name, tmp_path):
    (path := tmp_path / "town.inp").write_text(SWITCHING.format(*name.split(), ""))
    model = read_network(path if " " in name else network(name), context := Context())
    (snapshot,), random = take_snapshots(model, [3 * 3600], context), np.random.default_rng(0)
    instant = VariedInstant.of(model, snapshot, 1e-4, np.arange(len(model.link_ids)))
    town = Variation(
        random.uniform(0.8, 1.2, len(model.pipes)),
        random.normal(1, 0.2, (6, len(model.junctions))),
        random.normal(0, 0.5, (6, len(model.tanks))),
    )
    town = town._replace(levels=instant.raised(town))
    junctions = random.choice(np.flatnonzero(instant.heads - model.elevations > 10)[:4], (6, 1))
    days, leaks = instant.days(town, junctions, np.full((6, 1), 2e-4))
    assert days.solved.all() and leaks.solved.all()
    normal = instant.heads[model.junctions]
    for day, (junction,) in enumerate(junctions):
        (heads, flows), (leaking, more) = in_epanet(model, snapshot, town, day, junction, 2e-4)
        assert days.heads[day] == pytest.approx(np.nan_to_num(normal - heads), abs=2e-3)
        assert leaks.heads[day] == pytest.approx(heads - leaking, abs=2e-3)
        assert days.flows[day] == pytest.approx(instant.flows - flows, abs=1e-4)
        assert leaks.flows[day] == pytest.approx(flows - more, abs=1e-4)
    assert np.abs(days.heads).max() > 0.1
