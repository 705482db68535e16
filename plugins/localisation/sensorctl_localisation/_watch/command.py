"""From the files that `watch` is given to its report."""

from __future__ import annotations

from pathlib import Path

from sensorctl import InputError
from sensorctl.crews import Routes
from sensorctl.plugin import Context, Report
from sensorctl.tables import ReadingOptions
from sensorctl_localisation._estimate.sensors import read_log
from sensorctl_localisation._watch import state
from sensorctl_localisation._watch.report import report
from sensorctl_network import Network, SteadyModel


def watch(
    network: Network, options: ReadingOptions, path: Path | None, routes: Routes, context: Context
) -> Report:
    """The state is written once, at the end, so a run that is killed changes nothing."""
    if path is not None and (path.is_dir() or not path.parent.is_dir()):
        cause = "is a folder" if path.is_dir() else f"the folder {path.parent} does not exist"
        raise InputError(f"{path}: {cause}")
    # With no new readings, a state still has its report.
    log = (
        None
        if path and path.exists() and not options.readings
        else read_log(network, options, context)
    )
    model = SteadyModel.of(network, context)
    watch = state.Watch() if path is None else state.load(path, model)
    if log is not None:
        watch.read(log, model, context)
        if path is not None:
            state.save(watch, path, network)
    return report(watch, routes, context)
