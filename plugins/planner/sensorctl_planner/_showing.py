"""Models, sites and results as the JSON that the page draws."""

from __future__ import annotations

import html
from collections.abc import Mapping

import attrs
import numpy as np

from sensorctl import Result, Series
from sensorctl.features import Progress
from sensorctl.plugin import Context, NetworkMap, Shapes, Sites, amount, counted
from sensorctl_network import is_network, read_network
from sensorctl_planner import _plans
from sensorctl_planner._forms import in_page_words, label_of, offered
from sensorctl_planner._work import EDITED_PLAN, Inputs, Json, Record
from sensorctl_report.drawing import Drawing, fragments

_SENSOR_FIELDS = ("id", "type", "access_point", "x", "y")


@attrs.frozen
class Model:
    drawing: Drawing
    facts: str
    warnings: list[str]

    @classmethod
    def of(cls, inputs: Inputs, progress: Progress) -> Model:
        if not is_network(inputs.source):
            return cls(Drawing(), "A table, which is read with the question.", [])
        crs = str(inputs.options.get("crs", "")) or None
        network = read_network(inputs.source, context := Context(crs=crs, progress=progress))
        facts = (
            f"{counted(len(network.junctions), 'junction')}, "
            f"{counted(len(network.pipes), 'pipe')}, "
            f"{amount(network.lengths.sum() / 1000, 'km', digits=3)}"
        )
        return cls(Drawing((), network.map, crs), facts, context.warnings)

    def to_json(self) -> Json:
        warnings = [in_page_words(each) for each in self.warnings]
        return {"base": self.drawing.base, "facts": self.facts, "warnings": warnings}


def packed(sites: Sites, serves: Mapping[str, str]) -> Json:
    """`serves` gives each access point's site, the one to use first."""
    x, y = np.where(np.isfinite(sites.positions), sites.positions, None).T[:2].tolist()  # type: ignore[call-overload]
    return {
        "ids": sites.ids,
        "x": x,
        "y": y,
        "types": sites.types,
        "typeOf": None if sites.type_of is None else sites.type_of.tolist(),
        "free": np.flatnonzero(sites.free).tolist(),
        "points": list({site: point for point, site in reversed([*serves.items()])}.items()),
    }


def of_sites(sites: Json) -> NetworkMap | None:
    """Sites with coordinates and no network, as a map without links."""
    positions = np.array([sites["x"], sites["y"]], dtype=float).T
    if not np.isfinite(positions).any():
        return None
    points = dict(zip(sites["ids"], positions, strict=True))
    no_links = Shapes(np.zeros(1, dtype=np.int64), np.empty((0, 2)))
    kinds = np.zeros(len(points), dtype=np.int64)
    return NetworkMap(tuple(points), kinds, np.array(list(points.values())), (), no_links)


def shown(record: Record, series: Series, model: Drawing, sites: NetworkMap | None) -> Json:
    """It has a `base` of its own if the model has no map."""
    drawing = model if model.window else Drawing(series, series[0].scene.map or sites)
    parts, notes = fragments(series), []
    if record.kind == "stress" or any(r.solver and r.status != "optimal" for r in series):
        notes.append(
            "A search that is stopped by you or by its time limit can end at another plan each "
            "time. The .json download holds this one."
        )
    if _plans.placement(record):
        notes.append(f"It needs {EDITED_PLAN}, which is among its files.")
    own = series.report.files if series.report else {}
    overview = series.overview
    said = (*([overview.headline] if overview else ()), *series.comparisons)
    sentences = [in_page_words(each) for each in said]
    recommended = (index for index, each in enumerate(series) if each.extra.get("recommended"))
    return {
        "base": None if drawing is model else drawing.base,
        "drawing": drawing.pack(series),
        "curve": parts.pop("curve"),
        # What a whole curve says comes before what any point on it does.
        "headline": sentences.pop(0) if series.steps and sentences else None,
        "sentences": sentences,
        "overview": parts.pop("overview").strip(),
        "first": next(recommended, len(series) // 2),
        "command": series.command,
        "commandNotes": notes,
        "formats": dict.fromkeys(own, "its own format") | dict(offered().writers),
        "ownFormats": list(own),
        "isReport": series.report is not None,
        "sheets": parts.pop("sheets"),
        "results": list(map(_about, series, parts.pop("results"))),
        "more": "".join(parts.values()),
    }


def _about(result: Result, parts: dict[str, str]) -> Json:
    parts["comparisons"] = in_page_words(parts["comparisons"], html.escape)
    assumed = [(label_of(str(a["option"])), a["default"], a["meaning"]) for a in result.assumptions]
    return {
        "headline": in_page_words(result.headline),
        "verdict": in_page_words(result.verdict),
        "cautions": [in_page_words(each) for each in result.cautions],
        "assumed": assumed,
        "value": result.value,
        "solved": result.solver is not None,
        "command": result.command,
        "sensors": [{name: getattr(s, name) for name in _SENSOR_FIELDS} for s in result.sensors],
        "parts": {name: parts[name] for name in ("tiles", "comparisons", "figures")},
    }
