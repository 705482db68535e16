"""A small network, and ways to read and solve variants of it."""

from sensorctl.plugin import Context
from sensorctl_network import read_network

TOWN = """[TITLE]
A small town

[JUNCTIONS]
;id elevation demand
A 10 2
B 12 3
C 11 4

[RESERVOIRS]
R 60

[TANKS]
T 45 5 0 10 12 0

[PIPES]
P1 R A 300 150 100 0 Open
P2 A B 400 150 100 0 Open
P3 B C 500 100 100 0 Open
P4 C T 200 100 100 0 Open

[OPTIONS]
Units LPS

[COORDINATES]
R 1000.00 1000.00
A 1300.00 1000.00
B 1300.00 1400.00
C 1800.00 1400.00
T 1800.00 1600.00

[END]
"""


VILLAGE = """[JUNCTIONS]
A 10 0
B 12 4
C 14 3
D 11 5
E 15 2
F 9 3
G 13 2
[RESERVOIRS]
R 62
[TANKS]
T 50 3 0.5 12 14 0
[PIPES]
p1 R A 500 200 120
p2 A B 700 150 120
p3 B C 600 150 120
p4 A D 800 150 120
p5 D E 700 100 120
p6 B E 800 100 120
p7 D F 900 100 120
p8 C T 400 150 120
p9 E G 600 100 120
[PATTERNS]
day 0.4 0.4 0.6 1.4 1.8 1.2 1.0 1.1 1.5 1.6 1.0 0.6
[TIMES]
Duration 48:00
Pattern Timestep 2:00
[OPTIONS]
Units LPS
Pattern day
"""


def town(*additions):
    """The town with more sections."""
    return TOWN.replace("[COORDINATES]", "\n".join([*additions, "[COORDINATES]"]))


def read(folder, content, name="town.inp", **settings):
    """The network in this text or these bytes, and the warnings as one string."""
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    context = Context(**settings)
    return read_network(path, context), " ".join(context.warnings)
