"""Turns epochs into events as they arrive, in bounded state."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from unspoof.arrays import Bools
from unspoof.gnss.signals import satellite_name
from unspoof.gnss.time import SECOND_NS, from_datetime, to_datetime
from unspoof.outputs.displacement import CLOCK_FIXES, extend, extend_unverified
from unspoof.outputs.fixes import TimedFixes
from unspoof.outputs.pace import Pace
from unspoof.result import Displacement, Event
from unspoof.verdicts import Assessment, Reason, Solution, State, Verdict


class EventTracker:
    """Follows one site. `names` are its receivers', in the order of the assessments."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names, self._pace = names, Pace()
        self._trusted = [TimedFixes.empty() for _ in names]
        self.ongoing: Event | None = None
        """The event that the latest epoch belongs to, as far as it has come."""

    def add(self, block: Assessment) -> list[Event]:
        """Take the next block. Returns the events that it ended."""
        self._trusted = [
            earlier[-CLOCK_FIXES:] + TimedFixes.of(part.own, Solution.TRUSTED, block.time_ns)
            for earlier, part in zip(self._trusted, block.receivers, strict=True)
        ]
        false = [TimedFixes.of(part.false, Solution.SPOOFED, block.time_ns) for part in block.receivers]
        unverified = [TimedFixes.of(part.own, Solution.UNVERIFIED, block.time_ns) for part in block.receivers]
        ended, after_gap = [], self._pace.follow(block.time_ns) == 0
        changes = np.flatnonzero(np.diff(block.state.astype(np.int64), prepend=-1, append=-1))
        for first, end in pairwise(changes.tolist()):
            state = State(block.state[first])
            if self.ongoing is not None and self.ongoing.state != state.name.lower():
                ended.append(replace(self.ongoing, ongoing=False))
                self.ongoing = None
            if state >= State.SUSPECT:
                event = _with_gaps(self.ongoing or self._begin(block, first), block, first, end, after_gap)
                self.ongoing = self._extend(event, block, first, end, false, unverified)
        return ended

    def _begin(self, block: Assessment, epoch: int) -> Event:
        start = to_datetime(block.time_ns[epoch])
        return Event(
            state=State(block.state[epoch]).name.lower(),
            start_gps=start,
            end_gps=start,
            ongoing=True,
            reason=Reason(block.reason[epoch]).name.lower(),
            satellites=(),
            receivers=tuple(Displacement(name=name) for name in self._names),
        )

    def _extend(
        self,
        event: Event,
        block: Assessment,
        first: int,
        end: int,
        false: list[TimedFixes],
        unverified: list[TimedFixes],
    ) -> Event:
        """The event with the block's epochs from `first` to before `end`."""
        first_ns, last_ns = block.time_ns[[first, end - 1]]
        satellites = set(event.satellites)
        for part in block.receivers:
            rows = slice(*np.searchsorted(part.epoch, [first, end]))
            spoofed = part.observations.satellite[rows][part.verdict[rows] == Verdict.SPOOFED]
            satellites.update(map(satellite_name, np.flatnonzero(np.bincount(spoofed)).tolist()))
        receivers = tuple(
            extend(
                so_far,
                own[own.count_to(first_ns - 1) : own.count_to(last_ns)],
                trusted[: trusted.count_to(last_ns)],
            )
            for so_far, own, trusted in zip(event.receivers, false, self._trusted, strict=True)
        )
        if event.state == "suspect":
            receivers = tuple(
                extend_unverified(so_far, own[own.count_to(first_ns - 1) : own.count_to(last_ns)], trusted)
                for so_far, own, trusted in zip(receivers, unverified, self._trusted, strict=True)
            )
        return replace(
            event, end_gps=to_datetime(last_ns), satellites=tuple(sorted(satellites)), receivers=receivers
        )


def _with_gaps(event: Event, block: Assessment, first: int, end: int, after_gap: Bools) -> Event:
    """With those before the block's epochs from `first` to before `end`."""
    steps_s = np.diff(block.time_ns[first:end], prepend=from_datetime(event.end_gps)) / SECOND_NS
    return replace(event, gap_s=round(event.gap_s + float(steps_s[after_gap[first:end]].round(3).sum()), 3))
