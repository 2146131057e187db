"""What a track's past says about its present."""

import numpy as np

from unspoof.align.tracks import Tracks
from unspoof.arrays import Bools, Ints, kernel
from unspoof.gnss.time import SECOND_NS
from unspoof.memory import Memory, Records
from unspoof.observations import SLIP

RELEASE_NS = 10 * SECOND_NS
"""A track of a false source must stand apart from it for this long before it is let off."""
MAX_CARRY_NS = 30 * SECOND_NS
"""The longest that a verdict is carried while waiting for a slower receiver's next epoch."""

_TRACK = np.dtype([("marked_ns", "i8"), ("apart_ns", "i8"), ("authentic_ns", "i8"), ("vouched_ns", "i8")])


class TrackHistory:
    """Of one receiver. Call `marked` first on each block."""

    def __init__(self) -> None:
        self._memory = Memory(_TRACK)
        self._slots = np.zeros(0, np.int64)

    def marked(self, tracks: Tracks, now_ns: Ints, common: Bools, separate: Bools) -> Bools:
        """The rows whose unbroken track was found in a common source, and has not left it since."""
        self._slots = self._memory.find(tracks.key)
        return _mark(self._memory.records, self._slots, now_ns, tracks.born_ns, common, separate)

    def carried(self, tracks: Tracks, now_ns: Ints, authentic: Bools, last_test_ns: Ints) -> Bools:
        """The rows whose track was authentic at their `last_test_ns`, and has kept lock since."""
        broken = (tracks.observations.lock & SLIP > 0) | (tracks.born_ns == tracks.observations.time_ns)
        return _carry(self._memory.records, self._slots, now_ns, authentic, broken, last_test_ns)

    def vouched(self, tracks: Tracks, chosen: Bools) -> Bools:
        """The rows whose unbroken track is, or was, in a solution that evidence chose."""
        return _remember(self._memory.records, self._slots, tracks.born_ns, chosen)


class TestSchedule:
    """Tells an epoch between two of a slower receiver from one in which that receiver has fallen silent."""

    def __init__(self) -> None:
        self._recent_ns = np.zeros(3, np.int64)

    def last_test_ns(self, time_ns: Ints, compared: Bools) -> Ints:
        """The latest comparison, for each epoch without one in which the next is not yet due; else -1."""
        tests_ns = np.concatenate([self._recent_ns, time_ns[compared]])
        self._recent_ns = tests_ns[-3:]
        last, second, third = (tests_ns[np.cumsum(compared) + 2 - back] for back in range(3))
        interval_ns = np.minimum(np.minimum(last - second, second - third), MAX_CARRY_NS)
        return np.where(~compared & (time_ns - last < interval_ns), last, -1)


@kernel
def _mark(tracks: Records, slots: Ints, now_ns: Ints, born_ns: Ints, common: Bools, separate: Bools) -> Bools:
    marked = np.zeros(len(slots), np.bool_)
    for row in range(len(slots)):
        track = tracks[slots[row]]
        if common[row]:
            track["marked_ns"] = born_ns[row]
        if common[row] or not separate[row] or track["apart_ns"] == 0:
            track["apart_ns"] = now_ns[row] if separate[row] and not common[row] else 0
        elif now_ns[row] - track["apart_ns"] >= RELEASE_NS:
            track["marked_ns"] = 0
        marked[row] = track["marked_ns"] == born_ns[row]
    return marked


@kernel
def _remember(tracks: Records, slots: Ints, born_ns: Ints, chosen: Bools) -> Bools:
    vouched = np.zeros(len(slots), np.bool_)
    for row in range(len(slots)):
        track = tracks[slots[row]]
        if chosen[row]:
            track["vouched_ns"] = born_ns[row]
        vouched[row] = track["vouched_ns"] == born_ns[row]
    return vouched


@kernel
def _carry(
    tracks: Records, slots: Ints, now_ns: Ints, authentic: Bools, broken: Bools, last_test_ns: Ints
) -> Bools:
    carried = np.zeros(len(slots), np.bool_)
    for row in range(len(slots)):
        track = tracks[slots[row]]
        if authentic[row] or broken[row]:
            track["authentic_ns"] = now_ns[row] if authentic[row] else 0
        carried[row] = track["authentic_ns"] == last_test_ns[row]
    return carried
