"""The capability of objectives whose sensors can go anywhere."""

from __future__ import annotations

from typing import Protocol, runtime_checkable

from sensorctl._objective import Objective


@runtime_checkable
class Continuous(Objective, Protocol):
    """The best free position for one more device."""

    def best_position(self) -> None: ...
