"""From the files that `calibrate` is given to its report."""

from __future__ import annotations

import tempfile
from collections.abc import Sequence
from pathlib import Path

import attrs
import numpy as np

from sensorctl import InputError
from sensorctl.plugin import Context, FloatArray, Report, counted, some
from sensorctl.tables import ReadingOptions
from sensorctl_localisation._calibrate.fitted import Fitted
from sensorctl_localisation._calibrate.report import Check, report
from sensorctl_localisation._estimate.calibration import calibrate
from sensorctl_localisation._estimate.estimator import DATUM, GAIN, QUARTER, Estimator
from sensorctl_localisation._estimate.instants import Instants
from sensorctl_localisation._estimate.sensors import DAY, HEAD, Block, Log, Sensors, read_log, stamp
from sensorctl_localisation._estimate.unknowns import Unknowns
from sensorctl_localisation._watch.state import Watch
from sensorctl_localisation._watch.tracks import LEAK, PIPE
from sensorctl_network import SteadyModel, read_network

_MOST_DAYS, _KEPT_BACK = 28, 2 / 7


def run(source: object, options: ReadingOptions, context: Context) -> Report:
    network = read_network(source, context)
    log = read_log(network, options, context)
    if len(days := np.unique(log.times // DAY)) > _MOST_DAYS:
        log = log.between(days[-_MOST_DAYS] * DAY, np.inf)
        context.warn(
            f"Only the last {_MOST_DAYS} days of readings were used, since a network changes. "
            "Choose others with --since and --until."
        )
    model = SteadyModel.of(network, context)
    log = _moving(log, model, context)
    sensors = Sensors().including(log, network)
    if not np.isin(sensors.codes, 3 * network.junctions + HEAD).any():
        raise InputError("calibrating needs the pressure at one junction at least")
    used, kept_back = (
        [Block.of(own, sensors, model) for _, own in part.blocks(QUARTER)]
        for part in _split(log, context)
    )
    calibration = calibrate(Unknowns.of(model, sensors), sensors, used, context)
    estimator, quiet = calibration.estimator, attrs.evolve(context, warnings=[])
    fitted = Fitted.of(estimator, used)
    text = fitted.written(source, estimator, quiet)
    # What is checked is the file as it is written, and not the estimate behind it.
    with tempfile.TemporaryDirectory(prefix="sensorctl-") as folder:
        (path := Path(folder, "calibrated.inp")).write_bytes(text)
        after = SteadyModel.of(read_network(path, quiet), quiet)
    usual = np.where(sensors.kinds == HEAD, DATUM, GAIN)
    errors = estimator.belief["errors"] * (estimator.errors > usual / 2)
    check = Check(
        times=np.concatenate([block.times for block in kept_back]),
        before=_misses(model, sensors, kept_back, errors),
        after=_misses(after, sensors, kept_back, errors),
    )
    found = report(calibration, fitted, check, (log.times[0], log.times[-1]), text, context)
    return attrs.evolve(found, alarming=_changed(log, model, context) or found.alarming)


def _changed(log: Log, model: SteadyModel, context: Context) -> bool:
    """A leak that begins meanwhile is fitted as wrong pipes, and `watch` then finds it twice."""
    (watch := Watch()).read(log, model, attrs.evolve(context, warnings=[]))
    tracks = watch.watcher.tracker.tracks if watch.watcher else []
    changes = [each for each in tracks if each.kind == PIPE or (each.kind == LEAK and each.noticed)]
    if changes:
        context.warn(
            "A leak seems to have begun or ended, or a valve to have been moved, by "
            f"{stamp(min(each.met for each in changes))}. That spoils the fitted model: see what "
            "sensorctl watch finds, and choose other days with --since and --until."
        )
    return bool(changes)


def _moving(log: Log, model: SteadyModel, context: Context) -> Log:
    """Without the loggers that never move, if the model's pressure there does."""
    network, clock = model.network, np.arange(0, DAY, 3600)
    swings = np.ptp(model.solve(model.routine.conditions(clock)).heads, axis=0)
    stuck = [
        code
        for code in np.intersect1d(log.sensors, 3 * network.junctions + HEAD).tolist()
        for values in [log.values[log.sensors == code]]
        if len(values) > 12 and not np.ptp(values) and swings[code // 3] > 0.1
    ]
    if names := Sensors(np.array(stuck, np.int64)).names(network):
        context.warn(f"Left out {counted(len(names), 'logger')} that never moved: {some(names)}.")
    return log.where(~np.isin(log.sensors, stuck))


def _split(log: Log, context: Context) -> tuple[Log, Log]:
    """What to fit, and what to check on: the last days, or of one day the last hours."""
    if log.times[-1] - log.times[0] < 6 * QUARTER:
        starts = np.unique(log.times // QUARTER) * QUARTER
        if len(starts) < 2:
            raise InputError(
                "the readings span a few hours at most: calibrating needs a day or more"
            )
        context.warn(
            "With under two days of readings, the fit was checked on their last hours only, and "
            "one day's demands may pass for the usual ones. A week is better."
        )
    else:
        starts = np.unique(log.times // DAY) * DAY
    cut = starts[-max(1, round(_KEPT_BACK * len(starts)))]
    return log.between(-np.inf, cut), log.between(cut, np.inf)


def _misses(
    model: SteadyModel, sensors: Sensors, blocks: Sequence[Block], errors: FloatArray
) -> FloatArray:
    """Readings less the model, by instant and sensor, once it is given the levels, the state of
    the pumps and the total demand of each instant."""
    estimator, misses = Estimator.of(Unknowns.of(model, sensors), sensors), []
    for block in blocks:
        guess = estimator.guess(block.times[0])._replace(errors=errors)
        found = Instants(
            estimator.unknowns, sensors, estimator.noise, block, guess, estimator.operation
        )
        misses.append(
            np.where(found.usable, block.values - errors * found.units - found.modelled, np.nan)
        )
    return np.vstack(misses)
