"""One job at a time, in a process of its own, so that a crash there costs the server nothing."""

from __future__ import annotations

import asyncio
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from asyncio.subprocess import PIPE, Process
from collections.abc import Awaitable, Callable
from contextlib import suppress
from pathlib import Path

import attrs
import psutil

from sensorctl import InputError, SensorctlError
from sensorctl.plugin import explained
from sensorctl_planner import _limits
from sensorctl_planner._forms import in_page_words
from sensorctl_planner._work import Record

_LONGEST_REPLY = 1 << 30
# How long a job has to wind up once it is asked to stop: with a plan to keep, and with none.
_PATIENCE_SECONDS, _HASTE_SECONDS = 15, 1


class Stopped(SensorctlError):
    def __init__(self) -> None:
        super().__init__("Stopped, before there was anything to keep.")


@attrs.define
class Job:
    """`news` holds the latest JSON of each kind: progress, best, and answer or error."""

    number: int
    kind: str
    news: dict[str, bytes] = attrs.field(factory=dict)
    ended: asyncio.Event = attrs.field(factory=asyncio.Event)
    began: float = attrs.field(factory=time.monotonic)

    async def status(self, patience: float) -> bytes:
        """As JSON, once it has ended or that many seconds have passed."""
        with suppress(TimeoutError):
            await asyncio.wait_for(self.ended.wait(), patience)
        facts = {"number": self.number, "kind": self.kind, "running": not self.ended.is_set()}
        facts["seconds"] = time.monotonic() - self.began
        news = b"".join(b',"%s":%s' % (tag.encode(), text) for tag, text in self.news.items())
        return json.dumps(facts).encode()[:-1] + news + b"}"


class Jobs:
    """The worker has `root` to itself, and takes the users' files from `store`."""

    def __init__(self, root: Path, store: Path) -> None:
        self.latest: Job | None = None
        self._root, self._store = root, store
        self._scratch, self._files = root / "scratch", root / "files"
        for folder in (self._scratch, self._files):
            folder.mkdir()
        self._worker: Process | None = None
        self._task: asyncio.Task[None] | None = None
        self._deadline: asyncio.Timeout | None = None
        self._stopping = False

    @property
    def running(self) -> bool:
        return self.latest is not None and not self.latest.ended.is_set()

    def require_idle(self) -> None:
        if self.running:
            raise _limits.Conflict(
                "The planner does one job at a time. Wait, or stop the one running."
            )

    def start(self, kind: str, action: Callable[[], Awaitable[bytes]]) -> None:
        """The `action` may `call` the worker, and gives the answer's JSON."""
        self.require_idle()
        self.latest = job = Job(1 if self.latest is None else self.latest.number + 1, kind)
        self._stopping = False

        async def run() -> None:
            try:
                job.news["answer"] = await action()
            except Exception as error:
                job.news["error"] = json.dumps(in_page_words(explained(error))).encode()
            finally:
                job.ended.set()

        self._task = asyncio.create_task(run())

    def stop(self) -> None:
        """Ask for the best so far. A worker that does not answer is ended."""
        if self.latest is None or not self.running or self._stopping:
            return
        self._stopping = True
        if self._deadline is not None and not self._deadline.expired():
            seconds = _PATIENCE_SECONDS if "best" in self.latest.news else _HASTE_SECONDS
            self._deadline.reschedule(asyncio.get_running_loop().time() + seconds)
            self._send("stop")

    async def wake(self) -> Process:
        if self._worker is None or self._worker.returncode is not None:
            settings = dict.fromkeys(
                ("TMPDIR", "TEMP", "TMP", "XDG_CACHE_HOME"), str(self._scratch)
            )
            settings["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, sys.path))
            # -P keeps the uploads, which are its working folder, off the path of imports.
            self._worker = await asyncio.create_subprocess_exec(
                *(sys.executable, "-P", "-m", "sensorctl_planner._worker", self._root, self._store),
                stdin=PIPE,
                stdout=PIPE,
                cwd=self._files,
                env=os.environ | settings | {"PROJ_NETWORK": "OFF"},
                limit=_LONGEST_REPLY,
                process_group=0,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        return self._worker

    async def close(self) -> None:
        if self._task is not None:
            self._task.cancel()
        await self._end_worker()

    async def forget(self) -> None:
        """Leave nothing of the user's, in memory or in the worker's folders."""
        await self._end_worker()
        for folder in (self._scratch, self._files):
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir(exist_ok=True)

    async def call(self, order: str, record: Record, extension: str = "") -> tuple[Record, bytes]:
        """The record as the worker leaves it, and its answer. Raises InputError with its own."""
        assert self.latest is not None
        worker = await self.wake()
        replies: dict[str, bytes] = {}
        if self._stopping:
            raise Stopped
        assert worker.stdout is not None
        try:
            async with asyncio.timeout(_limits.JOB_SECONDS) as self._deadline:
                self._send({"order": order, "record": attrs.asdict(record), "extension": extension})
                while not replies.keys() & {"answer", "error", "stopped"}:
                    tag, _, text = (await worker.stdout.readuntil()).partition(b" ")
                    is_news = tag in (b"progress", b"best")
                    (self.latest.news if is_news else replies)[tag.decode()] = text
        except (TimeoutError, EOFError, OSError) as error:
            self._deadline = None
            raise self._failure(error, await self._end_worker()) from None
        finally:
            self._deadline = None
        if "answer" not in replies:
            raise InputError(json.loads(replies["error"])) if "error" in replies else Stopped()
        return Record(**json.loads(replies["record"])), replies["answer"]

    def _failure(self, error: Exception, status: int | None) -> SensorctlError:
        cause = f"crashed (exit status {status})"
        if isinstance(error, TimeoutError):
            if self._stopping and self.latest and "best" not in self.latest.news:
                return Stopped()
            late = f"ran past the planner's limit of {_limits.JOB_SECONDS / 3600:g} hours"
            cause = f"{'did not stop when asked' if self._stopping else late}, and was ended"
        return SensorctlError(
            f"The solver or the simulation {cause}. Your files and plan are kept."
        )

    def _send(self, message: object) -> None:
        if self._worker is not None and self._worker.stdin is not None:
            self._worker.stdin.write(json.dumps(message).encode() + b"\n")

    async def _end_worker(self) -> int | None:
        """End it and whatever it started, and return its exit status."""
        worker, self._worker = self._worker, None
        if worker is None:
            return None
        family = []
        with suppress(psutil.Error):
            if worker.returncode is None:
                head = psutil.Process(worker.pid)
                head.suspend()  # So that it starts nothing more.
                family = [*head.children(recursive=True), head]
        for process in family:
            with suppress(psutil.Error):
                process.kill()
        if hasattr(os, "killpg"):  # One that crashed has left orphans, which are in its group.
            with suppress(OSError):
                os.killpg(worker.pid, signal.SIGKILL)
        return await worker.wait()
