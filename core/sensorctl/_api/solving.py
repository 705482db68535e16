"""`solve`."""

from __future__ import annotations

from sensorctl._api.signatures import (
    Groups,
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
from sensorctl._pipeline.answer import answer
from sensorctl._pipeline.formulation import constrain, formulate
from sensorctl._pipeline.load import Loaded
from sensorctl._pipeline.options import resolve
from sensorctl._protocols.context import Progress
from sensorctl._results.result import Result


@documented
def solve(
    problem: str,
    source: object,
    *,
    sensors: int | None = None,
    budget: float | None = None,
    target: Quantity | None = None,
    move: int | None = None,
    require: Ids | None = None,
    forbid: Ids | None = None,
    candidates: Ids | None = None,
    at_least: Groups | None = None,
    at_most: Groups | None = None,
    solver: str | None = None,
    time_limit: Quantity | None = None,
    gap: Quantity | None = None,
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
    """The best placement that can be found in the time, and what is proved about it.

    With `sensors`, `budget` or `phases`, it seeks the best value within them. With `target`, it
    seeks the least cost that reaches it; with none, the least cost that reaches all it can.

    Args:
    Returns:
        A Result. A request that nothing can meet is no error: see its `status` and `reason`.
        After Ctrl-C it holds the best so far, and `interrupted` is set.

    Raises:
        InputError: the input or an option is bad. The message names the place and the cause.
        SensorctlError: a solver crashed, a worker was lost, or the disk is full.

    Example:
        >>> import sensorctl
        >>> result = sensorctl.solve("coverage", "example:Net3", sensors=3)
        >>> result.status, result.value
        ('optimal', 63)
    """
    with Loaded(source, resolve(problem, keywords(locals()), "solve"), progress) as loaded:
        return answer(constrain(formulate(loaded)))[0]
