"""How much the page may ask for. docs/planner.md states the same."""

from __future__ import annotations

from sensorctl import InputError

FILE_BYTES = 200_000_000
# Of all the files together, and of what any one archive unpacks to.
TOTAL_BYTES = 500_000_000
FILES = 50
REQUEST_BYTES = 4_000_000
# Of the record in a saved file, which holds every plan on a curve.
RECORD_BYTES = 50_000_000
VALUE_CHARACTERS = 20_000
TIME_LIMIT_SECONDS = 3600
JOB_SECONDS = 2 * 3600
CURVE_POINTS = 12
UNDOS = 100
# Of the files that the work and its undos hold between them.
HISTORY_BYTES = 2_000_000_000


class TooLarge(InputError):
    """Past one of the limits on size."""


class Conflict(InputError):
    """A job is running, or another window has changed the work."""


def require_size(size: int, most: int, what: str) -> None:
    if size > most:
        raise TooLarge(
            f"{what} is over the planner's limit of {most / 1e6:,.0f} MB. "
            "The command line has no such limit."
        )
