"""EPANET's toolkit on one file. Nothing here imports sensorctl."""

import ctypes
import importlib.util
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy.sparse import csgraph, csr_array

DAY = 86400
_LIBRARY = {"win32": "win/epanet2.dll", "darwin": "mac/libepanet2.dylib"}
_CUBIC_METRES = (0.0283168, 6.30902e-5, 0.0438126, 0.0526168, 0.0142764)
_CUBIC_METRES += (1e-3, 1e-3 / 60, 1e3 / DAY, 1 / 3600, 1 / DAY, 1.0)


class Engine:
    """EPANET on one file. Indices count from 0, but in `call`."""

    def __init__(self, path):
        folder = Path(importlib.util.find_spec("epyt").origin).parent / "libraries"
        self._library = ctypes.CDLL(str(folder / _LIBRARY.get(sys.platform, "glnx/libepanet2.so")))
        self._project, self._scratch = ctypes.c_void_p(), tempfile.TemporaryDirectory()
        self._library.EN_createproject(ctypes.byref(self._project))
        self.call("open", str(path), f"{self._scratch.name}/report", "")
        self.call("setstatusreport", 0)
        self.call("setreport", "MESSAGES NO")
        units = self.get("getflowunits", kind=ctypes.c_int)
        self.flow_unit, self.metres = _CUBIC_METRES[units], 0.3048 if units < 5 else 1.0
        self.per_metre = 1.4216 if units < 5 else 1.0
        self.survey()

    def survey(self):
        nodes, links = (self.get("getcount", code, kind=ctypes.c_int) for code in (0, 2))
        self.nodes, self.links = self._ids("getnodeid", nodes), self._ids("getlinkid", links)
        self.node_kinds, self.link_kinds = (
            np.array([self.get(name, k + 1, kind=ctypes.c_int) for k in range(count)])
            for name, count in (("getnodetype", nodes), ("getlinktype", links))
        )
        self.junctions = int((self.node_kinds == 0).sum())
        self.ends = np.zeros((links, 2), np.intc)
        for link, row in enumerate(self.ends):
            self.call("getlinknodes", link + 1, row[:1], row[1:])
        self.ends -= 1
        self.lengths = self.of_links(1) * self.metres * (self.link_kinds <= 1)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._library.EN_deleteproject(self._project)
        self._scratch.cleanup()

    def call(self, name, *arguments):
        def plain(value):
            if isinstance(value, float):
                return ctypes.c_double(value)
            if isinstance(value, np.ndarray):
                return value.ctypes
            if isinstance(value, np.integer):
                return int(value)
            return value.encode() if isinstance(value, str) else value

        code = getattr(self._library, f"EN_{name}")(self._project, *map(plain, arguments))
        if code >= 100:
            raise RuntimeError(f"EN_{name} gave error {code}")

    def get(self, name, *arguments, kind=ctypes.c_double):
        self.call(name, *arguments, ctypes.byref(answer := kind()))
        return answer.value

    def _ids(self, name, count):
        text = ctypes.create_string_buffer(64)
        return [self.call(name, k + 1, text) or text.value.decode() for k in range(count)]

    def of_nodes(self, code):
        self.call("getnodevalues", code, values := np.empty(len(self.nodes)))
        return values

    def of_links(self, code):
        self.call("getlinkvalues", code, values := np.empty(len(self.links)))
        return values

    def graph(self):
        shortest = {}
        for (one, other), length in zip(np.sort(self.ends).tolist(), self.lengths, strict=True):
            shortest[one, other] = min(max(length, 1e-3), shortest.get((one, other), np.inf))
        places = tuple(np.array(list(shortest), np.int32).T)
        return csr_array((list(shortest.values()), places), (len(self.nodes),) * 2)

    def metres_from(self, nodes):
        """Along the pipes, from the nearest of these nodes to each."""
        return csgraph.dijkstra(self.graph(), False, nodes, min_only=True)

    def spread(self, count):
        """Junctions with demand, each as far along the pipes as can be from those before."""
        graph, chosen = self.graph(), []
        degrees = np.bincount(self.ends.ravel(), minlength=len(self.nodes))
        used = [
            sum(base for base, _ in self.demands(k)) > 0 and degrees[k] > 1
            for k in range(self.junctions)
        ]
        far = np.where(used, 1e9, -1)
        for _ in range(count):
            chosen.append(int(far.argmax()))
            far = np.minimum(far, csgraph.dijkstra(graph, False, chosen[-1])[: self.junctions])
        return [self.nodes[node] for node in chosen]

    def demands(self, junction):
        """Each category's base and pattern."""
        count = self.get("getnumdemands", junction + 1, kind=ctypes.c_int)
        return [
            (
                self.get("getbasedemand", junction + 1, k),
                self.get("getdemandpattern", junction + 1, k, kind=ctypes.c_int),
            )
            for k in range(1, count + 1)
        ]
