"""A state that `watch` stored in format 1 carries on. Never regenerate its files."""

import shutil
from pathlib import Path

import pytest

import sensorctl

FOLDER = Path(__file__).parent / "1" / "watch"


def test_a_stored_state_opens_and_carries_on(tmp_path):
    state = shutil.copy(FOLDER / "state.npz", tmp_path)
    for readings, until in ((None, "2023-01-06T02:00"), (FOLDER / "next.csv", "2023-01-06T23:00")):
        result = sensorctl.watch(FOLDER / "town.inp", readings=readings, state=state)
        (leak,) = result.leaks
        assert (leak["id"], leak["noticed"], result.until) == ("B", "2023-01-05T06:00", until)
        assert leak["flow_l_s"] == pytest.approx(3, rel=0.1)
