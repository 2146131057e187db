"""Gathers the receivers' epochs into epochs of the site."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from math import inf

import numpy as np

from unspoof.arrays import Ints
from unspoof.gnss.time import SECOND_NS
from unspoof.observations import Observations

MAX_OFFSET_NS = SECOND_NS // 2
"""Tags further apart are never one epoch: phase cannot be carried further to a few millimetres."""

TAG_WANDER_NS = SECOND_NS // 50
"""How far receivers let their tags run from the round time before they step their clocks."""

_ROUND_TIME_NS = SECOND_NS // 10


@dataclass(frozen=True)
class SiteBlock:
    """Consecutive epochs of the site. Each holds at most one epoch of each receiver."""

    time_ns: Ints
    """Shape (epochs,). The earliest tag, or the round time that it stands for."""
    observations: tuple[Observations, ...]
    starts: tuple[Ints, ...]
    """For each receiver, its first row in each epoch and then its number of rows. Shape (epochs + 1,)."""


class EpochQueue:
    """One receiver's epochs that have come and not yet been handed on."""

    def __init__(self) -> None:
        self._rows = Observations.empty()
        self._last_tag_ns: int | None = None
        self._taken_in: list[int] = []
        self._tags_ns: list[int] = []
        """Latest first."""
        self.reach_ns = TAG_WANDER_NS
        """A later tag within this of the one last taken is nearer to it than to the next one."""
        self.absent_until_ns = -inf
        """While the queue is empty, the others' epochs up to this time do not wait for it."""

    @property
    def rows(self) -> int:
        """How many it holds."""
        return len(self._rows)

    @property
    def next_ns(self) -> int | None:
        """The earliest tag."""
        return self._tags_ns[-1] if self._tags_ns else None

    def push(self, block: Observations) -> None:
        """Epochs that follow those that it has."""
        self._rows = Observations.concatenate([self._rows, block]) if len(self._rows) else block
        self._tags_ns = block.time_ns[block.epoch_starts()[-2::-1]].tolist() + self._tags_ns

    def clear(self) -> int:
        """Forget its epochs. Returns their number."""
        epochs, self._rows, self._tags_ns = len(self._tags_ns), Observations.empty(), []
        self._last_tag_ns, self.reach_ns = None, TAG_WANDER_NS
        return epochs

    def take(self, site_epoch: int) -> int:
        """Give the next epoch to an epoch of the site. Returns its tag."""
        tag_ns = self._tags_ns.pop()
        if self._last_tag_ns is not None and tag_ns > self._last_tag_ns:
            self.reach_ns = min((tag_ns - self._last_tag_ns) // 2, MAX_OFFSET_NS)
        self._last_tag_ns = tag_ns
        self._taken_in.append(site_epoch)
        return tag_ns

    def hand_over(self, site_epochs: int) -> tuple[Observations, Ints]:
        """The rows that were taken, and where each epoch of the site starts among them."""
        own_starts = self._rows.epoch_starts()[: len(self._taken_in) + 1]
        starts = own_starts[np.searchsorted(self._taken_in, np.arange(site_epochs + 1))]
        taken, self._rows = self._rows[: own_starts[-1]], self._rows[own_starts[-1] :]
        self._taken_in = []
        return taken, starts


class Aligner:
    """Merges one queue per receiver. Only tags decide, never positions or later epochs."""

    def __init__(self, receivers: int) -> None:
        self.queues = [EpochQueue() for _ in range(receivers)]
        self.restart()

    def restart(self) -> None:
        """The next epoch may be earlier than the last."""
        self._previous_ns = -SECOND_NS

    def take(self, most_epochs: float = inf, until_ns: float = inf) -> SiteBlock | None:
        """None when more must come first."""
        times_ns: list[int] = []
        while (
            len(times_ns) < most_epochs
            and (first_ns := self._take_epoch(len(times_ns), until_ns)) is not None
        ):
            self._previous_ns = _round_time(first_ns, self._previous_ns)
            times_ns.append(self._previous_ns)
        if not times_ns:
            return None
        observations, starts = zip(*(queue.hand_over(len(times_ns)) for queue in self.queues), strict=True)
        return SiteBlock(np.array(times_ns), observations, starts)

    def _take_epoch(self, site_epoch: int, until_ns: float) -> int | None:
        """Take the earliest epoch and those that belong with it. Returns its tag."""
        waiting = []
        for number, queue in enumerate(self.queues):
            if (tag_ns := queue.next_ns) is None:
                until_ns = min(until_ns, queue.absent_until_ns)
            else:
                waiting.append((tag_ns, number))
        waiting.sort()
        if not waiting or waiting[0][0] > until_ns:
            return None
        latest_ns = waiting[0][0] + MAX_OFFSET_NS
        for tag_ns, number in waiting:
            if tag_ns > latest_ns:
                break
            latest_ns = min(latest_ns, self.queues[number].take(site_epoch) + self.queues[number].reach_ns)
        return waiting[0][0]


class Reader:
    """Keeps an aligner's queues filled from one stream of blocks per receiver."""

    def __init__(self, streams: Sequence[Iterable[Observations]]) -> None:
        self._streams, self._block_rows = [iter(stream) for stream in streams], [0] * len(streams)
        self._aligner = Aligner(len(streams))

    def next_ns(self) -> int | None:
        """The earliest tag that has not been taken."""
        self._refill()
        return min((own.next_ns for own in self._aligner.queues if own.next_ns is not None), default=None)

    def take(self, most_epochs: float = inf, until_ns: float = inf) -> SiteBlock | None:
        """As `Aligner.take`."""
        self._refill()
        return self._aligner.take(most_epochs, until_ns)

    def _refill(self) -> None:
        for number, queue in enumerate(self._aligner.queues):
            if queue.absent_until_ns < inf and queue.rows <= self._block_rows[number] // 2:
                if (block := next((own for own in self._streams[number] if len(own)), None)) is None:
                    queue.absent_until_ns = inf
                else:
                    queue.push(block)
                    self._block_rows[number] = len(block)


def site_blocks(streams: Sequence[Iterable[Observations]]) -> Iterator[SiteBlock]:
    """Merge one stream of blocks per receiver."""
    return iter(Reader(streams).take, None)


def _round_time(tag_ns: int, previous_ns: int) -> int:
    """41.994 s stands for 42 s, unless epochs are so dense that it is a time of its own."""
    round_ns = (tag_ns + _ROUND_TIME_NS // 2) // _ROUND_TIME_NS * _ROUND_TIME_NS
    stands_for_it = abs(round_ns - tag_ns) <= min(TAG_WANDER_NS, (tag_ns - previous_ns) // 4)
    return max(round_ns if stands_for_it else tag_ns, previous_ns + 1000)
