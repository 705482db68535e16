"""Several models of one network."""

from __future__ import annotations

from sensorctl import InputError
from sensorctl.plugin import Context, counted, some
from sensorctl_network._network import Network
from sensorctl_network._reading.read import read_network


def read_like(source: object, like: object, context: Context) -> Network:
    """Read a network, which must have the nodes and links of `like` if that is one too."""
    network = read_network(source, context)
    name = source if isinstance(source, str) else network.name
    if isinstance(like, Network):
        for kind in ("node", "link"):
            ours, theirs = (set(getattr(each, f"{kind}_ids")) for each in (network, like))
            sides = (("has", ours - theirs, "lacks"), ("lacks", theirs - ours, "has"))
            differences = [
                f"{verb} {counted(len(ids), kind)} that the first model {other} "
                f"({some(sorted(ids))})"
                for verb, ids, other in sides
                if ids
            ]
            if differences:
                raise InputError(
                    f"{name}: {', and '.join(differences)}. Models of one network need the "
                    "same ids: to take a main out of service, give it the status Closed"
                )
    return network
