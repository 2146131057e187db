"""Turns a recording of any format, rate and intermediate frequency into complex baseband at a low rate."""

from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from unspoof.arrays import Singles, vector_kernel
from unspoof.errors import InputError
from unspoof.formats.samples import Recording

LEAST_RATE_HZ = 4e6
"""Faster recordings are decimated by a whole number towards this, which keeps two lobes of the C/A code."""
_TAPS_PER_STEP = 12
_OFFSET_SAMPLES = 1 << 14
"""The mean of so many leaves an offset 42 dB under the noise."""
_MAX_VALUE = 1e12
"""No converter gives more, and sums of squares would overflow."""


class FrontEnd:
    """Baseband has shape (2, samples): I and Q apart, as SIMD loops want them."""

    def __init__(self, recording: Recording) -> None:
        self.recording = recording
        self._step = max(int(recording.rate_hz // LEAST_RATE_HZ), 1)
        self.rate_hz = recording.rate_hz / self._step
        self.samples = recording.samples // self._step
        self._reach = _TAPS_PER_STEP // 2 * self._step if self._step > 1 else 0
        places = np.arange(-self._reach, self._reach + 1)
        taps = np.sinc(places / self._step) * np.kaiser(len(places), 5.0)
        self._taps = (taps / taps.sum()).astype(np.float32)
        # Real samples have no Q to invert: their mirror image is taken instead.
        mirror = -1 if recording.invert_q and recording.numbers_per_sample == 1 else 1
        self._cycles = mirror * Fraction(recording.if_hz) / Fraction(recording.rate_hz)
        self._mixer = np.empty((2, 0), np.float32)

    def read(self, first: int, count: int) -> Singles:
        """Baseband without its mean, which is the converter's offset. Threads may call it together."""
        start, stop = first * self._step - self._reach, (first + count) * self._step + self._reach
        low, high = max(start, 0), min(stop, self.recording.samples)
        numbers = self.recording.read(low, high - low)
        if numbers.dtype.kind == "f" and not np.abs(numbers).max() < _MAX_VALUE:
            raise InputError(
                f"{self.recording.path}: near {low / self.recording.rate_hz:.2f} s it holds numbers that no "
                "converter gives, so its samples are not floating-point or are damaged. Check --format."
            )
        wide = np.empty((2, stop - start), np.float32)
        wide[:, : low - start] = wide[:, high - start :] = 0
        i, q = wide[:, low - start : high - start]
        if self.recording.numbers_per_sample == 1:
            i[:], q[:] = numbers, 0
            i -= i[:_OFFSET_SAMPLES].mean()
        else:
            _split(numbers, i, q, -1.0 if self.recording.invert_q else 1.0)
        if self._cycles:
            self._mix(wide, start)
        if self._step == 1:
            return wide
        narrow = np.empty((2, count), np.float32)
        for source, target in zip(wide, narrow, strict=True):
            _decimate(source, self._taps, self._step, target)
        return narrow

    def _mix(self, wide: Singles, start: int) -> None:
        """The phase is worked out in whole numbers, so that it holds over any length of recording."""
        if (mixer := self._mixer).shape[1] < wide.shape[1]:
            angle = -2 * np.pi * float(self._cycles % 1) * np.arange(wide.shape[1])
            mixer = self._mixer = np.array([np.cos(angle), np.sin(angle)], np.float32)
        turn = np.exp(-2j * np.pi * float(self._cycles * start % 1))
        _turn(wide[0], wide[1], mixer[0], mixer[1], np.complex64(turn))


@vector_kernel
def mean_power(baseband: Singles) -> float:
    """The mean of I^2 + Q^2."""
    values, total = baseband.ravel(), np.float32(0)
    for index in range(len(values)):
        total += values[index] * values[index]
    return float(total) / len(baseband[0])


@vector_kernel
def _split(numbers: NDArray[Any], i: Singles, q: Singles, q_sign: float) -> None:
    sum_i = sum_q = 0.0
    count = min(len(i), _OFFSET_SAMPLES)
    for index in range(count):
        sum_i, sum_q = sum_i + numbers[2 * index], sum_q + numbers[2 * index + 1]
    mean_i, mean_q, sign = np.float32(sum_i / count), np.float32(sum_q / count), np.float32(q_sign)
    for index in range(len(i)):
        i[index] = np.float32(numbers[2 * index]) - mean_i
        q[index] = (np.float32(numbers[2 * index + 1]) - mean_q) * sign


@vector_kernel
def _turn(i: Singles, q: Singles, cos: Singles, sin: Singles, turn: np.complex64) -> None:
    for index in range(len(i)):
        real = cos[index] * turn.real - sin[index] * turn.imag
        imag = cos[index] * turn.imag + sin[index] * turn.real
        i[index], q[index] = i[index] * real - q[index] * imag, i[index] * imag + q[index] * real


@vector_kernel
def _decimate(source: Singles, taps: Singles, step: int, target: Singles) -> None:
    """One branch of the polyphase filter at a time, over pieces that stay in the cache."""
    piece, per_branch = 2048, (len(taps) + step - 1) // step
    branch = np.zeros(piece + per_branch, np.float32)
    for first in range(0, len(target), piece):
        sums = target[first : first + piece]
        sums[:] = 0
        for phase in range(step):
            own = source[first * step + phase :: step][: len(sums) + per_branch]
            for index in range(len(own)):
                branch[index] = own[index]
            for delay, tap in enumerate(taps[phase::step]):
                delayed = branch[delay:]
                for index in range(len(sums)):
                    sums[index] += tap * delayed[index]
