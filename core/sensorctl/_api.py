"""The functions that users call. Each command of the command line is one of these.

`source` is a path, `example:NAME`, a saved instance, or a Python object that the problem takes.
Options are the command line's, with underscores. `progress(label, done, total)` hears of long work.
"""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import attrs

from sensorctl import parse
from sensorctl._answering import answer
from sensorctl._front import front
from sensorctl._placements import placement_of, sensor_records
from sensorctl._posing import pose
from sensorctl._protocols.context import Context, Progress, no_progress
from sensorctl._protocols.errors import InputError
from sensorctl._protocols.options import flag, instantiate
from sensorctl._registry import registry
from sensorctl._reporting import command_line, make_result, plain
from sensorctl._request import Request
from sensorctl._result import Result, Series
from sensorctl._search import choose_solver
from sensorctl._store import instances as _storage
from sensorctl._store.files import check_writable
from sensorctl._study import Study
from sensorctl._sweeps import along, swept_option
from sensorctl.tables import read_ids


def solve(problem: str, source: Any, *, progress: Progress | None = None, **options: Any) -> Result:
    """The best placement that can be found in the time, and what is proved about it."""
    return answer(pose(Study(problem, source, options, progress).load()))[0]


def evaluate(
    problem: str,
    source: Any,
    *,
    at: Any = None,
    placement: Any = None,
    progress: Progress | None = None,
    **options: Any,
) -> Result:
    """Score the sensors `at` these site ids, or those of a `placement`: a Result or its JSON."""
    if (at is None) == (placement is None):
        raise InputError("give either --at or --placement")
    study = Study(problem, source, options, progress, searching=False)
    reading = Context()
    if at is None:
        name, records = sensor_records(placement, reading)
    else:
        name, records = "--at", [{"id": site} for site in read_ids(at, reading)]
    posed = pose(study.load(), searching=False)
    posed.context.warnings.extend(reading.warnings)
    given = {"placement": placement} if at is None else {"at": at}
    return make_result(
        posed,
        placement_of(name, records, study.sites, posed.context),
        solver=None,
        status="feasible",
        seconds={"build": round(study.build_seconds, 3), "solve": 0},
        command=command_line("evaluate", study, given | study.given),
    )


def sweep(
    problem: str,
    source: Any,
    *,
    against: str | None = None,
    points: int | str | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Series:
    """Solve for each value of the one option that is a range or a list: `sensors=range(1, 20)`.

    With `against`, trace the Pareto front against that objective instead, in at most `points`.
    """
    if against is not None:
        try:
            count = None if points is None else parse.integer(2)(points)
        except ValueError as error:
            raise InputError(f"--points: {error}") from None
        study = Study(problem, source, options, progress)
        series = front(study.load(), study.spec(against).name, count)
        asked = study.given | {"against": against} | ({"points": count} if count else {})
        return attrs.evolve(series, command=command_line("sweep", study, asked))
    if points is not None:
        raise InputError("--points goes with --against")
    kind = registry().problem(problem)
    name, values = swept_option(kind, options)
    for value in values:
        for declared in (Request, kind.options):
            instantiate(declared, options | {name: value})
    study = Study(problem, source, options | {name: values[0]}, progress).load()
    typed = options[name] if isinstance(options[name], str) else ",".join(map(str, values))
    # Only the limits can be listed on a command line; other options take a range.
    can_be_typed = isinstance(options[name], str) or name in attrs.fields_dict(Request)
    command = command_line("sweep", study, study.given | {name: typed}) if can_be_typed else None
    return attrs.evolve(along(study, name, values), command=command)


def compare(
    problem: str,
    source: Any,
    *,
    solvers: Sequence[str] | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Series:
    """The same task put to each of `solvers`; by default, to all that can take it."""
    names = [solvers] if isinstance(solvers, str) else list(solvers or ())
    if options.get("solver") is not None:
        raise InputError("compare takes solvers=[...], not solver=")
    for name in names:
        registry().solver(name)
    study = Study(problem, source, options, progress).load()
    task = pose(study).task
    for name in names or [None]:  # type: ignore[list-item]
        choose_solver(task, name)
    able = [name for name, solver in registry().solvers.items() if solver.refusal(task) is None]
    results = []
    for name in names or able:
        results.append(answer(pose(study, solver=name))[0])
        if results[-1].interrupted:
            break
    command = command_line("compare", study, study.given | {"solver": names})
    return Series(tuple(results), "compare", command=command)


def build(
    problem: str,
    source: Any,
    *,
    out: str | os.PathLike[str],
    progress: Progress | None = None,
    **options: Any,
) -> dict[str, Any]:
    """Do the simulation once and save it as `out`, which is then an input. Returns its facts.

    An interrupted build resumes from its finished chunks when it is run again.
    """
    path, study = Path(out), Study(problem, source, options, progress, searching=False)
    kind, extension = study.problem, Path(out).suffix.lower()
    formats = [".npz"] * (kind.instance_type() is not None) + list(kind.exports)
    if extension not in formats:
        raise InputError(f"{path}: {problem} can be saved as {', '.join(formats) or 'nothing'}")
    for name in ("objective", "costs", "weights"):
        if name in study.given and (extension == ".npz" or name == "costs"):
            raise InputError(f"{flag(name)} is not saved in an instance: give it when solving")
    check_writable(path)
    checkpoint = study.checkpoint(path)
    study.load(checkpoint)
    if extension == ".npz":
        _storage.save(path, kind, study.saved())
    else:
        kind.export(study.question(), path)
    if checkpoint is not None:
        checkpoint.discard()
    return {
        "problem": problem,
        "file": str(path),
        "sites": len(study.sites),
        "events": len(study.instance.events),
        "resumed_chunks": 0 if checkpoint is None else checkpoint.resumed,
        "warnings": study.warnings,
        "seconds": {"build": round(study.build_seconds, 3)},
    }


def inspect(
    source: Any, *, crs: str | None = None, progress: Progress | None = None
) -> dict[str, Any]:
    """A network's size, units, graph metrics and warnings."""
    context = Context(crs=crs, progress=progress or no_progress)
    if (facts := registry().inspect(source, context)) is None:
        raise InputError(f"{source}: no installed plugin can inspect this; is it an .inp file?")
    return plain({**facts, "warnings": context.warnings})
