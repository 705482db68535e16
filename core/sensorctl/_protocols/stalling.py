"""Telling when a search has stopped gaining."""

from __future__ import annotations

import time

# The least seconds to wait. An engine is silent while it branches, and may yet close a small gap.
_WITH_NO_BOUND, _WITH_A_GAP, _NEAR_A_PROOF = 6.0, 20.0, 35.0
_SMALL_GAP = 0.02
# A gain counts once it comes to this share of the gap or, with no bound, of the score.
_WORTH_WAITING_FOR = 0.01


class Gains:
    """A search has stalled when it has waited as long for a gain as it took to make the last."""

    def __init__(self) -> None:
        self._began = self.latest = time.monotonic()
        self._score: float | None = None
        self._bound: float | None = None

    def note(self, score: float | None, bound: float | None) -> bool:
        """Whether these make a gain that counts."""
        old_score, old_bound = self._score, self._bound
        if score is not None and old_score is not None and (bound is None) == (old_bound is None):
            gain = abs(score - old_score) + abs((bound or 0) - (old_bound or 0))
            if gain <= _WORTH_WAITING_FOR * abs(old_score - (old_bound or 0)):
                return False
        self._score, self._bound = score, bound
        return True

    @property
    def stalled(self) -> bool:
        if (score := self._score) is None:
            return False
        near = self._bound is not None and abs(score - self._bound) <= _SMALL_GAP * abs(score)
        least = _WITH_NO_BOUND if self._bound is None else _NEAR_A_PROOF if near else _WITH_A_GAP
        return time.monotonic() > self.latest + max(least, self.latest - self._began)
