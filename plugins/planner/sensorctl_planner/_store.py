"""The work and its undos, kept in the user's own data folder so that they outlive the server."""

from __future__ import annotations

import hashlib
import json
import os
import shutil
import sqlite3
from collections.abc import Collection
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import IO

import attrs
import platformdirs

from sensorctl import InputError
from sensorctl.features import versions
from sensorctl.plugin import atomic_path
from sensorctl_planner import _folder, _limits
from sensorctl_planner._work import File, Json, Record, Work, digest_of

_FORMAT = 1
_PRIVATE = 0o700


def data_folder() -> Path:
    chosen = os.environ.get("SENSORCTL_PLANNER_HOME")
    usual = platformdirs.user_data_path("sensorctl", appauthor=False) / "planner"
    return Path(chosen).absolute() if chosen else usual


class Store:
    """The first numbered folder under `home` that no other server holds.

    Files, records and what the page shows of each are named by their digests, and never change.
    `history.json` is replaced last, and whole, so a crash leaves the work as it was or as it is.
    `saved` is the version that was last saved or opened.
    """

    def __init__(self, home: Path) -> None:
        self.history, self.at, self.saved, self.notice = [Work()], 0, "", ""
        self._software = digest_of(versions())[:8]
        try:
            home.mkdir(_PRIVATE, parents=True, exist_ok=True)
            self.root, self._lock = _first_free(home)
            self.files, self._records, self._shown = (
                self.root / name for name in ("files", "records", "shown")
            )
            self._load()
        except (OSError, sqlite3.Error) as error:
            raise InputError(
                f"{home}: the planner cannot keep your work there: {error}. "
                "Set SENSORCTL_PLANNER_HOME to a folder of your own."
            ) from error

    def close(self) -> None:
        self._lock.close()

    @property
    def work(self) -> Work:
        return self.history[self.at]

    def commit(self, work: Work) -> None:
        """It can be undone, unless only the view has changed."""
        if work == self.work:
            history, at = [*self.history[: self.at], work, *self.history[self.at + 1 :]], self.at
        else:
            history = [*self.history[: self.at + 1], work][-_limits.UNDOS - 1 :]
            while len(history) > 2 and sum(_sizes(history).values()) > _limits.HISTORY_BYTES:
                history.pop(0)
            at = len(history) - 1
        self._write(history, at)

    def travel(self, steps: int) -> None:
        self._write(self.history, min(max(self.at + steps, 0), len(self.history) - 1))

    def mark_saved(self, work: Work) -> None:
        self.saved = work.version
        self._write(self.history, self.at)

    def forget(self) -> None:
        self.saved = ""
        self._write([Work()], 0)
        self.tidy(())
        for damaged in self.root.glob("unread-*"):
            shutil.rmtree(damaged)

    def put(self, name: str, content: IO[bytes], original: str = "") -> File:
        """Keep a file's content. It is dropped again by `tidy`, unless some work then holds it."""
        _folder.require_name(name, original)
        _folder.check_archive(name, content)
        digest = hashlib.file_digest(content, "sha256").hexdigest()  # type: ignore[arg-type, call-overload]
        size = content.seek(0, os.SEEK_END)
        content.seek(0)
        if not (path := self.files / digest).exists():
            with atomic_path(path) as scratch, scratch.open("wb") as file:
                shutil.copyfileobj(content, file)
        return File(digest, size, original or name)

    def shown(self, key: str) -> Path:
        """Where the page's JSON for a record is, once this version of sensorctl has made it."""
        return self._shown / f"{key}-{self._software}"

    def keep_shown(self, key: str, content: bytes) -> None:
        with atomic_path(self.shown(key)) as scratch:
            scratch.write_bytes(content)

    def tidy(self, wanted: Collection[str]) -> None:
        """Delete whatever no undo or redo needs, bar these keys and digests."""
        records = {record.key for work in self.history for record in work.results.values()}
        needed = {*wanted, *records, *_sizes(self.history)}
        for folder in (self.files, self._records, self._shown):
            for path in folder.iterdir():
                if path.name.partition("-")[0] not in needed:
                    with suppress(OSError):
                        path.unlink()

    def _write(self, history: list[Work], at: int) -> None:
        for record in history[at].results.values():
            if not (path := self._records / record.key).exists():
                _write_json(path, attrs.asdict(record))
        works = [work.by_keys() for work in history]
        stored = {"format": _FORMAT, "at": at, "saved": self.saved, "works": works}
        _write_json(self.root / "history.json", stored)
        self.history, self.at = history, at

    def _load(self) -> None:
        if (path := self.root / "history.json").exists():
            try:
                self._read(json.loads(path.read_bytes()))
            except (OSError, ValueError, LookupError, TypeError, AttributeError, InputError):
                names = (self.root / f"unread-{number}" for number in count(1))
                (aside := next(name for name in names if not name.exists())).mkdir()
                for part in filter(Path.exists, (path, self.files, self._records)):
                    part.rename(aside / part.name)
                self.notice = f"Your last work could not be read. What there was is in {aside}."
        for folder in (self.files, self._records, self._shown):
            folder.mkdir(exist_ok=True)

    def _read(self, stored: Json) -> None:
        if stored["format"] != _FORMAT or not 0 <= stored["at"] < len(stored["works"]):
            raise ValueError("of another version")
        keys = {key for work in stored["works"] for key in work["results"].values()}
        records = {key: Record(**json.loads((self._records / key).read_bytes())) for key in keys}
        self.history = [
            Work(**work | {"results": {slot: records[k] for slot, k in work["results"].items()}})
            for work in stored["works"]
        ]
        self.at, self.saved = stored["at"], stored["saved"]


def _first_free(home: Path) -> tuple[Path, sqlite3.Connection]:
    """SQLite's lock works on every system, and ends with its process however that ends."""
    for number in count(1):
        (root := home / f"work-{number}").mkdir(_PRIVATE, exist_ok=True)
        root.chmod(_PRIVATE)
        lock = sqlite3.connect(root / "lock", timeout=0, isolation_level=None)
        try:
            lock.execute("BEGIN EXCLUSIVE")
            return root, lock
        except sqlite3.OperationalError as error:
            lock.close()
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
    raise AssertionError


def _sizes(history: list[Work]) -> dict[str, int]:
    return {file.digest: file.size for work in history for _, file in work.every_file()}


def _write_json(path: Path, value: object) -> None:
    with atomic_path(path) as scratch:
        scratch.write_text(json.dumps(value), encoding="ascii")
