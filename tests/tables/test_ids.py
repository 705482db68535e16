import numpy as np
import pytest

import sensorctl
from sensorctl import InputError
from sensorctl.plugin import Sites
from sensorctl.tables import guard_formula, match_ids, read_ids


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
    assert read_ids(str(file(text)), context) == ("J-1", "007", "-NA")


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


SITES = Sites(["10", "11", "12"], positions=[[-20.04, 70], [30, 70], [50, 10]])


@pytest.mark.parametrize(
    "form",
    [
        "id,x,y\n10,{},{}\n11,30,70\n",
        "Hydrant,Easting (m),Northing (m)\n10,{},{}\n11,30,70\n",
        "X-Coord;Y-Coord;Node ID\n{};{};10\n30,0;70,0;11\n",
        "name,POINT_X,POINT_Y\n10,{},{}\n11,,\n",
        "lat,lon,id\n{1},{0},10\n70,30,11\n",
        "WKT,id\nPOINT ({} {}),10\nPOINT (30 70),11\n",
    ],
)
def test_points_pass_for_ids_only_where_those_sites_are(file, context, form):
    assert read_ids(file(form.format(-20, 70)), context, sites=SITES) == ("10", "11")
    with pytest.raises(InputError, match=r"line 2: '10' is at \(-20, 45\).*--access-points"):
        read_ids(file(form.format(-20, 45)), context, sites=SITES)


def test_other_tables_of_points(file, context):
    with pytest.raises(InputError, match=r"none has the id of a site.*--access-points"):
        read_ids(file("id,x,y\nH1,1,2\n"), context, sites=SITES)
    plan = file("id,rank,x,y,z,type,cost,adds\n10,1,5,5,,,9,2\n")
    assert (read_ids(plan, context, sites=SITES), context.warnings) == (("10",), [])
    assert read_ids(file("id,x,y\n10,1,2\n"), context, sites=Sites(["10"])) == ("10",)
    assert "could not confirm" in context.warnings[0]


def test_a_guard_against_formulas_is_undone(file, context):
    ids = ("=1+1", "'@x", "@x", "''@x", "\uff0bA", "-5", "'a")
    cells = [guard_formula(name) for name in ids]
    assert cells == ["'=1+1", "''@x", "'@x", "'''@x", "'\uff0bA", "-5", "'a"]
    assert read_ids(file("\n".join(["id", *cells])), context) == ids


@pytest.mark.parametrize("option", ["candidates", "require"])
def test_hydrants_are_not_taken_for_the_nodes_of_a_network(file, option):
    hydrants = file("id,x,y\n11,48,41\n")
    with pytest.raises(InputError, match="--access-points"):
        sensorctl.solve("coverage", "example:Net1", sensors=1, **{option: f"@{hydrants}"})
