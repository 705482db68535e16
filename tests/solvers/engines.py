"""Engines that misbehave as real ones are reported to."""

import os
import signal
import time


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
