"""Names that Windows and macOS take for one file."""

import io

import pytest

from sensorctl import InputError
from sensorctl_planner._folder import Folder


def test_a_name_that_differs_only_in_capitals_replaces_nothing(tmp_path):
    folder = Folder(tmp_path)
    folder.add("a.csv", io.BytesIO(b"first"))
    with pytest.raises(InputError, match=r"A\.csv: differs from a\.csv"):
        folder.add("A.csv", io.BytesIO(b"second"))
    assert folder.sizes() == {"a.csv": 5}
    folder.add("a.csv", io.BytesIO(b"second"))
    assert folder.sizes() == {"a.csv": 6}
