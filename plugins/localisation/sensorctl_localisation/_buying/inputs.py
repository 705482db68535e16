"""The user's prices and leak rates."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from typing import NamedTuple

import attrs

from sensorctl import InputError
from sensorctl.plugin import Context, amount
from sensorctl.tables import match_ids, read_records

_OURS = "a round figure in euros, from no survey of prices"
YOURS = "yours"


class Input(NamedTuple):
    meaning: str
    default: float
    source: str


NAMES = {
    "water_price": Input(
        "the price of a m³ of water", 0.8, "the euros by which the BattLeDIM competition scored"
    ),
    "leaks_per_year": Input(
        "the leaks a year", 0.45, "for each km of pipe, as in the town of that competition in 2019"
    ),
    "days_unnoticed": Input(
        "the days that a leak runs unnoticed today", 180, "half the time between yearly surveys"
    ),
    "survey_cost": Input("the cost of surveying a km of pipe", 200, _OURS),
    "sensor_cost": Input("the cost of buying and fitting a sensor", 1000, _OURS),
    "sensor_cost_per_year": Input("the cost of running a sensor for a year", 150, _OURS),
    "years": Input("the years that the sensors last", 5, "a round figure for a logger's battery"),
}


@attrs.frozen
class Inputs:
    """Those that the user gave."""

    given: dict[str, float]

    def completed(
        self, kilometres: float, priced: bool, context: Context
    ) -> list[dict[str, object]]:
        """Each with its `name`, `value` and `source`. A plan that is `priced` has its own costs."""
        rows, assumed = [], []
        for name, (_, value, source) in NAMES.items():
            if name == "leaks_per_year":
                value, source = float(f"{value * kilometres:.2g}"), f"{value} {source}"
            if name in self.given:
                value, source = self.given[name], YOURS
            elif name == "sensor_cost" and priced:
                value, source = 0, "none beyond the plan's own costs"
            else:
                assumed.append(f"{name} {amount(value)} ({source})")
                source = f"default: {source}"
            if name in self.given and name == "sensor_cost" and priced and value:
                context.warn("The sensor_cost was added to the plan's own cost of each sensor.")
            rows.append({"name": name, "value": value, "source": source})
        if assumed:
            context.warn(f"The business case rests on these defaults: {'; '.join(assumed)}.")
        return rows


def as_given(source: object) -> object:
    """The option's parser, whose `entries` let a form ask for each input."""
    return source


vars(as_given)["entries"] = {
    name: (each.meaning, f"{each.default:g}" + " for each km" * (name == "leaks_per_year"))
    for name, each in NAMES.items()
}


def read_inputs(source: object, context: Context) -> Inputs:
    if isinstance(source, str) and "=" in source and not os.path.exists(source):
        names, _, values = zip(*(pair.partition("=") for pair in source.split(",")), strict=True)
        source = {"name": list(names), "value": list(values)}
    if isinstance(source, Mapping) and source.keys().isdisjoint(("name", "value")):
        source = {"name": list(source), "value": list(source.values())}
    table = read_records(source, context, expect=("name", "value"), name="--economics")
    if len(table.header) < 2:
        raise InputError(f"{table.name}: needs rows of a name and a value, such as water_price,0.8")
    named, valued = (
        (table.column("name", "input"), table.column("value")) if table.has_header else (0, 1)
    )
    typed = [re.sub(r"[\s-]+", "_", name.lower()) for name in table.ids(named)]
    known, given = list(NAMES), {}
    found = match_ids(typed, known, where=lambda row: table.place(row, named), of="input")
    for row, value in enumerate(table.numbers(valued).tolist()):
        if (name := known[found[row]]) in given:
            raise InputError(f"{table.place(row, named)}: {name} is given twice")
        if name == "years" and not value:
            raise InputError(f"{table.place(row, valued)}: years must be above 0")
        given[name] = value
    if len(table.header) > 2 + (table.find("source") is not None):
        taken = "; ".join(
            f"{amount(value)} as {NAMES[name].meaning}" for name, value in given.items()
        )
        context.warn(
            f"{table.name}: only names and values are read, and no units. It took {taken}."
        )
    return Inputs(given)
