"""A project's simple controls, as the engine has read them."""

from __future__ import annotations

import ctypes
import functools
import math
from typing import NamedTuple

from sensorctl_network._engine.binding import Binding
from sensorctl_network._toolkit import ControlKind, Count, LinkKind, NodeKind, NodeValue

_NO_SETTING = 1e10


class Control(NamedTuple):
    """A simple control. `setting` is in the file's units: inf opens the link, and -inf closes it.
    `level` is a head in metres at the `node`, or a time in seconds if that is -1."""

    kind: ControlKind
    link: int
    setting: float
    node: int
    level: float


def read_controls(project: Binding) -> list[Control]:
    """The simple controls, in the file's order."""
    kind, link, node = ctypes.c_int(), ctypes.c_int(), ctypes.c_int()
    setting, level = ctypes.c_double(), ctypes.c_double()
    answers = [ctypes.byref(answer) for answer in (kind, link, setting, node, level)]
    link_kind = functools.cache(functools.partial(project.get_int, "getlinktype"))
    controls = []
    for index in range(project.get_int("getcount", Count.CONTROLS)):
        project.call("getcontrol", index + 1, *answers)
        if node.value:
            is_junction = project.get_int("getnodetype", node) == NodeKind.JUNCTION
            ground = project.get("getnodevalue", node, NodeValue.ELEVATION) * project.length_unit
            unit = project.pressure_unit if is_junction else project.length_unit
            level.value = ground + level.value * unit
        if link_kind(link.value) == LinkKind.GPV:  # Its setting is its curve, open or closed.
            setting.value = math.nan
        elif abs(setting.value) == _NO_SETTING or link_kind(link.value) == LinkKind.PIPE:
            setting.value = math.inf if setting.value > 0 else -math.inf
        row = link.value - 1, setting.value, node.value - 1, level.value
        controls.append(Control(ControlKind(kind.value), *row))
    return controls
