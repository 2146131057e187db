"""Aligns live streams by their measurement time, with a bounded wait. `_s` times are the wall clock's."""

from collections import deque
from dataclasses import dataclass, field
from math import inf

import numpy as np

from unspoof.align.epochs import MAX_OFFSET_NS, TAG_WANDER_NS, Aligner, EpochQueue, SiteBlock
from unspoof.gnss.time import SECOND_NS
from unspoof.observations import Observations

WAIT_S = 3.0
"""For a receiver's next epoch. The others are then judged without it."""
GONE_S = 10.0
"""Of silence beyond its step, after which a receiver is not waited for. As long is given it at the start."""
SLOW_STEP_S = 1.5
"""A receiver with a longer step is not waited for until its next epoch is due."""
APART_NS = 30 * SECOND_NS
"""More than any link's delay. Streams that stay so far apart for `GONE_S` have different clocks."""
FAR_APART_NS = 600 * SECOND_NS
"""Streams that are so far apart are not given time to meet."""
REAL_TIME_PACE = 2.0
"""A stream that runs faster is a replay, or a backlog that will soon be cleared."""
FINDING_S = 15.0
"""For which a jump in time counts."""
MAX_QUEUED_ROWS = 50_000
MAX_BLOCK_EPOCHS = 100
"""So that a replay does not keep a worker from its other sites."""


@dataclass
class Line:
    """What is known of one stream's time."""

    queue: EpochQueue
    newest_ns: int | None = None
    heard_s: float = -inf
    resumed_s: float = -inf
    """When it last spoke after an outage, and may have begun with its backlog."""
    late: int = 0
    """Epochs that were left out, for being behind the site's time or far from it."""
    apart_ns: int | None = None
    """How far it is ahead of the streams that the site follows, if too far."""
    steps_ns: deque[int] = field(default_factory=lambda: deque(maxlen=3))
    arrivals: deque[tuple[float, int]] = field(default_factory=deque)
    """The wall time and the newest tag, over the last `GONE_S` and once before."""

    @property
    def step_s(self) -> float:
        """Between its epochs. The shortest of the last few, so that an outage does not count."""
        return min(self.steps_ns, default=SECOND_NS) / SECOND_NS

    @property
    def full(self) -> bool:
        """Its source should pause."""
        return self.queue.rows > MAX_QUEUED_ROWS

    @property
    def in_real_time(self) -> bool:
        """It has run for a while, and no faster than the wall clock allows."""
        if not self.arrivals:
            return False
        (first_s, first_ns), (last_s, last_ns) = self.arrivals[0], self.arrivals[-1]
        return (
            last_s - first_s >= GONE_S / 2
            and last_ns - first_ns <= REAL_TIME_PACE * (last_s - first_s) * SECOND_NS
        )

    def tag_at(self, wall_s: float) -> float:
        """The newest one that had come by then."""
        return next((tag_ns for then_s, tag_ns in reversed(self.arrivals) if then_s <= wall_s), -inf)


@dataclass(frozen=True)
class Step:
    """The next epochs of a site."""

    block: SiteBlock
    restarted: bool
    """Its time has gone back, so nothing that was carried from earlier blocks holds."""
    time_in_doubt: bool


