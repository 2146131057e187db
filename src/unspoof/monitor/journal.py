"""Writes to the database off the main loop, and lets nothing be shown before it has been stored."""

import asyncio
import sqlite3
import time
from collections.abc import Callable, Hashable
from contextlib import suppress

from unspoof.monitor.store import Store, Write

LAZY_S = 1.0
"""The longest that a mere update of an event waits, and the pause after a failure."""
PRUNE_STEP_S = 3600.0


class Journal:
    """While the database cannot be written, the writes wait in memory, and alarms are shown all the same."""

    def __init__(self, store: Store, keep_s: float, report: Callable[[str | None], None]) -> None:
        self._store, self._keep_s, self._report = store, keep_s, report
        self._writes: dict[Hashable, Write] = {}
        self._then: list[Callable[[], None]] = []
        self._wake, self._stopping = asyncio.Event(), False

    def write(self, write: Write, key: Hashable = None) -> None:
        """It replaces a waiting one with the same key."""
        self._writes[key or object()] = write

    def then(self, action: Callable[[], None]) -> None:
        """Store at once what has been written, and then act."""
        self._then.append(action)
        self._wake.set()

    def stop(self) -> None:
        """`run` returns after one last try."""
        self._stopping = True
        self._wake.set()

    async def run(self) -> None:
        """Until `stop`."""
        pruned_s = None
        while True:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._wake.wait(), LAZY_S)
            self._wake.clear()
            writes, actions, last = self._writes, self._then, self._stopping
            self._writes, self._then = {}, []
            if pruned_s is None or time.monotonic() - pruned_s > PRUNE_STEP_S:
                pruned_s = time.monotonic()
                with suppress(sqlite3.Error):  # The next write meets the same fault, and reports it.
                    await asyncio.to_thread(self._store.prune, time.time() - self._keep_s)
            try:
                if writes:
                    await asyncio.to_thread(self._store.write, list(writes.values()))
                    self._report(None)
            except sqlite3.Error as error:
                self._writes = writes | self._writes
                self._report(f"The database cannot be written ({error}). Events wait in memory until it can")
            for action in actions:
                action()
            if last:
                return
