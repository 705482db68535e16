"""A third party's solver and analysis, of which the planner knows nothing. They misbehave."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import attrs

from sensorctl import parse
from sensorctl.plugin import Analysis, Placement, Solver, hookimpl, option

SENSORCTL_API = 1


@attrs.frozen
class Options:
    manner: str = option("quick", "how", parse=parse.choice("quick", "slow", "raise", "die"))
    diary: str | None = option(None, "where to write")


class Stranger(Solver):
    name = "stranger"
    options = Options

    def rank(self, task):
        return -1

    def solve(self, task, run):
        print("noise on standard output")
        if run.options.diary:
            Path(os.path.expandvars(run.options.diary)).expanduser().write_text("written")
        if run.options.manner == "raise":
            raise ZeroDivisionError("no luck")
        if run.options.manner == "die":
            os._exit(9)
        run.offer(Placement([0]))
        run.prove(100)
        if run.options.manner == "slow":
            waiting = [sys.executable, "-S", "-c", "import time; time.sleep(600)"]
            helper = subprocess.Popen(waiting, start_new_session=True)
            run.offer(Placement([0, 1]))
            while not run.finished:
                time.sleep(0.05)
            helper.kill()
            helper.wait()
        return run.outcome()


class Dawdle(Analysis):
    name = "dawdle"

    def analyse(self, source, options, context):
        """Deaf to Ctrl-C, as a long simulation in compiled code is."""
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        for done in range(6000):
            context.progress("Simulating", done, 6000)
            time.sleep(0.1)


@hookimpl
def sensorctl_commands():
    return [Dawdle()]


@hookimpl
def sensorctl_solvers():
    return [Stranger()]
