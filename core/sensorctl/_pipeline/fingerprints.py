"""Telling an input and its options again, so that only their own simulation is reused."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from sensorctl._pipeline.options import Options, is_plain
from sensorctl._protocols.options import specs
from sensorctl._registry import versions
from sensorctl._store.checkpoint import Checkpoint


def identity(source: Any) -> dict[str, str | None]:
    """An input's name and, if it is a file, its hash."""
    name = source if isinstance(source, str) else type(source).__name__
    return {"name": name, "sha256": _file_hash(source)}


def checkpoint_for(
    options: Options, output: Path | None, file: Any, variant: Sequence[object]
) -> Checkpoint | None:
    """Where chunks are kept, if the input can be told again: Python objects cannot."""
    inputs = {"": file, **building_options(options)}
    if not is_plain(list(inputs.values())):
        return None
    hashes = {k: _file_hash(str(v).removeprefix("@")) or v for k, v in inputs.items()}
    setup = options.setup
    facts = [options.problem.name, setup.seed, setup.crs, versions(), sorted(hashes.items())]
    facts += variant
    return Checkpoint(output, hashlib.sha256(json.dumps(facts).encode()).hexdigest())


def building_options(options: Options) -> Mapping[str, Any]:
    """The options that were given and that shape the instance."""
    own = specs(options.problem.options)
    return {
        k: v
        for k, v in {**options.given, **options.implied}.items()
        if k in own and own[k].building
    }


def also_shaping(options: Options) -> str:
    """What else `load` may heed: devices' options, and all of a problem that is never saved."""
    problem, written = options.problem, {**options.given, **options.implied}
    names = getattr(problem, "device_options", ())
    names = names.values() if isinstance(names, Mapping) else names
    names = specs(problem.options) if problem.instance_type() is None else names
    return repr([_file_hash(written.get(name)) or written.get(name) for name in names])


def _file_hash(source: Any) -> str | None:
    if not isinstance(source, str) or not os.path.isfile(source):
        return None
    try:
        with open(source, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None
