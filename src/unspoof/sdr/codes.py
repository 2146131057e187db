"""A signal's codes at the rate of one baseband."""

import numpy as np

from unspoof.arrays import Floats
from unspoof.gnss.waveform import sampled_code
from unspoof.sdr.correlator import PHASES, Replicas
from unspoof.sdr.signal import Signal

SPACING_CHIPS = 0.25
"""From the prompt to the early and the late replica, to the nearest sample."""
BAND_CHIP_RATES = 2.0
"""Replicas are cut off at this null of the code's spectrum, or at the edge of the baseband."""


class Codes:
    """Makes each replica when it is first needed. A code is an index into the signal's satellites."""

    def __init__(self, signal: Signal, rate_hz: float) -> None:
        self.signal, self.rate_hz = signal, rate_hz
        self.period = rate_hz * signal.period_s
        self.chip = self.period / signal.chips
        """Both in samples."""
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

    def chips_apart(self, start: float, other: float) -> float:
        """Between two starts of a period, the shorter way round."""
        return abs((start - other + self.period / 2) % self.period - self.period / 2) / self.chip

    def _gain(self, chip_rates: Floats) -> Floats:
        return (chip_rates < min(BAND_CHIP_RATES, self.chip / 2)).astype(float)
