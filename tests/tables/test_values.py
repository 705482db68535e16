from math import nan

import numpy as np
import pandas as pd
import pytest

from sensorctl import InputError
from sensorctl.tables import read_values

NAMES = ("J-1", "007", "NA")
NUMBERS = ("1", "2", "3")


def costs(source, context, ids=NAMES, **keywords):
    return read_values(source, ids, context, what="cost", of="site", **keywords).tolist()


@pytest.mark.parametrize(
    "text",
    [
        "site,cost\nNA,3\nJ-1,1.5\n007,1200\n",
        "NA,3\nj-1,1.5\n007,1200",
        "Knoten;Preis\nNA;3\nJ-1;1,5\n007;1.200\n",
        'id,cost\nNA,$3\nJ-1,$1.50\n="007","$1,200"\n',
        "id;cost\nNA;3 €\nJ-1;1,50 €\n007;1\u00a0200 €\n",
        "COST , Site\n3 , NA\n1.5 , J-1\n1.2E+03 , 007\n",
        "x,Node ID,Cost (EUR)\n9,NA,3\n9,J-1,1.5\n9,007,1200\n",
        ",site,price,remarks\n0,NA,3,new\n1,J-1,1.5,\n2,007,1200,\n",
        "Costs, 2024\nsite,cost\nNA,3\nJ-1,1.5\n007,1200\nTotal,1204.5\n",
        "NA  3\nJ-1 1.5\n007 1200\n",
        "1.5\n1200\n\n3\n",
        "Costs, as of March\n\n1.5\n1200\n3\n",
        "price\n1.5\n1'200\n3\n",
        "1,5\n1200\n3\n",
        "Costs of sites\nprice\n1,5\n1200,0\n3,0\n",
        '"1,5"\n1200\n3\n',
        "1.5,1200,3\n",
        "cost;1,5;1200;3\n",
        "NA,007,J-1\n3,1200,1.5\n",
        ",0\n0,1.5\n1,1200\n2,3\n",
    ],
)
def test_forms_of_a_file(file, context, text):
    assert costs(file(text), context) == [1.5, 1200, 3]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("3,4\n1,5\n2,6\n", [5, 6, 4]),
        ("1,2,3\n3,2,1\n", [3, 2, 1]),
        ("cost\n3,4\n1,5\n9,6\n", [3.4, 1.5, 9.6]),
        ("0,4\n0,5\n0,6\n", [0.4, 0.5, 0.6]),
        ("1.234\n2.345\n7\n", [1.234, 2.345, 7]),
        ("950\n1 200\n2 500\n", [950, 1200, 2500]),
    ],
)
def test_numeric_ids_and_decimal_commas(file, context, text, expected):
    assert costs(file(text), context, NUMBERS) == expected


@pytest.mark.parametrize(
    ("text", "value", "warning"),
    [
        ("A;1,250\n", 1.25, "'1,250' was read as 1.25, not 1250"),
        ('A,"1,250"\n', 1250, "'1,250' was read as 1250, not 1.25"),
        ("A,50%\n", 0.5, "percentages"),
    ],
)
def test_a_likely_reading_is_reported(file, context, text, value, warning):
    assert costs(file(text), context, ["A"]) == [value]
    assert warning in context.warnings[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,4\n2,5\n2,6\n", "line 3: duplicate id '2'"),
        ("1,4\n2,5\n33,6\n", "line 3: there is no site '33'. Did you mean '3'"),
        ("1,4\n2,5\n3\n", "line 3.*cut off"),
        ("1,4\n2,5\n", "no cost for 1 site: 3"),
        ("1,4\n2,-5\n3,6\n", "line 2, column 2: '-5' is negative"),
        ("1,x\n2,5\n3,6\n", "line 1, column 2: 'x' is not a number"),
        ("1,4\n2,\n3,6\n", "line 2, column 2: the cell is empty"),
        ("NaN\n1\n2\n3\n", "line 1: 'NaN' is not a number"),
        ("1\ninf\n3\n", "line 2: 'inf' is infinite"),
        ("0,4\n0,5\n", "has 2 costs, for 3 sites"),
        ("4\n5\n", "has 2 costs, for 3 sites"),
        ("site\n1\n2\n3\n", "holds ids and no costs"),
        ("site,cost\n1,4,5\n2,5\n3,6\n", "line 2: has 3 cells.*decimal comma"),
        ("site,low,high\n1,4,5\n2,5,6\n3,6,7\n", "head one column 'cost'"),
        ("1;1.200\n2;950\n3;6\n", "'1.200' could be 1.2 or 1200"),
        ("1.200\n950\n6\n", "'1.200' could be 1.2 or 1200"),
        ("1\t1,200\n2\t950\n3\t6\n", "'1,200' could be 1.2 or 1200"),
        ("1,200\n950\n600\n", "'1,200' could be 1.2 or 1200"),
        ('1,1.200\n2,"9,5"\n3,6\n', "'9,5' has a decimal comma"),
        ("1,$4\n2,€5\n3,6\n", "others are in €"),
    ],
)
def test_faults(file, context, text, cause):
    with pytest.raises(InputError, match=f"table.csv.*{cause}"):
        costs(file(text), context, NUMBERS)


def test_one_id_in_two_cases_is_a_duplicate(context):
    with pytest.raises(InputError, match="duplicate id 'J-1'"):
        costs({"J-1": 1, "j-1": 2}, context)


def test_a_default_fills_in_with_a_warning(file, context):
    assert costs(file("007,5\n"), context, default=1) == [1, 5, 1]
    assert "no cost for 2 sites: J-1, NA. Each was given 1" in context.warnings[0]
    with pytest.raises(InputError, match="no site '9'"):
        costs(file("1,2\n9,5\n"), context, NUMBERS, default=1)


@pytest.mark.parametrize(
    "source",
    [
        [4, 5.5, 6],
        np.array([4, 5.5, 6], np.float32),
        np.array([[4, 5.5, 6]]),
        {3: 6, 1.0: 4, "2": 5.5},
        [(3, 6), (1, 4), (2, 5.5)],
        pd.Series([4, 5.5, 6]),
        pd.Series([6, 4, 5.5], index=[3, 1, 2]),
        pd.Series([6, 4, 5.5], index=[3, 1, 2], name="price"),
        pd.DataFrame({"site": [3, 1, 2], "cost": [6, 4, 5.5]}),
        pd.DataFrame({"site": [3, 1, 2], "cost": [6, 4, 5.5]}, index=[2, 1, 3]),
    ],
)
def test_python_objects(context, source):
    assert costs(source, context, NUMBERS) == [4, 5.5, 6]


@pytest.mark.parametrize("source", [[4, nan, 6], pd.Series([4, nan, 6]), {1: 4, 2: None, 3: 6}])
def test_nan_is_refused(context, source):
    with pytest.raises(InputError, match=r"the costs, row 1.*NaN"):
        costs(source, context, NUMBERS)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 10.0\n3 10.0\n__default 5.0\n", [10, 5, 10]),
        ("__default 5\n   2   100\n", [5, 100, 5]),
        ("1 2\n__default 3\n", [2, 3, 3]),
        ("__default 1.5\n", [1.5, 1.5, 1.5]),
        ("site,cost\n__default,0\n2,7\n", [0, 7, 0]),
    ],
)
def test_a_default_row_stands_for_the_rest(file, context, text, expected):
    assert costs(file(text), context, NUMBERS) == expected
    assert not context.warnings
