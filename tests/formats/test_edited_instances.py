"""Compiled loops check no index, so an edited array must be refused as the file is opened."""

import json
from pathlib import Path

import numpy as np
import pytest

from sensorctl import InputError
from sensorctl._registry import registry
from sensorctl._store import instances

SAVED = sorted(Path(__file__).parent.glob("*/*.npz"))
# Whole numbers that count or measure, and so index nothing.
AMOUNTS = ("times", "samples", "minutes", "seconds", "steps")
# Arrays whose length nothing else depends on.
LISTS = ("link_nodes", "swings", "errors", "quiet")


def named_arrays(value, name=""):
    if isinstance(value, dict) and "$array" in value:
        yield name, value["$array"]
    elif isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from named_arrays(item, f"{name}.{key}")


@pytest.mark.parametrize("path", SAVED, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_shortened_array_or_a_wild_index_is_refused(path, tmp_path):
    arrays = dict(np.load(path))
    header = json.loads(arrays["sensorctl"].tobytes())
    accepted = []
    for name, key in named_arrays(header.get("instance") or header["scenarios"]):
        array = arrays[key]
        edits = {"short": array[:-1]} if array.size and not name.endswith(LISTS) else {}
        if array.dtype.kind in "iu" and array.size and not name.endswith((*AMOUNTS, "$csr.0")):
            for label, wild in (("high", np.iinfo(array.dtype).max), ("low", -7)):
                edits[label] = array.astype(np.int64 if array.dtype.kind == "u" else array.dtype)
                edits[label].flat[array.size // 2] = wild
        for label, edited in edits.items():
            np.savez(tmp_path / "edited.npz", **arrays | {key: edited})
            try:
                instances.load(tmp_path / "edited.npz", registry().problem(header["problem"]))
                accepted.append(f"{name}: {label}")
            except InputError as error:
                assert "edited.npz: the saved instance is truncated or damaged" in str(error)
    assert accepted == []
