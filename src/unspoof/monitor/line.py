"""What is known of one live stream's time. `_s` times are the wall clock's."""

from collections import deque
from dataclasses import dataclass, field
from math import inf

import numpy as np

from unspoof.align.epochs import EpochQueue
from unspoof.arrays import Ints
from unspoof.gnss.time import SECOND_NS

WAIT_S = 3.0
"""For a receiver's next epoch. The others are then judged without it."""
GONE_S = 10.0
"""Of silence beyond its step, after which a receiver is not waited for."""
LEAP_NS = 10 * SECOND_NS
"""A step that is so much longer than the wait for it is a jump of the clock."""
REAL_TIME_PACE = 2.0
"""A stream that runs faster is a replay, or a backlog that will soon be cleared."""
MAX_QUEUED_ROWS = 50_000


@dataclass(eq=False)
class Line:
    """Until its first epoch, `newest_ns` is zero."""

    queue: EpochQueue
    newest_ns: int = 0
    heard_s: float = -inf
    resumed_s: float = -inf
    """When it last spoke after an outage, and may have begun with its backlog."""
    went_back: bool = False
    """Its clock did, and has not yet come to the site's time again."""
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
        span_s = last_s - first_s
        return span_s >= GONE_S / 2 and last_ns - first_ns <= REAL_TIME_PACE * span_s * SECOND_NS

    def overdue_s(self, now_s: float) -> float:
        """How long ago its next epoch should have come."""
        return now_s - self.heard_s - self.step_s

    def tag_at(self, wall_s: float) -> float:
        """The newest one that had come by then."""
        return next((tag_ns for then_s, tag_ns in reversed(self.arrivals) if then_s <= wall_s), -inf)

    def hear(self, tags_ns: Ints, now_s: float) -> bool:
        """Its next tags, in rising order. Returns whether its clock jumped."""
        steps_ns = np.diff(tags_ns, prepend=self.newest_ns) if self.newest_ns else np.diff(tags_ns)
        back = leapt = False
        if self.newest_ns:
            self.resumed_s = now_s if self.overdue_s(now_s) > WAIT_S else self.resumed_s
            reach_ns = LEAP_NS + REAL_TIME_PACE * (now_s - self.heard_s + self.step_s) * SECOND_NS
            # A backlog may have holes, but its first step shows how long the outage really was.
            longest_ns = (
                steps_ns.max() if now_s - self.resumed_s > GONE_S else steps_ns[0] * (now_s == self.resumed_s)
            )
            back, leapt = bool(steps_ns[0] <= 0), self.in_real_time and longest_ns > reach_ns
        if back:
            self.went_back, self.late = True, self.late + self.queue.clear()
        if back or leapt:
            self.arrivals.clear()
        self.steps_ns.extend(steps_ns[steps_ns > 0][-3:].tolist())
        self.newest_ns, self.heard_s = int(tags_ns[-1]), now_s
        self.arrivals.append((now_s, self.newest_ns))
        while len(self.arrivals) > 2 and self.arrivals[1][0] < now_s - GONE_S:
            self.arrivals.popleft()
        return back or leapt
