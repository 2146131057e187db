"""What a receiver's measured directions of arrival say of its rows and epochs."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from unspoof.align.epochs import TAG_WANDER_NS
from unspoof.align.tracks import Tracks
from unspoof.arrays import Bools, Bytes, Ints
from unspoof.engine.history import MAX_CARRY_NS
from unspoof.engine.published_tests import wanted_rows
from unspoof.gnss.signals import SATELLITE_IDS
from unspoof.gnss.time import SECOND_NS
from unspoof.verdicts import State, Verdict

if TYPE_CHECKING:
    from unspoof.arrival.log import JudgedLog

MISSED_DETECTION = 1e-5
"""For each signal and epoch. A site is watched for far longer than a direction file is."""


@dataclass(frozen=True)
class Bearing:
    """Of one block."""

    state: Bytes
    """By epoch."""
    false: Bools
    true: Bools


@dataclass(frozen=True)
class Directions:
    """A judged log, and the signals on which its antenna measures."""

    judged: "JudgedLog"
    signals: tuple[str, ...]

    @cached_property
    def _life_ns(self) -> Ints:
        """The shorter of the last two steps, so that an outage does not count as one."""
        steps_ns = np.diff(self.judged.time_ns, prepend=self.judged.time_ns[[0, 0]])
        return np.clip(np.minimum(steps_ns[1:], steps_ns[:-1]), SECOND_NS, MAX_CARRY_NS)

    def bear_on(self, time_ns: Ints, tracks: Tracks) -> Bearing:
        """Each judgement holds until the next is due, and for tracks that have run on since it was made."""
        judged, made_ns = self.judged, self.judged.time_ns
        last = np.maximum(np.searchsorted(made_ns, time_ns + TAG_WANDER_NS, side="right") - 1, 0)
        age_ns = time_ns - made_ns[last]
        current = (age_ns >= -TAG_WANDER_NS) & (age_ns < self._life_ns[last])

        rows = slice(*np.searchsorted(judged.epoch, (last[0], last[-1] + 1)))
        keys = judged.epoch[rows] * SATELLITE_IDS + judged.log.satellite[rows]
        wanted = last[tracks.epoch] * SATELLITE_IDS + tracks.observations.satellite
        row = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        # Nothing tells which of a satellite's two tracks the antenna measured.
        meant = (keys[row] == wanted) & current[tracks.epoch] & ~tracks.doubled
        meant &= wanted_rows([tracks], self.signals)[0]
        meant &= tracks.born_ns <= made_ns[last][tracks.epoch] + TAG_WANDER_NS
        verdict = np.where(meant, judged.judgement.verdict[rows][row], Verdict.UNVERIFIED)
        state = np.where(current, judged.judgement.state[last], State.UNVERIFIED).astype(np.uint8)
        return Bearing(state, verdict == Verdict.SPOOFED, verdict == Verdict.AUTHENTIC)


def bearing_of(directions: Directions | None, time_ns: Ints, tracks: Tracks) -> Bearing:
    """Without directions, one that says nothing."""
    if directions is not None:
        return directions.bear_on(time_ns, tracks)
    none = np.zeros(len(tracks.epoch), np.bool_)
    return Bearing(np.zeros(len(time_ns), np.uint8), none, none)
