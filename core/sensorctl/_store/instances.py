"""Saved instances: an .npz archive of plain arrays and one JSON header. No pickle, ever."""

from __future__ import annotations

import hashlib
import json
import os
import types
import typing
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from sensorctl._errors import InputError
from sensorctl._protocols.context import Caution
from sensorctl._protocols.problem import Instance, Problem
from sensorctl._store.files import atomic_path, write_or_set_aside
from sensorctl.models._validation import validate

INSTANCE_FORMAT = 1
_HEADER = "sensorctl"
_NEWER = "was written by a newer sensorctl. Upgrade to open it."


@attrs.frozen(eq=False)
class Saved:
    """An instance with the options, warnings, input and simulators that it was built from.

    There is an instance for each variant, by name. A lone one's name is empty.
    """

    variants: tuple[tuple[str, Instance], ...]
    options: Mapping[str, Any]
    warnings: tuple[str, ...]
    input: Mapping[str, str | None]
    engines: Mapping[str, str]

    @property
    def instance(self) -> Instance:
        return self.variants[0][1]


def is_saved(source: object) -> bool:
    """Whether this input names a saved instance."""
    return isinstance(source, str | os.PathLike) and str(source).lower().endswith(".npz")


def save(path: Path, problem: Problem, saved: Saved) -> None:
    arrays: dict[str, Any] = {}
    header = {
        "format": INSTANCE_FORMAT,
        "problem": problem.name,
        "problem_format": problem.instance_format,
        "options": saved.options,
        "warnings": saved.warnings,
        "assumed": {w: w.assumed for w in saved.warnings if isinstance(w, Caution) and w.assumed},
        "input": saved.input,
        "engines": saved.engines,
    }
    packed = [(name, _pack(instance, arrays)) for name, instance in saved.variants]
    # A pool has no "instance", so that an older reader cannot take a part of it for the whole.
    header |= {"instance": packed[0][1]} if len(packed) == 1 else {"scenarios": packed}
    arrays[_HEADER] = np.frombuffer(json.dumps(header).encode(), dtype=np.uint8)

    def write(target: Path) -> None:
        with atomic_path(target) as scratch, scratch.open("wb") as file:
            np.savez(file, allow_pickle=False, **arrays)

    write_or_set_aside(path, write)


def problem_of(path: Path) -> str:
    """The name of the problem whose instance this is."""
    with _opened(path) as (header, _):
        return str(header["problem"])


def load(path: Path, problem: Problem) -> Saved:
    with _opened(path) as (header, archive):
        if header["problem"] != problem.name:
            raise InputError(f"{path}: holds a {header['problem']} instance, not {problem.name}")
        if header["problem_format"] > problem.instance_format:
            raise InputError(f"{path}: {_NEWER}")
        found = []
        for name, packed in header.get("scenarios") or [("", header["instance"])]:
            fields = _unpack(packed, archive)
            if header["problem_format"] < problem.instance_format:
                fields = problem.migrate(fields, header["problem_format"])
            found.append((str(name), _rebuild(problem.instance_type(), fields)))
        options, engines = dict(header["options"]), dict(header.get("engines", {}))
        warnings = tuple(map(Caution, header["warnings"]))
        for warning in warnings:
            warning.assumed = header.get("assumed", {}).get(warning)
        return Saved(tuple(found), options, warnings, header["input"], engines)


@contextmanager
def _opened(path: Path) -> Iterator[tuple[dict[str, Any], Any]]:
    """The header and the archive. Whatever goes wrong while they are in use is the file's fault."""
    try:
        with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
            if _HEADER not in archive:
                raise InputError(f"{path}: was not written by `sensorctl build`")
            header = json.loads(archive[_HEADER].tobytes())
            if header["format"] > INSTANCE_FORMAT:
                raise InputError(f"{path}: {_NEWER}")
            yield header, archive
    except InputError:
        raise
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise InputError(f"{path}: {error.strerror}") from error
    except MemoryError:
        raise
    except Exception as error:  # zipfile, numpy and json each have several ways to fail
        raise InputError(
            f"{path}: the saved instance is truncated or damaged ({error}). Build it again."
        ) from error


def digest(instance: Instance) -> str | None:
    """A hash of an instance that came from no file."""
    arrays: dict[str, Any] = {}
    try:
        found = hashlib.sha256(json.dumps(_pack(instance, arrays)).encode())
    except TypeError:
        return None
    for array in arrays.values():
        found.update(np.ascontiguousarray(array).data)
    return found.hexdigest()


def size(instance: Instance) -> int:
    """The bytes of its arrays."""
    arrays: dict[str, Any] = {}
    with suppress(TypeError):
        _pack(instance, arrays)
    return sum(array.nbytes for array in arrays.values())


def _pack(value: Any, arrays: dict[str, Any]) -> Any:
    if isinstance(value, np.ndarray):
        if value.dtype.hasobject:
            raise TypeError("an array of Python objects cannot be saved")
        arrays[name := f"array{len(arrays)}"] = value
        return {"$array": name}
    if hasattr(value, "tocsr"):
        matrix = value.tocsr()
        parts = [_pack(part, arrays) for part in (matrix.data, matrix.indices, matrix.indptr)]
        return {"$csr": parts, "shape": [int(size) for size in matrix.shape]}
    if attrs.has(type(value)):
        fields = (field for field in attrs.fields(type(value)) if field.init)
        return {field.alias: _pack(getattr(value, field.name), arrays) for field in fields}
    if isinstance(value, Mapping):
        return {key: _pack(item, arrays) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [item if type(item) is str else _pack(item, arrays) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _unpack(value: Any, archive: Any) -> Any:
    if isinstance(value, list):
        return tuple(item if type(item) is str else _unpack(item, archive) for item in value)
    if not isinstance(value, dict):
        return value
    if "$array" in value:
        return archive[value["$array"]]
    if "$csr" in value:
        from scipy import sparse

        matrix = sparse.csr_array(_unpack(value["$csr"], archive), shape=value["shape"])
        matrix.check_format(full_check=True)
        return matrix
    return {key: _unpack(item, archive) for key, item in value.items()}


def _rebuild(hint: Any, value: Any) -> Any:
    """Turn dicts back into the attrs classes that the annotations name. The file names no class."""
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin in (typing.Union, types.UnionType) and value is not None:
        return _rebuild(next(kind for kind in arguments if kind is not type(None)), value)
    if isinstance(value, dict) and isinstance(hint, type) and attrs.has(hint):
        hints = _annotations(hint)
        built = hint(**{name: _rebuild(hints.get(name), item) for name, item in value.items()})
        validate(built)
        return built
    if isinstance(value, dict) and len(arguments) == 2:
        return {key: _rebuild(arguments[1], item) for key, item in value.items()}
    if isinstance(value, tuple) and arguments and any(isinstance(item, dict) for item in value):
        return tuple(_rebuild(arguments[0], item) for item in value)
    return value


def _annotations(kind: type) -> dict[str, Any]:
    from scipy import sparse

    # Plugins import scipy for type checking only, to keep registration cheap.
    deferred = {"sparse": sparse, "csr_array": sparse.csr_array}
    hints = typing.get_type_hints(kind, localns=deferred)
    return {field.alias: hints.get(field.name) for field in attrs.fields(kind)}
