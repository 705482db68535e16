"""`sensorctl watch` and `sensorctl calibrate`."""

from __future__ import annotations

import os
from pathlib import Path

import attrs

from sensorctl.crews import AccessOptions, Routes
from sensorctl.plugin import Analysis, Context, Report, option
from sensorctl.tables import ReadingOptions
from sensorctl_network import read_network


def _path(value: object) -> str:
    if not isinstance(value, str | os.PathLike) or not os.fspath(value):
        raise ValueError("needs the name of a file")
    return os.fsdecode(value)


@attrs.frozen
class _StateOptions(ReadingOptions):
    state: str | None = option(
        None,
        "a file in which to keep what is known, so that the next run needs only the new readings",
        parse=_path,
        metavar="FILE",
    )


# Two classes with slots cannot both be inherited, so the fields of one are copied.
_ACCESS = attrs.fields(AccessOptions)
WatchOptions = attrs.make_class(
    "WatchOptions",
    {
        f.name: attrs.field(default=f.default, converter=f.converter, metadata=f.metadata)
        for f in _ACCESS
    },
    bases=(_StateOptions,),
    frozen=True,
)


class Watch(Analysis):
    """List the leaks and faulty sensors that months of readings show: docs/watch.md."""

    name = "watch"
    summary = "list the leaks and faulty sensors in months of readings"
    options = WatchOptions

    def analyse(self, source: object, options: _StateOptions, context: Context) -> Report:
        from sensorctl_localisation._watch.command import watch

        state = None if options.state is None else Path(options.state)
        network = read_network(source, context)
        access = AccessOptions(**{field.name: getattr(options, field.name) for field in _ACCESS})
        return watch(network, options, state, Routes(network.map, access, context), context)


class Calibrate(Analysis):
    """Fit a model to some days of readings, and find shut valves: docs/calibrate.md."""

    name = "calibrate"
    summary = "fit a model's roughness and demand to readings, and find shut valves"
    options = ReadingOptions
    formats = (".inp",)

    def analyse(self, source: object, options: ReadingOptions, context: Context) -> Report:
        from sensorctl_localisation._calibrate.command import run

        return run(source, options, context)
