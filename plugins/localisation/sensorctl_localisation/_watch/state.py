"""What a watch carries from one run to the next, and the file that holds it.

The file is a NumPy archive without pickles. Its member `state` is JSON: the `kind`, the `format`,
the `model`'s digest, and the `watch` as nested objects, whose arrays are the other members.
"""

from __future__ import annotations

import hashlib
import json
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from sensorctl import InputError
from sensorctl.plugin import BoolArray, Context, FloatArray, IntArray, atomic_path, counted, some
from sensorctl_localisation._estimate.belief import Belief
from sensorctl_localisation._estimate.estimator import QUARTER, Estimator
from sensorctl_localisation._estimate.instants import Operation
from sensorctl_localisation._estimate.noise import Noise
from sensorctl_localisation._estimate.sensors import DAY, Log, Sensors, stamp
from sensorctl_localisation._estimate.unknowns import Unknowns
from sensorctl_localisation._watch.balance import Balance
from sensorctl_localisation._watch.health import SILENT, Health
from sensorctl_localisation._watch.old_leaks import OldLeak
from sensorctl_localisation._watch.tracker import Tracker
from sensorctl_localisation._watch.tracks import Track, Whereabouts
from sensorctl_localisation._watch.trends import Trends
from sensorctl_localisation._watch.watcher import Watcher
from sensorctl_network import Network, SteadyModel

KIND, FORMAT = "sensorctl watch", 1
_FAR_APART, _FEWEST_INSTANTS = 14 * DAY, 4


def _none() -> IntArray:
    return np.zeros(0, np.int64)


