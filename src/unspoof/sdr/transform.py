"""The mean power of many inverse Fourier transforms, which is most of the work of a search.

The transform has constant geometry (Pease): every pass is one long loop over separate real and imaginary
parts, which the compiler puts in SIMD lanes. Its output is not put in order until the powers are
summed. With the product and the powers, it takes half the time that NumPy does.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from unspoof.arrays import Ints, Singles, vector_kernel


class Plan(NamedTuple):
    """For a length of twice a power of four: one pass of radix 2, then passes of radix 4."""

    first_turns: Singles
    """Shape (2, length / 2): real and imaginary parts."""
    turns: Singles
    """Shape (passes, 6, length / 4): both parts for each of a butterfly's last three outputs."""
    order: Ints
    """Where each output belongs."""


@cache
def plan(least_length: int) -> Plan:
    """For the shortest possible length from this on."""
    passes = int(np.ceil(np.log2(least_length / 2) / 2))
    length = 2 * 4**passes
    first = np.exp(2j * np.pi * np.arange(length // 2) / length)
    turns, order, place = [], np.arange(2), np.arange(length // 4)
    for _ in range(passes):
        done = len(order)
        own = np.exp(2j * np.pi * np.arange(1, 4)[:, None] * (place // done * done) / length)
        turns.append(np.stack([own.real, own.imag], 1).reshape(6, -1))
        order = (order[:, None] + done * np.arange(4)).ravel()
    return Plan(np.array([first.real, first.imag], np.float32), np.array(turns, np.float32), order)


@vector_kernel
def correlation_power(spectra: Singles, rows: Ints, lines: Singles, steps: Plan, power: Singles) -> None:
    """For each row r, the mean over p of |sum_k spectra[r % 2, p, k + r // 2] lines[k] e^(2 pi j k n / N)|^2.

    `spectra` has shape (2, periods, 2, lines), with the real and imaginary parts on its third axis.
    """
    length, periods = len(steps.order), spectra.shape[1]
    work, sums = np.empty((2, 2, length), np.float32), np.empty(length, np.float32)
    for index, row in enumerate(rows):
        sums[:] = 0
        for period in range(periods):
            own = spectra[row % 2, period]
            _multiply(own[0, row // 2 :], own[1, row // 2 :], lines[0], lines[1], work[1, 0], work[1, 1])
            _radix_2(work[1], steps.first_turns, work[0, 0], work[0, 1])
            for number in range(len(steps.turns)):
                target = work[1 - number % 2]
                _radix_4(work[number % 2], steps.turns[number], target[0], target[1])
            real, imag = work[len(steps.turns) % 2, 0], work[len(steps.turns) % 2, 1]
            for n in range(length):
                sums[n] += real[n] * real[n] + imag[n] * imag[n]
        for n in range(length):
            power[index, steps.order[n]] = sums[n] / np.float32(periods)


@vector_kernel
def _multiply(a: Singles, b: Singles, c: Singles, d: Singles, real: Singles, imag: Singles) -> None:
    for n in range(len(real)):
        real[n], imag[n] = a[n] * c[n] - b[n] * d[n], a[n] * d[n] + b[n] * c[n]


@vector_kernel
def _radix_2(source: Singles, turns: Singles, real: Singles, imag: Singles) -> None:
    half = turns.shape[1]
    ar, ai, br, bi, cos, sin = source[0], source[1], source[0, half:], source[1, half:], turns[0], turns[1]
    for n in range(half):
        sr, si, dr, di = ar[n] + br[n], ai[n] + bi[n], ar[n] - br[n], ai[n] - bi[n]
        tr, ti = dr * cos[n] - di * sin[n], dr * sin[n] + di * cos[n]
        real[2 * n], real[2 * n + 1], imag[2 * n], imag[2 * n + 1] = sr, tr, si, ti


@vector_kernel
def _radix_4(source: Singles, turns: Singles, real: Singles, imag: Singles) -> None:
    quarter = turns.shape[1]
    ar, br, cr, dr = source[0], source[0, quarter:], source[0, 2 * quarter :], source[0, 3 * quarter :]
    ai, bi, ci, di = source[1], source[1, quarter:], source[1, 2 * quarter :], source[1, 3 * quarter :]
    cos1, sin1, cos2, sin2, cos3, sin3 = turns[0], turns[1], turns[2], turns[3], turns[4], turns[5]
    for n in range(quarter):
        pr, pi, mr, mi = ar[n] + cr[n], ai[n] + ci[n], ar[n] - cr[n], ai[n] - ci[n]
        qr, qi, jr, ji = br[n] + dr[n], bi[n] + di[n], di[n] - bi[n], br[n] - dr[n]
        xr, xi, yr, yi, zr, zi = mr + jr, mi + ji, pr - qr, pi - qi, mr - jr, mi - ji
        xr, xi = xr * cos1[n] - xi * sin1[n], xr * sin1[n] + xi * cos1[n]
        yr, yi = yr * cos2[n] - yi * sin2[n], yr * sin2[n] + yi * cos2[n]
        zr, zi = zr * cos3[n] - zi * sin3[n], zr * sin3[n] + zi * cos3[n]
        real[4 * n], real[4 * n + 1], real[4 * n + 2], real[4 * n + 3] = pr + qr, xr, yr, zr
        imag[4 * n], imag[4 * n + 1], imag[4 * n + 2], imag[4 * n + 3] = pi + qi, xi, yi, zi
