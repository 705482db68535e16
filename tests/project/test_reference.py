"""The public names explain themselves, and the reference is current."""

import doctest
import inspect

import pytest

import sensorctl
from sensorctl._pipeline.options import JUDGING, SEARCHING
from sensorctl._protocols.options import specs
from tests.project import reference

FUNCTIONS = [name for name in sensorctl.__all__ if name.islower()]


def test_the_reference_is_current():
    assert reference.PAGE.read_text(encoding="utf-8") == reference.page(), "run: make reference"


@pytest.mark.parametrize("module", reference.MODULES)
def test_every_public_name_is_documented(module):
    bare = []
    for name, thing in reference.public(module):
        members = reference.members(thing) if inspect.isclass(thing) else {}
        named = {name: thing} | {f"{name}.{key}": each for key, each in members.items()}
        bare += [key for key, each in named.items() if not reference.own_text(each)]
    assert bare == []


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_gives_its_parameters_result_errors_and_a_true_example(
    name, tmp_path, monkeypatch
):
    function = getattr(sensorctl, name)
    for part in (
        "Returns:",
        "Raises:",
        *(f"    {p}: " for p in inspect.signature(function).parameters),
    ):
        assert part in function.__doc__
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(function.__doc__, {}, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert (failed, attempted > 0) == (0, True)


@pytest.mark.parametrize(
    ("name", "takes"),
    [("solve", SEARCHING), ("sweep", SEARCHING), ("compare", SEARCHING), ("evaluate", JUDGING)],
)
def test_every_shared_option_is_a_typed_keyword(name, takes):
    parameters = inspect.signature(getattr(sensorctl, name)).parameters
    shared = {option for each in takes for option in specs(each)}
    shared -= {"id_column", "points_crs"}
    assert shared - parameters.keys() == ({"solver"} if name == "compare" else set())
    assert not any("Any" in each.annotation for each in parameters.values())
