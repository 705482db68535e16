"""The jobs: each is a call of the public API on a record's inputs, in a folder of its files."""

from __future__ import annotations

import base64
import json
import shutil
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import attrs

import sensorctl
from sensorctl import BestSoFar, InputError, Result, Series
from sensorctl.features import Given, Loaded, resolve
from sensorctl.plugin import amount
from sensorctl_planner import _plans, _rules, _showing
from sensorctl_planner._editing import axis_of
from sensorctl_planner._forms import declared_for
from sensorctl_planner._questions import map_of, narrowed, rules_in
from sensorctl_planner._requests import vetted
from sensorctl_planner._work import EDITED_PLAN, Inputs, Json, Record

_SERIES_KEPT = 30
_STEMS = {"locate": "search-area", "case": "business-case", "stress": "stress-test"}
_UNPROVED = "It no longer scores what it did when it was found, so its proof was dropped."


class Answers:
    """It works in the current folder, into which it copies files from `store`.

    `tell(tag, news)` is given the progress of a job, and its best plan so far.
    """

    def __init__(self, store: Path, tell: Callable[[str, object], None]) -> None:
        self._store, self._tell = store, tell
        self._session = sensorctl.Session(watch=self._watch)
        self._series: dict[str, Series] = {}
        self._model: tuple[str, _showing.Model] | None = None
        self._digests: dict[str, str] = {}
        self._stage = "", 0.0

    def to(self, order: str, record: Record, extension: str = "") -> tuple[Record, object]:
        """The record as the job leaves it, and the answer to `check`, `run` or `export`."""
        options, self._stage = vetted(record), ("", 0.0)
        self._lay_out(record.inputs)
        inputs = record.inputs
        with self._session:
            if order == "check":
                resolve(inputs.problem, options, "solve")
                return record, None
            if record.kind == "open":
                return record, self._opened(inputs).to_json()
            if record.kind == "sites":
                return record, self._sites(inputs, options)
            if record.kind == "rules":
                return record, self._broken_rules(record, options)
            if order == "export":
                series = self._series.get(record.key) or self._made(record, options)[1]
                return record, _exported(record, series, extension)
            record, series = self._made(record, options)
            drawing, dots = self._opened(inputs).drawing, None
            if drawing.window is None and series[0].scene.map is None and record.plans:
                places = narrowed(inputs, "sites")
                dots = _showing.of_sites(self._sites(places, vetted(Record("sites", places))))
            return record, _showing.shown(record, series, drawing, dots)

    def _lay_out(self, inputs: Inputs) -> None:
        """Leave in the folder these inputs' files, and nothing else."""
        wanted = {name: file.digest for name, file in inputs.files.items()}
        if any(self._digests.get(name, digest) != digest for name, digest in wanted.items()):
            # The session would not notice a new companion, or a layer of a file.
            self._session = sensorctl.Session(watch=self._watch)
        for path in Path().iterdir():
            if path.name not in wanted or wanted[path.name] != self._digests.get(path.name):
                with suppress(OSError):
                    path.unlink()
        for name, digest in wanted.items():
            if self._digests.get(name) != digest or not Path(name).exists():
                self._digests[name] = ""  # Until the copy is whole.
                shutil.copyfile(self._store / digest, name)
                self._digests[name] = digest

    def _opened(self, inputs: Inputs) -> _showing.Model:
        key = map_of(inputs).key
        if self._model is None or self._model[0] != key:
            self._model = key, _showing.Model.of(inputs, self._progress)
        return self._model[1]

    def _sites(self, inputs: Inputs, options: Json) -> Json:
        sites, serves = self._call(self._session.sites, inputs, options), {}
        if "access_points" in options:
            with Loaded(inputs.source, resolve(inputs.problem, options, "solve")) as loaded:
                serves = dict(loaded.aliases)
        return _showing.packed(sites, serves)

    def _broken_rules(self, record: Record, options: Json) -> list[str]:
        inputs, sensors = record.inputs, _handed(record)
        given = Given.read(sensors.get("at"), sensors.get("placement")) or Given("--at")
        scoring = resolve(
            inputs.problem, vetted(Record("score", narrowed(inputs, "score"))), "evaluate"
        )
        with Loaded(inputs.source, scoring, self._progress, given=given) as loaded:
            return [*_rules.broken(loaded, rules_in(inputs), options | _plans.marks(inputs))]

    def _call(self, function: Callable[..., Any], inputs: Inputs, options: Json) -> Any:
        return function(inputs.problem, inputs.source, progress=self._progress, **options)

    def _given(self, function: Callable[..., Any], record: Record, options: Json) -> Any:
        return self._call(function, record.inputs, options | _handed(record))

    def _made(self, record: Record, options: Json) -> tuple[Record, Series]:
        inputs = record.inputs
        if record.kind == "score":
            record, result = self._scored(record)
            record, series = attrs.evolve(record, plans=[_plans.kept(result)]), result.to_series()
        elif record.kind == "locate":
            own = declared_for("locate", inputs.problem)  # The rest go with the placement.
            options = {name: value for name, value in options.items() if name in own}
            series = self._given(sensorctl.locate, record, options).to_series()
        elif record.kind == "stress":
            series = self._given(sensorctl.sweep, record, options | _plans.marks(inputs))
        elif record.kind == "analyse":
            analyse = getattr(sensorctl, inputs.problem)
            series = analyse(inputs.source, progress=self._progress, **options).to_series()
        elif record.plans:
            series = self._restored(record, options | _plans.marks(inputs))
        else:
            record, series = self._searched(record, options | _plans.marks(inputs))
        results = (
            attrs.evolve(r, command=_plans.with_own_names(r.command, inputs)) for r in series
        )
        command = _plans.with_own_names(series.command, inputs)
        series = attrs.evolve(series, results=tuple(results), command=command)
        self._series[record.key] = series
        for key in list(self._series)[:-_SERIES_KEPT]:
            del self._series[key]
        return record, series

    def _scored(self, record: Record) -> tuple[Record, Result]:
        return _plans.scored_with_moves(
            record, lambda each: self._given(sensorctl.evaluate, each, vetted(each))
        )

    def _searched(self, record: Record, options: Json) -> tuple[Record, Series]:
        if record.kind == "solve":
            series = self._call(sensorctl.solve, record.inputs, options).to_series()
        else:
            series = self._call(sensorctl.sweep, record.inputs, _plans.swept(record, options))
        if all(result.value is None for result in series):
            raise InputError(series[-1].verdict)
        steps = [{"step": step} for step in series.steps] or [{}]
        plans = [_plans.kept(result) | step for result, step in zip(series, steps, strict=True)]
        return attrs.evolve(record, plans=json.loads(json.dumps(plans))), series

    def _restored(self, record: Record, options: Json) -> Series:
        """Each plan is scored again, and gets back the proof that it was found with."""
        inputs, name, results = record.inputs, axis_of(record), []
        for plan in record.plans:
            placed = attrs.evolve(narrowed(inputs, "score"), sensors=plan["sensors"])
            scored = self._scored(Record("score", placed))[1]
            own = options if record.kind == "solve" else options | {name: f"{plan['step']:.10g}"}
            if (found := _plans.with_proof(scored, plan)) is None:
                results.append(attrs.evolve(scored, warnings=(_UNPROVED, *scored.warnings)))
                continue
            asked = resolve(inputs.problem, own, "solve")
            command = asked.command("solve", inputs.source)
            results.append(attrs.evolve(found, options=asked.record(), command=command))
        if record.kind == "solve":
            return results[0].to_series()
        whole = _plans.swept(record, options)
        first = resolve(inputs.problem, whole | {name: str(record.plans[0]["step"])}, "solve")
        command = first.command("sweep", inputs.source, **{name: whole[name]})
        return Series(
            tuple(results), "sweep", name, tuple(p["step"] for p in record.plans), command
        )

    def _progress(self, label: str, done: float, total: float | None) -> None:
        label, now = label.partition(":")[0], time.monotonic()
        if label != self._stage[0] or not done:
            self._stage = label, now
        share, gone = float(done / total) if total else None, now - self._stage[1]
        left = gone * (1 - share) / share if share and gone > 1 else None
        self._tell("progress", {"label": label, "share": share, "left": left})

    def _watch(self, best: BestSoFar) -> None:
        words = f"Best so far: {best.optimised} {amount(best.score, digits=3)}"
        if best.gap:
            words += f", within {amount(100 * best.gap, digits=2)}% of the best possible"
        sensors = [{"id": s.id, "x": s.x, "y": s.y} for s in best.sensors if not s.existing]
        self._tell("best", {"words": f"{words}.", "sensors": sensors})


def _handed(record: Record) -> Json:
    """The keyword that gives its sensors, with the file that it may name written."""
    if (content := _plans.placement(record)) is not None:
        Path(EDITED_PLAN).write_text(json.dumps(content), encoding="utf-8")
    return _plans.given(record)


def _exported(record: Record, series: Series, extension: str) -> dict[str, str]:
    """A format of several files comes as a zip archive."""
    stem = record.inputs.problem if record.kind == "analyse" else "plan"
    stem = _STEMS.get(record.kind, "curve" if series.steps else stem)
    if record.kind == "score" and _plans.placement(record):
        stem = Path(EDITED_PLAN).stem
    with tempfile.TemporaryDirectory() as folder:
        (written := Path(folder, stem)).mkdir()
        series.write(path := written / f"{stem}{extension}")
        if len(list(written.iterdir())) > 1:
            path = Path(shutil.make_archive(str(written), "zip", written))
        return {"name": path.name, "content": base64.b64encode(path.read_bytes()).decode()}
