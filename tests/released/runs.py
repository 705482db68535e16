"""Seeded runs, and the figures that they gave.

runs-COMMIT.json holds what that release gave for `python -m tests.released.runs`.
"""

import contextlib
import json
import tempfile

from tests.released.surface import answer

_GREEDY = "--solver greedy --seed 3"
_SPILL = "contamination example:Net1 --duration 12h"
LINES = (
    f"solve coverage example:Net3 --sensors 5 {_GREEDY}",
    f"solve coverage example:Net3 --existing 113,205,115 --move 2 --sensors 1 {_GREEDY}",
    f"solve coverage example:Net3 --phases 2,4 --require 15 --at-most 1:113,115 {_GREEDY}",
    f"solve coverage example:Net3 --target 80% --forbid 113 --at-least 1:10,20 {_GREEDY}",
    f"solve coverage example:Net3 --sensors 4 --survive 1 {_GREEDY}",
    "solve coverage example:Net1 --devices devices.csv --access-points hydrants.csv "
    f"--existing 12 --phase-budgets 1,4 {_GREEDY}",
    f"solve {_SPILL} --sensors 2 --draws 3 --reliability 0.8 --pool worst {_GREEDY}",
    f"solve {_SPILL} --sensors 3 --limit likelihood=0.5 --limit volume:worst=1e6 {_GREEDY}",
    f"evaluate {_SPILL} --at 12,23,32 --outages 2 --demand-factors 0.8,1.2",
    "evaluate coverage example:Net1 --devices devices.csv --access-points hydrants.csv "
    "--at H2:far,11:near --phases 1,2",
    f"solve testcover example:Net3 --sensors 6 {_GREEDY}",
    f"solve impact example:Net1 --sensors 2 {_GREEDY}",
    f"solve length example:Net1 --radius 12 --place nodes --sensors 2 {_GREEDY}",
    f"sweep coverage example:Net3 --sensors 1..3 {_GREEDY}",
    f"sweep {_SPILL} --sensors 2 --against likelihood {_GREEDY}",
    f"sweep {_SPILL} --at 12,23 --draws 2 {_GREEDY}",
    f"sweep coverage example:Net3 --at 113,205 --range 600..1000:400 {_GREEDY}",
    "locate testcover example:Net3 --at 113,205,115 --fired 205",
)
# Prose may be put better, and these differ from one machine to the next.
_FREE = {"lead", "remark", "reason", "warnings", "label", "unseen_label", "seconds", "versions"}


def figures(value, path=""):
    """Each number, id and switch, by its path."""
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            if key not in (*_FREE, "command", "input", "options", "unseen", "groups"):
                yield from figures(item, f"{path}.{key}")
    elif value is not None:
        yield path, value


def run(line):
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        return dict(figures(answer(line)))


if __name__ == "__main__":
    print("{\n" + ",\n".join(f"{json.dumps(x)}: {json.dumps(run(x))}" for x in LINES) + "\n}")
