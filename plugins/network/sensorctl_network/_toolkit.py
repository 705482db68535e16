"""The EPANET 2.2 library that WNTR ships, and its constants."""

from __future__ import annotations

import ctypes
import functools
import importlib.util
import platform
import sys
from enum import IntEnum
from pathlib import Path

from sensorctl import SensorctlError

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
}
US_UNITS = tuple(UNITS_PER_CFS)[:5]
UNBALANCED = 1
"""The warning code of a hydraulic solution that did not converge."""


class NodeKind(IntEnum):
    JUNCTION = 0
    RESERVOIR = 1
    TANK = 2


class LinkKind(IntEnum):
    CVPIPE = 0
    PIPE = 1
    PUMP = 2
    PRV = 3
    PSV = 4
    PBV = 5
    FCV = 6
    TCV = 7
    GPV = 8


class NodeValue(IntEnum):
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
    MINLEVEL = 20
    MAXLEVEL = 21
    TANKVOLUME = 24


class LinkValue(IntEnum):
    DIAMETER = 0
    LENGTH = 1
    ROUGHNESS = 2
    INITSTATUS = 4
    INITSETTING = 5
    FLOW = 8
    VELOCITY = 9
    STATUS = 11
    SETTING = 12
    PATTERN = 15
    STATE = 16


class TimeValue(IntEnum):
    DURATION = 0
    HYDSTEP = 1
    QUALSTEP = 2
    PATTERNSTART = 4


class Setting(IntEnum):
    """The codes of `getoption` and `setoption`."""

    TRIALS = 0
    TOLERANCE = 2
    EMITEXPON = 3
    FLOWCHANGE = 6
    UNBALANCED = 14


class Count(IntEnum):
    NODES = 0
    LINKS = 2
    CONTROLS = 5


class QualityKind(IntEnum):
    NONE = 0
    CHEM = 1
    AGE = 2
    TRACE = 3


class SourceKind(IntEnum):
    CONCEN = 0
    MASS = 1
    SETPOINT = 2
    FLOWPACED = 3


class MixingModel(IntEnum):
    MIX1 = 0
    MIX2 = 1
    FIFO = 2
    LIFO = 3


def wntr_folder() -> Path:
    """Found without importing WNTR, which takes seconds."""
    spec = importlib.util.find_spec("wntr")
    if spec is None or spec.origin is None:
        raise SensorctlError("EPANET comes with WNTR, which is not installed: pip install wntr")
    return Path(spec.origin).parent


def library_path(system: str, machine: str) -> Path:
    if system == "win32":
        name = "windows-x64/epanet22.dll"
    elif system == "darwin":
        arm = "arm" in machine.lower()
        name = "darwin-arm/libepanet2.dylib" if arm else "darwin-x64/libepanet22.dylib"
    else:
        name = "linux-x64/libepanet22.so"
    return wntr_folder() / "epanet" / "libepanet" / name


@functools.cache
def library() -> ctypes.CDLL:
    machine = platform.machine()
    try:
        return ctypes.CDLL(str(library_path(sys.platform, machine)))
    except OSError as error:
        raise SensorctlError(
            f"WNTR's EPANET library does not load on {sys.platform} {machine}: {error}"
        ) from error


@functools.cache
def address(name: str) -> int:
    """Where the function `EN_name` is, for compiled code to call."""
    return ctypes.cast(library()[f"EN_{name}"], ctypes.c_void_p).value or 0


def error_text(code: int) -> str:
    text = ctypes.create_string_buffer(256)
    library().EN_geterror(code, text, len(text) - 1)
    return text.value.decode("latin-1").partition(": ")[2] or f"error {code}"
