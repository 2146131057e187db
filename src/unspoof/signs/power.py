"""C/N0 that rises, falls or moves together. A spoofer has one amplifier; the sky has many."""

from typing import NamedTuple

import numpy as np

from unspoof.align.tracks import Tracks
from unspoof.arrays import Bools, Floats, Ints, kernel
from unspoof.gnss.signals import UPPER_BAND_HZ
from unspoof.memory import Memory, Records
from unspoof.observations import MAX_TRACKS
from unspoof.robust import median

MIN_SATELLITES = 5
SHARE = 0.85
"""Of the signals in a band that must change. An obstacle leaves more of the sky as it was."""
RISE_DB, FALL_DB = 4.0, 6.0
EVEN_DB, EVEN_SHARE = 3.0, 0.8
"""A jammer raises the noise under all signals alike. A hand, a roof or a tilt takes more from some."""
SWING_DB = 1.5
"""So far in one step, and one way, true signals go only when something passes over the antenna."""
SWINGS = 5.0
SWING_MEMORY_S = 30.0
MEMORY_S = 300.0
SETTLING_S = 50.0
"""A loop's estimate climbs after it locks, and a receiver is often switched on under cover."""
MAX_GAP_S = 600.0
MAX_HOLD_S = 900.0
"""A level that lasts longer is the new normal: an antenna or a cable was changed."""

_CHANNEL = np.dtype([("first_ns", "i8"), ("time_ns", "i8"), ("usual", "f8"), ("last", "f8")])
_BAND = np.dtype([("time_ns", "i8"), ("calm_ns", "i8"), ("even_ns", "i8"), ("ups", "f8"), ("downs", "f8")])


class PowerSigns(NamedTuple):
    """By epoch."""

    rose: Bools
    fell: Bools
    swung: Bools
    fell_evenly: Bools


class PowerWatch:
    """Keeps the usual C/N0 of each satellite and signal. It needs no orbits."""

    def __init__(self) -> None:
        self._channels, self._bands = Memory(_CHANNEL), np.zeros(2, _BAND)

    def follow(self, time_ns: Ints, tracks: Tracks) -> PowerSigns:
        """The next block. Satellites with several tracks take no part."""
        cn0_dbhz = tracks.observations.cn0_dbhz
        rows = np.flatnonzero((cn0_dbhz > 0) & (tracks.in_channel(cn0_dbhz > 0) == 1))
        band = tracks.epoch[rows] * 2 + (tracks.observations.carrier_hz[rows] < UPPER_BAND_HZ)
        order = np.argsort(band, kind="stable")
        rows, starts = rows[order], np.searchsorted(band[order], np.arange(2 * len(time_ns) + 1))
        slots = self._channels.find(tracks.key[rows] // MAX_TRACKS)
        return PowerSigns(
            *_follow(time_ns, cn0_dbhz[rows], starts, self._channels.records, slots, self._bands)
        )


@kernel
def _follow(
    time_ns: Ints, cn0_dbhz: Floats, starts: Ints, channels: Records, slots: Ints, bands: Records
) -> Bools:
    signs, falls_db = np.zeros((4, len(time_ns)), np.bool_), np.empty(len(slots))
    for part in range(len(starts) - 1):
        epoch, band, now_ns = part // 2, bands[part % 2], time_ns[part // 2]
        if starts[part] == starts[part + 1]:
            continue
        known = higher = lower = up = down = 0
        for row in range(starts[part], starts[part + 1]):
            own, level = channels[slots[row]], cn0_dbhz[row]
            if (now_ns - own["time_ns"]) * 1e-9 > MAX_GAP_S:
                own["first_ns"] = now_ns
            if (own["time_ns"] - own["first_ns"]) * 1e-9 < SETTLING_S:
                own["usual"] = level
                continue
            falls_db[known], known = own["usual"] - level, known + 1
            higher, lower = (
                higher + (level - own["usual"] >= RISE_DB),
                lower + (own["usual"] - level >= FALL_DB),
            )
            up, down = up + (level - own["last"] >= SWING_DB), down + (own["last"] - level >= SWING_DB)
        enough, step_s = max(MIN_SATELLITES, SHARE * known), (now_ns - band["time_ns"]) * 1e-9
        fading = np.exp(-step_s / SWING_MEMORY_S)
        band["ups"], band["downs"] = (
            band["ups"] * fading + (up >= enough),
            band["downs"] * fading + (down >= enough),
        )
        signs[0, epoch] |= higher >= enough
        if lower >= enough:
            # A deep fall that began evenly does not stay so, as the weak signals reach the receiver's floor.
            if _alike(falls_db[:known]) >= max(MIN_SATELLITES, EVEN_SHARE * known):
                band["even_ns"] = now_ns
            signs[1, epoch] = True
            signs[3, epoch] |= band["even_ns"] > band["calm_ns"]
        signs[2, epoch] |= 2 * min(band["ups"], band["downs"]) >= SWINGS
        # What is usual is not learnt while half the signals are off, so their return is no rise.
        if 2 * max(higher, lower) <= known:
            band["calm_ns"] = now_ns
        learns = band["calm_ns"] == now_ns or (now_ns - band["calm_ns"]) * 1e-9 > MAX_HOLD_S
        band["time_ns"], gain = now_ns, learns * (1 - np.exp(-step_s / MEMORY_S))
        for row in range(starts[part], starts[part + 1]):
            own = channels[slots[row]]
            own["usual"] += gain * (cn0_dbhz[row] - own["usual"])
            own["time_ns"], own["last"] = now_ns, cn0_dbhz[row]
    return signs


@kernel
def _alike(falls_db: Floats) -> int:
    middle_db, count = median(falls_db), 0
    for fall_db in falls_db:
        count += abs(fall_db - middle_db) <= EVEN_DB
    return count
