"""Runs tasks on an existing Dask cluster. Only its workers need unspoof, and they only read the files."""

import pickle
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from importlib.metadata import version
from itertools import islice
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

from unspoof.archive.pool import Answer, Failure, Item
from unspoof.errors import InputError

CONNECT_S = 10
WORKERLESS_S = 300
"""How long a cluster may be without a worker: enough for a batch system to start one."""
TASKS_PER_THREAD = 2
"""No more are sent ahead, so that neither the scheduler nor the workers fill up."""

_POLL_S = 1.0
_KILLED = Failure("every worker that ran it died. Check the workers' memory limit and their logs.")
_RESUME = "Then scan again: what was finished is kept."


class ClusterWorkers:
    """`samples` are files that every worker must see under the same path."""

    def __init__(self, address: str, samples: Sequence[Path]) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                '--scheduler needs Dask. In unspoof\'s folder, run: pip install ".[cluster]"'
            ) from None
        self._address = address
        self._dask: Any = distributed
        self._call = _remote_call(version("unspoof"), [str(path) for path in samples])
        try:
            self._client: Any = self._dask.Client(address, timeout=CONNECT_S, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(
                f"{address}: no Dask scheduler can be reached there ({error}). "
                "Give the address that `dask scheduler` prints, such as tcp://HOST:8786."
            ) from error
        try:
            with self._connected():
                for worker, (fault, _) in sorted(self._client.run(self._call, None).items()):
                    self._refuse(f"the worker {worker}", fault)
        except BaseException:
            self.close()
            raise

    def run(
        self, task: Callable[[Item], Answer], items: Sequence[Item]
    ) -> Iterator[tuple[int, Answer | Failure]]:
        """As `Workers.run`. Dask gives the tasks of a worker that dies to another.

        It gives up on a task that kills worker after worker, but also on those that were queued behind it.
        So each of these gets a last turn alone.
        """
        blamed = []
        for index, reply in self._run(task, enumerate(items)):
            if reply is _KILLED:
                blamed.append(index)
            else:
                yield index, reply
        for index in blamed:
            yield from self._run(task, iter([(index, items[index])]))

    def _run(
        self, task: Callable[[Item], Answer], waiting: Iterator[tuple[int, Item]]
    ) -> Iterator[tuple[int, Answer | Failure]]:
        running, finished = dict[Any, int](), SimpleQueue[Any]()
        threads, asked_s, manned_s = 0, -_POLL_S, time.monotonic()
        with self._connected():
            while True:
                if time.monotonic() - asked_s >= _POLL_S:
                    threads, asked_s = sum(self._client.nthreads().values()), time.monotonic()
                    manned_s = asked_s if threads else manned_s
                room = max(TASKS_PER_THREAD * max(threads, 1) - len(running), 0)
                for index, item in islice(waiting, room):
                    future = self._client.submit(self._call, pickle.dumps((task, item)), pure=False)
                    running[future] = index
                    future.add_done_callback(finished.put)
                if not running:
                    return
                if asked_s - manned_s > WORKERLESS_S:
                    raise InputError(
                        f"{self._address}: has had no worker for {WORKERLESS_S} s. "
                        f"Start one with `dask worker {self._address}`. {_RESUME}"
                    )
                with suppress(Empty):
                    future = finished.get(timeout=_POLL_S)
                    with suppress(TimeoutError):
                        reply = self._answer(future)
                        yield running.pop(future), reply
                        future.release()
                        continue
                    future.add_done_callback(finished.put)  # Its worker died with the answer.

    def close(self) -> None:
        """As `Workers.close`. The cluster runs on."""
        with suppress(OSError):
            self._client.close(timeout=CONNECT_S)

    def _answer(self, future: Any) -> Any:
        try:
            fault, reply = future.result(timeout=_POLL_S)
        except self._dask.KilledWorker:
            return _KILLED
        self._refuse("a worker that joined later", fault)
        return pickle.loads(reply)

    def _refuse(self, worker: str, fault: str) -> None:
        if fault:
            raise InputError(f"{self._address}: {worker} {fault}")

    @contextmanager
    def _connected(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if isinstance(error, OSError | CancelledError) or self._client.status != "running":
                raise InputError(
                    f"{self._address}: the scheduler was lost. Start it again. {_RESUME}"
                ) from error
            raise


def _remote_call(wanted: str, samples: Sequence[str]) -> Callable[[bytes | None], tuple[str, bytes]]:
    """A nested function travels whole, so it also runs where unspoof is missing, and can say so."""

    def unspoof_scan(request: bytes | None) -> tuple[str, bytes]:
        import os
        from importlib.metadata import version

        try:
            from unspoof.archive.pool import answer

            found = version("unspoof")
        except ImportError as error:
            return f"cannot load unspoof ({error}). Install unspoof {wanted} there, and restart it.", b""
        if found != wanted:
            return f"has unspoof {found}, and this is {wanted}. Install the same there, and restart it.", b""
        for path in samples:
            if not os.access(path, os.R_OK):
                return f"cannot read {path}. Mount the files under the same path on every worker.", b""
        return "", b"" if request is None else answer(request)

    return unspoof_scan
