"""The real town: a network that differs from its model, run straight through EPANET's toolkit.

Nothing here comes from sensorctl, so that it can judge both placements and the locator.
"""

import ctypes
import importlib.util
import os
import sys
from functools import cache
from pathlib import Path

import numpy as np
from scipy.sparse import csgraph

HOURS = (3, 9, 15, 21)
EMITTERS = (0.22, 0.97)  # L/s per root metre
NOISE = 0.005
_LITRES = (28.317, 0.06309, 43.813, 52.617, 14.276, 1, 1 / 60, 11.574, 1 / 3.6, 1 / 86.4)
_DIAMETER, _LENGTH, _ROUGHNESS, _FLOW = 0, 1, 2, 8
_EMITTER, _LEVEL, _HEAD, _OUTFLOW, _LOWEST, _HIGHEST = 3, 8, 10, 29, 20, 21
_DURATION, _HYDRAULIC_STEP, _PATTERN_STEP, _PATTERN_START, _REPORT_STEP = 0, 1, 3, 4, 5


@cache
def _engine():
    folder = Path(importlib.util.find_spec("epyt").origin).parent
    names = {"win32": "win/epanet2.dll", "darwin": "mac/libepanet2.dylib"}
    return ctypes.CDLL(str(folder / "libraries" / names.get(sys.platform, "glnx/libepanet2.so")))


