"""Finds every signal in a short stretch of baseband, the strongest first.

Each one that is found is cancelled, and its side lobes and cross-correlations go with it. A cell of the
surface counts only if a coherent sum over what is then left confirms it.
"""

import math
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np

from unspoof.arrays import Singles
from unspoof.sdr.codes import Codes
from unspoof.sdr.correlator import FULLY, KEEP, sweep
from unspoof.sdr.surface import Surfaces

WIDE_BAND_HZ = -15_000.0, 15_000.0
"""The satellites' 5 kHz, and an oscillator that is 6 parts in a million off."""
FALSE_PEAK_CHANCE = 1e-4
"""In one search of white noise."""
MIN_CHIPS_APART = 1.0
MIN_CODE_RATES_APART = 0.9
"""Two peaks of one code that are nearer in both delay and Doppler count as one."""
MAX_BELOW_OWN_DB, OWN_REACH_CHIPS = 25.0, 5.0
"""A filter's ringing follows a signal through cancellation, this far below it and this far from it."""
MIN_PERIODS = 2
"""The shortest stretch that is searched."""
MAX_PEAKS = 4
"""Of one code."""

_CELLS_TRIED = 2
_CELL_SIGMAS = 4.4
"""A cell is tried if it is as rare in noise as this. About one code in three has such a cell by chance."""
_MAX_ROUNDS = 6
_LEAST_SHARE = 0.25
"""Of the coherent sum, in either half of the stretch. With less, the signal begins or ends within it."""
_HIDES_OTHERS_DB = 18.0
"""A peak this far above the threshold has side lobes that may have been tried in place of real peaks."""
_CANCELLING_PASSES = 2
"""Each fit is disturbed by the signals not yet cancelled. A further pass takes that error out."""


@dataclass(frozen=True)
class Peak:
    """One signal."""

    code: int
    start: float
    """Of one of its periods, in samples since the first of the stretch."""
    doppler_hz: float
    power: float
    """In the units of the baseband."""
    noise: float = math.nan
    """The power of a sum over one period without it."""
    steady: bool = True

    def cn0_dbhz(self, period_s: float) -> float:
        """Against the noise and whatever could not be cancelled."""
        return 10 * math.log10(self.power / self.noise / period_s)


