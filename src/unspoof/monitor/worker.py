"""A process that decodes and judges some of the sites. It ends when its standard input does."""

import gc
import os
import pickle
import signal
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue
from threading import Thread

from unspoof.errors import InputError, show_compiling
from unspoof.monitor.messages import HEADER, Beat, Data, Intake, Job, Problem, Refusal, Report, packed
from unspoof.monitor.watcher import Watcher

IDLE_S = 0.2
"""Between looks at the time, while no bytes come."""
BEAT_S = 5.0
_Message = Job | Data | None


class Worker:
    """A fault at one site is reported, and stops no other."""

    def __init__(self, send: Callable[[Report | Beat], None]) -> None:
        self._send, self._watchers = send, dict[str, Watcher]()

    def run(self, inbox: SimpleQueue[_Message]) -> None:
        """Until it is given None."""
        busy, untidy, beat_s = False, list[str](), 0.0
        while True:
            messages = _drained(inbox, 0 if busy or untidy else IDLE_S)
            now_s = time.monotonic()
            for message in messages:
                if message is None:
                    for watcher in self._watchers.values():
                        watcher.tidy()
                    return
                self._take(message, now_s)
            if untidy and not messages and not busy:
                with self._guarded(name := untidy.pop()):
                    self._watchers[name].tidy()
                continue
            busy = False
            if now_s - beat_s >= BEAT_S:
                beat_s = now_s
                self._send(Beat())
            for name in list(self._watchers):
                with self._guarded(name):
                    if self._watchers[name].advance(now_s):
                        busy = True
                        untidy += [name] * (name not in untidy)

    def _take(self, message: Job | Data, now_s: float) -> None:
        if isinstance(message, Job):
            try:
                self._watchers[message.name] = Watcher(message, self._send)
            except InputError as error:
                self._send(Refusal(message.name, str(error)))
        elif message.site in self._watchers:
            with self._guarded(message.site, message):
                self._watchers[message.site].add(message, now_s)

    @contextmanager
    def _guarded(self, site: str, data: Data | None = None) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self._send(Problem(site, "input", str(error)))
        except BrokenPipeError:
            raise
        except Exception as error:
            traceback.print_exc()
            self._send(
                Problem(
                    site,
                    "engine",
                    f"A bug lost some epochs ({type(error).__name__}). The log has the details",
                )
            )
            if data:
                self._send(Intake(site, data.receiver, len(data.data), False, 0, None, 1.0, None, {}))
            self._watchers[site].restart()


def _drained(inbox: SimpleQueue[_Message], wait_s: float) -> list[_Message]:
    messages = []
    with suppress(Empty):
        messages.append(inbox.get(wait_s > 0, wait_s or None))
        while True:
            messages.append(inbox.get_nowait())
    return messages


def _listen(inbox: SimpleQueue[_Message]) -> None:
    with open(0, "rb", closefd=False) as pipe, suppress(EOFError, pickle.UnpicklingError):
        while len(header := pipe.read(HEADER.size)) == HEADER.size:
            inbox.put(pickle.loads(pipe.read(*HEADER.unpack(header))))
    inbox.put(None)


def main() -> None:
    """A terminal or systemd signals the whole group. The main process decides when its workers stop."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    pipe, inbox = os.fdopen(os.dup(1), "wb"), SimpleQueue[_Message]()
    os.dup2(sys.stderr.fileno(), 1)
    Thread(target=_listen, args=(inbox,), daemon=True).start()
    show_compiling()
    gc.freeze()

    def send(report: Report | Beat) -> None:
        pipe.write(packed(report))
        pipe.flush()

    with suppress(BrokenPipeError), pipe:
        Worker(send).run(inbox)


if __name__ == "__main__":
    main()
