"""`evaluate`."""

from __future__ import annotations

from collections.abc import Mapping

import attrs

from sensorctl._api.signatures import (
    File,
    Ids,
    Inputs,
    Limits,
    Quantity,
    Table,
    Totals,
    Values,
    documented,
    keywords,
)
from sensorctl._errors import InputError
from sensorctl._pipeline.describe import describe
from sensorctl._pipeline.formulation import formulate
from sensorctl._pipeline.load import Loaded
from sensorctl._pipeline.options import resolve
from sensorctl._protocols.context import Progress
from sensorctl._results.result import Result
from sensorctl.tables._placements import Given


@documented
def evaluate(
    problem: str,
    source: object,
    *,
    at: Ids | None = None,
    placement: Result | File | Mapping[str, object] | None = None,
    existing: Ids | None = None,
    access_points: Table | None = None,
    snap: Quantity | None = None,
    devices: Table | None = None,
    phases: Totals | None = None,
    phase_budgets: Totals | None = None,
    limit: Limits | None = None,
    reliability: Quantity | Values | None = None,
    sensor_classes: Table | None = None,
    outages: int | None = None,
    survive: int | None = None,
    pool: str | None = None,
    demand_factors: Totals | None = None,
    models: Inputs | None = None,
    draws: int | None = None,
    demand_error: Quantity | None = None,
    roughness_error: Quantity | None = None,
    objective: str | None = None,
    costs: Values | None = None,
    weights: Values | None = None,
    crs: str | None = None,
    seed: int | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
    **options: object,
) -> Result:
    """Score sensors that are already chosen, beside any `existing` ones. No search is made.

    Args:
        at: the sensors' sites or access points, each `ID` or `ID:TYPE`, in the order of purchase.
        placement: or the sensors of a Result, of its JSON file, or of that file's content.

    Returns:
        A Result, with no solver and no bound.

    Raises:
        InputError: the input or an option is bad. The message names the place and the cause.
        SensorctlError: a solver crashed, a worker was lost, or the disk is full.

    Example:
        >>> import sensorctl
        >>> sensorctl.evaluate("coverage", "example:Net3", at=["113", "205"]).status
        'feasible'
    """
    asked = resolve(problem, keywords(locals(), "at", "placement"), "evaluate")
    if at is None and placement is None and existing is None:
        raise InputError("give either --at or --placement")
    given = Given.read(at, placement) or Given("--at")
    with Loaded(source, asked, progress, given=given) as loaded:
        formulation = formulate(loaded, score=True)
        result = describe(formulation, formulation.given)
    command = asked.command("evaluate", source, at=at, placement=placement)
    return attrs.evolve(result, command=command)
