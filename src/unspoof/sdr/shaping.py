"""Learns the ringing that filters give each chip, from the strong signals themselves.

A peak 20 dB under its twin is otherwise bent by tens of metres by what cancellation leaves of that ringing.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from unspoof.arrays import Floats, Singles, vector_kernel
from unspoof.sdr.codes import Codes
from unspoof.sdr.correlator import FULLY, KEEP, ROUGHLY, sweep
from unspoof.sdr.search import OWN_REACH_CHIPS, Peak, decibels

STRETCH_S = 0.1
"""Its noise then moves a weak peak by less than a metre."""
MATTERS_FROM_DB = 6.0
"""Of a signal over a twin within its reach. Below, ringing moves that no more than side lobes do."""
_PAIRED_SHARE = 0.9
_MAX_STEPS = 16
"""Each takes off about half of the error: a weak peak's delay hides the part that is in phase with it."""
_SIGNIFICANT = 3.0
"""The first step must explain so many times the energy that noise would. The last fit's noise counts too."""
_SETTLED = 2.0
"""Further steps are taken until one explains less energy than this."""
_DAMPING = 1e-3
"""Of the signals' power. It keeps the fit out of the nulls of their spectrum."""


def _overshadowed(codes: Codes, peaks: Sequence[Peak]) -> list[Peak]:
    """Those that lie in the ringing of a much stronger twin."""
    return [
        weak
        for weak in peaks
        if any(
            strong.code == weak.code
            and decibels(strong.power / weak.power) > MATTERS_FROM_DB
            and codes.chips_apart(strong.start, weak.start) < OWN_REACH_CHIPS
            for strong in peaks
        )
    ]


def can_learn(codes: Codes, peaks: Sequence[Peak]) -> bool:
    """Whether the signals that carry the power have their twins tracked. Others would pass for ringing."""
    doubled = {peak.code for peak in _overshadowed(codes, peaks)}
    paired = sum(peak.power for peak in peaks if peak.code in doubled)
    return paired > _PAIRED_SHARE * sum(peak.power for peak in peaks)


def learn_shape(codes: Codes, baseband: Singles, peaks: Sequence[Peak]) -> None:
    """Filter the replicas until what cancellation leaves is no filtered copy of what it took."""
    weak = _overshadowed(codes, peaks)
    others = sorted((peak for peak in peaks if peak not in weak), key=lambda peak: -peak.power)
    for step in range(_MAX_STEPS):
        residual = baseband.copy()
        for peak in others:
            _sweep(codes, residual, peak, FULLY)
        weak = [_centred(codes, residual, peak) for peak in weak]
        for peak in weak:
            _sweep(codes, residual, peak, ROUGHLY)
        for peak in others:
            _sweep(codes, residual, peak, FULLY)
        taps, explained = _leftover_taps(baseband - residual, residual, round(OWN_REACH_CHIPS * codes.chip))
        if explained < (_SETTLED if step else _SIGNIFICANT * len(taps)):
            return
        codes.add_ringing(taps, {peak.code for peak in peaks})


def _sweep(codes: Codes, baseband: Singles, peak: Peak, cancels: int) -> float:
    """Returns how many samples early the signal is."""
    frequency = peak.doppler_hz / codes.rate_hz
    (prompt, difference), _ = sweep(baseband, codes.replicas, peak.code, peak.start, frequency, cancels)
    power = max(float(np.sum(np.abs(prompt) ** 2)), 1e-30)
    return float(np.sum(difference * prompt.conj()).real / power / codes.replicas.slope[peak.code])


def _centred(codes: Codes, baseband: Singles, peak: Peak) -> Peak:
    early = np.clip(_sweep(codes, baseband, peak, KEEP), -codes.chip / 4, codes.chip / 4)
    return replace(peak, start=peak.start - float(early))


def _leftover_taps(taken: Singles, residual: Singles, reach: int) -> tuple[Floats, float]:
    """The Wiener filter from `taken` to `residual`, for delays up to `reach` either way.

    Also the energy that it explains. Noise alone gives 1 for each tap.
    """
    delays, length = np.arange(2 * reach + 1), taken.shape[1] - 2 * reach

    def products(one: Singles, first: int) -> Floats:
        fixed = one[:, first:]
        return np.array(
            [
                sum(_dot(taken[part, 2 * reach - delay :][:length], fixed[part]) for part in range(2))
                for delay in delays
            ]
        )

    own, cross = products(taken, 2 * reach), products(residual, reach)
    normal = own[np.abs(delays - delays[:, None])] + _DAMPING * own[0] * np.eye(len(delays))
    taps = np.linalg.lstsq(normal, cross)[0]
    noise = _dot(residual[0], residual[0]) / residual.shape[1]
    return np.asarray(taps, float), float(taps @ cross) / max(noise, 1e-30)


@vector_kernel
def _dot(one: Singles, other: Singles) -> float:
    total = np.float32(0)
    for index in range(len(one)):
        total += one[index] * other[index]
    return float(total)
