"""The `.sensorctl` file: a zip archive of the work's record and its files.

In format 2, the record is a Work. A file that a result was made from, and that has since been
replaced or removed, is under `.earlier/`. Format 1 had the page's own record, which is migrated.
"""

from __future__ import annotations

import json
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from typing import IO

import attrs

from sensorctl import InputError
from sensorctl_planner import _folder, _limits
from sensorctl_planner._forms import declared_for, files_named
from sensorctl_planner._questions import completed, with_files
from sensorctl_planner._store import Store
from sensorctl_planner._view import view
from sensorctl_planner._work import File, Inputs, Json, Record, Work

WORK_FORMAT = 2
_WORK, _EARLIER = ".work.json", ".earlier/"
_DAMAGE = (LookupError, ValueError, TypeError, AttributeError, EOFError, RuntimeError, zlib.error)


def save(work: Work, store: Store, into: IO[bytes]) -> None:
    present = {file.digest for file in work.files.values()}
    members = {name: file.digest for name, file in work.files.items()}
    members |= {
        _EARLIER + f.digest: f.digest for _, f in work.every_file() if f.digest not in present
    }
    with zipfile.ZipFile(into, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(_WORK, json.dumps({"format": WORK_FORMAT, "work": attrs.asdict(work)}))
        for name, digest in members.items():
            archive.write(store.files / digest, name)


def opened(content: IO[bytes], store: Store) -> tuple[Work, list[str]]:
    """The work, whose files are now in the store, and what the user should know of it."""
    try:
        with zipfile.ZipFile(content) as archive:
            size = archive.getinfo(_WORK).file_size
            _limits.require_size(size, _limits.RECORD_BYTES, "The saved work")
            with archive.open(_WORK) as packed:
                saved = json.loads(packed.read(_limits.RECORD_BYTES))
            if saved["format"] not in (1, WORK_FORMAT):
                raise InputError("This work was saved by a newer sensorctl. Upgrade to open it.")
            files = dict(_unpacked(archive, store))
        old = saved["format"] == 1
        work, notices = _migrated(saved["work"], files) if old else (Work(**saved["work"]), [])
        work, held = completed(work), {(file.digest, file.size) for file in files.values()}
        for name, file in work.every_file():
            _folder.require_name(name, file.original)
            if (file.digest, file.size) not in held:
                raise ValueError("a file is missing")
        view(store, work)  # Once it is kept, work that cannot be shown could not be undone.
        return work, notices
    except InputError:
        raise
    except (*_DAMAGE, zipfile.BadZipFile):
        raise InputError("This is not a planner's saved work, or it is damaged.") from None


def _unpacked(archive: zipfile.ZipFile, store: Store) -> Iterator[tuple[str, File]]:
    sizes: dict[str, int] = {}
    earlier = 0
    for member in archive.infolist():
        if (name := member.filename) == _WORK:
            continue
        if name in sizes:
            raise ValueError("a file twice")
        if name.startswith(_EARLIER):
            name, earlier = "earlier.dat", earlier + member.file_size
            total = earlier + sum(sizes.values())
            _limits.require_size(total, _limits.TOTAL_BYTES, "The saved work, unpacked,")
        else:
            _folder.admit(name, member.file_size, sizes, earlier)
            sizes[name] = member.file_size
        with archive.open(member) as packed, tempfile.TemporaryFile(dir=store.root) as file:
            shutil.copyfileobj(packed, file)
            yield member.filename, store.put(name, file)


def _migrated(old: Json, files: dict[str, File]) -> tuple[Work, list[str]]:
    """Format 1 kept no proofs and no curve, and might name files that had been removed."""
    notices, results = [], {}
    for slot, name in (("plan", "plan"), ("kept", "kept"), ("locate", "location")):
        if found := old.get(name):
            results[slot] = _migrated_record(
                found, "locate" if slot == "locate" else "score", files
            )
    if old.get("curve"):
        notices.append("This file is from a planner that did not save its curve. Draw it again.")
    placed = {each["id"]: each for each in (old.get("plan") or {}).get("sensors", ())}
    values = dict(old.get("values", Work().values))
    if old.get("usePlan"):
        values[f"{old['locator']}/readings:placement"] = True
    kept = ("source", "problem", "locator", "counted", "step", "comparing")
    work = Work(
        **{name: old[name] for name in kept if old.get(name) is not None},
        **{
            name: [placed.get(i, {"id": i}) for i in old.get(name, ())] for name in ("pins", "bans")
        },
        files=files,
        values=values,
        results=results,
    )
    return work, notices


def _migrated_record(old: Json, kind: str, files: dict[str, File]) -> Record:
    inputs = Inputs(**old["question"], sensors=old.get("sensors", ()))
    declared, notes = declared_for(kind, inputs.problem), []
    for name, value in list(inputs.options.items()):
        named = files_named(value) if name in declared and declared[name].takes_file else ()
        if gone := [each for each in named if each not in files and _is_file_name(each)]:
            del inputs.options[name]
            notes.append(f"It was made with {gone[0]}, which had been removed, and is now without.")
    if old.get("verdict"):
        notes.append(f"It was scored afresh. When it was found: {old['verdict']}")
    plans = [{"sensors": inputs.sensors}] if kind == "score" else []
    return Record(kind, with_files(inputs, files), plans, " ".join(notes))


def _is_file_name(text: str) -> bool:
    return "." in text and text.rpartition(".")[2].lower() in _folder.EXTENSIONS
