"""The readings that `locate` was given, as yes or no at times of the simulated run."""

from __future__ import annotations

import attrs
import numpy as np

from sensorctl import InputError
from sensorctl.plugin import BoolArray, Context, Evidence, FloatArray, some
from sensorctl.tables import Elements, Readings, read_periods
from sensorctl_contamination._instance import Simulation, clock
from sensorctl_contamination._options import LONGEST
from sensorctl_network import is_network, read_network
from sensorctl_network.readings import elements_of

_MG_PER_LITRE = 1000  # in a kg/m3
# A rise by this share of the threshold is too much to call the water unchanged.
_TRACE = 0.5


@attrs.frozen(eq=False)
class Samples:
    """A row for each reading, with its `seconds` from the `origin`, at which the run starts.

    `rising` names the nodes whose concentration rose clearly, though not to the threshold.
    """

    nodes: tuple[str, ...]
    seconds: FloatArray
    positive: BoolArray
    rising: tuple[str, ...]
    origin: np.datetime64
    readings: Readings

    def spell(self, seconds: int) -> str:
        """A time of the run, with its date if the readings have dates."""
        return self.readings.spell(self.origin + np.timedelta64(seconds, "s"))


def saved_simulation(evidence: Evidence) -> Simulation | None:
    """None for a network, which is simulated to suit the readings."""
    if evidence.source is not None and is_network(evidence.source):
        return None
    simulation: Simulation | None = evidence.instance().simulation
    if simulation is None or simulation.thresholds > 1:
        raise InputError(
            "locating a source needs a network, or an instance built from one at one threshold"
        )
    return simulation


def read_samples(evidence: Evidence, context: Context) -> Samples:
    """A reading is positive if it says so, or is `--threshold` above what was usual `--before`."""
    options, threshold = evidence.readings, evidence.options.threshold
    if not options.readings and not options.during:
        raise InputError("--readings is needed: a table of node, time and reading")
    if simulation := saved_simulation(evidence):
        links = simulation.map.link_ids if simulation.map else ()
        elements, start = Elements(node_ids=simulation.sites.ids, link_ids=links), 0
    else:
        network = read_network(evidence.source, attrs.evolve(context, warnings=[]))
        elements, start = elements_of(network), network.start_time
    before, readings = read_periods(elements, options, context, expect="concentration")
    wanted = readings.frame["quantity"] == "concentration"
    if unused := list(readings.frame["sensor"][~wanted].unique()):
        context.warn(
            f"Only concentrations were used, and not what else was read at {some(unused)}."
        )
    if not len(frame := readings.frame[wanted]):
        raise InputError(f"{readings.name}: holds no reading of a concentration")
    nodes = frame["sensor"].astype(str)
    levels = _MG_PER_LITRE * (frame["value"] - nodes.map(_background(before, context)).fillna(0))
    if (np.isfinite(levels) & (levels != 0)).any():
        context.warn(
            f"A reading counts as positive from {threshold:g} mg/L, the --threshold. Its size is "
            "not used further, since the strength of the injection is unknown."
        )
    origin, first = np.datetime64(0, "s"), frame["instant"].to_numpy().min()
    if readings.dated:
        offset = np.timedelta64(start, "s")
        origin = (first - offset).astype("M8[D]") + offset
        if options.since and not options.during:
            origin = min(origin, np.datetime64(options.since) + offset)
        context.warn(
            f"The model's run was taken to start at {readings.spell(origin).replace('T', ' ')}, "
            "and no earlier injection was weighed. For an earlier day, give --since."
        )
    seconds = (frame["instant"].to_numpy() - origin) / np.timedelta64(1, "s")
    if seconds.max() > LONGEST:
        raise InputError(f"{readings.last_place}: is later than the longest run, {clock(LONGEST)}")
    finite = levels.where(np.isfinite(levels))
    rising = nodes[
        finite - finite.groupby(nodes).transform("min").clip(lower=0) >= _TRACE * threshold
    ]
    positive = (levels >= threshold * (1 - 1e-9)).to_numpy()
    return Samples(tuple(nodes), seconds, positive, tuple(rising.unique()), origin, readings)


def _background(before: Readings | None, context: Context) -> dict[str, float]:
    if before is None:
        return {}
    usual = before.wide("concentration").median()
    usual = usual[np.isfinite(usual) & (usual > 0)]
    if len(usual):
        context.warn(
            f"What {some(list(usual.index))} usually read --before, up to "
            f"{_MG_PER_LITRE * usual.max():.3g} mg/L, was taken as background and subtracted."
        )
    return {str(node): float(level) for node, level in usual.items()}
