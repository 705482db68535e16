"""EPANET 2.3 as it comes, on a file as it is written: the reference for hydraulics and leaks."""

import ctypes
import math
import sys
import tempfile
from contextlib import chdir, contextmanager, suppress

import numpy as np

from sensorctl_network._toolkit import UNITS_PER_CFS, library_path

HEAD, FLOW, ELEVATION, EMITTER = 10, 8, 0, 3


class Engine:
    """Values are in the file's units."""

    def __init__(self, library, handle):
        self.library, self.handle = library, handle
        self.time = ctypes.c_long()

    def call(self, name, *arguments):
        arguments = [ctypes.c_double(x) if isinstance(x, float) else x for x in arguments]
        code = getattr(self.library, f"EN_{name}")(self.handle, *arguments)
        if code >= 100:
            raise RuntimeError(f"error {code} in {name}")
        return code

    def get(self, name, *arguments, kind=ctypes.c_double):
        self.call(name, *arguments, ctypes.byref(answer := kind()))
        return answer.value

    def values(self, what, code):
        found = np.empty(self.get("getcount", 2 * (what == "link"), kind=ctypes.c_int))
        self.call(f"get{what}values", code, found.ctypes)
        return found

    def solve(self):
        """Whether the present step converges."""
        return self.call("runH", ctypes.byref(self.time)) != 1

    def steps(self, duration=None):
        if duration is not None:
            self.call("settimeparam", 0, ctypes.c_long(duration))
        self.call("setoption", 14, max(self.get("getoption", 14), 0.0))
        self.call("initH", 10)
        while True:
            self.solve()
            yield self.time.value
            if not self.get("nextH", kind=ctypes.c_long):
                break

    def run_to(self, time):
        for _ in self.steps(time):
            if self.time.value == time:
                break

    def emitter(self, area, pressure):
        """The coefficient that passes an orifice's flow at this pressure in metres."""
        flow = area * math.sqrt(2 * 9.80665 * pressure) / self.cubic_metres_a_second
        in_units = pressure * (
            1 if self.metres == 1 else 0.4333 / 0.3048 * self.get("getoption", 12)
        )
        return flow / in_units ** self.get("getoption", 3)

    @property
    def metres(self):
        return 0.3048 if self.get("getflowunits", kind=ctypes.c_int) < 5 else 1.0

    @property
    def cubic_metres_a_second(self):
        return 0.3048**3 / [*UNITS_PER_CFS.values()][self.get("getflowunits", kind=ctypes.c_int)]

    def pressures(self):
        """In metres."""
        return (self.values("node", HEAD) - self.values("node", ELEVATION)) * self.metres

    def solve_closely(self):
        """To the finest accuracy that converges, if any does."""
        loose, trials = self.get("getoption", 1), self.get("getoption", 0)
        self.call("setoption", 0, 60.0)
        converged = False
        for accuracy in (1e-7, 1e-6, 1e-5, 1e-4, loose):
            self.call("setoption", 1, accuracy)
            with suppress(RuntimeError):
                if converged := self.solve():
                    break
        self.call("setoption", 1, loose)
        self.call("setoption", 0, trials)
        return converged

    def full_solves(self, time, leaks, area, *, afresh=True):
        """The drops in metres at every node for each leak, opened when the run is at this time.

        A row is NaN if the leak has no pressure, or no solution. `afresh` repeats the run for each.
        """
        drops = []
        for leak in map(int, leaks):
            if afresh or not drops:
                self.run_to(time)
            sound, before = self.solve_closely(), self.pressures()
            own = self.get("getnodevalue", leak + 1, EMITTER)
            if sound := sound and before[leak] > 0:
                self.call("setnodevalue", leak + 1, EMITTER, own + self.emitter(area, before[leak]))
                sound = self.solve_closely()
                self.call("setnodevalue", leak + 1, EMITTER, own)
            drops.append(before - self.pressures() if sound else before * np.nan)
        return np.array(drops)


@contextmanager
def epanet(path, library=None):
    library, handle = ctypes.CDLL(str(library or library_path(sys.platform))), ctypes.c_void_p()
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        library.EN_createproject(ctypes.byref(handle))
        try:
            engine = Engine(library, handle)
            engine.call("open", bytes(path), b"report", b"")
            engine.call("setstatusreport", 0)
            engine.call("setreport", b"MESSAGES NO")
            engine.call("openH")
            yield engine
        finally:
            library.EN_closeH(handle)
            library.EN_deleteproject(handle)


def heads_by_epanet_23(path):
    """The heads at each step."""
    with epanet(path) as engine:
        return np.array([engine.values("node", HEAD) for _ in engine.steps()])
