"""The report of a calibration."""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sensorctl.plugin import (
    BoolArray,
    Chart,
    Context,
    Figure,
    FloatArray,
    IntArray,
    Layer,
    Metric,
    Report,
    Scene,
    Table,
    amount,
    counted,
    percent,
    some,
)
from sensorctl_localisation._calibrate.fitted import Fitted
from sensorctl_localisation._estimate.calibration import Calibration, suspects
from sensorctl_localisation._estimate.estimator import DATUM, GAIN
from sensorctl_localisation._estimate.places import on_map
from sensorctl_localisation._estimate.sensors import FLOW, HEAD, stamp

_NOT_SEEN, _WELL_SEEN = 0.01, 0.5
_SUSPECTS = (
    Metric("id", "link"),
    Metric("probability", "chance", "%"),
    Metric("opening", "open", "%"),
)
_LOGGERS = (
    Metric("id", "sensor"),
    Metric("error_before_m", "error before", "m"),
    Metric("error_after_m", "error after", "m"),
    Metric("datum_m", "reads high by", "m"),
)


class Check(NamedTuple):
    """The readings less the model, at `times` that the fit did not use."""

    times: IntArray
    before: FloatArray
    after: FloatArray


def _root_mean_square(misses: FloatArray) -> float | None:
    known = misses[np.isfinite(misses)]
    return round(float(np.sqrt(np.mean(known**2))), 4) if len(known) else None


def report(
    calibration: Calibration,
    fitted: Fitted,
    check: Check,
    period: tuple[int, int],
    text: bytes,
    context: Context,
) -> Report:
    estimator = calibration.estimator
    sensors, network = estimator.sensors, estimator.unknowns.model.network
    loggers, names = np.isin(sensors.codes, 3 * network.junctions + HEAD), sensors.names(network)
    before, after = (_root_mean_square(each[:, loggers]) for each in (check.before, check.after))
    errors, determined = estimator.belief["errors"], fitted.determined[network.pipes]
    gross = (estimator.errors > np.where(sensors.kinds == HEAD, DATUM, GAIN)) | (
        np.abs(errors) > DATUM
    )
    data: dict[str, Any] = {
        "since": stamp(period[0]),
        "until": stamp(period[1]),
        "checked_from": stamp(check.times[0]),
        "error_before_m": before,
        "error_after_m": after,
        "suspects": suspects(calibration.shut, network),
        "faults": [
            {
                "sensor": names[k],
                "kind": "datum" if sensors.kinds[k] == HEAD else "gain",
                "error": round(float(errors[k]), 3),
            }
            for k in np.flatnonzero(gross & (sensors.kinds <= FLOW))
        ],
        "loggers": [
            {
                "id": names[k],
                "error_before_m": _root_mean_square(check.before[:, k]),
                "error_after_m": _root_mean_square(check.after[:, k]),
                "datum_m": round(float(errors[k]), 3),
            }
            for k in np.flatnonzero(loggers)
        ],
        "undetermined": {
            "pipes": len(determined),
            "pipes_not_seen": int((determined < _NOT_SEEN).sum()),
            "pipes_known_singly": int((determined > _WELL_SEEN).sum()),
            "combinations_known": round(float(determined.sum())),
        },
        "pipes": [
            {
                "id": network.link_ids[pipe],
                "roughness_before": float(f"{fitted.roughness[0, pipe]:.5g}"),
                "roughness_after": float(f"{fitted.roughness[1, pipe]:.5g}"),
                "determined_share": round(float(fitted.determined[pipe]), 3),
            }
            for pipe in network.pipes
        ],
    }
    doubtful = _warn(calibration, fitted, data, context)
    errors_text = [
        amount(each, "m", digits=2) if each is not None else "unknown" for each in (before, after)
    ]
    known = data["undetermined"]
    tables = (
        Table("Links that may be shut or throttled", data["suspects"], _SUSPECTS),
        Table("Faulty sensors", data["faults"]),
        Table("Loggers", data["loggers"], _LOGGERS),
    )

    def write(path: Path) -> None:
        path.write_bytes(text)

    return Report(
        title="How well does the model fit?",
        headline="On readings that the fit did not use, the error in pressure goes from "
        f"{errors_text[0]} to {errors_text[1]}.",
        data=data,
        remarks=(
            "The readings determine about "
            f"{counted(known['combinations_known'], 'combination')} of "
            f"the roughness of {counted(known['pipes'], 'pipe')}: {known['pipes_known_singly']:,} "
            f"singly, and {known['pipes_not_seen']:,} not at all. The rest share their neighbours' "
            "corrections, as junctions do for demand.",
        ),
        alarming=doubtful,
        figures=(Figure("Error before", errors_text[0]), Figure("Error after", errors_text[1])),
        tables=tuple(table for table in tables if table.rows),
        charts=(_chart(check, loggers),),
        scene=Scene(network.map, _layers(data)),
        sensors=on_map(network, sensors),
        files={".inp": write},
    )


