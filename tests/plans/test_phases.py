"""A plan in phases, or with existing sensors, tells of itself as it will stand in the end."""

import itertools

import numpy as np
import pandas as pd
import pytest

import sensorctl


def impact_table(seed, events=14, sites=7):
    random = np.random.default_rng(seed)
    rows = [
        (f"e{event}", f"s{site}", int(random.integers(1, 60)))
        for event in range(events)
        for site in range(sites)
        if random.random() < 0.5 or site == event % sites
    ]
    undetected = {"Scenario": [f"e{event}" for event in range(events)], "Undetected Impact": 90}
    return pd.DataFrame(rows, columns=["Scenario", "Sensor", "Impact"]), pd.DataFrame(undetected)


@pytest.mark.parametrize(("seed", "phases"), [(0, (1, 3)), (1, (2, 3))])
def test_a_tail_in_phases_is_proved_by_its_thresholds(seed, phases, monkeypatch):
    table, events = impact_table(seed)
    cells = table.pivot(index="Scenario", columns="Sensor", values="Impact").fillna(90)

    def tail(sites):
        return np.sort(cells[list(sites)].min(axis=1))[-7:].mean()

    orders = itertools.permutations(cells.columns, 3)
    best = min(np.mean([tail(order[:count]) for count in phases]) for order in orders)
    from sensorctl.linear import _driver

    branch, pieces = _driver.branch_on_thresholds, []
    spy = lambda run, own, method: pieces.append(len(own)) or branch(run, own, method)  # noqa: E731
    monkeypatch.setattr(_driver, "branch_on_thresholds", spy)
    monkeypatch.setattr(_driver, "_SHARE_WHOLE", 0)
    asked = {"events": events, "statistic": "cvar", "tail": 0.5, "phases": phases}
    found = sensorctl.solve("contamination", table, solver="cbc", **asked)
    assert (found.status, found.value, pieces[0]) == ("optimal", pytest.approx(best), len(phases))


def test_the_headline_and_what_each_sensor_adds_are_of_the_final_plan():
    asked = {"reliability": 0.99, "solver": "greedy"}
    phased = sensorctl.solve("coverage", "example:Net3", phases="1,8", **asked)
    final = sensorctl.evaluate("coverage", "example:Net3", placement=phased, reliability=0.99)
    assert phased.headline == final.headline
    assert phased.value < phased.final_value == pytest.approx(final.value)
    assert sum(each.adds for each in phased.sensors) == pytest.approx(final.value)
    losses = [{each.id: each.loses for each in one.sensors} for one in (phased, final)]
    assert losses[0] == pytest.approx(losses[1])


def test_the_augmented_greedy_takes_phases():
    asked = {"solver": "augmented-greedy"}
    found = sensorctl.solve("testcover", "example:Net3", phases="2,5", **asked)
    alone = [sensorctl.solve("testcover", "example:Net3", sensors=n, **asked) for n in (2, 5)]
    assert [each["value"] for each in found.phases] == [each.value for each in alone]


def test_a_plan_is_scored_with_the_existing_sensors_that_it_was_made_with(tmp_path):
    (devices := tmp_path / "d.csv").write_text("type,cost,range\nlogger,10,600m\near,25,1.5km\n")
    asked = {"devices": devices, "existing": "113:logger"}
    plan = sensorctl.solve("coverage", "example:Net3", sensors=1, solver="greedy", **asked)
    again = sensorctl.evaluate("coverage", "example:Net3", placement=plan, **asked)
    stress = sensorctl.sweep("coverage", "example:Net3", placement=plan, survive="0,1", **asked)
    assert plan.value == again.value == stress[0].value


def test_an_existing_sensor_on_a_free_site_is_not_bought_again():
    from sensorctl.plugin import Outcome, Placement
    from tests.core.plugins import Scripted, installed

    def buy_again(task, run):
        return Outcome(Placement([len(task.sites) - task.sites.ids[::-1].index("0") - 1]))

    asked = {"existing": "0", "move": 1, "sensors": 1, "costs": [0, 3, 2]}
    with installed(solvers=[Scripted(buy_again)]):
        found = sensorctl.solve("coverage", np.eye(3), solver="scripted", **asked)
    assert [(each.id, each.existing) for each in found.sensors] == [("0", True)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"phases": list(range(1, 1001))}, "at most 100 phases"),
        ({"budget": 90, "survive": 3}, "ways for 3 of 90 sensors"),
        ({"phase_budgets": "5,90", "survive": 3}, "ways for 3 of 90 sensors"),
    ],
)
def test_a_search_that_is_too_large_is_refused_before_it_starts(options, message):
    with pytest.raises(sensorctl.InputError, match=message):
        sensorctl.solve("coverage", "example:Net3", **options)


def test_a_worst_case_pools_to_its_worst():
    asked = {"at": "15,123,247", "sensing": "pressure", "threshold": "0.1m"}
    alone = [
        sensorctl.evaluate("testcover", "example:Net3", demand_factors=[factor], **asked).metrics
        for factor in (0.3, 2)
    ]
    both = sensorctl.evaluate("testcover", "example:Net3", demand_factors=[0.3, 2], **asked).metrics
    sizes = [each["largest_group"] for each in alone]
    assert min(sizes) < both["largest_group"] == max(sizes)
