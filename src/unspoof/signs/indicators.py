"""What the receiver itself reports: its own detectors, and the gain of its front end."""

import numpy as np

from unspoof.align.tracks import Tracks
from unspoof.arrays import Bools, Ints, Singles, kernel
from unspoof.gnss.signals import PER_BAND, PER_SYSTEM, SIGNAL_IDS
from unspoof.memory import Memory, Records
from unspoof.signs.power import MAX_GAP_S, MAX_HOLD_S, MEMORY_S

FALL_DB = 8.0
"""Temperature moves the gain by two or three, and so does a phone's own screen or radio."""
MIN_FALL_S = 2.0
"""A shorter fall is a pulse, as from a radar or a passing transmitter."""
SETTLING_S = 10.0
"""The gain starts high when a receiver is switched on."""

_FRONT_END = np.dtype([("first_ns", "i8"), ("time_ns", "i8"), ("off_ns", "i8"), ("usual_db", "f8")])


def reported(tracks: Tracks, bit: int) -> Bools:
    """The epochs in which the receiver raised a flag of `Observations.reported`."""
    return tracks.satellites_per_epoch(tracks.observations.reported & bit > 0) > 0


class GainWatch:
    """Keeps the usual gain of each constellation and band. Any strong transmitter lowers it."""

    def __init__(self) -> None:
        self._front_ends = Memory(_FRONT_END)

    def follow(self, time_ns: Ints, tracks: Tracks) -> Bools:
        """The epochs of the next block in which some gain is far below its usual level."""
        rows, fell = tracks.observations, ~np.isnan(tracks.observations.gain_db)
        if fell.any():
            system = rows.satellite[fell].astype(np.int64) // PER_SYSTEM
            slots = self._front_ends.find(system * SIGNAL_IDS + rows.signal[fell] // PER_BAND)
            fell[fell] = _fallen(
                time_ns[tracks.epoch[fell]], rows.gain_db[fell], self._front_ends.records, slots
            )
        return tracks.satellites_per_epoch(fell) > 0


@kernel
def _fallen(time_ns: Ints, gain_db: Singles, kept: Records, slots: Ints) -> Bools:
    """A level far from the usual one is not learnt for a while, so the return from a rise is no fall."""
    fallen = np.zeros(len(slots), np.bool_)
    for row in range(len(slots)):
        own, now_ns = kept[slots[row]], time_ns[row]
        step_s, own["time_ns"] = (now_ns - own["time_ns"]) * 1e-9, now_ns
        if step_s == 0:
            continue
        if step_s > MAX_GAP_S:
            own["first_ns"] = now_ns
        if (now_ns - own["first_ns"]) * 1e-9 <= SETTLING_S:
            own["usual_db"] = gain_db[row]
        change_db = gain_db[row] - own["usual_db"]
        if abs(change_db) < FALL_DB:
            own["off_ns"] = 0
            own["usual_db"] += change_db * (1 - np.exp(-step_s / MEMORY_S))
            continue
        own["off_ns"] = own["off_ns"] if own["off_ns"] else now_ns
        off_s = (now_ns - own["off_ns"]) * 1e-9
        fallen[row] = change_db < 0 and off_s >= MIN_FALL_S
        if off_s > MAX_HOLD_S:
            own["usual_db"] = gain_db[row]
    return fallen
