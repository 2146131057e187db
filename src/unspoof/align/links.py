"""Single differences between two receivers, taken at equal times of transmission.

For receivers a and b the same piece of signal was sampled dt = (Pa - Pb)/c - (tag_a - tag_b) apart, so
the single difference is (Pa - Pb) + rate * dt, and likewise for phase. This is the differential
pseudorange of Zhang and Zhan (2016), extended to unequal tags. Each link has its own dt: it needs
no position, and one bad range cannot spoil another link.
"""

from dataclasses import dataclass

import numpy as np

from unspoof.align.noise import measurement_variances
from unspoof.align.tracks import Tracks
from unspoof.arrays import Floats, Ints
from unspoof.gnss.signals import (
    PER_BAND,
    PER_SYSTEM,
    SATELLITE_IDS,
    SIGNAL_IDS,
    SPEED_OF_LIGHT_M_S,
    SYSTEM_LETTERS,
)
from unspoof.memory import Records
from unspoof.observations import MAX_TRACKS
from unspoof.robust import run_starts

MAX_PHASE_SIGMA_CYCLES = 0.035
"""The fraction of a noisier single difference tells too little to be worth the risk of a lost lock."""

LINK = np.dtype(
    [
        ("code_m", "f8"),
        ("code_variance", "f8"),
        ("phase_cycles", "f8"),  # NaN where only the code can be used
        ("phase_variance", "f8"),
        ("satellite", "i8"),
    ]
)


@dataclass(frozen=True)
class Links:
    """Every pairing of a track at one receiver with a track of that satellite and band at the other.

    Links are sorted into groups: one epoch, one constellation, one signal at each end. The receivers'
    clocks and biases are the same for all links of a group, so differences within it are double differences.
    """

    values: Records
    """Of dtype `LINK`; shape (links,), by satellite within a group."""
    rows: tuple[Ints, Ints]
    """Each link's measurement at either receiver."""
    starts: Ints
    """The first link of each group, then the number of links."""
    group: Ints
    epoch: Ints
    key: Ints
    """The same in every epoch for the same two tracks."""
    shift_m: Floats
    """What was added to each link for the difference in time."""
    kind: Ints
    """The same in every epoch for the same constellation and signals. Shape (groups,)."""
    inflation: Floats
    """The code's variance over that of the noise model; NaN while it is unmeasured. Shape (groups,)."""

    def satellite_starts(self) -> Ints:
        """The first link of each satellite in each group, then the number of links."""
        return run_starts(self.group * SATELLITE_IDS + self.values["satellite"])


def link(a: Tracks, b: Tracks) -> Links:
    """Difference two receivers, a minus b."""
    one, other = a.observations, b.observations
    row_a, row_b = _pair_rows(a, b)
    ranged = ~np.isnan(a.code_m[row_a] - b.code_m[row_b])
    row_a, row_b = row_a[ranged], row_b[ranged]
    group = a.epoch[row_a] * len(SYSTEM_LETTERS) + one.satellite[row_a] // PER_SYSTEM
    group = (group * SIGNAL_IDS + one.signal[row_a]) * SIGNAL_IDS + other.signal[row_b]
    order = np.argsort(group, kind="stable")
    row_a, row_b, starts = row_a[order], row_b[order], run_starts(group[order])
    kind = group[order[starts[:-1]]] % (len(SYSTEM_LETTERS) * SIGNAL_IDS**2)

    code_m = a.code_m[row_a] - b.code_m[row_b]
    apart_s = code_m / SPEED_OF_LIGHT_M_S - (one.time_ns[row_a] - other.time_ns[row_b]) * 1e-9
    shift_m = apart_s * (a.rate_m_s[row_a] + b.rate_m_s[row_b]) / 2
    shift_variance = apart_s**2 * (a.rate_sigma_m_s[row_a] ** 2 + b.rate_sigma_m_s[row_b] ** 2) / 4
    cycles_per_m = one.carrier_hz[row_a] / SPEED_OF_LIGHT_M_S
    (code_a, phase_a), (code_b, phase_b) = measurement_variances(one), measurement_variances(other)
    phase_cycles = one.phase_cycles[row_a] - other.phase_cycles[row_b] + shift_m * cycles_per_m
    phase_variance = phase_a[row_a] + phase_b[row_b] + shift_variance * cycles_per_m**2

    values = np.empty(len(row_a), LINK)
    values["code_m"] = code_m + shift_m
    values["code_variance"] = code_a[row_a] + code_b[row_b] + shift_variance
    values["phase_cycles"] = np.where(phase_variance <= MAX_PHASE_SIGMA_CYCLES**2, phase_cycles, np.nan)
    values["phase_variance"] = phase_variance
    values["satellite"] = one.satellite[row_a]
    group = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    tracks_per_satellite = SIGNAL_IDS * MAX_TRACKS
    key = a.key[row_a] * tracks_per_satellite + b.key[row_b] % tracks_per_satellite
    return Links(
        values, (row_a, row_b), starts, group, a.epoch[row_a], key, shift_m, kind, np.full(len(kind), np.nan)
    )


def _pair_rows(a: Tracks, b: Tracks) -> tuple[Ints, Ints]:
    """Like signals are paired. Those without a like one are paired with the others left on their band."""
    key_a, key_b = a.channel_in_epoch(), b.channel_in_epoch()
    like_a, like_b = _join(key_a, key_b)
    left_a, left_b = np.delete(np.arange(len(key_a)), like_a), np.delete(np.arange(len(key_b)), like_b)
    band_a, band_b = _join(key_a[left_a] // PER_BAND, key_b[left_b] // PER_BAND)
    return np.concatenate((like_a, left_a[band_a])), np.concatenate((like_b, left_b[band_b]))


def _join(left: Ints, right: Ints) -> tuple[Ints, Ints]:
    """The indices of all pairs of equal values in two sorted arrays."""
    first = np.searchsorted(right, left)
    counts = np.searchsorted(right, left, side="right") - first
    index = np.repeat(np.arange(len(left)), counts)
    return index, np.arange(len(index)) + (first + counts - np.cumsum(counts))[index]
