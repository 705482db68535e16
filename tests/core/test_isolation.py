"""One plugin does not spoil another."""

import attrs
import numpy as np
import pytest

import sensorctl
from sensorctl._cli import main
from sensorctl.models import Covering
from sensorctl.plugin import Command, Outcome, Placement, Solver, option
from tests.core.plugins import Scripted, installed
from tests.core.test_storage import Chunked
from tests.core.test_verification import MATRIX


def listener(solver_name, **fields):
    """A solver that keeps the options that it was handed."""

    class Listener(Solver):
        name = solver_name
        options = attrs.make_class("Options", fields, frozen=True)

        def solve(self, task, run):
            self.heard = attrs.asdict(run.options)
            return Outcome(Placement([0]))

    return Listener()


def test_a_solvers_option_gives_way_to_the_problems(capsys):
    solver = listener("my-own", range=option(3, "steps", parse=int))
    line = "solve coverage example:Net3 --sensors 1 --range 2km --json --solver"
    with installed(solvers=[solver]):
        far = sensorctl.solve("coverage", "example:Net3", sensors=1, range="2km", solver="my-own")
        assert (far.options["range"], solver.heard) == ("2km", {"range": 3})
        assert main([*line.split(), "my-own", "--my-own-range", "7"]) == 0
    assert solver.heard == {"range": 7}
    assert f'"value": {far.value}' in capsys.readouterr().out


def test_two_solvers_share_a_name_and_each_parses_it_in_its_own_way():
    number, word = listener("a", mode=option(1, "", parse=int)), listener("b", mode=option("x", ""))
    with installed(solvers=[number, word]):
        sensorctl.solve("coverage", MATRIX, sensors=1, solver="b", mode="fast")
        assert word.heard == {"mode": "fast"}
        with pytest.raises(sensorctl.InputError, match="--mode"):
            sensorctl.solve("coverage", MATRIX, sensors=1, solver="a", mode="fast")


def test_a_solver_that_refuses_is_not_asked_for_its_rank():
    asked = []
    members = {"name": "shy", "quick": True, "refusal": lambda *_: "no", "rank": asked.append}
    with installed(solvers=[type("Shy", (Solver,), members)()]):
        sensorctl.solve("coverage", MATRIX, sensors=1)
    assert asked == []


def test_a_solver_may_reuse_the_array_that_it_offered():
    def script(task, run):
        sites = np.array([1])
        run.offer(Placement(sites))
        sites[0] = 0
        return run.outcome()

    with installed(solvers=[Scripted(script)]):
        assert sensorctl.solve("coverage", MATRIX, sensors=1, solver="scripted").value == 3


def test_a_sense_other_than_min_or_max_is_refused():
    class Muddled(Covering):
        sense = "maximise"

    problem = Chunked()
    problem.objective = lambda question, context: Muddled(question.instance.matrix)
    with installed(problems=[problem]), pytest.raises(sensorctl.SensorctlError, match="'maximise'"):
        sensorctl.evaluate("chunked", "input", at="0")


def test_a_plugin_adds_a_command(capsys):
    class Count(Command):
        name = "count"

        def configure(self, parser, words):
            parser.add_argument("word")

        def run(self, arguments):
            if arguments.word == "bad":
                raise sensorctl.InputError("not that one")
            return len(arguments.word)

    with installed(commands=[Count()]):
        assert (main(["count", "seven"]), main(["count", "bad"])) == (5, 2)
    assert "error: not that one" in capsys.readouterr().err


@pytest.mark.parametrize("method", ["refusal", "rank", "solve"])
@pytest.mark.parametrize("named", [None, "cbc"])
def test_a_crash_in_one_solver_does_not_end_anothers_solve(method, named):
    faulty = type("Faulty", (Solver,), {"name": "faulty", "quick": True, "rank": lambda *_: 30})
    setattr(faulty, method, lambda *_: 1 / 0)
    with installed(solvers=[faulty()]):
        result = sensorctl.solve("coverage", MATRIX, sensors=1, solver=named)
    assert (result.status, result.value) == ("optimal", 3)
