"""`locate` for any problem: the ranking, the search area, the findings and the files."""

import csv
import json
import shlex

import attrs
import numpy as np
import pyogrio
import pytest

import sensorctl
from sensorctl._cli import main
from sensorctl.plugin import NetworkMap, Problem, Shapes, Sites, Suspects, option
from tests.core.plugins import installed

NODES = tuple(f"n{number}" for number in range(30))
MAP = NetworkMap(
    NODES,
    np.zeros(30, dtype=int),
    np.column_stack([np.arange(30.0), np.zeros(30)]),
    ("bent", "undrawn"),
    Shapes(np.array([0, 3, 3]), np.array([[0.0, 0], [0, 2], [6, 2]])),
    "m",
)


@attrs.frozen
class Street:
    sites: Sites
    events: tuple[str, ...] = NODES


@attrs.frozen
class Readings:
    odds: str = option("2,10,1,6,1", "of the first nodes")
    finding: str = option("one event", "what to find")
    lazy: bool = option(False, "do without the instance")


class Guesser:
    event, options = "drip", Readings

    def locate(self, evidence, context):
        if not evidence.readings.lazy:
            assert evidence.instance() is evidence.instance()
        given = [float(each) for each in evidence.readings.odds.split(",")]
        return Suspects(
            ids=NODES,
            probabilities=np.pad(given, (0, 30 - len(given))),
            finding=evidence.readings.finding,
            map=MAP,
            metres=10.0 * np.arange(1, 31),
            sensors=evidence.sensors or (),
            details={"depth_m": np.arange(30) / 2},
            metrics={"saved": evidence.source is None},
            remark="Bring a <b>spade</b>.",
        )


@attrs.frozen
class Hearing:
    reach: str = option("1m", "how far a drip is heard", building=True)


class Drips(Problem):
    name, objectives, options, locator = "drips", (), Hearing, Guesser()

    def load(self, source, options, context):
        context.warn("Loaded.")
        return Street(Sites(NODES))

    def instance_type(self):
        return Street


