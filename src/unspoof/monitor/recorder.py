"""Keeps the raw bytes around each event, in a folder that `unspoof check` can replay."""

import json
import re
import shutil
from collections import deque
from collections.abc import Callable
from pathlib import Path
from secrets import token_hex

from unspoof.formats.atomic import atomic_path
from unspoof.formats.rinex_navigation_writer import write_navigation
from unspoof.gnss.ephemeris import Navigation
from unspoof.gnss.time import SECOND_NS, to_datetime
from unspoof.monitor.messages import Job
from unspoof.site import VERSION, SiteReceiver

BEFORE_NS, AFTER_NS = 180 * SECOND_NS, 60 * SECOND_NS
MAX_HELD_BYTES = 16 << 20
"""In memory, for each receiver."""
MAX_RECORDED_BYTES = 128 << 20
"""For each receiver in one recording: some ten hours at 1 Hz. A longer event keeps its beginning."""
MIN_FREE_BYTES = 256 << 20
"""The rest of the disk is the database's."""
SITE_FILE, NAVIGATION_FILE = "site.toml", "broadcast.rnx"
_PIECE_BYTES, _UNWRITTEN_BYTES = 1 << 14, 1 << 16


class Recorder:
    """One site's. `report` is told of a fault, and of its end with None."""

    def __init__(self, job: Job, report: Callable[[str | None], None]) -> None:
        self._job, self._report = job, report
        self._receivers = job.site.in_order()
        self._held: list[deque[tuple[int, bytearray]]] = [deque() for _ in self._receivers]
        self._paths: list[Path] = []
        self._unwritten: list[bytearray] = []
        self._until_ns = 0
        self.name: str | None = None
        """Of the recording that is open."""

    def add(self, number: int, data: bytes, time_ns: int) -> None:
        """A receiver's next bytes, and the time that they brought it to."""
        held = self._held[number]
        if held and len(held[-1][1]) < _PIECE_BYTES:
            held[-1] = time_ns, held[-1][1]
            held[-1][1].extend(data)
        else:
            held.append((time_ns, bytearray(data)))
            while sum(len(piece) for _, piece in held) > MAX_HELD_BYTES:
                held.popleft()
        if self._unwritten:
            self._unwritten[number] += data
            if len(self._unwritten[number]) > _UNWRITTEN_BYTES:
                self.flush()

    def resume(self, name: str, alarmed_ns: int) -> None:
        """Go on with the recording of an event that a restart interrupted."""
        folder = self._job.recordings / name
        if self._job.live and folder.is_dir():
            self.name, self._until_ns = name, alarmed_ns + AFTER_NS
            self._paths = self._raw_files(folder)
            self._unwritten = [bytearray() for _ in self._paths]

    def begin(self, time_ns: int, navigation: Navigation) -> str | None:
        """The recording for an event that begins: the open one, or a new one, or None if that fails."""
        if self.name is None:
            start = to_datetime(time_ns)
            name = f"{start:%Y%m%dT%H%M%S}-{re.sub('[^A-Za-z0-9]+', '-', self._job.name)[:40]}-{token_hex(3)}"
            try:
                self._create(self._job.recordings / name, time_ns, navigation)
            except OSError as error:
                shutil.rmtree(self._job.recordings / name, ignore_errors=True)
                self._fail(error)
            else:
                self.name = name
                self._report(None)
        self._until_ns = time_ns + AFTER_NS
        return self.name

    def advance(self, time_ns: int, alarmed_ns: int | None) -> None:
        """After a block that ends at `time_ns`, whose last epoch with an alarm was at `alarmed_ns`."""
        for held in self._held:
            while len(held) > 1 and held[0][0] < time_ns - BEFORE_NS:
                held.popleft()
        self._until_ns = self._until_ns if alarmed_ns is None else alarmed_ns + AFTER_NS
        self.flush()
        if not self._until_ns - 2 * AFTER_NS <= time_ns <= self._until_ns:
            self._close()

    def flush(self) -> None:
        """Write what has come for the open recording."""
        try:
            for path, unwritten in zip(self._paths, self._unwritten, strict=True):
                if unwritten:
                    self._require_room()
                    with path.open("ab") as file:
                        file.write(unwritten)
                        if file.tell() > MAX_RECORDED_BYTES:
                            raise OSError(0, f"it has reached {MAX_RECORDED_BYTES >> 20} MiB")
                    unwritten.clear()
        except OSError as error:
            self._fail(error)

    def _create(self, folder: Path, time_ns: int, navigation: Navigation) -> None:
        folder.mkdir(parents=True)
        self._require_room()
        if self._job.live:
            self._paths = self._raw_files(folder)
            self._unwritten = [bytearray().join(piece for _, piece in held) for held in self._held]
            # `check` refuses a receiver that has no measurements in the others' time.
            near = [any(abs(own_ns - time_ns) <= BEFORE_NS for own_ns, _ in held) for held in self._held]
            listed = near if any(near) else map(bool, self._held)
            sources = [
                path.name if wanted else None for path, wanted in zip(self._paths, listed, strict=True)
            ]
        else:
            sources = [
                str((self._job.file.parent / Path(own.source or "").expanduser()).absolute())
                for own in self._receivers
            ]
        lines = [f"version = {VERSION}", "", "[site]", _line("name", self._job.name)]
        lines += [_line("false_alarms_per_year", self._job.site.site.false_alarms_per_year)]
        if navigation.span_ns:
            write_navigation(folder / NAVIGATION_FILE, navigation)
            lines.append(_line("nav", [NAVIGATION_FILE]))
        for own, source in zip(self._receivers, sources, strict=True):
            lines += _table(self._job, own, source) if source else []
        with atomic_path(folder / SITE_FILE) as temporary:
            temporary.write_text(
                "\n".join(line for line in lines if line is not None) + "\n", "utf-8", "replace"
            )

    def _raw_files(self, folder: Path) -> list[Path]:
        """RTCM takes its week from the name, if it has to."""
        return [folder / f"{folder.name[:8]}_{own.name}.raw" for own in self._receivers]

    def _require_room(self) -> None:
        if shutil.disk_usage(self._job.recordings).free < MIN_FREE_BYTES:
            raise OSError(0, f"the disk has less than {MIN_FREE_BYTES >> 20} MiB free")

    def _fail(self, error: OSError) -> None:
        self._report(f"An event's raw bytes are not being kept in {self._job.recordings}: {error.strerror}")
        self._close()

    def _close(self) -> None:
        self.name, self._paths, self._unwritten = None, [], []


def _table(job: Job, receiver: SiteReceiver, source: str) -> list[str | None]:
    position, moving = job.site.placement(receiver.antenna_name)
    values = {"name": receiver.name, "source": source, "antenna": receiver.antenna, "position": position}
    return ["", "[[receiver]]", *map(_line, values, values.values()), _line("moving", moving or None)]


def _line(key: str, value: object) -> str | None:
    """TOML reads JSON's strings, numbers and lists."""
    return None if value is None else f"{key} = {json.dumps(value, ensure_ascii=False)}".replace("\x7f", "?")
