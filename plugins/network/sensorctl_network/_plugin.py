"""Registration."""

from __future__ import annotations

from typing import Any

from sensorctl.plugin import Context, hookimpl
from sensorctl_network._network import Network
from sensorctl_network._reading.read import is_network, read_network
from sensorctl_network._reading.scenarios import read_like

SENSORCTL_API = 1


@hookimpl
def sensorctl_inspect(source: Any, context: Context) -> dict[str, Any] | None:
    if not is_network(source):
        return None
    from sensorctl_network._reading.inspection import describe

    return describe(read_network(source, context), context)


@hookimpl
def sensorctl_model(source: Any, context: Context, like: Any) -> Network | None:
    return read_like(source, like, context) if is_network(source) else None
