"""What a stranger can do through the hooks that the built-in features use."""

import json
import os
import subprocess
import sys

import attrs
import numpy as np
import openpyxl
import pytest

import sensorctl
from sensorctl import parse
from sensorctl.features import Feature
from sensorctl.models import Covering
from sensorctl.plugin import (
    Analysis,
    Chart,
    Group,
    Metric,
    Outcome,
    Placement,
    Report,
    Table,
    option,
)
from tests.core.plugins import Scripted, installed
from tests.core.terminal import cli as cli
from tests.core.test_isolation import MATRIX, listener
from tests.features.test_session import loads as loads
from tests.features.test_session import score


@attrs.frozen
class DoublingOptions:
    times: float = option(1, "what a burst is worth", parse=parse.number())
    shun: str | None = option(None, "sites to keep off", searching=True)


class Doubling(Feature):
    name, summary, options, keys = "doubling", "bursts count more", DoublingOptions, ("each",)

    def wrap(self, measure, loaded, options, context):
        old, times = measure.objective, options.of(DoublingOptions).times
        return attrs.evolve(measure, objectives=(Covering(old.matrix, times * old.weights),))

    def constrain(self, formulation):
        shunned = formulation.named(formulation.options.of(DoublingOptions).shun, "--shun")
        groups = (*formulation.task.groups, Group(np.flatnonzero(shunned), most=0))
        return attrs.evolve(formulation.task, groups=groups)

    def describe(self, result, formulation, placement):
        if not result.sensors:
            return result
        return attrs.evolve(result, extra={**result.extra, "each": result.value / len(placement)})

    def sentences(self, result):
        return [f"Each gives {result.each:g}."] if result.each else []


def test_a_feature_wraps_constrains_and_adds_to_the_result(cli):
    with installed(features=[Doubling()]):
        done = cli("solve coverage m.csv --sensors 1 --times 2 --shun [b]B --json").json
        assert (done["value"], done["each"], done["status"]) == (4, 4, "optimal")
        assert cli("solve coverage m.csv --sensors 0 --json").json["each"] is None
        assert "Each gives 3." in cli("solve coverage m.csv --sensors 1").out
        phased = sensorctl.solve("coverage", "m.csv", phases="1,2", times=10)
        assert [each["value"] for each in phased.phases] == [30, 40]
        assert "no option --shun" in cli("evaluate coverage m.csv --at A --shun A").err
        assert "bursts count more" in cli("list").out
        offered = sensorctl.offered().problems["coverage"]
        assert [each.name for each in offered.searching if each.feature == "doubling"] == ["shun"]


def test_the_kernel_verifies_a_features_constraint():
    cheat = Scripted(lambda task, run: Outcome(Placement([0])))
    with (
        installed(features=[Doubling()]),
        installed(solvers=[cheat]),
        pytest.raises(sensorctl.SensorctlError, match="not valid: it has 1 sensors in group"),
    ):
        sensorctl.solve("coverage", np.eye(2), sensors=1, shun="0", solver="scripted")


@attrs.frozen
class CountingOptions:
    words: list[str] | None = option(None, "what to count", repeat=True)
    times: int = option(2, "how often", parse=parse.integer(), caution="It was done {} times.")


class Counting(Analysis):
    name, summary, options, formats = "count", "count letters", CountingOptions, (".txt",)

    def analyse(self, source, options, context):
        context.assume(options, "times")
        context.progress("Counting", 0, None)
        rows = [{"id": w, "length_m": len(w), "x": 1.0, "y": 2.0} for w in options.words]
        days = np.arange("2024-03-01", "2024-03-09", dtype="M8[D]").astype("M8[m]")
        return Report(
            title="How long?",
            headline=f"{source} has {len(rows)} words.",
            data={"words": rows},
            tables=(Table("Words", rows, (Metric("id", "word"), Metric("length_m", "size", "m"))),),
            charts=(
                Chart("Flow", days, {"<b>": np.arange(8.0)}, unit="L/s"),
                Chart("When", days, spans=[("first", days[1], None)]),
            ),
            files={".txt": lambda path: path.write_text("own")},
        )


def test_an_analysis_gets_flags_files_json_and_a_function(cli, tmp_path):
    with installed(commands=[Counting()]):
        files = " ".join(
            f"--out r.{kind}" for kind in ["txt", "csv", "xlsx", "html", "geojson", "gpkg"]
        )
        done = cli(f"count town --words ab --words =cde {files}")
        assert (done.status, done.out.splitlines()[0]) == (0, "town has 2 words.")
        assert "Size (m)" in done.out and "--times" in done.out
        found = cli("count town --words ab --json").json
        assert (found["words"][0]["id"], found["assumptions"][0]["option"]) == ("ab", "times")
        assert found["command"] == "sensorctl count town --words ab"
        heard = []
        counted = sensorctl.count("town", words=["abc"], progress=lambda *told: heard.append(told))
        assert (counted.words[0]["length_m"], len(heard)) == (3, 1)
        assert "Did you mean '--times'" in cli("count town --time 3").err
    assert (tmp_path / "r.txt").read_text() == "own"
    assert "'=cde,4" in (tmp_path / "r.csv").read_text()
    assert openpyxl.load_workbook(tmp_path / "r.xlsx").sheetnames == ["words", "finding"]
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert page.count('<svg class="chart"') == 2 and "05 Mar" in page and "&lt;b&gt;" in page


def test_features_can_be_switched_off():
    def listed(disabled):
        command = [sys.executable, "-m", "sensorctl", "list", "--json"]
        env = os.environ | {"SENSORCTL_DISABLE": disabled}
        found = json.loads(subprocess.run(command, env=env, capture_output=True).stdout)
        return {each["name"] for kind in ("features", "commands") for each in found[kind]}

    assert listed("") - listed("plans,sweep") == {"plans", "comparisons", "sweep", "compare"}


def test_the_open_sites_heed_the_plan():
    sites = sensorctl.Session().sites(
        "coverage", "example:Net1", existing="10", candidates="10,11,12", forbid="12", phases="1,2"
    )
    assert sites.ids == ("11",)


def test_the_best_so_far_is_a_true_plan():
    heard = []
    with sensorctl.Session(watch=heard.append):
        result = sensorctl.solve("coverage", "example:Net3", sensors=3, existing="10")
        for best in heard:
            new = [sensor.id for sensor in best.sensors if not sensor.existing]
            again = sensorctl.evaluate("coverage", "example:Net3", at=new, existing="10")
            assert again.value == best.score
    assert heard[-1].score == result.value


def test_a_plugin_keeps_an_option_whose_name_the_core_took_later():
    solver = listener("own", phases=option(1, "rounds", parse=int))
    with installed(solvers=[solver]):
        result = sensorctl.solve("coverage", MATRIX, sensors=1, solver="own", phases=4)
        assert (solver.heard, result.phases) == ({"phases": 4}, None)
        assert len(sensorctl.solve("coverage", MATRIX, phases="1,2").phases) == 2


def test_all_that_one_call_needs_is_kept(loads):
    with sensorctl.Session(keep=1):
        first, again = (score("example:Net1", demand_factors="0.8,1,1.2") for _ in range(2))
    assert (len(loads), first) == (3, again)
