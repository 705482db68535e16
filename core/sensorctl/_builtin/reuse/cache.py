"""What the calls inside a Session share: its simulations, and who hears of better plans."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from contextvars import ContextVar
from typing import Any, Literal, TypeVar

import attrs

from sensorctl import Sensor

Kept = TypeVar("Kept")


@attrs.frozen
class BestSoFar:
    """The best plan so far in a solve: its `sensors`, and their `score` in what is `optimised`.

    The `bound` and `gap` are the solver's claim. The core checks them only for the final Result.
    """

    sensors: tuple[Sensor, ...]
    optimised: Literal["value", "cost"]
    score: float
    bound: float | None
    gap: float | None


Standing = BestSoFar


@attrs.define
class Cache:
    most: int = 0
    watch: Callable[[BestSoFar], None] | None = None
    kept: dict[Hashable, tuple[Any, object]] = attrs.field(factory=dict)

    def recall(self, key: Hashable | None, make: Callable[[], Kept], call: object) -> Kept:
        """What was made under this key, if it is among the latest. A key of None is never kept.

        All that one `call` needs is kept, however much: else its repeat would find none of it.
        """
        if key is None or not self.most:
            return make()
        known = key in self.kept
        found: Kept = self.kept.pop(key)[0] if known else make()
        self.kept[key] = found, call
        for old in [] if known else list(self.kept)[: -self.most]:
            if self.kept[old][1] is not call:
                del self.kept[old]
        return found


current: ContextVar[Cache | None] = ContextVar("cache", default=None)


def session_cache() -> Cache:
    return current.get() or Cache()