class Timeline:
    """One site's streams."""

    def __init__(self, receivers: int) -> None:
        self._aligner = Aligner(receivers)
        self.lines = [Line(queue) for queue in self._aligner.queues]
        self.time_ns: int | None = None
        """Of the site's latest epoch."""
        self._first_s, self._doubt_until_s = inf, -inf
        self._spread_since_s: float | None = None
        self._behind_since_s: float | None = None
        self._restarted = False

    def push(self, number: int, observations: Observations, now_s: float) -> None:
        """A receiver's next epochs, in rising order."""
        line, starts = self.lines[number], observations.epoch_starts()
        tags_ns = observations.time_ns[starts[:-1]]
        if line.newest_ns is not None:
            line.resumed_s = now_s if now_s - line.heard_s > line.step_s + GONE_S else line.resumed_s
            steps_ns = np.diff(tags_ns, prepend=line.newest_ns)
            reach_ns = APART_NS + REAL_TIME_PACE * (now_s - line.heard_s + line.step_s) * SECOND_NS
            if steps_ns[0] <= 0 or (line.in_real_time and steps_ns.max() > reach_ns):
                self._doubt_until_s = now_s + FINDING_S
                line.arrivals.clear()
            if steps_ns[0] <= 0:
                line.late += line.queue.clear()
            line.steps_ns.extend(steps_ns[steps_ns > 0][-3:].tolist())
        else:
            line.steps_ns.extend(np.diff(tags_ns)[-3:].tolist())
        line.newest_ns, line.heard_s, self._first_s = int(tags_ns[-1]), now_s, min(self._first_s, now_s)
        line.arrivals.append((now_s, line.newest_ns))
        while len(line.arrivals) > 2 and line.arrivals[1][0] < now_s - GONE_S:
            line.arrivals.popleft()
        late = 0 if self.time_ns is None else int(np.searchsorted(tags_ns, self.time_ns + TAG_WANDER_NS))
        line.late += late
        line.queue.push(observations[starts[late] :])

    def take(self, now_s: float) -> Step | None:
        """The epochs that every receiver has reached, or that have waited long enough."""
        for line in self.lines:
            line.heard_s = now_s if line.full else line.heard_s
        self._sort_clocks([own for own in self.lines if now_s - own.heard_s <= own.step_s + WAIT_S], now_s)
        for line in self.lines:
            if line.apart_ns is not None:
                line.late += line.queue.clear()
            line.queue.absent_until_ns = self._absent_until_ns(line, now_s)
        if (block := self._aligner.take(MAX_BLOCK_EPOCHS)) is None:
            return None
        in_doubt = now_s < self._doubt_until_s or any(own.apart_ns is not None for own in self.lines)
        step, self._restarted, self.time_ns = (
            Step(block, self._restarted, in_doubt),
            False,
            int(block.time_ns[-1]),
        )
        return step

    def _absent_until_ns(self, line: Line, now_s: float) -> float:
        if line.newest_ns is None:
            return inf if now_s - self._first_s > GONE_S else -inf
        silent_s = now_s - line.heard_s
        if line.apart_ns is not None or silent_s > line.step_s + GONE_S:
            return inf
        is_slow = len(line.steps_ns) == line.steps_ns.maxlen and min(line.step_s, 2 * silent_s) > SLOW_STEP_S
        not_due_ns = line.newest_ns + line.step_s * SECOND_NS - MAX_OFFSET_NS if is_slow else -inf
        waited_ns = max(own.tag_at(now_s - WAIT_S) for own in self.lines) if silent_s > WAIT_S else -inf
        return max(not_due_ns, waited_ns)

    def _sort_clocks(self, flowing: list[Line], now_s: float) -> None:
        """Follow the largest group of streams that agree, and of equal groups the nearest in time."""
        newest = {id(own): own.newest_ns or 0 for own in flowing}
        parted = self._are_parted(flowing, now_s)
        for line in self.lines:
            if not parted and (id(line) in newest or now_s - line.heard_s > line.step_s + GONE_S):
                line.apart_ns = None
        if not flowing:
            return
        followed = flowing
        if parted:
            groups = [
                [own for own in flowing if not _far(own, one) and not _far(one, own)] for one in flowing
            ]
            near_ns = self.time_ns or min(newest.values())
            followed = min(groups, key=lambda group: (-len(group), abs(newest[id(group[0])] - near_ns)))
            for line in flowing:
                stays = any(line is own for own in followed)
                line.apart_ns = None if stays else newest[id(line)] - newest[id(followed[0])]
        behind = self.time_ns is not None and all(
            newest[id(own)] < self.time_ns - APART_NS for own in followed
        )
        self._behind_since_s = (self._behind_since_s or now_s) if behind else None
        lasts = behind and now_s - (self._behind_since_s or now_s) >= GONE_S
        if behind and (
            parted or now_s < self._doubt_until_s or (lasts and all(own.in_real_time for own in followed))
        ):
            self._aligner.restart()
            self.time_ns, self._restarted, self._doubt_until_s = None, True, now_s + FINDING_S

    def _are_parted(self, flowing: list[Line], now_s: float) -> bool:
        if len(flowing) < 2:
            self._spread_since_s = None
            return False
        last, *_, first = sorted(flowing, key=lambda own: own.newest_ns or 0)
        if not _far(first, last):
            self._spread_since_s = None
            return False
        self._spread_since_s = self._spread_since_s or now_s
        # A replay may be far ahead of another, but its queue then begins where the other has come to.
        gap_ns = (first.queue.next_ns or first.newest_ns or 0) - (last.newest_ns or 0)
        lasts = now_s - self._spread_since_s >= GONE_S and last.in_real_time
        was_apart = any(own.apart_ns is not None for own in flowing)
        return was_apart or lasts or (gap_ns > FAR_APART_NS and now_s - last.resumed_s > GONE_S)


def _far(ahead: Line, behind: Line) -> bool:
    return (ahead.newest_ns or 0) - (behind.newest_ns or 0) > APART_NS + behind.step_s * SECOND_NS
