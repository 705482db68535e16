"""Telling an input and its options again, so that only their own simulation is reused."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from sensorctl._builtin.reuse.checkpoint import Checkpoint
from sensorctl.features import Options, identity, is_plain, specs, versions


def checkpoint_for(
    options: Options, output: Path | None, file: Any, variant: Sequence[object]
) -> Checkpoint | None:
    """Where chunks are kept, if the input can be told again: Python objects cannot."""
    inputs = {"": file, **building_options(options)}
    if not is_plain(list(inputs.values())):
        return None
    hashes = {k: identity(str(v).removeprefix("@"))["sha256"] or v for k, v in inputs.items()}
    setup = options.setup
    facts = [options.problem.name, setup.seed, setup.crs, versions(), sorted(hashes.items())]
    facts += variant
    return Checkpoint(output, hashlib.sha256(json.dumps(facts).encode()).hexdigest())


def building_options(options: Options) -> Mapping[str, Any]:
    """The options that were given and that shape the instance."""
    own = specs(options.problem.options)
    return {
        k: v
        for k, v in {**options.stored, **options.given, **options.implied}.items()
        if k in own and own[k].building
    }


def also_shaping(options: Options) -> str:
    """What else `load` may heed: devices' options, and all of a problem that is never saved."""
    problem, written = options.problem, {**options.given, **options.implied}
    names = getattr(problem, "device_options", ())
    names = names.values() if isinstance(names, Mapping) else names
    names = specs(problem.options) if problem.instance_type() is None else names
    return repr([identity(written.get(name))["sha256"] or written.get(name) for name in names])
