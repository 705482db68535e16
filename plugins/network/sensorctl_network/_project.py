"""One open EPANET project."""

from __future__ import annotations

import ctypes
import os
import tempfile
import threading
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from sensorctl import InputError, SensorctlError
from sensorctl.plugin import FloatArray, IntArray
from sensorctl_network._toolkit import (
    FOOT,
    UNITS_PER_CFS,
    US_UNITS,
    Count,
    address,
    error_text,
    library,
)

if TYPE_CHECKING:
    from sensorctl_network._network import Network

# The parser uses strtok, and the report's time stamps ctime: neither is safe across threads.
_OPENING = threading.Lock()
# EN_createproject only zeroes a 7 kB struct and makes three scratch files in the working
# directory. So the handle is zeroed memory of our own, and every file is named in a private folder.
_HANDLE_BYTES = 1 << 18
_FIRST_ERROR, _NO_SOURCE = 100, 224


class EpanetError(SensorctlError):
    """The engine refused a call. `code` is its error number; `report` is its report file."""

    def __init__(self, message: str, code: int = 0, report: str = "") -> None:
        super().__init__(message)
        self.code = code
        self.report = report

    @property
    def cause(self) -> str:
        return error_text(self.code)


class Project:
    """A network, or the text of one, open in the engine. Use one Project to a thread.

    Values are in the file's units: multiply by `length_unit` for metres (its cube for volumes)
    and by `flow_unit` for m3/s. `call` and `get` take the toolkit's own indices, which count from
    1; `node_values` and `link_values` take a Network's, which count from 0.
    """

    def __init__(self, network: Network | str) -> None:
        text, self.name = (
            (network, "network") if isinstance(network, str) else (network.inp, network.name)
        )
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

    def _load(self, text: str) -> None:
        try:
            self._scratch = tempfile.TemporaryDirectory(prefix="sensorctl-")
            source, report, output, hydraulics = (
                Path(self._scratch.name, name) for name in ("inp", "rpt", "out", "hyd")
            )
            saving = b'[OPTIONS]\nHYDRAULICS SAVE "%s"\n' % _native(hydraulics)
            source.write_bytes(saving + text.encode())
        except OSError as error:
            raise SensorctlError(
                f"EPANET's scratch files could not be written: {error.strerror or error}. "
                "Set TMPDIR to a folder with free space."
            ) from error
        with _OPENING:
            code = self._library.EN_open(self._handle, *map(_native, (source, report, output)))
            if code < _FIRST_ERROR:
                self._open = True
                return
            self._library.EN_close(self._handle)
        with self._scratch:
            details = report.read_text("latin-1") if report.exists() else ""
        if f"Error {_NO_SOURCE}" in details:
            raise InputError(f"{self.name}: has no tanks or reservoirs, so it cannot be simulated")
        raise EpanetError(f"{self.name}: EPANET cannot read it: {error_text(code)}", code, details)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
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

    def call(self, name: str, *arguments: Any) -> int:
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

    def get(self, name: str, *arguments: Any) -> float:
        """The answer of a function whose last parameter is a `double *`."""
        return self._answer(ctypes.c_double(), name, arguments)

    def get_int(self, name: str, *arguments: Any) -> int:
        """The answer of a function whose last parameter is an `int *`."""
        return self._answer(ctypes.c_int(), name, arguments)

    def get_time(self, name: str, *arguments: Any) -> int:
        """The answer of a function whose last parameter is a `long *`: `gettimeparam`, `nextH`."""
        return self._answer(ctypes.c_long(), name, arguments)

    def set_time(self, parameter: int, seconds: float) -> None:
        self.call("settimeparam", parameter, ctypes.c_long(round(seconds)))

    def node_values(self, value: int, nodes: IntArray | None = None) -> FloatArray:
        """One NodeValue of these nodes, or of all."""
        return self._values("getnodevalue", value, nodes, self.node_count)

    def link_values(self, value: int, links: IntArray | None = None) -> FloatArray:
        """One LinkValue of these links, or of all."""
        return self._values("getlinkvalue", value, links, self.link_count)

    def _values(self, name: str, value: int, which: IntArray | None, count: int) -> FloatArray:
        from sensorctl_network._bulk import read_values

        indices = np.arange(count) if which is None else np.ascontiguousarray(which, np.int64)
        values = np.empty(len(indices))
        self._checked(name, read_values(address(name), self.handle, int(value), indices, values))
        return values

    def _answer(self, answer: Any, name: str, arguments: tuple[Any, ...]) -> Any:
        self.call(name, *arguments, ctypes.byref(answer))
        return answer.value

    def _checked(self, name: str, code: int) -> int:
        if code >= _FIRST_ERROR:
            raise EpanetError(f"{self.name}: EPANET failed in {name}: {error_text(code)}", code)
        return code


def _native(path: Path) -> bytes:
    return str(path).encode("mbcs") if os.name == "nt" else os.fsencode(path)


def _argument(value: Any) -> Any:
    if isinstance(value, float | np.floating):
        return ctypes.c_double(float(value))
    if isinstance(value, np.integer):
        return int(value)
    if isinstance(value, str):
        return value.encode()
    if isinstance(value, np.ndarray):
        return value.ctypes
    return value
