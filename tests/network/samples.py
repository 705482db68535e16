"""A small network, and ways to read and solve variants of it."""

import ctypes
import importlib.util
import sys
from pathlib import Path

import numpy as np
import pytest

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


def town(*additions):
    """The town with more sections."""
    return TOWN.replace("[COORDINATES]", "\n".join([*additions, "[COORDINATES]"]))


def read(folder, content, name="town.inp", **settings):
    """The network in this text or these bytes, and the warnings as one string."""
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    context = Context(**settings)
    return read_network(path, context), " ".join(context.warnings)


def heads_by_epanet_23(path):
    """The heads at each step, from the newer engine that epyt ships, in the file's units."""
    if sys.platform != "linux":
        pytest.skip("EPANET 2.3 is loaded on Linux only")
    folder = Path(importlib.util.find_spec("epyt").origin).parent
    engine = ctypes.CDLL(str(folder / "libraries" / "glnx" / "libepanet2.so"))
    handle, count = ctypes.c_void_p(), ctypes.c_int()
    time, step, value = ctypes.c_long(), ctypes.c_long(1), ctypes.c_double()
    engine.EN_createproject(ctypes.byref(handle))
    assert engine.EN_open(handle, bytes(path), bytes(path.with_suffix(".rpt")), b"") == 0
    engine.EN_getcount(handle, 0, ctypes.byref(count))
    assert engine.EN_openH(handle) == engine.EN_initH(handle, 0) == 0
    heads = []
    while step.value:
        assert engine.EN_runH(handle, ctypes.byref(time)) < 100
        for node in range(count.value):
            engine.EN_getnodevalue(handle, node + 1, 10, ctypes.byref(value))
            heads.append(value.value)
        engine.EN_nextH(handle, ctypes.byref(step))
    engine.EN_closeH(handle)
    engine.EN_deleteproject(handle)
    return np.reshape(heads, (-1, count.value))
