"""One job at a time, in a process of its own, so that a crash there costs the server nothing."""

from __future__ import annotations

import asyncio
import json
import os
import signal
import sys
from asyncio.subprocess import PIPE, Process
from contextlib import suppress

import attrs
import psutil

from sensorctl_planner import _limits
from sensorctl_planner._folder import Folder
from sensorctl_planner._requests import Request

_LONGEST_REPLY = 1 << 30
# How long a job has to wind up, once it is asked to stop.
_PATIENCE_SECONDS = 15


@attrs.define
class Job:
    """`news` holds the worker's latest JSON of each kind: progress, best, and answer or error."""

    number: int
    kind: str
    news: dict[str, bytes] = attrs.field(factory=dict)
    ended: asyncio.Event = attrs.field(factory=asyncio.Event)

    async def status(self, patience: float) -> bytes:
        """As JSON, once it has ended or that many seconds have passed."""
        with suppress(TimeoutError):
            await asyncio.wait_for(self.ended.wait(), patience)
        facts = {"number": self.number, "kind": self.kind, "running": not self.ended.is_set()}
        news = b"".join(b',"%s":%s' % (tag.encode(), text) for tag, text in self.news.items())
        return json.dumps(facts).encode()[:-1] + news + b"}"


class Jobs:
    def __init__(self, folder: Folder) -> None:
        self.latest: Job | None = None
        self._folder = folder
        self._worker: Process | None = None
        self._task: asyncio.Task[None] | None = None
        self._deadline: asyncio.Timeout | None = None
        self._stopping = False

    @property
    def running(self) -> bool:
        return self.latest is not None and not self.latest.ended.is_set()

    def require_idle(self) -> None:
        if self.running:
            raise _limits.Busy("The planner does one job at a time. Wait, or stop the one running.")

    def start(self, request: Request) -> Job:
        self.require_idle()
        self.latest = job = Job(1 if self.latest is None else self.latest.number + 1, request.kind)
        self._stopping = False
        self._task = asyncio.create_task(self._run(job, request))
        return job

    def stop(self) -> None:
        """Ask for the best so far. A worker that does not answer is ended."""
        if self._deadline is not None and not self._stopping and not self._deadline.expired():
            self._stopping = True
            self._deadline.reschedule(asyncio.get_running_loop().time() + _PATIENCE_SECONDS)
            self._send("stop")

    async def wake(self) -> Process:
        if self._worker is None or self._worker.returncode is not None:
            scratch = str(self._folder.scratch)
            settings = dict.fromkeys(("TMPDIR", "TEMP", "TMP", "XDG_CACHE_HOME"), scratch)
            settings["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, sys.path))
            # -P keeps the uploads, which are its working folder, off the path of imports.
            self._worker = await asyncio.create_subprocess_exec(
                *(sys.executable, "-P", "-m", "sensorctl_planner._worker", self._folder.root),
                stdin=PIPE,
                stdout=PIPE,
                cwd=self._folder.files,
                env=os.environ | settings | {"PROJ_NETWORK": "OFF"},
                limit=_LONGEST_REPLY,
                process_group=0,
            )
        return self._worker

    async def close(self) -> None:
        if self._task is not None:
            self._task.cancel()
        await self._end_worker()

    async def _run(self, job: Job, request: Request) -> None:
        try:
            await self.wake()
            async with asyncio.timeout(_limits.JOB_SECONDS) as self._deadline:
                self._send(attrs.asdict(request))
                await self._listen(job)
        except (TimeoutError, EOFError, OSError) as error:
            self._deadline = None
            status = await self._end_worker()
            cause = f"crashed (exit status {status})"
            if isinstance(error, TimeoutError):
                late = f"ran past the planner's limit of {_limits.JOB_SECONDS / 3600:g} hours"
                cause = f"{'did not stop when asked' if self._stopping else late}, and was ended"
            message = f"The solver or the simulation {cause}. Your files and plan are kept."
            job.news["error"] = json.dumps(message).encode()
        finally:
            self._deadline = None
            job.ended.set()

    async def _listen(self, job: Job) -> None:
        assert self._worker is not None and self._worker.stdout is not None
        while not job.news.keys() & {"answer", "error"}:
            tag, _, text = (await self._worker.stdout.readuntil()).partition(b" ")
            job.news[tag.decode()] = text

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
