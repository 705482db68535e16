"""`sensorctl watch` and `sensorctl calibrate`."""

from __future__ import annotations

import os
from pathlib import Path

import attrs

from sensorctl.plugin import Analysis, Context, Report, option
from sensorctl.tables import ReadingOptions
from sensorctl_network import read_network


def _path(value: object) -> str:
    if not isinstance(value, str | os.PathLike) or not os.fspath(value):
        raise ValueError("needs the name of a file")
    return os.fsdecode(value)


@attrs.frozen
class WatchOptions(ReadingOptions):
    state: str | None = option(
        None,
        "a file in which to keep what is known, so that the next run needs only the new readings",
        parse=_path,
        metavar="FILE",
    )


class Watch(Analysis):
    """List the leaks and faulty sensors that months of readings show: docs/watch.md."""

    name = "watch"
    summary = "list the leaks and faulty sensors in months of readings"
    options = WatchOptions

    def analyse(self, source: object, options: WatchOptions, context: Context) -> Report:
        from sensorctl_localisation._watch.command import watch

        state = None if options.state is None else Path(options.state)
        return watch(read_network(source, context), options, state, context)


class Calibrate(Analysis):
    """Fit a model to some days of readings, and find shut valves: docs/calibrate.md."""

    name = "calibrate"
    summary = "fit a model's roughness and demand to readings, and find shut valves"
    options = ReadingOptions
    formats = (".inp",)

    def analyse(self, source: object, options: ReadingOptions, context: Context) -> Report:
        from sensorctl_localisation._calibrate.command import run

        return run(source, options, context)
