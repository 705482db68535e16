"""The EPANET 2.3 library that epyt ships, and its constants."""

from __future__ import annotations

import ctypes
import functools
import importlib.util
import platform
import sys
from enum import IntEnum
from pathlib import Path

from sensorctl import SensorctlError

VACUUM = -10.3  # m
FOOT = 0.3048
# In the order of the engine's codes, with its own rounded factors, so that volumes balance.
UNITS_PER_CFS = {
    "CFS": 1.0,
    "GPM": 448.831,
    "MGD": 0.64632,
    "IMGD": 0.5382,
    "AFD": 1.9837,
    "LPS": 28.317,
    "LPM": 1699.0,
    "MLD": 2.4466,
    "CMH": 101.94,
    "CMD": 2446.6,
    "CMS": 0.028317,
}
US_UNITS = tuple(UNITS_PER_CFS)[:5]
PSI_PER_FOOT = 0.4333
SMOOTH = 1e-9
"""Stands for a roughness of 0, which the engine refuses."""
UNBALANCED = 1
"""The warning code of a hydraulic solution that did not converge."""
SINGULAR = 110
"""The error code of equations that could not be solved."""


class NodeKind(IntEnum):
    """What a node is."""

    JUNCTION = 0
    RESERVOIR = 1
    TANK = 2


class LinkKind(IntEnum):
    """What a link is. A positional control valve is read as the throttle valve that it equals."""

    CVPIPE = 0
    PIPE = 1
    PUMP = 2
    PRV = 3
    PSV = 4
    PBV = 5
    FCV = 6
    TCV = 7
    GPV = 8


class LinkState(IntEnum):
    """The values of `LinkValue.STATE`. Those up to CLOSED pass no water."""

    STALLED = 0
    CLOSED_FOR_NOW = 1
    CLOSED = 2
    OPEN = 3
    ACTIVE = 4
    BEYOND_CURVE = 5
    SHORT_OF_FLOW = 6
    SHORT_OF_PRESSURE = 7


class NodeValue(IntEnum):
    """The codes of `getnodevalue` and `setnodevalue`."""

    ELEVATION = 0
    BASEDEMAND = 1
    EMITTER = 3
    SOURCEQUAL = 5
    SOURCETYPE = 7
    TANKLEVEL = 8
    DEMAND = 9
    HEAD = 10
    PRESSURE = 11
    QUALITY = 12
    INITVOLUME = 14
    MIXMODEL = 15
    MIXZONEVOL = 16
    MINVOLUME = 18
    MINLEVEL = 20
    MAXLEVEL = 21
    TANKVOLUME = 24
    MAXVOLUME = 25
    CANOVERFLOW = 26
    EMITTERFLOW = 29
    LEAKAGEFLOW = 30
    DEMANDFLOW = 31
    FULLDEMAND = 32


class LinkValue(IntEnum):
    """The codes of `getlinkvalue` and `setlinkvalue`."""

    DIAMETER = 0
    LENGTH = 1
    ROUGHNESS = 2
    MINORLOSS = 3
    INITSTATUS = 4
    INITSETTING = 5
    FLOW = 8
    VELOCITY = 9
    STATUS = 11
    SETTING = 12
    PATTERN = 15
    STATE = 16
    POWER = 18
    HEADCURVE = 19
    LOSSCURVE = 24
    LEAKAREA = 26
    LEAKEXPANSION = 27


class TimeValue(IntEnum):
    """The codes of `gettimeparam` and `settimeparam`."""

    DURATION = 0
    HYDSTEP = 1
    QUALSTEP = 2
    PATTERNSTEP = 3
    PATTERNSTART = 4
    RULESTEP = 7
    STARTTIME = 10
    NOW = 11


class Setting(IntEnum):
    """The codes of `getoption` and `setoption`."""

    TRIALS = 0
    ACCURACY = 1
    TOLERANCE = 2
    EMITEXPON = 3
    FLOWCHANGE = 6
    HEADLOSSFORM = 7
    SPECIFICGRAVITY = 12
    VISCOSITY = 13
    UNBALANCED = 14
    EMITBACKFLOW = 24
    PRESSUREUNITS = 25


class Formula(IntEnum):
    """The values of `Setting.HEADLOSSFORM`."""

    HAZEN_WILLIAMS = 0
    DARCY_WEISBACH = 1
    CHEZY_MANNING = 2


class Count(IntEnum):
    """The codes of `getcount`."""

    NODES = 0
    TANKS = 1
    LINKS = 2
    CONTROLS = 5
    RULES = 6


class ControlKind(IntEnum):
    """What sets off a simple control."""

    BELOW = 0
    ABOVE = 1
    TIME = 2
    CLOCK = 3


class QualityKind(IntEnum):
    """What `setqualtype` can trace."""

    NONE = 0
    CHEM = 1
    AGE = 2
    TRACE = 3


class SourceKind(IntEnum):
    """The values of `NodeValue.SOURCETYPE`."""

    CONCEN = 0
    MASS = 1
    SETPOINT = 2
    FLOWPACED = 3


class MixingModel(IntEnum):
    """The values of `NodeValue.MIXMODEL`."""

    MIX1 = 0
    MIX2 = 1
    FIFO = 2
    LIFO = 3


def package_folder(name: str) -> Path:
    """Found without importing the package, which takes seconds."""
    spec = importlib.util.find_spec(name)
    if spec is None or spec.origin is None:
        raise SensorctlError(f"{name} is needed, and is not installed: pip install {name}")
    return Path(spec.origin).parent


def library_path(system: str) -> Path:
    names = {"win32": "win/epanet2.dll", "darwin": "mac/libepanet2.dylib"}
    return package_folder("epyt") / "libraries" / names.get(system, "glnx/libepanet2.so")


@functools.cache
def library() -> ctypes.CDLL:
    """Loaded by its path and privately, so that it never mixes with the one that WNTR loads."""
    try:
        return ctypes.CDLL(str(library_path(sys.platform)))
    except OSError as error:
        raise SensorctlError(
            f"The EPANET library of epyt does not load on {sys.platform} {platform.machine()}: "
            f"{error}"
        ) from error


def version() -> str:
    library().EN_getversion(ctypes.byref(code := ctypes.c_int()))
    return f"{code.value // 10000}.{code.value // 100 % 100}.{code.value % 100}"


@functools.cache
def address(name: str) -> int:
    """Where the function `EN_name` is, for compiled code to call."""
    return ctypes.cast(library()[f"EN_{name}"], ctypes.c_void_p).value or 0


def error_text(code: int) -> str:
    text = ctypes.create_string_buffer(256)
    library().EN_geterror(code, text, len(text) - 1)
    return text.value.decode("latin-1").partition(": ")[2] or f"error {code}"
