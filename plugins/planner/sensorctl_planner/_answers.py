"""The jobs: each is a call of the public API, and its result as the page shows it."""

from __future__ import annotations

import base64
import json
import os
import secrets
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import attrs
import numpy as np

import sensorctl
from sensorctl import InputError, Result, Series, Standing, parse
from sensorctl.plugin import Context, NetworkMap, Shapes, Sites, amount, counted
from sensorctl_network import is_network, read_network
from sensorctl_planner import _limits
from sensorctl_planner._folder import EDITED_PLAN
from sensorctl_planner._forms import offered
from sensorctl_planner._requests import Request
from sensorctl_report.drawing import Drawing, fragments

_ANSWERS_KEPT = 60
_PLAN_FIELDS = ("id", "type", "phase", "existing", "moved_from", "x", "y", "z")


@attrs.frozen
class _Model:
    """`stamp` tells whether it is still the file that was read."""

    stamp: object
    drawing: Drawing
    facts: str
    warnings: list[str]


class Answers:
    """`tell(tag, news)` is given the progress of a job, and its best plan so far."""

    def __init__(self, tell: Callable[[str, object], None]) -> None:
        self._tell = tell
        self._session = sensorctl.Session(watch=self._watch)
        self._kept: dict[str, Series] = {}
        self._model: _Model | None = None

    def to(self, request: Request) -> object:
        with self._session:
            if request.kind == "open":
                model = self._opened(request)
                return {
                    "base": model.drawing.base,
                    "facts": model.facts,
                    "warnings": model.warnings,
                }
            if request.kind == "export":
                return _exported(self._kept.get(request.key), request.extension)
            if request.kind == "recall":
                series = self._kept.get(request.key)
                return series and self._shown(request, series)
            job = {"score": self._score, "solve": self._solve, "curve": self._curve}
            return self._shown(request, job.get(request.kind, self._locate)(request))

    def _opened(self, request: Request) -> _Model:
        source, crs = request.source, request.options.get("crs")
        stamp = (source, crs, os.path.isfile(source) and os.stat(source).st_mtime_ns)
        if self._model is None or self._model.stamp != stamp:
            self._model = _Model(stamp, Drawing(), "A table, which is read with the question.", [])
            if is_network(source):
                self._model, context = None, Context(crs=crs, progress=self._progress)
                network = read_network(source, context)
                facts = (
                    f"{counted(len(network.junctions), 'junction')}, "
                    f"{counted(len(network.pipes), 'pipe')}, "
                    f"{amount(network.lengths.sum() / 1000, 'km', digits=3)}"
                )
                self._model = _Model(stamp, Drawing((), network.map, crs), facts, context.warnings)
        return self._model

    def _call(self, function: Callable[..., Any], request: Request, **options: object) -> Any:
        return function(request.problem, request.source, progress=self._progress, **options)

    def _score(self, request: Request) -> Series:
        options = _judging(request)
        changed = [s for s in request.sensors if not s.get("existing") or "moved_from" in s]
        phased = options.keys() & {"phases", "phase_budgets"}
        # The core names a device that stands at no site with a number after this sign.
        if any("#" in s["id"] or "moved_from" in s or (phased and "phase" in s) for s in changed):
            Path(EDITED_PLAN).write_text(json.dumps({"sensors": changed}), encoding="utf-8")
            options["placement"] = EDITED_PLAN
        elif changed or "existing" not in options:
            typed = "devices" in options
            options["at"] = [
                s["id"] + f":{s.get('type')}" * (typed and "type" in s) for s in changed
            ]
        return Series((self._call(sensorctl.evaluate, request, **options),))

    def _solve(self, request: Request) -> Series:
        return Series((self._call(sensorctl.solve, request, **_searching(request)),))

    def _curve(self, request: Request) -> Series:
        options = _searching(request)
        name = next((name for name in ("budget", "sensors") if name in options), None)
        if name is None or options.keys() & {"phases", "phase_budgets", "target"}:
            raise InputError("The curve needs a budget or a number of sensors, in one phase.")
        try:
            asked = parse.number(zero=True)(options[name])
        except ValueError as error:
            raise InputError(f"--{name}: {error}") from None
        steps = np.arange(1, _limits.CURVE_POINTS + 1) * asked / (_limits.CURVE_POINTS // 2)
        if name == "sensors":
            steps = np.maximum(np.union1d(steps.round(), np.arange(1, 7) * (asked < 3)), 1)
            steps = np.maximum(steps, len(request.pins))
        options[name] = ",".join(f"{step:.10g}" for step in np.unique(steps.round(2)))
        # The time limit is for the whole curve.
        seconds = parse.duration("s")(options.get("time_limit", 60))
        options["time_limit"] = f"{max(1, seconds / _limits.CURVE_POINTS):.3g}"
        series: Series = self._call(sensorctl.sweep, request, **options)
        return series

    def _locate(self, request: Request) -> Series:
        at = [sensor["id"] for sensor in request.sensors] or None
        series: Series = self._call(sensorctl.locate, request, at=at, **request.options).to_series()
        return series

    def _shown(self, request: Request, series: Series) -> dict[str, Any]:
        sites = None
        if request.sites:
            where = {"candidates": request.options.get("candidates")}
            sites = self._call(self._session.sites, request, **_judging(request), **where)
        drawing, own_base = self._opened(request).drawing, False
        if drawing.window is None:
            drawing, own_base = Drawing(series, series[0].scene.map or _map_of(sites)), True
        parts = fragments(series)
        alone = [series] if len(series) == 1 else [Series((result,)) for result in series]
        return {
            "key": self._keep(series) if series.steps else None,
            "base": drawing.base if own_base else None,
            "drawing": drawing.pack(series),
            "curve": parts["curve"],
            "command": series.command,
            "sites": None if sites is None else _packed(sites),
            "results": [
                _about(each[0]) | {"key": self._keep(each), "parts": html}
                for each, html in zip(alone, parts["results"], strict=True)
            ],
        }

    def _keep(self, series: Series) -> str:
        same = (key for key, kept in self._kept.items() if _same(kept, series))
        key = next(same, None) or secrets.token_hex(8)
        self._kept[key] = self._kept.pop(key, series)
        scored = (key for key, kept in self._kept.items() if kept[0].solver is None)
        if len(self._kept) > _ANSWERS_KEPT:
            # A plan that was only scored is quick to score again; a proof is not.
            oldest = next(scored, key)
            del self._kept[next(iter(self._kept)) if oldest == key else oldest]
        return key

    def _progress(self, label: str, done: float, total: float | None) -> None:
        share = float(done / total) if total else None
        self._tell("progress", {"label": label.partition(":")[0], "share": share})

    def _watch(self, best: Standing) -> None:
        words = f"Best so far: {best.optimised} {amount(best.score, digits=3)}"
        if best.gap:
            words += f", within {amount(100 * best.gap, digits=2)}% of the best possible"
        sensors = [{"id": s.id, "x": s.x, "y": s.y} for s in best.sensors if not s.existing]
        self._tell("best", {"words": f"{words}.", "sensors": sensors})


def _same(one: Series, other: Series) -> bool:
    return len(one) == len(other) and one[0] is other[0] and one.kind == other.kind


def _judging(request: Request) -> dict[str, Any]:
    problem = offered().problems[request.problem]
    names = {option.name for option in (*problem.options, *problem.judging)}
    return {name: value for name, value in request.options.items() if name in names}


def _searching(request: Request) -> dict[str, Any]:
    marks = {"require": request.pins, "forbid": request.bans}
    return request.options | {name: ids for name, ids in marks.items() if ids}


def _about(result: Result) -> dict[str, Any]:
    return {
        "value": result.value,
        "solved": result.solver is not None,
        "verdict": result.verdict,
        "command": result.command,
        "sensors": [{name: getattr(s, name) for name in _PLAN_FIELDS} for s in result.sensors],
    }


def _packed(sites: Sites) -> dict[str, Any]:
    x, y = np.where(np.isfinite(sites.positions), sites.positions, None).T[:2].tolist()  # type: ignore[call-overload]
    type_of = None if sites.type_of is None else sites.type_of.tolist()
    free = np.flatnonzero(sites.free).tolist()
    return {"ids": sites.ids, "x": x, "y": y, "types": sites.types, "typeOf": type_of, "free": free}


def _map_of(sites: Sites | None) -> NetworkMap | None:
    """Sites with coordinates and no network, as a map without links."""
    if sites is None or not np.isfinite(sites.positions).any():
        return None
    points = dict(zip(sites.ids, sites.positions[:, :2], strict=True))
    no_links = Shapes(np.zeros(1, dtype=np.int64), np.empty((0, 2)))
    kinds = np.zeros(len(points), dtype=np.int64)
    return NetworkMap(tuple(points), kinds, np.array(list(points.values())), (), no_links)


def _exported(series: Series | None, extension: str) -> dict[str, str] | None:
    """None if the answer is no longer kept. A format of several files comes as a zip archive."""
    if series is None:
        return None
    stem = {"location": "search-area", "sweep": "curve"}.get(series.kind, "plan")
    if series[0].command and f"--placement {EDITED_PLAN}" in series[0].command:
        stem = Path(EDITED_PLAN).stem
    with tempfile.TemporaryDirectory() as folder:
        (written := Path(folder, stem)).mkdir()
        series.write(path := written / f"{stem}{extension}")
        if len(list(written.iterdir())) > 1:
            path = Path(shutil.make_archive(str(written), "zip", written))
        return {"name": path.name, "content": base64.b64encode(path.read_bytes()).decode()}
