"""Dated readings of a network's nodes and links."""

from __future__ import annotations

from functools import partial

import numpy as np

from sensorctl import InputError, tables
from sensorctl.plugin import Context, FloatArray
from sensorctl_network import EpanetError, Network, NodeValue, Project

__all__ = ["elements_of", "read_readings"]


def read_readings(
    network: Network, options: tables.ReadingOptions, context: Context
) -> tables.Readings:
    """Read exports of what a network's sensors read, into one table in SI units.

    Args:
        network: The model, whose ids and pressures show what each column is.
        options: The files, their tags and the days to use.
        context: Is warned of what was left out or guessed.

    Returns:
        The readings. One that several files hold is there once.

    Raises:
        InputError: A file is bad or ambiguous, names an unknown sensor, or no reading is usable.
    """
    return tables.read_readings(elements_of(network), options, context)


def elements_of(network: Network) -> tables.Elements:
    """What the readers in `sensorctl.tables` need to know of a `network`."""
    return tables.Elements(
        node_ids=network.node_ids,
        link_ids=network.link_ids,
        tanks=frozenset(network.node_ids[tank] for tank in network.tanks),
        flow_unit=network.flow_units,
        normal=partial(_normal, network),
    )


def _normal(network: Network) -> FloatArray:
    """The pressures at the start of the run are near enough to tell one unit from another."""
    pressures, highest = np.full((2, len(network.node_ids)), np.nan)
    with Project(network) as project:
        levels = project.node_values(NodeValue.MAXLEVEL, network.tanks)
        highest[network.tanks] = levels * project.length_unit
        try:
            project.call("openH")
            project.call("initH", 0)
            project.solve_step()
        except (EpanetError, InputError):
            return np.array([network.elevations, pressures, highest])
        pressures = project.node_values(NodeValue.HEAD) * project.length_unit - network.elevations
    pressures[network.islands] = np.nan
    return np.array([network.elevations, pressures, highest])
