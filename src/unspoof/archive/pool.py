"""Runs tasks in local processes. One that dies is replaced, and takes no other's task with it."""

import os
import pickle
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from queue import LifoQueue
from subprocess import PIPE, Popen
from typing import IO, Protocol, TypeVar, cast

Item = TypeVar("Item")
Answer = TypeVar("Answer")

ATTEMPTS = 2
"""A process may be killed for no fault of its task's."""

_ONE_THREAD = dict.fromkeys(("POLARS_MAX_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")


@dataclass(frozen=True)
class Failure:
    """In place of a task's answer."""

    cause: str


class Workers(Protocol):
    """Local processes or a cluster."""

    def run(
        self, task: Callable[[Item], Answer], items: Sequence[Item]
    ) -> Iterator[tuple[int, Answer | Failure]]:
        """Each item's index with its answer, as they are finished."""

    def close(self) -> None:
        """Give up what is unfinished."""


def answer(request: bytes) -> bytes:
    """In a worker: from a pickled task and item to the pickled answer."""
    task, item = pickle.loads(request)
    try:
        return pickle.dumps(task(item))
    except (OSError, MemoryError) as error:
        return pickle.dumps(Failure(f"{error!r}. Check the worker's memory and free space, and scan again."))
    except Exception as error:
        return pickle.dumps(Failure(f"{error!r}. This is a bug: please report it, with the files."))


class LocalWorkers:
    """Child processes, started as needed. Unlike `multiprocessing`'s, they do not run the user's script."""

    def __init__(self, count: int, scratch: Path) -> None:
        self._count, self._threads, self._is_closed = count, ThreadPoolExecutor(count), False
        own = {"TMPDIR": str(scratch.absolute()), "PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
        self._environment = _ONE_THREAD | dict(os.environ) | own
        self._started: list[Popen[bytes]] = []
        self._idle: LifoQueue[Popen[bytes] | None] = LifoQueue()
        for _ in range(count):
            self._idle.put(None)

    def run(
        self, task: Callable[[Item], Answer], items: Sequence[Item]
    ) -> Iterator[tuple[int, Answer | Failure]]:
        """As `Workers.run`."""
        waiting, running = enumerate(items), dict[Future[bytes], int]()
        while True:
            for index, item in islice(waiting, 2 * self._count - len(running)):
                running[self._threads.submit(self._ask, pickle.dumps((task, item)))] = index
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), pickle.loads(future.result())

    def close(self) -> None:
        """As `Workers.close`."""
        self._is_closed = True
        for process in list(self._started):
            process.kill()
        self._threads.shutdown(cancel_futures=True)
        for process in self._started:
            _end(process)

    def _ask(self, request: bytes) -> bytes:
        process, status = self._idle.get(), 0
        try:
            for _ in range(ATTEMPTS):
                if self._is_closed:
                    break
                process = process or self._start()
                inlet, outlet = cast(IO[bytes], process.stdin), cast(IO[bytes], process.stdout)
                with suppress(OSError, EOFError, pickle.UnpicklingError):
                    pickle.dump(request, inlet)
                    inlet.flush()
                    return bytes(pickle.load(outlet))
                status, process = _end(process), None
            how = f"by signal {-status}" if status < 0 else f"with status {status}"
            return pickle.dumps(Failure(f"its worker process ended {how}. Check that memory suffices."))
        finally:
            self._idle.put(process)

    def _start(self) -> Popen[bytes]:
        command = [sys.executable, "-P", "-m", "unspoof.archive.worker"]
        self._started.append(process := Popen(command, stdin=PIPE, stdout=PIPE, env=self._environment))
        return process


def _end(process: Popen[bytes]) -> int:
    with suppress(OSError), process:
        process.kill()
    return process.wait()
