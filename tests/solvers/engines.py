"""Engines that misbehave as real ones are reported to."""

import os
import signal
import time

import numpy as np

from sensorctl.linear import Solution


class Stuck:
    def __init__(self, columns, seed):
        signal.signal(signal.SIGINT, signal.SIG_IGN)

    def add_rows(self, rows):
        print("chatter on stdout")

    def solve(self, options, found):
        time.sleep(3600)


class Crashing(Stuck):
    def solve(self, options, found):
        os._exit(11)


class Raising(Stuck):
    def solve(self, options, found):
        raise RuntimeError("the licence has expired")


class Overrunning(Stuck):
    """Heeds no time limit, and gives up its best only on Ctrl-C."""

    def __init__(self, columns, seed):
        self.interrupted = []
        signal.signal(signal.SIGINT, lambda *_: self.interrupted.append(True))

    def solve(self, options, found):
        found(np.zeros(1))
        while not self.interrupted:
            time.sleep(0.01)
        return Solution("stopped", np.ones(1))
