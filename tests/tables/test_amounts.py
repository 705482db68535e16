"""A column of costs, weights or probabilities is used or refused, by every reader."""

import pandas as pd
import pytest

from sensorctl import InputError
from sensorctl.plugin import Context, Sites
from sensorctl.tables import (
    read_detection_matrix,
    read_ids,
    read_number_matrix,
    read_records,
    read_values,
)

COSTS = ["Cost ($)", "costs", "UnitCost", "cost_usd", "Price [k€]", "Kosten", "CAPEX", "EUR", "$"]
WEIGHTS = ["Weight", "Prob.", "Probability (%)", "event_prob", "Likelihood", "Chance", "p"]


@pytest.mark.parametrize(
    ("heading", "what"), [(name, "cost") for name in COSTS] + [(name, "weight") for name in WEIGHTS]
)
def test_any_spelling_is_found(file, context, heading, what):
    path = file(f"id,value,{heading},probe,problem\nA,1,7,2,3\nB,1,8,2,3\n")
    assert read_values(path, "AB", context, what=what, of="site").tolist() == [7, 8]
    records = read_records(path, context)
    assert records.find_amount(what) == 2
    records.check_unused(2)
    assert not context.warnings
    with pytest.raises(InputError, match=f"looks like {what}s.*--{what}s"):
        records.check_unused(0)


def test_two_likely_columns(file, context):
    with pytest.raises(InputError, match=r"2 columns that could be the cost \(Capex, Opex\)"):
        read_values(file("id,Capex,Opex\nA,1,2\n"), "A", context, what="cost", of="site")
    path = file("id,Opex,Cost\nA,1,2\n")
    assert read_values(path, "A", context, what="cost", of="site").tolist() == [2]
    assert "'Opex' looks like costs, but was not used" in context.warnings[0]


@pytest.mark.parametrize("read", [read_detection_matrix, read_number_matrix])
def test_an_amount_is_no_site_or_event_of_a_matrix(file, read):
    for source, kind in [
        (file("event,A,B,Weight\np,1,0,1\nq,0,1,1\n", "a.csv"), "weights"),
        (file("event,A,B\nCost ($),1,1\np,1,0\nq,0,1\n", "b.csv"), "costs"),
        (pd.DataFrame({"A": [1, 0], "B": [0, 1], "Prob": 0.5}, index=["p", "q"]), "weights"),
    ]:
        with pytest.raises(InputError, match=f"looks like {kind}"):
            read(source, Context())
        matrix = read(source, Context(given=frozenset([kind])))
        assert (matrix.rows, matrix.columns) == (("p", "q"), ("A", "B"))
    assert read(file("event,Price St,W\np,1,0\n"), Context()).columns == ("Price St", "W")


def test_costs_beside_ids_are_not_dropped_under_a_budget(file, context):
    path, budgeted = file("id,Cost ($)\nA,5\nB,6\n"), Context(given=frozenset(["budget"]))
    with pytest.raises(InputError, match="--costs"):
        read_ids(path, budgeted, sites=Sites("AB"))
    assert read_ids(path, budgeted, sites=Sites("BA", costs=[6, 5])) == ("A", "B")
    assert not budgeted.warnings
    assert read_ids(path, context, sites=Sites("AB")) == ("A", "B")
    assert "was not used" in context.warnings[0]
