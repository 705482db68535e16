import numpy as np
import pytest

from sensorctl import InputError
from sensorctl.tables import match_ids, read_ids


@pytest.mark.parametrize(
    "text",
    [
        "J-1\n007\n-NA\n",
        "J-1, 007, -NA,\n",
        "J-1,\n007,\n-NA\n",
        "Node ID\n J-1\n\n007\n-NA",
        "Required sites\nJ-1\n007\n-NA\n",
        "# keep these\nJ-1\n007\n-NA\n",
        "id,x,y\nJ-1,1.5,2\n007,,\n'-NA,3,4\n",
        "rank;site\n1;J-1\n2;007\n3;-NA\n",
        "J-1,1.5\n007,2.5\n-NA,3.5\n",
    ],
)
def test_forms_of_a_file(file, context, text):
    assert read_ids(f"@{file(text)}", context) == read_ids(file(text), context)
    assert read_ids(file(text), context) == ("J-1", "007", "-NA")


def test_ids_with_spaces_are_not_notes(file, context):
    assert read_ids(file("A\n10\nB\nOld Town\n"), context) == ("A", "10", "B", "Old Town")


@pytest.mark.parametrize(
    ("spec", "ids"),
    [
        ("A, 007,", ("A", "007")),
        ('"A,1",id', ("A,1", "id")),
        ("", ()),
        (7, ("7",)),
        (np.array([7.0, 8.0]), ("7", "8")),
        ({"B", "A"}, ("A", "B")),
    ],
)
def test_typed_and_python_lists(context, spec, ids):
    assert read_ids(spec, context) == ids


def test_faults(file, context):
    for spec, cause in [
        ("A,B,A", "duplicate id 'A'"),
        (["A", None], "item 2 of the ids: the id is empty"),
        (file("A\nB\nA\n", "twice.txt"), "line 3: duplicate id 'A'"),
        (file("1,2\n3,4\n", "block.txt"), "one id to a line"),
        ("@", "name a file"),
    ]:
        with pytest.raises(InputError, match=cause):
            read_ids(spec, context)


IDS = ("ab", "AB", "Tank", "007")


def test_an_exact_match_wins_over_one_in_another_case():
    assert match_ids(["AB", "tank", "ab"], IDS, where="--at", of="site").tolist() == [1, 2, 0]


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        (["Ab"], "--at: 'Ab' could be the site 'ab' or 'AB'"),
        (["7"], "there is no site '7'. Did you mean '007'"),
        (["Tnak", "x"], "Did you mean 'Tank'.*Also unknown: 'x'"),
    ],
)
def test_unknown_ids(names, cause):
    with pytest.raises(InputError, match=cause):
        match_ids(names, IDS, where="--at", of="site")


def test_the_nearest_is_found_among_many():
    ids = [f"J-{index}" for index in range(150_000)]
    with pytest.raises(InputError, match="Did you mean 'J-123456'"):
        match_ids(["J123456"], ids, where="--at", of="site")
