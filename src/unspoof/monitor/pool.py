"""Starts the workers, feeds them no faster than they work, and replaces one that dies."""

import asyncio
import os
import pickle
import sys
import time
from asyncio.subprocess import PIPE, Process
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import count

from unspoof.monitor.messages import HEADER, Beat, Data, Intake, Job, Problem, Report, packed

MAX_UNTAKEN_BYTES = 1 << 17
"""Of one receiver, on their way to its worker."""
RESTART_S, STOP_S = 2.0, 5.0
SILENT_S, HUNG_S = 20.0, 300.0
"""A first run compiles for up to half a minute, and for longer on a busy machine."""
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@dataclass
class _Credit:
    untaken: int = 0
    changed: asyncio.Event = field(default_factory=asyncio.Event)
    full: bool = False


class Shard:
    """One worker and its sites. `job` gives a site's job as it stands now."""

    def __init__(
        self, sites: Sequence[str], job: Callable[[str], Job], hear: Callable[[Report], None]
    ) -> None:
        self._sites, self._job, self._hear = sites, job, hear
        self._credits: dict[tuple[str, int], _Credit] = {}
        self._process: Process | None = None
        self._running, self._stopping = asyncio.Event(), False

    async def run(self) -> None:
        """Until `stop`."""
        while not self._stopping:
            try:
                cause = f"ended with status {await self._work()}"
            except OSError as error:
                cause = f"could not be started ({error.strerror})"
            self._running.clear()
            for credit in self._credits.values():
                credit.untaken, credit.full = 0, False
                credit.changed.set()
            if not self._stopping:
                self._tell_all("silence", None)
                self._tell_all("worker", f"Its worker process {cause}, and was started again")
                await asyncio.sleep(RESTART_S)

    async def send(self, site: str, receiver: int, data: bytes) -> None:
        """Returns when the receiver may send more."""
        message, credit = (
            Data(site, receiver, data, time.monotonic()),
            self._credits.setdefault((site, receiver), _Credit()),
        )
        await self._running.wait()
        self._write(message)
        credit.untaken += len(data)
        while credit.full or credit.untaken > MAX_UNTAKEN_BYTES:
            credit.changed.clear()
            await credit.changed.wait()

    async def stop(self) -> None:
        """Let the worker close its recordings."""
        self._stopping = True
        if self._process and self._process.stdin:
            self._process.stdin.close()
            try:
                await asyncio.wait_for(self._process.wait(), STOP_S)
            except TimeoutError:
                with suppress(ProcessLookupError):
                    self._process.kill()

    async def _work(self) -> int:
        # With -P, a folder named like a package in the working directory is not imported.
        self._process = process = await asyncio.create_subprocess_exec(
            sys.executable,
            "-P",
            "-m",
            "unspoof.monitor.worker",
            stdin=PIPE,
            stdout=PIPE,
            env=_ONE_THREAD | dict(os.environ),
        )
        assert process.stdin and process.stdout
        if self._stopping:
            process.stdin.close()
        for site in self._sites:
            self._write(self._job(site))
        self._running.set()
        with suppress(asyncio.IncompleteReadError):
            while True:
                (size,) = HEADER.unpack(await self._header(process))
                report = pickle.loads(await process.stdout.readexactly(size))
                if isinstance(report, Intake) and (
                    credit := self._credits.get((report.site, report.receiver))
                ):
                    credit.untaken, credit.full = credit.untaken - report.taken, report.full
                    credit.changed.set()
                if not isinstance(report, Beat):
                    self._hear(report)
        return await process.wait()

    async def _header(self, process: Process) -> bytes:
        """A worker that says nothing is reported, and in the end replaced."""
        assert process.stdout
        for waited_s in count(0, SILENT_S):
            with suppress(TimeoutError):
                async with asyncio.timeout(SILENT_S):
                    header = await process.stdout.readexactly(HEADER.size)
                break
            self._tell_all(
                "silence", "Its worker process does not answer. It is compiling, overloaded or hung"
            )
            if waited_s >= HUNG_S:
                process.kill()
        if waited_s:
            self._tell_all("silence", None)
        return header

    def _tell_all(self, subject: str, text: str | None) -> None:
        for site in self._sites:
            self._hear(Problem(site, subject, text))

    def _write(self, message: Job | Data) -> None:
        if self._process and self._process.stdin and not self._process.stdin.is_closing():
            self._process.stdin.write(packed(message))