class Search:
    """Of one stretch, no longer than a data symbol."""

    def __init__(
        self, codes: Codes, baseband: Singles, band_hz: tuple[float, float], known: Sequence[Peak] = ()
    ) -> None:
        self._codes, self._baseband, self._band_hz = codes, baseband, band_hz
        self._periods = baseband.shape[1] / codes.period
        self._known, self._found = list(known), list[Peak]()
        self._cancel_all()
        # Noise exceeds t times its mean with the chance exp(-t), in each of so many independent cells.
        dopplers = 2 * (band_hz[1] - band_hz[0]) * codes.signal.period_s * self._periods
        cells = len(codes.signal.satellites) * 2 * codes.signal.chips * dopplers * self._periods / 2
        self._threshold = math.log(cells / FALSE_PEAK_CHANCE)

    def run(self, pool: Executor, periods: int, codes: Sequence[int]) -> list[Peak]:
        """The peaks of some codes, beyond the known ones. The surface is summed over `periods`."""
        for _ in range(_MAX_ROUNDS):
            surfaces = Surfaces(self._codes, self._residual, periods, self._band_hz)
            new = self._round(pool, surfaces, codes)
            if not new:
                break
            self._cancel_all()
            strongest = max(peak.power / peak.noise for peak in new) * self._periods
            if decibels(strongest / self._threshold) < _HIDES_OTHERS_DB:
                codes = sorted({peak.code for peak in new})
        steady = (peak for peak in self._found if peak.steady)
        return [replace(peak, noise=surfaces.noise(peak.code, peak.doppler_hz)) for peak in steady]

    def _round(self, pool: Executor, surfaces: Surfaces, codes: Sequence[int]) -> list[Peak]:
        by_code = pool.map(lambda code: self._cells(surfaces, code), codes)
        new = []
        for cell in sorted((cell for own in by_code for cell in own), key=lambda cell: -cell.power):
            peak = self._refined(surfaces, cell)
            if peak and self._stands_alone(peak):
                self._cancel(peak)
                self._found.append(peak)
                new.append(peak)
        return new

    def _cells(self, surfaces: Surfaces, code: int) -> list[Peak]:
        """A row's mean is its noise, so that a tone, which lifts whole rows, makes no peak."""
        power = surfaces.power(code)
        noise = np.maximum(power.mean(axis=1), np.float32(1e-30))
        ratio = power / noise[:, None]
        best, cells = ratio.max(axis=0), []
        # Wilson and Hilferty: the cube root of a mean of powers is nearly normal.
        least = (1 - 1 / (9 * surfaces.periods) + _CELL_SIGMAS / (3 * math.sqrt(surfaces.periods))) ** 3
        for _ in range(_CELLS_TRIED):
            cell = int(best.argmax())
            if best[cell] < least:
                break
            row = int(ratio[:, cell].argmax())
            start, doppler_hz = cell / surfaces.cells * self._codes.period, float(surfaces.doppler_hz[row])
            cells.append(
                Peak(code, start, doppler_hz, float(power[row, cell] - noise[row]), float(noise[row]))
            )
            best[np.arange(cell - 2, cell + 3) % surfaces.cells] = 0
        return cells

    def _refined(self, surfaces: Surfaces, peak: Peak) -> Peak | None:
        """At the Doppler, delay and change of symbol with the greatest coherent sum, if that is enough."""
        codes, samples = self._codes, self._residual.shape[1]
        codes.prepare(peak.code)
        step_hz = 1 / (4 * self._periods * codes.signal.period_s)
        reach = round(2 * self._periods)
        for needed, offsets_hz in (
            (0.5, np.arange(-reach, reach + 1) * step_hz),
            (0.7, np.arange(-8, 9) * step_hz / 8),
            (1.0, np.arange(-4, 5) * step_hz / 16),
        ):
            frequency = peak.doppler_hz / codes.rate_hz
            sums, middles = sweep(self._residual, codes.replicas, peak.code, peak.start, frequency, KEEP)
            turns = np.exp(-2j * np.pi / codes.rate_hz * offsets_hz[:, None] * middles)
            running = np.cumsum(sums[:, None] * turns, axis=2)
            prompts, differences = 2 * running - running[..., -1:]
            best = np.unravel_index(np.abs(prompts).argmax(), prompts.shape)
            power = abs(prompts[best] / samples) ** 2
            if not power * self._periods > needed * self._threshold * peak.noise:
                return None
            early = (differences[best] / prompts[best]).real / codes.replicas.slope[peak.code]
            start = peak.start - float(np.clip(early, -codes.chip / 2, codes.chip / 2))
            peak = Peak(peak.code, start, peak.doppler_hz + float(offsets_hz[best[0]]), power, peak.noise)
        row, flip = best
        if peak.power < self._threshold * surfaces.coherent_floor(peak.code, peak.doppler_hz):
            return None
        signed = sums[0] * turns[row] * np.where(middles <= middles[flip], 1, -1)
        share = np.sum(signed * np.clip((samples / 2 - middles) / codes.period + 0.5, 0, 1)) / prompts[best]
        return replace(peak, steady=_LEAST_SHARE < share.real < 1 - _LEAST_SHARE)

    def _stands_alone(self, peak: Peak) -> bool:
        own = [other for other in (*self._known, *self._found) if other.code == peak.code]
        return len(own) < MAX_PEAKS and not any(shadows(self._codes, other, peak) for other in own)

    def _cancel_all(self) -> None:
        self._residual = self._baseband.copy()
        for peak in sorted((*self._known, *self._found), key=lambda peak: -peak.power) * _CANCELLING_PASSES:
            self._cancel(peak)

    def _cancel(self, peak: Peak) -> None:
        frequency = peak.doppler_hz / self._codes.rate_hz
        sweep(self._residual, self._codes.replicas, peak.code, peak.start, frequency, FULLY)


def shadows(codes: Codes, strong: Peak, weak: Peak) -> bool:
    """Whether the weaker of two peaks cannot be told from what the stronger leaves when it is cancelled."""
    if strong.code != weak.code:
        return False
    chips = codes.chips_apart(strong.start, weak.start)
    code_rates = abs(strong.doppler_hz - weak.doppler_hz) * codes.signal.period_s
    return (chips < MIN_CHIPS_APART and code_rates < MIN_CODE_RATES_APART) or (
        chips < OWN_REACH_CHIPS and decibels(strong.power / weak.power) > MAX_BELOW_OWN_DB
    )


def decibels(ratio: float) -> float:
    """Of a ratio of powers."""
    return 10 * math.log10(max(ratio, 1e-30))