@pytest.fixture(autouse=True)
def drips(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with installed(problems=[Drips()]):
        yield


def test_candidates_come_likeliest_first_and_the_area_reaches_nine_tenths():
    found = sensorctl.locate("drips", "street", at="n7")
    assert [each.id for each in found.candidates[:3]] == ["n1", "n3", "n0"]
    assert found.candidates[1] == sensorctl.Candidate("n3", 0.3, 3, 0, True, 40, {"depth_m": 1.5})
    assert len({each.id for each in found.candidates}) == 20
    assert attrs.astuple(found.area) == pytest.approx((3, 0.9, 20 + 40 + 10))
    assert "node n1 (50%)" in found.lead and "3 nodes and 70 m of pipe" in found.lead
    assert found.scene.layers[0].ids == ("n1", "n3", "n0")
    assert [(each.id, each.x) for each in found.sensors] == [("n7", 7)]
    assert list(found.to_frame()["depth_m"][:2]) == [0.5, 1.5]


def test_the_area_is_never_cut_between_equals_or_left_off_the_list():
    found = sensorctl.locate("drips", "street", odds=",".join("1" * 25))
    assert found.area.count == sum(each.in_area for each in found.candidates) == 25
    assert "as for 24 others" in found.lead


def test_a_pipe_is_placed_halfway_along(monkeypatch):
    pipes = Suspects(ids=MAP.link_ids, probabilities=np.array([3, 1]), on="links", map=MAP)
    monkeypatch.setattr(Guesser, "locate", lambda *_: pipes)
    found = sensorctl.locate("drips", "street")
    assert [(each.x, each.y) for each in found.candidates] == [(2, 2), (None, None)]
    assert found.area.pipe_m is None


@pytest.mark.parametrize("finding", ["no event", "fits no single event"])
def test_a_doubtful_finding_leads_and_warns(finding):
    found = sensorctl.locate("drips", "street", finding=finding)
    assert finding.replace("event", "drip").removeprefix("fits ") in found.lead
    assert found.warnings[0] == found.lead


def test_the_instance_is_loaded_only_if_asked_for():
    assert sensorctl.locate("drips", "street", lazy=True).warnings == ()
    sensorctl.build("drips", "street", out="street.npz")
    found = sensorctl.locate("drips", "street.npz")
    assert found.warnings == ("Loaded.",)
    assert found.metrics == {"saved": True}


def test_sensors_sense_as_their_plan_took_them_to(tmp_path):
    plan = {"problem": "drips", "sensors": ["n1"], "options": {"reach": "5m", "sensors": 1}}
    (tmp_path / "plan.json").write_text(json.dumps(plan))
    assert sensorctl.locate("drips", "street", placement="plan.json").options["reach"] == "5m"
    assert sensorctl.locate("drips", "street", placement=plan, reach="2m").options["reach"] == "2m"
    sensorctl.build("drips", "street", out="street.npz")
    found = sensorctl.locate("drips", "street.npz", placement=plan)
    assert "made with --reach 5m, but street.npz was built otherwise" in found.warnings[0]


def test_the_command_writes_every_kind_of_file(capsys, tmp_path):
    (tmp_path / "plan.json").write_text('{"sensors": [{"id": "n5"}, {"id": "n9"}]}')
    kinds = ("json", "csv", "geojson", "html", "png", "gpkg")
    outputs = " ".join(f"--out found.{kind}" for kind in kinds)
    assert main(shlex.split(f"locate drips street --placement plan.json --json {outputs}")) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed == json.loads((tmp_path / "found.json").read_text())
    assert (printed["format"], printed["problem"], printed["warnings"]) == (1, "drips", ["Loaded."])
    assert printed["candidates"][0].items() >= {"id": "n1", "probability": 0.5, "x": 1}.items()
    assert printed["command"] == "sensorctl locate drips street --placement plan.json"
    table = list(csv.DictReader((tmp_path / "found.csv").read_text("utf-8-sig").splitlines()))
    assert [row["id"] for row in table] == [each["id"] for each in printed["candidates"]]
    features = json.loads((tmp_path / "found.geojson").read_text())["features"]
    shown = [each["properties"] for each in features]
    assert [each["id"] for each in shown if each["kind"] == "sensor"] == ["n5", "n9"]
    assert {e["id"] for e in shown if "Probability (%)" in e} == {"n0", "n1", "n3"}
    assert next(each for each in shown if each["kind"] == "candidate")["probability"] == 0.5
    assert pyogrio.read_info("found.gpkg")["features"] == 20
    page = (tmp_path / "found.html").read_text()
    assert "70 m of pipe" in page and "&lt;b&gt;spade" in page and "scored as given" not in page
    assert (tmp_path / "found.png").read_bytes().startswith(b"\x89PNG")
    assert main(["locate", "drips", "street"]) == 0
    assert "70 m of pipe" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("problem", "options", "message"),
    [
        ("coverage", {}, "coverage cannot locate an event; these can: .*drips"),
        ("drips", {"at": "n1", "placement": {"sensors": []}}, "not both"),
        ("drips", {"placement": {"sensors": []}}, "has no sensors"),
        ("drips", {"weights": [1] * 30}, "--weights does not apply"),
        ("drips", {"sensors": 3}, "no option 'sensors'"),
        ("drips", {"odds": "0"}, "the locator is at fault"),
        ("drips", {"odds": "1,nan"}, "the locator is at fault"),
    ],
)
def test_what_cannot_be_used_is_refused(problem, options, message):
    with pytest.raises(sensorctl.SensorctlError, match=message):
        sensorctl.locate(problem, "street", **options)


def test_a_plan_for_another_problem_brings_the_options_that_the_two_share():
    def located(plan, **options):
        return sensorctl.locate("testcover", "example:Net1", placement=plan, fired="22", **options)

    plan = sensorctl.evaluate("coverage", "example:Net1", at="22", range="2km").to_dict()
    direct = located(None, at="22", range="2km")
    assert located(plan).candidates == direct.candidates != located(None, at="22").candidates
    assert "The model was set up as for the placement: --range 2km." in located(plan).warnings
    assert located(plan, sensing="pressure").on == "nodes"
    unlike = plan | {"problem": "contamination", "options": {"threshold": "1mg/L"}}
    assert located(unlike).options["threshold"] == "0.5m"
