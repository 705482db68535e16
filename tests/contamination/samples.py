"""Small networks that try the routing, and EPANET run plainly on them as the judge."""

import re

import numpy as np

from sensorctl.plugin import Context
from sensorctl_contamination._options import Options
from sensorctl_contamination._simulating import simulate
from sensorctl_network import NodeValue, Project, Setting, SourceKind, TimeValue, read_network

STEP = 300
LINK_BULK_RATE, TANK_BULK_RATE = 6, 23


def awkward(mixing="MIXED", hydraulic_step="1:00"):
    """A pump drives water round a loop; a tank has two pipes, and fills, stands and drains; one
    junction feeds water in, one is a dead end, and one only trickles; a control splits a step."""
    return f"""
[JUNCTIONS]
A 0 0
B 0 4 day
C 0 0
D 0 2 day
E 0 9 day
FEEDS 0 -3 shift
DEAD 0 0
TRICKLE 0 0.0002
FITFUL 0 1 shift
LOW 0 1
CHECKED 0 1 day
[RESERVOIRS]
R 52
[TANKS]
T 40 4 0 9 7 0
[PIPES]
1 R A 900 130 100
2 A B 400 200 100
3 C D 20 100 100
4 D B 30 60 100
5 B E 600 200 100
6 E T 150 150 100
7 T D 700 80 100
8 FEEDS E 250 100 100
9 E DEAD 100 100 100
10 E TRICKLE 0.01 20 100
11 A FITFUL 200 80 100
12 A CHECKED 300 100 100 0 CV
13 E B 500 80 100
[PUMPS]
P B C HEAD lift
[VALVES]
V E LOW 100 PRV 20
[CURVES]
lift 12 5
[CONTROLS]
LINK 6 CLOSED AT TIME 7:13
LINK 6 OPEN AT TIME 9:02
LINK 7 CLOSED AT TIME 8
LINK 7 OPEN AT TIME 10:31
[PATTERNS]
day 0.2 0.2 0.5 1.9 2.4 1 0.3 0.1 0.4 1.8 2.6 1
shift 1 0 0 2
[MIXING]
T {mixing}
[QUALITY]
R 2
[SOURCES]
A MASS 5000
[REACTIONS]
Global Bulk -3
[TIMES]
Duration 30
Hydraulic Timestep {hydraulic_step}
Pattern Timestep 2:00
[OPTIONS]
Units LPS
Quality Age
[END]
"""


# 10 L/s take 12.6 minutes from A to B and as long again to C, where 2,880 people drink them.
LINE = """
[JUNCTIONS]
A 0 0
B 0 0
C 0 10
[RESERVOIRS]
R 50
[PIPES]
1 R A 100 100 100
2 A B 962.57 100 100
3 B C 962.57 100 100
[TIMES]
Duration 6
[OPTIONS]
Units LPS
[END]
"""


def written(folder, text, name="network.inp"):
    path = folder / name
    path.write_text(text)
    return path


def simulated(source, **options):
    return simulate(source, Options(**options), Context(workers=1))


def first_steps(simulation):
    """Events by nodes: the steps until first detection, or infinity."""
    pairs = simulation.sightings
    steps = np.full((len(simulation.events), len(simulation.sites)), np.inf)
    events = np.repeat(np.arange(len(steps)), np.diff(pairs.starts))
    steps[events, pairs.sites] = np.repeat(simulation.wave_times, simulation.wave_sizes) / STEP
    return steps


def epanet_first_steps(source, events, duration, decay_per_day=0):
    """The same from the toolkit at tolerance 0. An event is its nodes and its start second, and
    then perhaps its stop second, its source type and its strength."""
    parts = re.split(r"(?m)^(?=\[)", read_network(source, Context()).inp)
    chemistry = ("[QUALITY]", "[SOURCES]", "[REACTIONS]")
    with Project("".join(part for part in parts if not part.startswith(chemistry))) as project:
        project.call("setqualtype", 1, "chemical", "mg/L", "")
        project.call("setoption", Setting.TOLERANCE, 0.0)
        for link in range(project.link_count if decay_per_day else 0):
            project.call("setlinkvalue", link + 1, LINK_BULK_RATE, -float(decay_per_day))
        for tank in read_network(source, Context()).tanks.tolist() if decay_per_day else ():
            project.call("setnodevalue", tank + 1, TANK_BULK_RATE, -float(decay_per_day))
        project.set_time(TimeValue.DURATION, duration)
        project.set_time(TimeValue.QUALSTEP, STEP)
        project.solve_hydraulics()
        project.call("openQ")
        return np.array([_first_steps(project, duration, *event) for event in events])


def _first_steps(project, duration, nodes, start, stop=None, kind="MASS", strength=479167):
    def set_sources(quantity, value):
        for node in nodes:
            project.call("setnodevalue", node + 1, quantity, float(value))

    steps = np.full(project.node_count, np.inf)
    set_sources(NodeValue.SOURCETYPE, SourceKind[kind])
    project.call("initQ", 0)
    for now in range(0, duration, STEP):
        project.get_time("runQ")
        set_sources(NodeValue.SOURCEQUAL, strength * (start <= now < (stop or start + 7200)))
        project.get_time("stepQ")
        reached = project.node_values(NodeValue.QUALITY) >= 0.01
        steps[reached] = np.minimum(steps[reached], (now - start) / STEP + 1)
    set_sources(NodeValue.SOURCEQUAL, 0)
    return steps
