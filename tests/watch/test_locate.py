"""What the estimator adds to `locate localisation`, from the model in a saved instance."""

import pytest

import sensorctl
from tests.watch.simulated import Leak, export, simulate
from tests.watch.small import small_town


@pytest.fixture(scope="module")
def locate(model, tmp_path_factory):
    path = tmp_path_factory.mktemp("days") / "days.csv"
    sensorctl.build("localisation", model, out=(saved := path.with_name("town.npz")))

    def run(**more):
        town = small_town(model, days=2, **more)
        export(simulate(town).readings, town, path)
        days = {"before": "2023-01-01", "during": "2023-01-02"}
        return sensorctl.locate("localisation", saved, readings=path, **days)

    return run


def area(candidates):
    return {each["id"] for each in candidates if each["in_area"]}


def test_two_leaks_are_told_apart_with_the_meters(locate):
    found = locate(leaks=[Leak("H15", 0.006, 1, 1), Leak("H60", 0.005, 1, 1)])
    assert found.finding == "fits no single event"
    areas = [area(leak["candidates"]) for leak in found.metrics["leaks"]]
    assert any({"J15", "J16"} & each for each in areas)
    assert any({"J60", "J61"} & each for each in areas)
    assert sum(leak["flow_l_s"] for leak in found.metrics["leaks"]) == pytest.approx(11, rel=0.25)
    assert not any("not used" in warning for warning in found.warnings)


def test_a_shut_main_is_named_and_allowed_for(locate):
    found = locate(leaks=[Leak("H40", 0.005, 1, 1)], shut=["V20"])
    assert (found.finding, found.suspects[0]["id"]) == ("one event", "V20")
    assert {"J40", "J41"} & area(found.to_dict()["candidates"])
    assert any("does not fit" in warning for warning in found.warnings)
