"""All the warning signs of one receiver."""

import numpy as np

from unspoof.align.tracks import Tracks
from unspoof.arrays import Bools, Floats, Ints
from unspoof.observations import JAMMING, PHONE, SPOOFING, WENT_BACK
from unspoof.recover.position import Fixes
from unspoof.signs.coherence import CoherenceWatch
from unspoof.signs.indicators import GainWatch, reported
from unspoof.signs.motion import MotionWatch
from unspoof.signs.power import PowerWatch
from unspoof.signs.sky import EphemerisWatch, below_horizon, off_position
from unspoof.signs.timing import times_apart
from unspoof.verdicts import Reason


class Watch:
    """Carries their state from block to block."""

    def __init__(self, ephemerides: EphemerisWatch, surveyed_m: tuple[float, float, float] | None) -> None:
        self._ephemerides, self._surveyed_m = ephemerides, surveyed_m
        self._power, self._coherence, self._motion = PowerWatch(), CoherenceWatch(), MotionWatch()
        self._gain = GainWatch()

    def of_signals(self, time_ns: Ints, tracks: Tracks) -> dict[Reason, Bools]:
        """The epochs of the next block in which each sign that needs no fix shows."""
        power = self._power.follow(time_ns, tracks)
        return {
            Reason.CLOCK_JUMP: (tracks.satellites_per_epoch(tracks.clock_jumped) > 0) & _keeps_time(tracks),
            Reason.CODE_CARRIER: self._coherence.follow(time_ns, tracks),
            Reason.POWER_ROSE: power.rose,
            Reason.POWER_TOGETHER: power.swung,
            Reason.JAMMING: power.fell_evenly,
            Reason.FADED: power.fell,
            Reason.EPHEMERIS_DIFFERS: self._ephemerides.follow(tracks),
            Reason.TIMES_APART: times_apart(tracks),
            Reason.CLOCKS_APART: reported(tracks, WENT_BACK),
            Reason.RECEIVER_SPOOFING: reported(tracks, SPOOFING),
            Reason.RECEIVER_JAMMING: reported(tracks, JAMMING),
            Reason.GAIN_FELL: self._gain.follow(time_ns, tracks),
        }

    def of_fixes(
        self, time_ns: Ints, tracks: Tracks, fixes: Fixes, trusted: Bools, false_m: Floats
    ) -> dict[Reason, Bools]:
        """The same for those that do."""
        jumped, pulled = self._motion.follow(time_ns, fixes, trusted, false_m)
        elsewhere = (
            off_position(fixes, np.array(self._surveyed_m)) if self._surveyed_m else np.zeros_like(jumped)
        )
        return {
            Reason.POSITION_JUMP: jumped,
            Reason.OFF_POSITION: elsewhere,
            Reason.CLOCK_PULLED: pulled & _keeps_time(tracks),
            Reason.BELOW_HORIZON: below_horizon(tracks, fixes),
        }


def _keeps_time(tracks: Tracks) -> Bools:
    """By epoch. A phone restarts its clock at will, and warms and cools its crystal."""
    return np.asarray(tracks.satellites_per_epoch(tracks.observations.lock & PHONE > 0) == 0)
