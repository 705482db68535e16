"""A Dask cluster as an Executor."""

from __future__ import annotations

import pickle
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, InvalidStateError
from contextlib import contextmanager, suppress
from queue import SimpleQueue
from typing import Any

import distributed

from sensorctl import InputError, SensorctlError

_CONNECT_SECONDS = 10
# How long a cluster may be without workers, as it is while they start or are replaced.
_PATIENCE_SECONDS = 60


@contextmanager
def connect(address: str) -> Iterator[Executor]:
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {address}: no Dask scheduler answers ({error})") from error
    with client, _Cluster(client, address) as cluster:
        yield cluster


class _Cluster(Executor):
    """The first argument of every call is the large, shared one, and is sent only once.

    It goes as a task, not by scattering: the scheduler then holds it for a worker's replacement.
    """

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._shared: dict[int, tuple[Any, Any]] = {}
        self._pending: dict[Future[Any], Any] = {}
        self._finished: SimpleQueue[Future[Any] | None] = SimpleQueue()
        self._closed = threading.Event()
        self.workers = max(1, sum(client.nthreads().values()))
        for duty in (self._collect, self._watch):
            threading.Thread(target=duty, daemon=True).start()

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        shared, *rest = args
        if id(shared) not in self._shared:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                sent = self._client.submit(pickle.loads, pickle.dumps(shared), pure=False)
            self._shared[id(shared)] = (shared, sent)
        future: Future[Any] = Future()
        remote = self._client.submit(fn, self._shared[id(shared)][1], *rest, pure=False, **kwargs)
        self._pending[future] = remote
        remote.add_done_callback(lambda _: self._finished.put(future))
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._closed.set()
        self._finished.put(None)

    def _collect(self) -> None:
        """A fetch never returns if the client closes under it, so it must not run on Dask's
        callback thread, which Python waits for at exit."""
        while (future := self._finished.get()) is not None and not self._closed.is_set():
            self._settle(future)

    def _settle(self, future: Future[Any]) -> None:
        with suppress(InvalidStateError, KeyError):
            remote = self._pending[future]
            try:
                future.set_result(remote.result())
            except (SensorctlError, InvalidStateError) as error:
                future.set_exception(error)
            except ImportError as error:
                advice = "install the same sensorctl on the scheduler and on every worker"
                future.set_exception(SensorctlError(f"on {self._address}: {error}; {advice}"))
            except BaseException as error:
                future.set_exception(BrokenExecutor(f"on {self._address}: {error!r}"))
            finally:
                del self._pending[future]

    def _watch(self) -> None:
        """Dask waits for workers for ever; users should hear that there are none."""
        staffed = time.monotonic()
        while not self._closed.wait(1):
            with suppress(Exception):  # a scheduler that does not answer has no workers either
                if self._client.nthreads():
                    staffed = time.monotonic()
            if time.monotonic() - staffed > _PATIENCE_SECONDS:
                for future in list(self._pending):
                    with suppress(InvalidStateError):
                        future.set_exception(BrokenExecutor(f"{self._address} has no workers"))
