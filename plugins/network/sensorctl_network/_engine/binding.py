"""Opening a network in EPANET, and calling the toolkit on it."""

from __future__ import annotations

import ctypes
import threading
from pathlib import Path
from typing import Self

import numpy as np

from sensorctl import InputError, SensorctlError
from sensorctl.plugin import FloatArray, IntArray
from sensorctl_network._engine.scratch import native, scratch_folder
from sensorctl_network._network import Network
from sensorctl_network._toolkit import (
    FOOT,
    PSI_PER_FOOT,
    SINGULAR,
    UNITS_PER_CFS,
    US_UNITS,
    Count,
    LinkKind,
    LinkValue,
    Setting,
    address,
    error_text,
    library,
)

# The parser uses strtok, and the report's time stamps ctime: neither is safe across threads.
_OPENING = threading.Lock()
# EN_createproject only zeroes a small struct and makes three scratch files in the working
# directory. So the handle is zeroed memory of our own, and every file is named in a private folder.
_HANDLE_BYTES = 1 << 18
_FIRST_ERROR, _NO_SOURCE = 100, 224
_LEAST_GRADIENT, _STURDY_GRADIENT = 1e-7, 1e-5
_KILOWATTS_PER_HORSEPOWER = 0.7457
# Feet of head in each of the engine's pressure units, and whether specific gravity bears on it.
_PRESSURE_UNITS = (
    (1 / PSI_PER_FOOT, True),
    (1 / PSI_PER_FOOT / 6.895, True),
    (1 / FOOT, False),
    (1 / PSI_PER_FOOT / 0.068948, True),
    (1.0, False),
)


class EpanetError(SensorctlError):
    """The engine refused a call. `code` is its error number; `report` is its report file."""

    def __init__(self, message: str, code: int = 0, report: str = "") -> None:
        super().__init__(message)
        self.code = code
        self.report = report

    @property
    def cause(self) -> str:
        """The engine's words for the code."""
        return error_text(self.code)


