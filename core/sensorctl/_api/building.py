"""`build` and `inspect`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from sensorctl._api.signatures import (
    File,
    Inputs,
    Quantity,
    Totals,
    Values,
    documented,
    keywords,
)
from sensorctl._errors import InputError
from sensorctl._options import flag
from sensorctl._pipeline.load import Loaded
from sensorctl._pipeline.options import resolve
from sensorctl._plain import plain
from sensorctl._protocols.context import Context, Progress, no_progress
from sensorctl._registry import registry
from sensorctl._store import instances
from sensorctl._store.files import check_writable, write_or_set_aside


@documented
def build(
    problem: str,
    source: object,
    *,
    out: File,
    demand_factors: Totals | None = None,
    models: Inputs | None = None,
    draws: int | None = None,
    demand_error: Quantity | None = None,
    roughness_error: Quantity | None = None,
    objective: str | None = None,
    weights: Values | None = None,
    crs: str | None = None,
    seed: int | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
    **options: object,
) -> dict[str, Any]:
    """Do the simulation once, and save it. An interrupted build resumes when it is run again.

    Args:
        out: an `.npz` file, which is then a `source`; or a format that the problem exports.

    Returns:
        Its facts: `problem`, `file`, `sites`, `events`, `resumed_chunks`, `warnings`, `seconds`.

    Raises:
        InputError: the input or an option is bad. The message names the place and the cause.
        SensorctlError: a solver crashed, a worker was lost, or the disk is full.

    Example:
        >>> import sensorctl
        >>> sensorctl.build("coverage", "example:Net3", out="net3.npz")["sites"]
        92
    """
    resolved = resolve(problem, keywords(locals(), "out"), "build")
    path, kind, extension = Path(out), resolved.problem, Path(out).suffix.lower()
    formats = [".npz"] * (kind.instance_type() is not None) + list(kind.exports)
    if extension not in formats:
        raise InputError(f"{path}: {problem} can be saved as {', '.join(formats) or 'nothing'}")
    for name in ("objective", "costs", "weights"):
        if name in resolved.given and (extension == ".npz" or name == "costs"):
            raise InputError(f"{flag(name)} is not saved in an instance: give it when solving")
    check_writable(path)
    with Loaded(source, resolved, progress, output=path) as loaded:
        if extension == ".npz":
            instances.save(path, kind, loaded.saved())
        else:
            question = loaded.only_question(f"{path} can hold")
            write_or_set_aside(path, lambda target: kind.export(question, target))
    return {
        "problem": problem,
        "file": str(path),
        "sites": len(loaded.sites),
        "events": sum(len(variant.instance.events) for variant in loaded.variants),
        "resumed_chunks": 0,
        **loaded.facts,
        "warnings": loaded.warnings,
        "seconds": {"build": round(loaded.build_seconds, 3)},
    }


@documented
def inspect(
    source: object, *, crs: str | None = None, progress: Progress | None = None
) -> dict[str, Any]:
    """A network's size, units, graph metrics and warnings.

    Args:
    Returns:
        The facts, as JSON values in sections.

    Raises:
        InputError: the network cannot be read.

    Example:
        >>> import sensorctl
        >>> sensorctl.inspect("example:Net1")["warnings"]
        []
    """
    context = Context(crs=crs, progress=progress or no_progress)
    if (facts := registry().hook.sensorctl_inspect(source=source, context=context)) is None:
        raise InputError(f"{source}: no installed plugin can inspect this; is it an .inp file?")
    return plain({**facts, "warnings": context.warnings})
