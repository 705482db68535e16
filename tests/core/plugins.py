"""Installing components for the length of a test."""

from contextlib import contextmanager
from unittest import mock

from sensorctl._registry import registry
from sensorctl.plugin import Solver


@contextmanager
def installed(**kinds):
    ((kind, components),) = kinds.items()
    with mock.patch.dict(getattr(registry(), kind), {each.name: each for each in components}):
        yield


class Scripted(Solver):
    name = "scripted"

    def __init__(self, script):
        self.solve = script
