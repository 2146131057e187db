"""Code that parts from its carrier, as when a spoofer drags the code and leaves the carrier locked."""

import numpy as np

from unspoof.align.noise import erratic
from unspoof.align.tracks import Tracks, doppler_m_s, whole_milliseconds_m
from unspoof.arrays import Bools, Floats, Ints, kernel
from unspoof.detect.clusters import MIN_SOURCE_SATELLITES
from unspoof.gnss.signals import SPEED_OF_LIGHT_M_S
from unspoof.gnss.time import SECOND_NS
from unspoof.memory import Memory, Records
from unspoof.observations import PHONE, SLIP
from unspoof.robust import run_medians

MEMORY_S = 60.0
FROM_PHASE_M = 20.0
"""Gathered over `MEMORY_S`. Reflections give a few metres, and an ionospheric storm not many more."""
FROM_DOPPLER_M = 60.0
MAX_STEP_M = 12.0
"""What one epoch can add. A slip or a reflection is one step; a pull is many."""
MAX_PHASE_STEP_S, MAX_DOPPLER_STEP_S = 35.0, 2.0
MIN_DBHZ = 33.0
LEARNING_NS = 30 * SECOND_NS
NATIVE_SHARE = 0.15
"""Of the limits. Some receivers keep code and phase on different clocks, and are not blamed for it."""

_TRACK = np.dtype(
    [
        ("time_ns", "i8"),
        *[(name, "f8") for name in ("code_m", "phase_m", "rate_m_s", "of_phase_m", "of_doppler_m")],
    ]
)


class CoherenceWatch:
    """Sums how each track's code departs from its phase and from its Doppler. It needs no orbits."""

    def __init__(self) -> None:
        self._tracks = Memory(_TRACK)
        self._first_ns, self._judged_ns, self._one_clock = (
            0,
            np.iinfo(np.int64).max,
            np.zeros((2, 1), np.bool_),
        )

    def follow(self, time_ns: Ints, tracks: Tracks) -> Bools:
        """The epochs of the next block in which that holds for as many satellites as a source has."""
        rows, wavelength_m = tracks.observations, SPEED_OF_LIGHT_M_S / tracks.observations.carrier_hz
        slots = self._tracks.find(tracks.key)
        samples = np.stack(
            [rows.pseudorange_m, rows.sound_phase_cycles() * wavelength_m, doppler_m_s(rows)], 1
        )
        sums = _follow(
            rows.time_ns, tracks.born_ns, samples, rows.lock & SLIP > 0, self._tracks.records, slots
        )
        sums[:, (rows.cn0_dbhz < MIN_DBHZ) | erratic(rows)] = np.nan
        common = np.array([run_medians(own, tracks.starts) for own in sums])
        now_ns = time_ns[tracks.epoch]
        self._first_ns = self._first_ns or int(now_ns[0] if len(rows) else 0)
        if (
            len(due := np.flatnonzero(now_ns >= self._first_ns + LEARNING_NS))
            and now_ns[due[0]] < self._judged_ns
        ):
            self._judged_ns, self._one_clock = (
                int(now_ns[due[0]]),
                ~(np.abs(common[:, due[:1]]) > NATIVE_SHARE),
            )
        one_clock = self._one_clock & (now_ns >= self._judged_ns) & (rows.lock & PHONE == 0)
        parted = np.abs(sums - np.where(one_clock, 0, common)) > 1
        return tracks.satellites_per_epoch(parted[0] | parted[1]) >= MIN_SOURCE_SATELLITES


@kernel
def _follow(
    time_ns: Ints, born_ns: Ints, samples: Floats, slipped: Bools, kept: Records, slots: Ints
) -> Floats:
    """`samples` holds code, phase and range rate. Returns both sums over their limits, (2, rows)."""
    sums = np.empty((2, len(slots)))
    for row in range(len(slots)):
        own, code_m, phase_m, rate_m_s = kept[slots[row]], samples[row, 0], samples[row, 1], samples[row, 2]
        step_s, travel_m = (time_ns[row] - own["time_ns"]) * 1e-9, code_m - own["code_m"]
        if born_ns[row] > own["time_ns"]:
            own["of_phase_m"] = own["of_doppler_m"] = 0.0
        else:
            fading = np.exp(-step_s / MEMORY_S)
            of_phase_m = _bounded(
                travel_m - phase_m + own["phase_m"], step_s <= MAX_PHASE_STEP_S and not slipped[row]
            )
            # Some receivers and converters give Doppler the wrong sign.
            carried_m = (rate_m_s + own["rate_m_s"]) / 2 * step_s
            wrong_sign = abs(_bounded(travel_m + carried_m, True)) < MAX_STEP_M / 2
            of_doppler_m = _bounded(travel_m - carried_m, step_s <= MAX_DOPPLER_STEP_S and not wrong_sign)
            own["of_phase_m"] = own["of_phase_m"] * fading + of_phase_m
            own["of_doppler_m"] = own["of_doppler_m"] * fading + of_doppler_m
        own["time_ns"], own["code_m"], own["phase_m"], own["rate_m_s"] = (
            time_ns[row],
            code_m,
            phase_m,
            rate_m_s,
        )
        sums[0, row] = np.nan if np.isnan(phase_m) else own["of_phase_m"] / FROM_PHASE_M
        sums[1, row] = np.nan if np.isnan(rate_m_s) else own["of_doppler_m"] / FROM_DOPPLER_M
    return sums


@kernel
def _bounded(miss_m: float, known: bool) -> float:
    """Without the clock's whole milliseconds."""
    if not known or np.isnan(miss_m):
        return 0.0
    return float(min(max(miss_m - whole_milliseconds_m(miss_m), -MAX_STEP_M), MAX_STEP_M))
