"""Where a worker gets a site's epochs: from live bytes, or from files."""

import time
from collections import deque
from collections.abc import Callable
from math import inf

from unspoof.align.epochs import TAG_WANDER_NS, Reader
from unspoof.errors import InputError
from unspoof.formats.binary.causes import REPEATED, STRAY_BYTES
from unspoof.gnss.ephemeris import Navigation
from unspoof.gnss.time import GPS_EPOCH_UNIX_NS, SECOND_NS
from unspoof.inputs import resolve_inputs
from unspoof.monitor.feed import Feed
from unspoof.monitor.messages import Data, Intake, Job, Problem, Report
from unspoof.monitor.orbits import Orbits
from unspoof.monitor.timeline import MAX_BLOCK_EPOCHS, Step, Timeline
from unspoof.screening.ephemerides import read_broadcast
from unspoof.screening.streams import open_streams

LATE = "epochs that were too far from the other receivers' time to be compared"
GARBAGE_BYTES = 1 << 16
"""Several seconds of a stream."""
LATE_EPOCHS = 10
"""In a row, before the operator is told."""
_TOO_LATE = (
    "its epochs come after the others have been judged, and are left out. Check its link and its clock"
)
_REMEMBERED_ARRIVALS = 1000


class Streams:
    """The receivers of a live site."""

    def __init__(self, job: Job, orbits: Orbits, send: Callable[[Report], None]) -> None:
        self._job, self._orbits, self._send = job, orbits, send
        self._names = [own.name for own in job.site.in_order()]
        self._feeds = [self._new_feed() for _ in self._names]
        self._timeline = Timeline(len(self._names))
        self._told: list[tuple[bool, bool]] = [(False, False)] * len(self._names)
        self._late = [0] * len(self._names)
        self._stray, self._faults = [0] * len(self._names), dict[int, str | None]()
        self._arrivals = [deque[tuple[int, float]](maxlen=_REMEMBERED_ARRIVALS) for _ in self._names]

    def add(self, data: Data, now_s: float) -> int | None:
        """Decode, and queue the epochs. Returns the time that the receiver has come to."""
        number, feed = data.receiver, self._feeds[data.receiver]
        site_ns = next((own.time_ns for own in self._feeds if own.time_ns), None)
        repeats = feed.skipped[REPEATED]
        try:
            observations, navigation = feed.decode(data.data, now_s, site_ns)
        except InputError as error:
            self._feeds[number] = self._new_feed()
            self._complain(number, str(error))
            self._tell(number, len(data.data), 0)
            return None
        if navigation is not None:
            self._orbits.add(navigation)
        epochs = len(observations.epoch_starts()) - 1
        if epochs:
            line = self._timeline.lines[number]
            late = line.late
            self._timeline.push(number, observations, now_s)
            self._late[number] = (self._late[number] + epochs) * (line.late - late >= epochs)
            self._arrivals[number].append((int(observations.time_ns[-1]), data.arrived_s))
            self._stray[number] = 0
            self._complain(number, _TOO_LATE if self._late[number] >= LATE_EPOCHS else None)
        elif feed.skipped[REPEATED] == repeats:
            self._stray[number] += len(data.data)
            if self._stray[number] > GARBAGE_BYTES and not feed.needs_date:
                kind = (
                    "no UBX, RTCM 3 or SBF"
                    if feed.skipped[STRAY_BYTES] > GARBAGE_BYTES
                    else "no new measurements"
                )
                self._complain(number, f"its bytes hold {kind}. Turn on RXM-RAWX, MSM or MeasEpoch output")
        self._tell(number, len(data.data), epochs)
        return feed.time_ns

    def take(self, now_s: float) -> Step | None:
        """The epochs that are due."""
        step = self._timeline.take(now_s, time.time_ns() - GPS_EPOCH_UNIX_NS)
        for number, line in enumerate(self._timeline.lines):
            if self._told[number] != (line.full, line.apart_ns is not None):
                self._tell(number, 0, 0)
        return step

    def arrived_s(self, step: Step) -> float | None:
        """When the last byte of the step's first epoch came."""
        first_ns, last_ns = (int(step.block.time_ns[end]) for end in (0, -1))
        times_s = []
        for arrivals, starts in zip(self._arrivals, step.block.starts, strict=True):
            if starts[1]:
                times_s += [then_s for tag_ns, then_s in arrivals if tag_ns >= first_ns - TAG_WANDER_NS][:1]
            while arrivals and arrivals[0][0] <= last_ns + TAG_WANDER_NS:
                arrivals.popleft()
        return max(times_s, default=None)

    def _new_feed(self) -> Feed:
        return Feed(self._job.date_ns, lambda: self._orbits.navigation.glonass_channels())

    def _tell(self, number: int, taken: int, epochs: int) -> None:
        line, skipped = self._timeline.lines[number], self._feeds[number].skipped
        skipped[LATE], self._told[number] = line.late, (line.full, line.apart_ns is not None)
        apart_s = None if line.apart_ns is None else line.apart_ns / SECOND_NS
        self._send(
            Intake(
                self._job.name,
                number,
                taken,
                line.full,
                epochs,
                line.newest_ns or None,
                line.step_s,
                apart_s,
                dict(+skipped),
            )
        )

    def _complain(self, number: int, fault: str | None) -> None:
        if self._faults.get(number) != fault:
            self._faults[number], name = fault, self._names[number]
            self._send(Problem(self._job.name, f"data of {name}", fault and f"Receiver {name}: {fault}"))


class Files:
    """The receivers of a site that is replayed. They are read as `check` reads them."""

    def __init__(
        self, job: Job, orbits: Orbits, send: Callable[[Report], None], warn: Callable[[str], None]
    ) -> None:
        self._job, self._send = job, send
        found = resolve_inputs([], job.site, job.file, warn, job.date_ns)
        own = sorted({*found.navigation, *found.logs} - {*job.navigation_files})
        orbits.fall_back_on(read_broadcast(own, warn, job.date_ns).navigation)
        navigation: Navigation = orbits.navigation
        streams = open_streams(
            found.receivers, job.navigation_files, navigation.span_ns, warn, navigation.glonass_channels()
        )
        self._reader = Reader(streams)
        self._start: tuple[float, int] | None = None
        self._last_ns = [0] * len(streams)

    def take(self, now_s: float) -> Step | None:
        """The epochs that are due, at the job's speed."""
        if (next_ns := self._reader.next_ns()) is None:
            return None
        start_s, start_ns = self._start = self._start or (now_s, next_ns)
        until_ns = start_ns + (now_s - start_s) * self._job.speed * SECOND_NS if self._job.speed else inf
        if (block := self._reader.take(MAX_BLOCK_EPOCHS, until_ns)) is None:
            return None
        for number, rows in enumerate(block.observations):
            if len(rows):
                epochs, tag_ns = len(rows.epoch_starts()) - 1, int(rows.time_ns[-1])
                step_s = (
                    (tag_ns - (self._last_ns[number] or tag_ns))
                    / epochs
                    / SECOND_NS
                    / (self._job.speed or inf)
                )
                self._send(Intake(self._job.name, number, 0, False, epochs, tag_ns, step_s, None, {}))
                self._last_ns[number] = tag_ns
        return Step(block)
