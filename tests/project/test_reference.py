"""The public names explain themselves."""

import doctest
import inspect

import pytest

import sensorctl
from tests.project import reference

FUNCTIONS = [name for name in sensorctl.__all__ if name.islower()]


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
