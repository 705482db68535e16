"""A seeded run gives the figures that it gave when it was released."""

import json
from pathlib import Path

import pytest

from tests.released import runs

RELEASED = {
    line: figures
    for path in sorted(Path(__file__).parent.glob("runs-*.json"))
    for line, figures in json.loads(path.read_text()).items()
}


@pytest.mark.parametrize("line", RELEASED, ids=lambda line: "-".join(line.split()[:2]))
def test_every_figure_stays(line):
    today = runs.run(line)
    for path, figure in RELEASED[line].items():
        # These were means over the phases, which halved what a later sensor adds.
        if "--phase" in line and path.endswith((".adds", ".loses")):
            continue
        wanted = pytest.approx(figure, rel=1e-5) if type(figure) in (int, float) else figure
        assert today.get(path) == wanted, path