@attrs.define(eq=False)
class Watch:
    """There is no `watcher` until a day has been read. `codes` are the sensors met so far, with
    the time of the `latest` reading of each. The readings of an unfinished block wait in `times`,
    `sensors` and `values`."""

    watcher: Watcher | None = None
    codes: IntArray = attrs.field(factory=_none)
    latest: IntArray = attrs.field(factory=_none)
    times: IntArray = attrs.field(factory=_none)
    sensors: IntArray = attrs.field(factory=_none)
    values: FloatArray = attrs.field(factory=lambda: np.zeros(0))

    @property
    def waiting(self) -> Log:
        return Log(self.times, self.sensors, self.values)

    def read(self, log: Log, model: SteadyModel, context: Context) -> None:
        """Take in the readings that are new, up to the end of the last whole block."""
        log = self.waiting.followed_by(self._new(_without_strays(log, context), model, context))
        if len(log.times):
            # Readings on the hour and half hour finish a block that ends at the next.
            steps = np.diff(np.unique(log.times[log.times > log.times[-1] - QUARTER]))
            end = (log.times[-1] + int(np.median(steps) if len(steps) else 1)) // QUARTER * QUARTER
            begun = log.times[0] // QUARTER * QUARTER
            if self.watcher is None and end >= begun + DAY:
                context.progress("Fitting the model to the first day", 0, None)
                self.watcher = Watcher.of(model, log.between(begun, begun + DAY))
                self.watcher.time = begun + DAY
            if self.watcher is not None:
                for start, own in log.between(self.watcher.time, end).blocks(QUARTER):
                    context.progress("Watching", (start - begun) // DAY, -((begun - end) // DAY))
                    self.watcher.take(start, own)
                log = log.between(self.watcher.time, np.inf)
        self.times, self.sensors, self.values = log

    def _new(self, log: Log, model: SteadyModel, context: Context) -> Log:
        codes = np.union1d(self.codes, log.sensors)
        latest = np.full(len(codes), np.iinfo(np.int64).min)
        latest[np.searchsorted(codes, self.codes)] = self.latest
        new = log.times > latest[np.searchsorted(codes, log.sensors)]
        np.maximum.at(latest, np.searchsorted(codes, log.sensors), log.times)
        self.codes, self.latest = codes, latest
        passed = log.times < (self.watcher.time if self.watcher else -np.inf)
        if (late := (new & passed) | (~new & self._missed(log))).any():
            names = some(Sensors(np.unique(log.sensors[late])).names(model.network))
            context.warn(
                f"Left out {counted(int(late.sum()), 'reading')} of {names}, from times that the "
                "state has already passed. Give the exports in order, and all those of a day in "
                "one run; or name a new state and give them all again."
            )
        return log.where(new & ~passed)

    def _missed(self, log: Log) -> BoolArray:
        """Which readings are from times for which there were none, and so are no overlap."""
        if (watcher := self.watcher) is None:
            return np.asarray(log.times < self.times.min(initial=np.iinfo(np.int64).max))
        missed = log.times < watcher.since
        for start, end in watcher.gaps:
            missed |= (log.times >= start) & (log.times < end)
        for sensor, state, start, end in watcher.health.spells:
            own = log.sensors == watcher.tracker.estimator.sensors.codes[sensor]
            missed |= own & (state == SILENT) & (log.times >= start) & (log.times < end)
        return missed


def _without_strays(log: Log, context: Context) -> Log:
    """One mistyped year would else be the first day, or put every later reading in the past."""
    times = np.unique(log.times)
    runs = np.split(times, np.flatnonzero(np.diff(times) > _FAR_APART) + 1)
    least = min(_FEWEST_INSTANTS, max(map(len, runs)))
    if strays := [time for run in runs if len(run) < least for time in run]:
        context.warn(
            f"Left out the readings of {some([str(stamp(time)) for time in strays])}. They are "
            "weeks from any others, so their date may be wrong."
        )
    return log.where(~np.isin(log.times, strays))


_STORED = (Watch, Watcher, Tracker, Estimator, Sensors, Belief, Noise, Operation, Trends, Track)
_DERIVED = ("unknowns", "fits")
_CLASSES = {each.__name__: each for each in (*_STORED, Whereabouts, OldLeak, Health, Balance)}


def digest(network: Network) -> str:
    """Of the model's pipes, demands and controls, and not of its comments, layout or map."""
    return hashlib.sha256(repr((network.node_ids, network.inp.split())).encode()).hexdigest()


def save(watch: Watch, path: Path, network: Network) -> None:
    arrays: dict[str, Any] = {}

    def plain(value: Any) -> object:
        if isinstance(value, np.ndarray):
            arrays[name := f"array{len(arrays)}"] = value
            return {"array": name}
        if isinstance(value, np.generic):
            return value.item()
        fields = (each.name for each in attrs.fields(type(value)) if each.name not in _DERIVED)
        return {"class": type(value).__name__} | {name: getattr(value, name) for name in fields}

    state = {"kind": KIND, "format": FORMAT, "model": digest(network), "watch": watch}
    text = json.dumps(state, default=plain)
    with atomic_path(path) as scratch, scratch.open("wb") as file:
        np.savez(file, state=np.frombuffer(text.encode(), np.uint8), **arrays)


def load(path: Path, model: SteadyModel) -> Watch:
    """A new watch, if there is no such file yet."""
    if not path.exists():
        return Watch()
    try:
        with path.open("rb") as file, np.lib.npyio.NpzFile(file) as arrays:
            state = json.loads(arrays["state"].tobytes())
            if state["kind"] != KIND:
                raise ValueError(state["kind"])
            if state["format"] != FORMAT:
                raise InputError(
                    f"{path}: is in format {state['format']}, and this sensorctl reads format "
                    f"{FORMAT}. Upgrade sensorctl"
                )
            if state["model"] != digest(model.network):
                raise InputError(
                    f"{path}: belongs to another model than {model.network.name}, or to an earlier "
                    "version of it. Give that model, or name a new state file and give all the "
                    "readings again"
                )
            watch: Watch = _restored(state["watch"], arrays, model)
            return watch
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from error
    except (ValueError, LookupError, TypeError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(
            f"{path}: is not a state of sensorctl watch, or is damaged. It was left as it is; name "
            "a new file to start afresh"
        ) from error


def _restored(value: Any, arrays: Mapping[str, Any], model: SteadyModel) -> Any:
    if isinstance(value, list):
        return [_restored(each, arrays, model) for each in value]
    if not isinstance(value, dict):
        return value
    if "array" in value:
        return arrays[value["array"]]
    fields = {key: _restored(each, arrays, model) for key, each in value.items()}
    if "class" not in fields:
        return fields
    if (kind := _CLASSES[fields.pop("class")]) is Estimator:
        fields["unknowns"] = Unknowns.of(model, fields["first_sensors"])
    return kind(**fields)