class Town:
    """Heads are in metres, at the junctions, whose ids are `ids`."""

    def __init__(self, path):
        self._project = ctypes.c_void_p()
        _engine().EN_createproject(ctypes.byref(self._project))
        self._call("open", os.fsencode(path), os.fsencode(os.devnull), b"")
        self._call("setstatusreport", 0)
        self._call("setreport", b"MESSAGES NO")
        for code, value in ((0, 200), (1, 1e-5), (3, 0.5), (14, 10)):
            self._call("setoption", code, ctypes.c_double(value))
        self._nodes, self._links = self._whole("getcount", 0), self._whole("getcount", 2)
        self.ids = [self._id("node", n) for n in range(self._nodes - self._whole("getcount", 1))]
        units = self._whole("getflowunits")
        self._litres, self._metres = _LITRES[units], 0.3048 if units < 5 else 1.0
        self._per_metre = 0.4333 / 0.3048 if units < 5 else 1.0
        self._pipes = [k for k in range(self._links) if self._whole("getlinktype", k + 1) < 2]
        self._tanks = [n for n in range(self._nodes) if self._whole("getnodetype", n + 1) == 2]
        self._drawn = {code: self._all("link", code) for code in (_DIAMETER, _ROUGHNESS)}
        self._demands = [
            (junction, kind, base)
            for junction in range(len(self.ids))
            for kind in range(1, self._whole("getnumdemands", junction + 1) + 1)
            if (base := self._real("getbasedemand", junction + 1, kind))
        ]
        self.link_ids = [self._id("link", k) for k in range(self._links)]
        self._leaks = {}
        self._call("openH")

    def _call(self, name, *arguments):
        code = getattr(_engine(), f"EN_{name}")(self._project, *arguments)
        if code >= 100:
            raise RuntimeError(f"EPANET error {code} in {name}")

    def _answer(self, kind, name, *arguments):
        self._call(name, *arguments, ctypes.byref(answer := kind()))
        return answer.value

    def _whole(self, *call):
        return self._answer(ctypes.c_int, *call)

    def _real(self, *call):
        return self._answer(ctypes.c_double, *call)

    def _id(self, kind, index):
        self._call(f"get{kind}id", index + 1, text := ctypes.create_string_buffer(64))
        return text.value.decode()

    def _all(self, kind, code):
        values = np.empty(self._nodes if kind == "node" else self._links)
        self._call(f"get{kind}values", code, values.ctypes)
        return values

    def _set(self, kind, index, code, value):
        self._call(f"set{kind}value", int(index) + 1, code, ctypes.c_double(value))

    def _time(self, code, seconds):
        self._call("settimeparam", code, ctypes.c_long(seconds))

    def _ends(self, link):
        ends = ctypes.c_int(), ctypes.c_int()
        self._call("getlinknodes", link + 1, *map(ctypes.byref, ends))
        return ends[0].value - 1, ends[1].value - 1

    def distances(self):
        """Metres along the pipes between junctions."""
        lengths = np.full((self._nodes, self._nodes), np.inf)
        for link, length in enumerate(self._all("link", _LENGTH) * self._metres):
            ends = self._ends(link)
            lengths[ends] = min(lengths[ends], max(length, 1e-6))
        graph = csgraph.csgraph_from_dense(lengths, null_value=np.inf)
        return csgraph.dijkstra(graph, directed=False)[: len(self.ids), : len(self.ids)]

    def pipe(self, name):
        """Its two junctions, and its length."""
        link = self._whole("getlinkindex", name.encode()) - 1
        return list(self._ends(link)), self._all("link", _LENGTH)[link] * self._metres

    def age(self, random, diameters=0.0):
        """Put each pipe's roughness off by up to 10%, and its diameter by up to this share."""
        for code, share in ((_ROUGHNESS, 0.1), (_DIAMETER, diameters)):
            values = self._drawn[code] * random.uniform(1 - share, 1 + share, self._links)
            for pipe in self._pipes:
                self._set("link", pipe, code, values[pipe])

    def new_day(self, random):
        factors = random.normal(1, 0.03) * random.normal(1, 0.1, len(self.ids))
        for junction, kind, base in self._demands:
            self._call(
                "setbasedemand", junction + 1, kind, ctypes.c_double(base * factors[junction])
            )

    def fill_tanks(self, random):
        """Start each tank anywhere in the upper half of its range."""
        lowest, highest = self._all("node", _LOWEST), self._all("node", _HIGHEST)
        for tank in self._tanks:
            depth = highest[tank] - lowest[tank]
            self._set("node", tank, _LEVEL, lowest[tank] + depth * random.uniform(0.5, 0.97))

    def open_leaks(self, emitters):
        """Only these junctions leak, each with its coefficient in L/s per root metre."""
        for junction, emitter in (dict.fromkeys(self._leaks, 0.0) | emitters).items():
            self._set("node", junction, _EMITTER, emitter / self._litres / self._per_metre**0.5)
        self._leaks = emitters

    def _solve(self):
        time = self._answer(ctypes.c_long, "runH")
        self._flows.append(self._all("node", _OUTFLOW)[list(self._leaks)].sum() * self._litres)
        self._in_links.append(self._all("link", _FLOW) * self._litres)
        return time, self._all("node", _HEAD)[: len(self.ids)] * self._metres

    @property
    def leak_flow(self):
        """The mean of the last day, in L/s."""
        return float(np.mean(self._flows))

    @property
    def link_flows(self):
        """The same, in each link."""
        return np.mean(self._in_links, axis=0)

    def steady_day(self):
        """The heads at each of HOURS, each solved as a steady state."""
        self._flows, self._in_links, heads = [], [], []
        self._time(_DURATION, 0)
        for hour in HOURS:
            self._time(_PATTERN_START, 3600 * hour)
            self._call("initH", 10)
            heads.append(self._solve()[1])
        return np.array(heads)

    def logged_day(self):
        """The heads at every hour of a day in which tanks fill and pumps switch."""
        self._hourly_patterns()
        self._flows, self._in_links, heads = [], [], []
        self._time(_PATTERN_START, 0)
        self._time(_DURATION, 23 * 3600)
        self._call("initH", 10)
        while True:
            time, now = self._solve()
            if time % 3600 == 0:
                heads.append(now)
            if not self._answer(ctypes.c_long, "nextH"):
                return np.array(heads)

    def _hourly_patterns(self):
        """Finer patterns would force finer steps, at many times the cost."""
        every = 3600 // self._answer(ctypes.c_long, "gettimeparam", _PATTERN_STEP)
        for pattern in range(1, self._whole("getcount", 3) + 1) if every > 1 else ():
            steps = range(1, self._whole("getpatternlen", pattern) + 1, every)
            values = np.array([self._real("getpatternvalue", pattern, step) for step in steps])
            self._call("setpattern", pattern, values.ctypes, len(values))
        for code in (_PATTERN_STEP,) * (every > 1) + (_REPORT_STEP, _HYDRAULIC_STEP):
            self._time(code, 3600)
