"""Tells a receiver's own RTCM output from a base's corrections, which a rover's log often holds too."""

import numpy as np

from unspoof.arrays import Floats
from unspoof.formats.binary import rows
from unspoof.formats.binary.table import Epoch
from unspoof.gnss.signals import SIGNAL_IDS
from unspoof.gnss.time import SECOND_NS

SAME_EPOCH_NS = SECOND_NS // 40
"""u-blox steers its RTCM tags to the second, and lets those of RXM-RAWX drift some milliseconds from it."""
SAME_RANGE_M = 0.03
"""RTCM's coarsest step is 0.02 m. Another antenna's ranges differ by decimetres of noise alone."""
MIN_SAME_RANGES = 5


class OwnRtcm:
    """Keeps the latest epoch that came in both protocols, and compares it only when asked."""

    def __init__(self) -> None:
        self._latest: dict[bool, Epoch] = {}
        self._pair: tuple[Floats, Floats] | None = None

    def note(self, epoch: Epoch, is_native: bool) -> None:
        """One with measurements."""
        self._latest[is_native], other = epoch, self._latest.get(not is_native)
        if other and abs(epoch[0] - other[0]) < SAME_EPOCH_NS:
            self._pair = self._latest[True][1], self._latest[False][1]

    def holds(self, measured: Floats) -> bool:
        """Whether RTCM's rows are of a station whose ranges were the native ones, but for the clock."""
        if self._pair is None or not len(measured):
            return False
        native, rtcm = self._pair
        if measured[0, rows.ORIGIN] // 2 != rtcm[0, rows.ORIGIN] // 2:
            return False
        keys = (own[:, rows.SATELLITE] * SIGNAL_IDS + own[:, rows.SIGNAL] for own in (native, rtcm))
        _, ours, theirs = np.intersect1d(next(keys), next(keys), return_indices=True)
        native, rtcm = native[ours], rtcm[theirs]
        with np.errstate(all="ignore"):
            apart_m = native[:, rows.PSEUDORANGE_M] - rtcm[:, rows.PSEUDORANGE_M]
            rate = np.nan_to_num(native[:, rows.DOPPLER_HZ] / native[:, rows.CARRIER], posinf=0, neginf=0)
            known = np.isfinite(apart_m)
            if known.sum() < MIN_SAME_RANGES:
                return False
            # RTCM is moved to another instant, by a time that the tags do not tell.
            apart_m, rate = (own[known] - own[known].mean() for own in (apart_m, rate))
            same = np.sum(
                np.abs(apart_m - np.nan_to_num(apart_m @ rate / (rate @ rate)) * rate) <= SAME_RANGE_M
            )
        return bool(same >= MIN_SAME_RANGES and 2 * same > len(apart_m))
