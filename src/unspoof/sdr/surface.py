"""The search surface: power by Doppler and code phase, from circular correlation of each code period."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from unspoof.arrays import Floats, Singles
from unspoof.gnss.waveform import code_lines
from unspoof.sdr.codes import Codes
from unspoof.sdr.signal import Signal
from unspoof.sdr.transform import correlation_power, plan


class Surfaces:
    """Of one stretch of baseband, for any code. Rows are half a code rate apart, and cells half a chip."""

    def __init__(self, codes: Codes, baseband: Singles, periods: int, band_hz: tuple[float, float]) -> None:
        self._signal, length = codes.signal, round(codes.period)
        self._plan = plan(2 * codes.signal.chips)
        self.cells = len(self._plan.order)
        step_hz = codes.rate_hz / length / 2
        rows = np.arange(round(band_hz[0] / step_hz), round(band_hz[1] / step_hz) + 1)
        self.doppler_hz: Floats = rows * np.float64(step_hz)
        firsts = np.rint(np.arange(baseband.shape[1] / codes.period) * codes.period).astype(np.int64)
        firsts = firsts[firsts + length <= baseband.shape[1]]
        self._times_s, self.periods = firsts / codes.rate_hz, min(periods, len(firsts))
        both = np.empty((2, len(firsts), length), np.complex64)
        for period, first in zip(both[0], firsts, strict=True):
            period.real, period.imag = baseband[:, first : first + length]
        both[1] = both[0] * np.exp(-1j * np.pi * np.arange(length) / length).astype(np.complex64)
        # Whole code rates of Doppler are shifts of these two spectra.
        self._rows = rows - rows[0] // 2 * 2
        harmonics = np.arange(rows[0] // 2, rows[-1] // 2 + self.cells) - self.cells // 2
        self._spectra = np.fft.fft(both, norm="forward").take(harmonics % length, axis=2)
        summed = self._spectra[:, : self.periods]
        self._parts = np.stack([summed.real, summed.imag], 2, dtype=np.float32)

    def power(self, code: int) -> Singles:
        """The mean over the first periods, for a replica of unit power. Shape (Dopplers, cells).

        Cell n is for periods that begin n / cells of a period after the first sample.
        """
        power = np.empty((len(self._rows), self.cells), np.float32)
        correlation_power(self._parts, self._rows, _lines(self._signal, code, self.cells), self._plan, power)
        return power

    def noise(self, code: int, doppler_hz: float) -> float:
        """The mean of a row, by Parseval's theorem."""
        return float(self._power(code, self._row(doppler_hz)).mean())

    def coherent_floor(self, code: int, doppler_hz: float) -> float:
        """The mean power over all delays of the coherent mean at a Doppler, at the worst change of sign.

        Tones and cross-correlations add up coherently as a signal does, but at every delay.
        """
        turns = np.exp(-2j * np.pi * doppler_hz * self._times_s) / len(self._times_s)
        running = np.cumsum(turns.astype(np.complex64)[:, None] * self._row(doppler_hz), axis=0)
        return float(self._power(code, 2 * running - running[-1]).max())

    def _row(self, doppler_hz: float) -> NDArray[Any]:
        shift, half = divmod(self._rows[np.abs(self.doppler_hz - doppler_hz).argmin()], 2)
        return self._spectra[half, :, shift : shift + self.cells]

    def _power(self, code: int, spectra: NDArray[Any]) -> Singles:
        gain = np.sum(_lines(self._signal, code, self.cells) ** 2, axis=0)
        return np.asarray(np.einsum("pk,k->p", spectra.real**2 + spectra.imag**2, gain))


@cache
def _lines(signal: Signal, code: int, cells: int) -> Singles:
    """Both parts of the conjugate spectrum. Its lowest frequency comes first, which turns only phases."""
    lines = code_lines(signal.code(signal.satellites[code]), np.arange(cells) - cells // 2)
    return np.array([lines.real, -lines.imag] / np.sqrt(np.sum(np.abs(lines) ** 2)), np.float32)
