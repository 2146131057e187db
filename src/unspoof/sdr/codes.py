"""A signal's codes at the rate of one baseband."""

from collections.abc import Iterable

import numpy as np

from unspoof.arrays import Complexes, Floats
from unspoof.gnss.waveform import sampled_code
from unspoof.sdr.correlator import PHASES, Replicas
from unspoof.sdr.signal import Signal

SPACING_CHIPS = 0.25
"""From the prompt to the early and the late replica, to the nearest sample."""
BAND_CHIP_RATES = 2.0
"""Replicas are cut off at this null of the code's spectrum, or at the edge of the baseband."""
_FLAT = 0.01
_LOBE_CHIPS, _MAIN_LOBE_CHIPS = 1 + SPACING_CHIPS, 3.0
"""How far a side lobe reaches the correlators, and the main one with its ringing."""
_GRID = np.linspace(0, 0.5, 1025)
"""Cycles per sample, at which the learnt filter is kept."""


class Codes:
    """Makes each replica when it is first needed. A code is an index into the signal's satellites."""

    def __init__(self, signal: Signal, rate_hz: float) -> None:
        self.signal, self.rate_hz = signal, rate_hz
        self.period = rate_hz * signal.period_s
        self.chip = self.period / signal.chips
        """Both in samples."""
        self._response = np.ones(len(_GRID), complex)
        spectra = np.fft.rfft([signal.code(satellite) for satellite in signal.satellites])
        self._lobes = np.abs(np.fft.irfft(np.abs(spectra) ** 2, signal.chips)) > _FLAT * signal.chips
        count, spacing = len(signal.satellites), max(round(SPACING_CHIPS * self.chip), 1)
        self.replicas = Replicas(
            np.zeros((count, PHASES + 1, int(self.period) + 2 * spacing + 3), np.float32),
            np.zeros((count, 3, 3)),
            np.zeros(count),
            spacing,
            self.period,
            signal.period_s,
            signal.carrier_hz / rate_hz,
            signal.symbol_periods,
        )

    def prepare(self, code: int) -> None:
        """Fill in a code's replicas, scaled to unit power."""
        if self.replicas.slope[code]:
            return
        spacing, length = self.replicas.spacing, int(self.period)
        chips = self.signal.code(self.signal.satellites[code])
        rows = sampled_code(chips, self._gain, self.period, PHASES, spacing)
        rows /= np.sqrt(np.mean(rows[0, :length] ** 2))
        taps = np.array([rows[0, tap * spacing :][:length] for tap in range(3)], float)
        nudged = rows[1, spacing:][:length] - taps[1]
        self.replicas.rows[code] = rows
        self.replicas.unmix[code] = np.linalg.inv(np.einsum("in,jn->ij", taps, taps) / length)
        self.replicas.slope[code] = np.mean((taps[2] - taps[0]) * nudged) * PHASES

    def add_ringing(self, taps: Floats, in_use: Iterable[int]) -> None:
        """Add to all replicas a filtered copy of themselves. The middle tap is for no delay."""
        delays = np.arange(len(taps)) - len(taps) // 2
        self._response *= 1 + np.sum(taps * np.exp(-2j * np.pi * _GRID[:, None] * delays), axis=1)
        self.replicas.slope[:] = 0
        for code in in_use:
            self.prepare(code)

    def chips_apart(self, start: float, other: float) -> float:
        """Between two starts of a period, the shorter way round."""
        return abs((start - other + self.period / 2) % self.period - self.period / 2) / self.chip

    def has_lobe(self, code: int, chips: float) -> bool:
        """Whether a peak's correlators see a twin at this distance. A Gold code's side lobes have gaps."""
        lags = np.arange(np.ceil(chips - _LOBE_CHIPS), chips + _LOBE_CHIPS).astype(np.int64)
        return chips < _MAIN_LOBE_CHIPS or bool(self._lobes[code, lags].any())

    def _gain(self, chip_rates: Floats) -> Complexes:
        passed = chip_rates < min(BAND_CHIP_RATES, self.chip / 2)
        return np.asarray(np.interp(chip_rates / self.chip, _GRID, self._response) * passed)
