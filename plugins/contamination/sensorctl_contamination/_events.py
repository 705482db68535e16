"""From the options to the events of a study: where and when they start, and how long it runs."""

from __future__ import annotations

from typing import Any

import numpy as np

from sensorctl import InputError
from sensorctl.plugin import Context, FloatArray, IntArray, counted
from sensorctl.tables import match_ids, read_ids
from sensorctl_contamination._instance import clock
from sensorctl_contamination._options import FOR_PLAIN_EVENTS, Options
from sensorctl_contamination._transport._engine import Injections
from sensorctl_network import Network, SourceKind

_DAY = 86400
_SHORT_WATCH = 12 * 3600
_STEEP_DECAY = 0.1


def check_times(options: Options) -> None:
    for name in ("start_every", "inject_for", "response_delay", "duration"):
        if options.injections is not None and name in FOR_PLAIN_EVENTS:
            continue
        if (seconds := getattr(options, name) or 0) % options.step:
            raise InputError(
                f"--{name.replace('_', '-')} ({clock(seconds)}) must be a multiple of --step "
                f"({clock(options.step)})"
            )


def check_decay(options: Options, context: Context) -> None:
    """EPANET takes `decay x step` of the contaminant away at each step."""
    if (loss := options.decay * options.step) >= 1:
        raise InputError("--decay would take all the contaminant in one step. Shorten --step")
    if loss > _STEEP_DECAY:
        context.warn(
            f"--decay takes {loss:.0%} of the contaminant at each step, as in EPANET, which is "
            "faster than smooth decay. A shorter --step would detect events farther away."
        )


def run_duration(network: Network, options: Options, window: int, context: Context) -> int:
    """A whole number of steps, in seconds. Events start within the `window`."""
    if options.duration is not None:
        return options.duration
    duration = network.duration - network.duration % options.step
    if not duration:
        duration = -(-(window + _DAY) // options.step) * options.step
        fault = "is shorter than one step" if network.duration else "is a steady state"
        context.warn(f"The file's run {fault}, so --duration {duration / 3600:g}h was assumed.")
    elif duration < network.duration:
        context.warn(f"The run ends at {clock(duration)}, after the file's last whole step.")
    return duration


def start_times(options: Options, duration: int, context: Context) -> range:
    asked = range(0, options.start_window, options.start_every)
    starts = range(0, min(options.start_window, duration), options.start_every)
    if len(starts) < len(asked):
        context.warn(
            f"The run ends at {clock(duration)}, so {counted(len(asked) - len(starts), 'start')} "
            "from then on had to be left out."
        )
    return starts


def check_watch(options: Options, last_start: int, duration: int, context: Context) -> None:
    if options.duration is None and duration - last_start < _SHORT_WATCH:
        context.warn(
            f"The last events start only {clock(duration - last_start)} before the run ends, so "
            "they cost little even if undetected. Consider a longer --duration."
        )


def plain_injections(sources: IntArray, starts: IntArray, options: Options) -> Injections:
    """The same mass at each of the sources, from each of the starts."""
    steps = np.tile(starts // options.step, len(sources))
    return Injections(
        np.repeat(sources, len(starts))[:, None].copy(),
        np.full(len(steps), int(SourceKind.MASS)),
        np.full(len(steps), options.mass_rate),
        steps,
        steps + options.inject_for // options.step,
    )


def source_nodes(network: Network, spec: Any, demands: FloatArray, context: Context) -> IntArray:
    """`demands` has a row for each period."""
    named = {
        "all": np.arange(len(network.node_ids)),
        "junctions": network.junctions,
        "demands": np.flatnonzero((demands > 0).any(axis=0)),
    }
    if isinstance(spec, str) and spec in named:
        nodes = np.setdiff1d(named[spec], network.islands)
        if dry := len(named[spec]) - len(nodes):
            context.warn(
                f"No event starts at the {counted(dry, 'junction')} that no water reaches."
            )
    else:
        names = read_ids(spec, context)
        nodes = np.unique(match_ids(names, network.node_ids, where="--sources", of="node"))
    if not len(nodes):
        raise InputError(f"--sources names no node of {network.name}")
    return nodes
