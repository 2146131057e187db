"""A spreading code as it leaves a filter, and as a converter samples it."""

from collections.abc import Callable

import numpy as np

from unspoof.arrays import Complexes, Floats, Ints, Singles

_POINTS_PER_CHIP = 32
"""Of the grid between whose points the waveform is interpolated, to about -45 dB."""


def code_lines(chips: Floats, harmonics: Ints) -> Complexes:
    """The Fourier series of rectangular chips: c_k = DFT_k / N * sinc(k / N) * exp(-j pi k / N)."""
    cycles = harmonics / len(chips)
    lines = np.fft.fft(chips)[harmonics % len(chips)] / len(chips)
    return np.asarray(lines * np.sinc(cycles) * np.exp(-1j * np.pi * cycles))


def sampled_code(
    chips: Floats,
    gain: Callable[[Floats], Floats | Complexes],
    period_samples: float,
    phases: int,
    margin: int,
) -> Singles:
    """The filtered code at each of `phases + 1` offsets from 0 to 1 sample, so that any delay is a slice.

    `gain` is the filter's, for frequencies in chip rates. Element [p, j] is the value at
    j - margin + p / phases samples into the period. Rows reach at least `margin` samples past its end.
    """
    points = _POINTS_PER_CHIP * 2 ** int(np.ceil(np.log2(len(chips))))
    harmonics = np.arange(points // 2)
    gains = gain(harmonics / len(chips))
    passed = harmonics[: np.flatnonzero(gains)[-1] + 1]
    fine = np.fft.irfft(code_lines(chips, passed) * gains[passed], points) * points
    fine = np.append(fine, fine[0]).astype(np.float32)
    samples = np.arange(-margin, int(period_samples) + margin + 3) + np.arange(phases + 1)[:, None] / phases
    place = samples * (points / period_samples) + points
    below = place.astype(np.int64)
    share = (place - below).astype(np.float32)
    below &= points - 1
    return np.asarray(fine[below] * (1 - share) + fine[below + 1] * share)
