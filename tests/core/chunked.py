"""A problem whose simulation comes in chunks, and can be made to stop at one."""

import attrs
import numpy as np

from sensorctl.models import Covering
from sensorctl.plugin import ObjectiveSpec, Problem, Sites, option


@attrs.frozen
class Rows:
    sites: Sites
    matrix: np.ndarray
    events: tuple[str, ...] = ()


@attrs.frozen
class ChunkedOptions:
    size: int = option(6, "rows", parse=int, building=True)


class Chunked(Problem):
    name = "chunked"
    objectives = (ObjectiveSpec("rows", "rows"),)
    options = ChunkedOptions

    def __init__(self):
        self.fails_at, self.computed = None, []

    def row(self, size, index):
        if index == self.fails_at:
            raise KeyboardInterrupt
        self.computed.append(index)
        return {"row": np.arange(size) == index}

    def load(self, source, options, context):
        chunks = context.map(self.row, options.size, range(options.size), "Rows")
        return Rows(Sites(range(options.size)), np.array([chunk["row"] for chunk in chunks]))

    def instance_type(self):
        return Rows

    def objective(self, question, context):
        return Covering(question.instance.matrix)
