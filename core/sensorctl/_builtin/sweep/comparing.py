"""`compare`."""

from __future__ import annotations

from collections.abc import Sequence

from sensorctl import InputError, Series
from sensorctl._builtin.sweep.curves import in_turn
from sensorctl.features import (
    Groups,
    Ids,
    Inputs,
    Limits,
    Loaded,
    Progress,
    Quantity,
    Tabular,
    Totals,
    Values,
    able_solvers,
    answer,
    choose_solver,
    constrain,
    documented,
    formulate,
    keywords,
    registry,
    resolve,
)


@documented
def compare(
    problem: str,
    source: object,
    *,
    solvers: Sequence[str] | None = None,
    sensors: int | None = None,
    budget: float | None = None,
    target: Quantity | None = None,
    move: int | None = None,
    require: Ids | None = None,
    forbid: Ids | None = None,
    candidates: Ids | None = None,
    at_least: Groups | None = None,
    at_most: Groups | None = None,
    time_limit: Quantity | None = None,
    gap: Quantity | None = None,
    existing: Ids | None = None,
    access_points: Tabular | None = None,
    snap: Quantity | None = None,
    devices: Tabular | None = None,
    phases: Totals | None = None,
    phase_budgets: Totals | None = None,
    limit: Limits | None = None,
    reliability: Quantity | Values | None = None,
    sensor_classes: Tabular | None = None,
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
) -> Series:
    """The same task put to each of several solvers.

    Args:
        solvers: their names; by default, all that can take the task.

    Returns:
        A Series, with a Result for each solver.

    Raises:
        InputError: the input or an option is bad. The message names the place and the cause.
        SensorctlError: a solver crashed, a worker was lost, or the disk is full.

    Example:
        >>> import sensorctl
        >>> both = sensorctl.compare("coverage", "example:Net1", solvers=["greedy", "cbc"])
        >>> [result.solver for result in both]
        ['greedy', 'cbc']
    """
    given = keywords(locals(), "solvers")
    names = [solvers] if isinstance(solvers, str) else list(solvers or ())
    if given.get("solver") is not None:
        raise InputError("compare takes solvers=[...], not solver=")
    for name in names:
        registry().solver(name)
    with Loaded(source, resolve(problem, given, "solve"), progress) as loaded:
        task = constrain(formulate(loaded)).task
        for each in names or [None]:  # type: ignore[list-item]
            choose_solver(task, each)
        results = in_turn(
            answer(constrain(formulate(loaded, loaded.options.changed(solver=name))))[0]
            for name in names or [solver.name for solver in able_solvers(task)]
        )
    command = loaded.options.command("compare", source, solver=names)
    return Series(results, "compare", command=command)