class Binding:
    """The engine's memory and scratch files for one network, and calls to its toolkit."""

    def __init__(self, network: Network | str) -> None:
        text, self.name = (
            (network, "network") if isinstance(network, str) else (network.inp, network.name)
        )
        self._network = None if isinstance(network, str) else network
        self._library = library()
        self._memory = ctypes.create_string_buffer(_HANDLE_BYTES)
        self._handle = ctypes.c_void_p(ctypes.addressof(self._memory))
        self._open = self._quality_open = False
        self._load(text)
        self.node_count = self.get_int("getcount", Count.NODES)
        self.link_count = self.get_int("getcount", Count.LINKS)
        self.flow_units = tuple(UNITS_PER_CFS)[self.get_int("getflowunits")]
        self.flow_unit = FOOT**3 / UNITS_PER_CFS[self.flow_units]
        self.length_unit = FOOT if self.flow_units in US_UNITS else 1.0
        feet, weighed = _PRESSURE_UNITS[round(self.get("getoption", Setting.PRESSUREUNITS))]
        gravity = self.get("getoption", Setting.SPECIFICGRAVITY)
        self.pressure_unit = FOOT * feet / (gravity if weighed else 1)
        if self.flow_units not in US_UNITS:
            self._correct_pump_power()

    def _correct_pump_power(self) -> None:
        """EPANET 2.3.5 turns kilowatts into horsepower on reading, and again on solving."""
        powers = self.link_values(LinkValue.POWER) * _KILOWATTS_PER_HORSEPOWER
        for pump in np.flatnonzero(powers):
            if not self.get("getlinkvalue", pump + 1, LinkValue.HEADCURVE):
                self.call("setlinkvalue", pump + 1, LinkValue.POWER, powers[pump])

    def _load(self, text: str) -> None:
        try:
            self._scratch = scratch_folder()
            source, report, output, hydraulics = (
                Path(self._scratch.name, name) for name in ("inp", "rpt", "out", "hyd")
            )
            saving = b'[OPTIONS]\nHYDRAULICS SAVE "%s"\n' % native(hydraulics)
            source.write_bytes(saving + text.encode())
        except OSError as error:
            raise SensorctlError(
                f"EPANET's scratch files could not be written: {error.strerror or error}. "
                "Set TMPDIR to a plainly named folder with free space."
            ) from error
        with _OPENING:
            code = self._library.EN_open(self._handle, *map(native, (source, report, output)))
            if code < _FIRST_ERROR:
                self._open = True
                return
            self._library.EN_close(self._handle)
        with self._scratch:
            details = report.read_text("latin-1") if report.exists() else ""
        raise EpanetError(f"{self.name}: EPANET cannot read it: {error_text(code)}", code, details)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Free the engine's memory and remove its scratch files."""
        if self._open:
            self._open = False
            if self._quality_open:  # Closing it twice would free its memory twice.
                self._library.EN_closeQ(self._handle)
            self._library.EN_closeH(self._handle)
            with _OPENING:
                self._library.EN_close(self._handle)
            self._scratch.cleanup()

    @property
    def handle(self) -> int:
        """The project's address, for compiled code."""
        return ctypes.addressof(self._memory)

    @staticmethod
    def address(name: str) -> int:
        """The address of the function `EN_name`, for compiled code."""
        return address(name)

    def call(self, name: str, *arguments: object) -> int:
        """Call `EN_name(project, ...)`: raise its error, or return its warning code (0 if none).

        A float is passed as a double, text as a C string and an array by its address, so write
        `0.0`, not `0`, where the toolkit takes a double.
        """
        name = name.removeprefix("EN_")
        function = getattr(self._library, f"EN_{name}")
        code = self._checked(name, function(self._handle, *map(_argument, arguments)))
        if name in ("openQ", "closeQ"):
            self._quality_open = name == "openQ"
        return code

    def get(self, name: str, *arguments: object) -> float:
        """The answer of a function whose last parameter is a `double *`."""
        self.call(name, *arguments, ctypes.byref(answer := ctypes.c_double()))
        return answer.value

    def get_int(self, name: str, *arguments: object) -> int:
        """The answer of a function whose last parameter is an `int *`."""
        self.call(name, *arguments, ctypes.byref(answer := ctypes.c_int()))
        return answer.value

    def get_time(self, name: str, *arguments: object) -> int:
        """The answer of a function whose last parameter is a `long *`: `gettimeparam`, `nextH`."""
        self.call(name, *arguments, ctypes.byref(answer := ctypes.c_long()))
        return answer.value

    def set_time(self, parameter: int, seconds: float) -> None:
        """Set one TimeValue."""
        self.call("settimeparam", parameter, ctypes.c_long(round(seconds)))

    def node_values(self, value: int, nodes: IntArray | None = None) -> FloatArray:
        """One NodeValue of these nodes, or of all."""
        return self._values("getnodevalue", value, nodes, self.node_count)

    def link_values(self, value: int, links: IntArray | None = None) -> FloatArray:
        """One LinkValue of these links, or of all."""
        return self._values("getlinkvalue", value, links, self.link_count)

    def _values(self, name: str, value: int, which: IntArray | None, count: int) -> FloatArray:
        # One call from Python costs as much as a hundred values read in bulk.
        if which is None or 100 * len(which) > count:
            values = np.empty(count)
            code = getattr(self._library, f"EN_{name}s")(self._handle, int(value), values.ctypes)
            if which is None:
                self._checked(name, code)
                return values
            if not code and 0 <= np.min(which) <= np.max(which) < count:
                return values[which]
        return np.array([self.get(name, index + 1, value) for index in which])

    def link_ends(self) -> IntArray:
        """Each link's two nodes."""
        if self._network is not None:
            return self._network.link_nodes
        ends = np.empty((self.link_count, 2), np.intc)
        for link, pair in enumerate(ends, 1):
            self.call("getlinknodes", link, pair[:1], pair[1:])
        return ends.astype(np.int64) - 1

    def link_kinds(self) -> IntArray:
        """Each link's LinkKind."""
        if self._network is not None:
            return self._network.link_kinds
        return np.array([self.get_int("getlinktype", k + 1) for k in range(self.link_count)])

    def link_name(self, link: int) -> str:
        """Such as "pump 9"."""
        kind = self.get_int("getlinktype", link + 1)
        what = "pipe" if kind <= LinkKind.PIPE else "pump" if kind == LinkKind.PUMP else "valve"
        known = self._network
        return f"{what} {known.link_ids[link] if known else self._id('getlinkid', link)}"

    def node_id(self, node: int) -> str:
        """As the user's file spells it."""
        return self._network.node_ids[node] if self._network else self._id("getnodeid", node)

    def _id(self, name: str, index: int) -> str:
        self.call(name, index + 1, text := ctypes.create_string_buffer(256))
        return text.value.decode()

    def run_step(self) -> tuple[int, int]:
        """The time in seconds and the warning code of the engine's own solution."""
        time = ctypes.c_long()
        try:
            code = self.call("runH", ctypes.byref(time))
        except EpanetError as error:
            # Beside a pipe with no flow, a closed link's conductance is lost in rounding, and the
            # matrix seems singular. A higher RQTOL cures that, but the toolkit has no call for it.
            numbers = np.frombuffer(memoryview(self._memory), np.float64)
            with np.errstate(invalid="ignore"):
                places = np.flatnonzero(numbers == _LEAST_GRADIENT)
            if error.code != SINGULAR or len(places) != 1:
                raise
            numbers[places] = _STURDY_GRADIENT
            code = self.call("runH", ctypes.byref(time))
        return time.value, code

    def _checked(self, name: str, code: int) -> int:
        if code == _NO_SOURCE:
            raise InputError(f"{self.name}: has no tanks or reservoirs, so it cannot be simulated")
        if code >= _FIRST_ERROR:
            message = f"{self.name}: EPANET failed in {name}: {error_text(code)}"
            raise EpanetError(message, code, self._report() if name == "openH" else "")
        return code

    def _report(self) -> str:
        copy = Path(self._scratch.name, "copy")
        self._library.EN_copyreport(self._handle, native(copy))
        return copy.read_text("latin-1") if copy.exists() else ""


def _argument(value: object) -> object:
    if isinstance(value, float | np.floating):
        return ctypes.c_double(float(value))
    if isinstance(value, np.integer):
        return int(value)
    if isinstance(value, str):
        return value.encode()
    if isinstance(value, np.ndarray):
        return value.ctypes
    return value
