"""Aligns live streams by their measurement time, with a bounded wait. `_s` times are the wall clock's."""

from dataclasses import dataclass
from math import inf

import numpy as np

from unspoof.align.epochs import MAX_OFFSET_NS, TAG_WANDER_NS, Aligner, SiteBlock
from unspoof.gnss.time import SECOND_NS
from unspoof.monitor.line import GONE_S, WAIT_S, Line
from unspoof.observations import Observations

START_S = 25.0
"""For which a replay waits for a receiver that has yet to speak. Live streams wait `GONE_S`."""
SLOW_STEP_S = 1.5
"""A receiver with a longer step is not waited for until its next epoch is due."""
APART_NS = 30 * SECOND_NS
"""More than any link's delay. Streams that stay so far apart for `GONE_S` have different clocks."""
FAR_APART_NS = 600 * SECOND_NS
"""Streams that are so far apart are not given time to meet."""
FINDING_S = 15.0
"""For which a jump in time counts."""
MAX_BLOCK_EPOCHS = 100
"""So that a replay does not keep a worker from its other sites."""


@dataclass(frozen=True)
class Step:
    """The next epochs of a site."""

    block: SiteBlock
    restarted: bool = False
    """Its time has gone back, so the engine has to start again."""
    time_in_doubt: bool = False
    lag_s: float = 0.0
    """How far its last epoch is behind the newest of a stream that runs in real time."""


class Timeline:
    """One site's streams."""

    def __init__(self, receivers: int) -> None:
        self._aligner = Aligner(receivers)
        self.lines = [Line(queue) for queue in self._aligner.queues]
        self._time_ns, self._taken_s = 0, 0.0
        """The site's latest epoch, and when it was taken."""
        self._first_s, self._doubt_until_s = inf, -inf
        self._spread_since_s = self._behind_since_s = inf
        self._restarted = self._jumped = False

    def push(self, number: int, observations: Observations, now_s: float) -> None:
        """A receiver's next epochs, in rising order."""
        line, starts = self.lines[number], observations.epoch_starts()
        tags_ns, self._first_s = observations.time_ns[starts[:-1]], min(self._first_s, now_s)
        self._jumped |= line.hear(tags_ns, now_s)
        late = int(np.searchsorted(tags_ns, self._time_ns + TAG_WANDER_NS))
        line.late, line.went_back = line.late + late, line.went_back and late == len(tags_ns)
        line.queue.push(observations[starts[late] :])

    def take(self, now_s: float, host_ns: int = 0) -> Step | None:
        """The epochs that every receiver has reached, or that have waited long enough.

        `host_ns` is this computer's idea of GPS time. It only chooses between streams that disagree.
        """
        for line in self.lines:
            line.heard_s = now_s if line.full else line.heard_s
        self._sort_clocks(now_s, host_ns)
        self._restart_if_behind(now_s)
        for line in self.lines:
            line.late += 0 if line.apart_ns is None else line.queue.clear()
            line.queue.absent_until_ns = self._absent_until_ns(line, now_s)
        if (block := self._aligner.take(MAX_BLOCK_EPOCHS)) is None:
            return None
        self._time_ns, self._taken_s = int(block.time_ns[-1]), now_s
        self._doubt_until_s = now_s + FINDING_S if self._jumped else self._doubt_until_s
        in_doubt = now_s < self._doubt_until_s or any(
            own.apart_ns is not None or own.went_back for own in self._present(now_s)
        )
        newest_ns = max(
            (own.newest_ns for own in self.lines if own.apart_ns is None and own.in_real_time), default=0
        )
        step = Step(block, self._restarted, in_doubt, max(newest_ns - self._time_ns, 0) / SECOND_NS)
        self._restarted = self._jumped = False
        return step

    def _present(self, now_s: float) -> list[Line]:
        return [own for own in self.lines if own.overdue_s(now_s) <= GONE_S]

    def _absent_until_ns(self, line: Line, now_s: float) -> float:
        if not line.newest_ns:
            patience_s = GONE_S if any(own.in_real_time for own in self.lines) else START_S
            return inf if now_s - self._first_s > patience_s else -inf
        if line.apart_ns is not None or line.went_back or line.overdue_s(now_s) > GONE_S:
            return inf
        silent_s = now_s - line.heard_s
        is_slow = len(line.steps_ns) == line.steps_ns.maxlen and min(line.step_s, 2 * silent_s) > SLOW_STEP_S
        not_due_ns = line.newest_ns + line.step_s * SECOND_NS - MAX_OFFSET_NS if is_slow else -inf
        waited_ns = max(own.tag_at(now_s - WAIT_S) for own in self.lines) if silent_s > WAIT_S else -inf
        return max(not_due_ns, waited_ns)

    def _sort_clocks(self, now_s: float, host_ns: int) -> None:
        """Follow the largest group of streams that agree. The others stay apart until shown right."""
        flowing = [own for own in self.lines if own.overdue_s(now_s) <= WAIT_S]
        carried_ns = self._time_ns + round((now_s - self._taken_s) * SECOND_NS)
        if self._are_parted(flowing, now_s):
            near_ns = self._time_ns or min(own.newest_ns for own in flowing)
            followed = min(
                ([own for own in flowing if not _far(own, one) and not _far(one, own)] for one in flowing),
                key=lambda group: (
                    -len(group),
                    not _near(group[0], host_ns),
                    abs(group[0].newest_ns - near_ns),
                ),
            )
            for line in flowing:
                line.apart_ns = None if line in followed else line.newest_ns - followed[0].newest_ns
            return
        for line in self.lines:
            agrees = line in flowing and (len(flowing) > 1 or _near(line, carried_ns) or _near(line, host_ns))
            line.apart_ns = None if agrees or line.overdue_s(now_s) > GONE_S else line.apart_ns

    def _are_parted(self, flowing: list[Line], now_s: float) -> bool:
        ordered = sorted(flowing, key=lambda own: own.newest_ns)
        if not ordered or not _far(first := ordered[-1], last := ordered[0]):
            self._spread_since_s = inf
            return False
        self._spread_since_s = min(self._spread_since_s, now_s)
        # A replay may be far ahead of another, but its queue then begins where the other has come to.
        gap_ns = (first.queue.next_ns or first.newest_ns) - last.newest_ns
        lasts = now_s - self._spread_since_s >= GONE_S and last.in_real_time
        was_apart = any(own.apart_ns is not None for own in flowing)
        return was_apart or lasts or (gap_ns > FAR_APART_NS and now_s - last.resumed_s > GONE_S)

    def _restart_if_behind(self, now_s: float) -> None:
        """If no stream that is followed will soon come to the site's time, the site goes back to theirs."""
        followed = [own for own in self._present(now_s) if own.apart_ns is None]
        far = bool(followed) and all(own.newest_ns < self._time_ns - APART_NS for own in followed)
        self._behind_since_s = min(self._behind_since_s, now_s) if far else inf
        lasts = now_s - self._behind_since_s >= GONE_S and all(own.in_real_time for own in followed)
        outvoted = far and any(own.apart_ns is not None for own in self.lines)
        if lasts or outvoted or (followed and all(own.went_back for own in followed)):
            self._aligner.restart()
            self._time_ns, self._restarted, self._jumped = 0, True, True
            for line in self.lines:
                line.went_back = False


def _far(ahead: Line, behind: Line) -> bool:
    return ahead.newest_ns - behind.newest_ns > APART_NS + behind.step_s * SECOND_NS


def _near(line: Line, time_ns: int) -> bool:
    return abs(line.newest_ns - time_ns) <= APART_NS + line.step_s * SECOND_NS