def _warn(calibration: Calibration, fitted: Fitted, data: dict[str, Any], context: Context) -> bool:
    """Gives whether the fitted model should not be trusted."""
    estimator = calibration.estimator
    network = estimator.unknowns.model.network
    for link in estimator.throttled:
        chance = next(
            (e["probability"] for e in data["suspects"] if e["id"] == network.link_ids[link]), 0
        )
        context.warn(
            f"The fitted model has {network.link_ids[link]} "
            f"{'closed' if link in fitted.closed else 'throttled'}. "
            f"The chance that it is this link, and not another suspect, is {percent(chance)}: have "
            "the valves checked.",
            kind="shut",
        )
    for index, metres in fitted.settings.items():
        context.warn(
            f"{estimator.unknowns.describe(index)} differs from the model's by about "
            f"{amount(abs(metres), 'm', digits=2)}. Reservoirs and valves are corrected in the "
            "fitted model, and pump curves are not.",
            kind="setting",
        )
    if data["faults"]:
        names = some([fault["sensor"] for fault in data["faults"]])
        context.warn(f"Check the datum or gain of {names}. The errors are given net of it.")
    if calibration.leaky:
        context.warn(
            "The readings show a steady outflow that the model lacks, such as leaks. It "
            "was allowed "
            "for, but is not in the fitted model; sensorctl watch may place it."
        )
    before, after = data["error_before_m"], data["error_after_m"]
    worse = after is None or before is None or after > 1.1 * before + 0.005
    if worse:
        context.warn("The fitted model does no better on the readings kept back: do not use it.")
    if unfit := not calibration.fit.is_good(estimator):
        context.warn(
            "The readings fit only a network that is far from the model, or one that changed "
            "while they were taken. Check the model, the units and the tags, or choose other days."
        )
    return bool(worse or unfit)


def _chart(check: Check, loggers: BoolArray) -> Chart:
    lines = {
        name: np.array([_root_mean_square(row) for row in misses[:, loggers]], float)
        for name, misses in (("Before", check.before), ("After", check.after))
    }
    return Chart("Error in pressure", check.times.astype("datetime64[s]"), lines, unit="m")


def _layers(data: dict[str, Any]) -> tuple[Layer, ...]:
    def layer(title: str, rows: list[dict[str, Any]], values: list[float]) -> Layer:
        return Layer(
            title, "links", tuple(row["id"] for row in rows), 100 * np.array(values), unit="%"
        )

    pipes, shut = data["pipes"], data["suspects"]
    changes = [row["roughness_after"] / max(row["roughness_before"], 1e-9) - 1 for row in pipes]
    layers = (
        layer("Chance of being shut", shut, [row["probability"] for row in shut]),
        layer("Change in roughness", pipes, changes),
        layer("How far roughness is determined", pipes, [row["determined_share"] for row in pipes]),
    )
    return tuple(each for each in layers if each.ids)
