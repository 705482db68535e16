"""What users stored with a released version opens in every later one. Never regenerate these files.

Each folder is a format version. It holds instances of a small generated town and of small tables,
each with a result that was solved from it; locations; and the planner's saved work, which
tests/planner opens.
"""

import json
from pathlib import Path

import pytest

import sensorctl

RESULTS = sorted(Path(__file__).parent.glob("*/*.json"))


@pytest.mark.parametrize("path", RESULTS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_stored_instance_and_result_give_what_they_gave(path, tmp_path):
    stored = json.loads(path.read_text())
    phases = stored["options"].get("phases")
    result = sensorctl.evaluate(
        stored["problem"], path.with_suffix(".npz"), placement=path, phases=phases
    )
    now = result.to_dict()
    assert stored.keys() <= now.keys()
    assert stored["metrics"].keys() <= now["metrics"].keys()
    for key in ("phases", "scenarios"):
        values = [[each["value"] for each in one.get(key) or ()] for one in (now, stored)]
        assert values[0] == pytest.approx(values[1])
    for key in ("value", "cost", "baseline", "perfect"):
        assert now[key] == pytest.approx(stored[key])
    assert now["unseen"] == stored["unseen"]
    assert sorted(each["id"] for each in now["sensors"]) == sorted(
        each["id"] for each in stored["sensors"]
    )
    result.write(tmp_path / "drawn.html")


def test_a_stored_location_is_found_again_from_its_sensors():
    path = Path(__file__).parent / "1" / "locations" / "testcover.json"
    stored = json.loads(path.read_text())
    now = sensorctl.locate("testcover", path.with_name("town.inp"), placement=path, fired="J6")
    assert stored.keys() <= now.to_dict().keys()
    assert [each.probability for each in now.candidates] == pytest.approx(
        [each["probability"] for each in stored["candidates"]]
    )
