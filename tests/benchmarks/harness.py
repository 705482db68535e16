"""Timing, memory and tables for the benchmarks. Run one with `python -m tests.benchmarks.NAME`."""

import contextlib
import functools
import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import psutil

from tests.data import ROOT

RELEASE = "aced683"


@dataclass
class Measured:
    seconds: float
    gigabytes: float
    stdout: str

    @property
    def result(self):
        return json.loads(self.stdout)


def timed(function, *args, **kwargs):
    """The function's answer, and the seconds it took."""
    began = time.perf_counter()
    answer = function(*args, **kwargs)
    return answer, time.perf_counter() - began


def measure(*command):
    """Run a command: its wall time, and the peak resident memory of it and its children."""
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
        began, peak = time.perf_counter(), 0
        process = subprocess.Popen([str(word) for word in command], stdout=out, stderr=err)
        root = psutil.Process(process.pid)
        while True:
            try:
                family = [root, *root.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            except psutil.Error:
                pass
            try:
                status = process.wait(0.05)
                break
            except subprocess.TimeoutExpired:
                continue
        seconds = time.perf_counter() - began
        out.seek(0)
        err.seek(0)
        if status:
            raise RuntimeError(f"{command} exited with {status}:\n{err.read()}")
        return Measured(seconds, peak / 1e9, out.read())


def sensorctl(*arguments):
    """Measure a whole sensorctl command."""
    return measure(sys.executable, "-m", "sensorctl", *arguments)


@functools.cache
def _installed(commit):
    """An earlier commit of this repository, on today's libraries. It is kept, to stay compiled."""
    folder = Path(tempfile.gettempdir(), f"sensorctl-{commit}")
    if not (folder / "sensorctl").exists():
        source = f"git+{ROOT.as_uri()}@{commit}"
        pip = (sys.executable, "-m", "pip", "install", "--quiet", "--no-deps")
        subprocess.run([*pip, "--target", folder, source], check=True)
    return folder


def released(*arguments, commit=RELEASE):
    """Measure the same at an earlier commit."""
    with mock.patch.dict(os.environ, PYTHONPATH=str(_installed(commit))):
        return sensorctl(*arguments)


def first_and_second(*arguments):
    """Measure a command with an empty compilation cache, and then again."""
    with tempfile.TemporaryDirectory() as cache, mock.patch.dict(os.environ, NUMBA_CACHE_DIR=cache):
        return sensorctl(*arguments), sensorctl(*arguments)


def table(title, header, rows):
    """Print a Markdown table."""
    print(f"\n### {title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def run_parts(parts):
    """Run the parts that the command line names, or all of them, in a scratch folder."""
    if unknown := set(sys.argv[1:]) - parts.keys():
        sys.exit(f"No such part: {', '.join(sorted(unknown))}. There are {', '.join(parts)}.")
    # An installed package has its bytecode, so the commands measured should too.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name in sys.argv[1:] or parts:
            parts[name]()
