"""The loops over samples: correlation, cancellation and tracking. They know nothing of any one signal.

Times are in samples of the baseband, frequencies in cycles per sample, and phases in cycles.
The kernels share this file because Numba's cache does not notice a change of a callee in another.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from unspoof.arrays import Complexes, Floats, Ints, Singles, kernel, vector_kernel

PHASES = 32
"""Replicas are stored at this many offsets within a sample. The discriminator corrects for the rest."""

PLL_BANDWIDTH_HZ = 15.0
"""Third order. It follows a vehicle at 1 g, and a temperature-compensated crystal."""
FLL_BANDWIDTH_HZ = 2.0
"""It assists while the phase is not locked."""
FLL_BELOW = 0.4
"""Of the smoothed cosine of twice the phase error."""
DLL_MEMORY_S = 20.0
"""The code follows the carrier, plus a line fitted over this long: a noise bandwidth of 0.1 Hz."""
DLL_FIRST_MEMORY_S = 0.08
"""What a search's estimate counts for. The memory grows from there, which is the quickest pull-in."""
SMOOTHING_S = 0.05
"""Of the power that scales the discriminators, and of the lock indicator."""
_CARRIER_SLACK = 0.005
"""Cycles in one code period by which the stored carrier may be off. Cancellation then reaches -40 dB."""

KEEP, ROUGHLY, FULLY = range(3)
"""How a signal is taken out of the samples: not at all, by its prompt replica, or by all three."""

LOOP = np.dtype(
    [
        ("code", np.int64),  # index into the replicas
        ("cancels", np.int64),  # KEEP, ROUGHLY or FULLY, for the loops that follow
        ("symbol_edge", np.int64),  # `periods` at the start of any data symbol, or -1
        ("periods", np.int64),  # whole code periods so far
        ("logged", np.int64),
        ("start", np.float64),  # of the current period
        ("phase", np.float64),  # of the carrier at `start`
        ("frequency", np.float64),
        ("ramp", np.float64),  # cycles by which each period outdoes the one before
        ("slide", np.float64),  # samples by which the code gains on the carrier in each period
        ("power", np.float64),
        ("lock", np.float64),
        ("symbol", np.float64),  # the in-phase sum since the symbol's edge
        ("last", np.complex128),  # the previous prompt
        ("prompt", np.complex128),  # the sums over the current period so far
        ("early_less_late", np.complex128),
    ],
    align=True,
)
LOGGED = START, PHASE, IN_PHASE, QUADRATURE, EARLY = range(5)
"""The columns of a loop's log, with a row for each code period. The signal was EARLY by so many samples."""
Records = NDArray[Any]


class Replicas(NamedTuple):
    """The codes at the baseband's rate, and the signal's constants in samples."""

    rows: Singles
    """Shape (codes, PHASES + 1, samples), with a margin of `spacing`."""
    unmix: Floats
    """Shape (codes, 3, 3): the inverse of the mean products of the late, prompt and early replicas."""
    slope: Floats
    """Shape (codes,): (early - late) / prompt for a signal that is one sample early."""
    spacing: int
    period: float
    period_s: float
    carrier: float
    symbol_periods: int


@vector_kernel
def _correlate_two(
    i: Singles, q: Singles, cos: Singles, sin: Singles, late: Singles, prompt: Singles, early: Singles
) -> tuple[complex, complex]:
    """The prompt sum, and the early less the late one. Multiplications are what limits the speed."""
    prompt_i = prompt_q = difference_i = difference_q = np.float32(0)
    for n in range(len(i)):
        real, imag = i[n] * cos[n] + q[n] * sin[n], q[n] * cos[n] - i[n] * sin[n]
        prompt_i, prompt_q = prompt_i + real * prompt[n], prompt_q + imag * prompt[n]
        difference = early[n] - late[n]
        difference_i, difference_q = difference_i + real * difference, difference_q + imag * difference
    return complex(prompt_i, prompt_q), complex(difference_i, difference_q)


@vector_kernel
def _subtract_one(
    i: Singles, q: Singles, cos: Singles, sin: Singles, code: Singles, weight: np.complex64
) -> None:
    for n in range(len(i)):
        real, imag = weight.real * code[n], weight.imag * code[n]
        i[n] -= real * cos[n] - imag * sin[n]
        q[n] -= real * sin[n] + imag * cos[n]


@vector_kernel
def _correlate_three(
    i: Singles, q: Singles, cos: Singles, sin: Singles, late: Singles, prompt: Singles, early: Singles
) -> tuple[complex, complex, complex]:
    late_i = late_q = prompt_i = prompt_q = early_i = early_q = np.float32(0)
    for n in range(len(i)):
        real, imag = i[n] * cos[n] + q[n] * sin[n], q[n] * cos[n] - i[n] * sin[n]
        late_i, late_q = late_i + real * late[n], late_q + imag * late[n]
        prompt_i, prompt_q = prompt_i + real * prompt[n], prompt_q + imag * prompt[n]
        early_i, early_q = early_i + real * early[n], early_q + imag * early[n]
    return complex(late_i, late_q), complex(prompt_i, prompt_q), complex(early_i, early_q)


@vector_kernel
def _subtract_three(
    i: Singles,
    q: Singles,
    cos: Singles,
    sin: Singles,
    late: Singles,
    prompt: Singles,
    early: Singles,
    weights: tuple[np.complex64, np.complex64, np.complex64],
) -> None:
    a, b, c = weights
    for n in range(len(i)):
        real = a.real * late[n] + b.real * prompt[n] + c.real * early[n]
        imag = a.imag * late[n] + b.imag * prompt[n] + c.imag * early[n]
        i[n] -= real * cos[n] - imag * sin[n]
        q[n] -= real * sin[n] + imag * cos[n]


@vector_kernel
def _fill_carrier(carrier: Singles, frequency: float) -> None:
    """Each pass turns what is there by its own length, and so doubles it."""
    carrier[0, 0], carrier[1, 0], done = 1, 0, 1
    while done < carrier.shape[1]:
        angle = 2 * math.pi * frequency * done
        cos, sin = np.float32(math.cos(angle)), np.float32(math.sin(angle))
        real, imag, new_real, new_imag = carrier[0], carrier[1], carrier[0, done:], carrier[1, done:]
        for n in range(min(done, len(new_real))):
            new_real[n], new_imag[n] = real[n] * cos - imag[n] * sin, real[n] * sin + imag[n] * cos
        done *= 2


@kernel
def _period(
    baseband: Singles,
    carrier: Singles,
    replicas: Replicas,
    code: int,
    start: float,
    end: float,
    cancels: int,
) -> tuple[complex, complex, int, int]:
    """The prompt and the early less the late sum over the part of a period that the baseband holds.

    Also the part's first sample, at which the carrier's phase is zero, and its length.
    Cancelling removes a least-squares fit, which takes in the data symbol and the carrier's error. That of
    three replicas also takes in the code's error, and much of the shape that a filter has given the chips.
    """
    first = math.ceil(start)
    low, high = max(first, 0), min(math.ceil(end), baseband.shape[1])
    if high <= low:
        return 0j, 0j, low, 0
    offset = first - start + (replicas.period - (end - start)) / 2
    phase = min(max(round(offset * PHASES), 0), PHASES)
    late = replicas.rows[code, phase, low - first :]
    prompt, early = late[replicas.spacing :], late[2 * replicas.spacing :]
    i, q = baseband[0, low:high], baseband[1, low:high]
    if cancels != FULLY:
        y, difference = _correlate_two(i, q, carrier[0], carrier[1], late, prompt, early)
        if cancels == ROUGHLY:
            _subtract_one(i, q, carrier[0], carrier[1], prompt, np.complex64(y / (high - low)))
    else:
        x, y, z = _correlate_three(i, q, carrier[0], carrier[1], late, prompt, early)
        difference = z - x
        # A few samples cannot tell three replicas apart, so their fit is shrunk.
        unmix, scale = replicas.unmix[code], 1 / max(high - low, replicas.period / 16)
        weights = (
            np.complex64((unmix[0, 0] * x + unmix[0, 1] * y + unmix[0, 2] * z) * scale),
            np.complex64((unmix[1, 0] * x + unmix[1, 1] * y + unmix[1, 2] * z) * scale),
            np.complex64((unmix[2, 0] * x + unmix[2, 1] * y + unmix[2, 2] * z) * scale),
        )
        _subtract_three(i, q, carrier[0], carrier[1], late, prompt, early, weights)
    return y, difference - y * replicas.slope[code] * (offset - phase / PHASES), low, high - low


@kernel
def _turned(cycles: float) -> complex:
    angle = 2 * math.pi * (cycles - math.floor(cycles))
    return complex(math.cos(angle), -math.sin(angle))


@kernel
def sweep(
    baseband: Singles, replicas: Replicas, code: int, start: float, frequency: float, cancels: int
) -> tuple[Complexes, Floats]:
    """Correlate a steady signal, one of whose periods begins at `start`, and perhaps cancel it.

    Returns for each period the prompt and the early less the late sum, shape (2, periods), and its middle.
    """
    length = replicas.period / (1 + frequency / replicas.carrier)
    start -= math.ceil(start / length) * length
    count = math.ceil((baseband.shape[1] - start) / length)
    sums, middles = np.zeros((2, count), np.complex128), np.zeros(count)
    carrier = np.empty((2, replicas.rows.shape[2]), np.float32)
    _fill_carrier(carrier, frequency)
    for number in range(count):
        begin, end = start + number * length, start + (number + 1) * length
        prompt, difference, low, samples = _period(baseband, carrier, replicas, code, begin, end, cancels)
        turn = _turned(frequency * low)
        sums[0, number], sums[1, number], middles[number] = (
            prompt * turn,
            difference * turn,
            low + samples / 2,
        )
    return sums, middles


@kernel
def track(
    baseband: Singles, first: int, replicas: Replicas, loops: Records, order: Ints, log: Floats
) -> None:
    """Run some loops, one after the other, over the baseband that begins at sample `first`.

    `log` has shape (loops, periods, LOGGED).
    """
    carrier = np.empty((2, replicas.rows.shape[2]), np.float32)
    for index in order:
        loop, stored = loops[index], math.inf
        while True:
            if abs(loop.frequency - stored) * replicas.period > _CARRIER_SLACK:
                stored = loop.frequency
                _fill_carrier(carrier, stored)
            length = replicas.period / (1 + loop.frequency / replicas.carrier) - loop.slide
            start = loop.start - first
            prompt, difference, low, samples = _period(
                baseband, carrier, replicas, loop.code, start, start + length, loop.cancels
            )
            half = (samples - 1) / 2
            turn = _turned(loop.phase + loop.frequency * (low + half - start) - stored * half)
            loop.prompt += prompt * turn
            loop.early_less_late += difference * turn
            if start + length > baseband.shape[1]:
                break
            row = log[index, loop.logged]
            row[START], row[PHASE] = loop.start, loop.phase
            row[IN_PHASE], row[QUADRATURE] = loop.prompt.real, loop.prompt.imag
            row[EARLY] = _steer(loop, replicas, length)
            loop.logged += 1


@kernel
def _steer(loop: Any, replicas: Replicas, length: float) -> float:
    """Close the loops at the end of a period, and return the code's error.

    The carrier's filter is of third order, with w = B / 0.7845 and the gains 2.4 w, 1.1 w^2, w^3.
    The code's gains, 4 / k and 6 / k^2, fit a line to the last k periods.
    """
    prompt, step_s = loop.prompt, replicas.period_s
    power = prompt.real**2 + prompt.imag**2
    loop.power += (power - loop.power) * max(step_s / SMOOTHING_S, 1 / (loop.periods + 1))
    scale = 1 / max(loop.power, 1e-30)
    loop.lock += ((prompt.real**2 - prompt.imag**2) * scale - loop.lock) * step_s / SMOOTHING_S

    if loop.symbol_edge < 0 or (loop.periods - loop.symbol_edge) % replicas.symbol_periods == 0:
        loop.symbol = 0.0
    loop.symbol += prompt.real
    phase_error = math.copysign(math.sqrt(scale), loop.symbol) * prompt.imag / (2 * math.pi)
    natural = PLL_BANDWIDTH_HZ / 0.7845 * step_s
    loop.ramp += natural**3 * phase_error
    faster = 1.1 * natural**2 * phase_error + loop.ramp
    if loop.lock < FLL_BELOW:
        loop.ramp = 0.0
        change = prompt * loop.last.conjugate()
        faster += (
            4 * FLL_BANDWIDTH_HZ * step_s * math.copysign(scale, change.real) * change.imag / (2 * math.pi)
        )

    early = (loop.early_less_late * prompt.conjugate()).real * scale / replicas.slope[loop.code]
    early = min(max(early, -4.0 * replicas.spacing), 4.0 * replicas.spacing)
    memory = min(loop.periods + DLL_FIRST_MEMORY_S / step_s, DLL_MEMORY_S / step_s)
    advance = length - 4 / memory * early
    loop.start += advance
    loop.slide = min(max(loop.slide + 6 / memory**2 * early, -0.5), 0.5)
    loop.phase += loop.frequency * advance + 2.4 * natural * phase_error
    loop.frequency += faster / replicas.period
    loop.last, loop.prompt, loop.early_less_late = prompt, 0j, 0j
    loop.periods += 1
    return float(early)


@kernel
def summarise(log: Floats, per_symbol: int, per_window: int) -> tuple[Floats, Floats]:
    """Means of a log that holds whole windows of whole symbols.

    By symbol: the start, the phase with what the prompt has left of it, and the in-phase sum. By window: the
    power of the symbols, their I^2 - Q^2, the variance of their periods about them, and how early they were.
    """
    symbols = np.empty((3, len(log) // per_symbol))
    windows = np.zeros((4, symbols.shape[1] // per_window))
    for number in range(symbols.shape[1]):
        own, mean, power = log[number * per_symbol :], np.zeros(log.shape[1]), 0.0
        for period in range(per_symbol):
            for column in range(len(mean)):
                mean[column] += (own[period, column] - own[0, column]) / per_symbol
            power += (own[period, IN_PHASE] ** 2 + own[period, QUADRATURE] ** 2) / per_symbol
        i, q = own[0, IN_PHASE] + mean[IN_PHASE], own[0, QUADRATURE] + mean[QUADRATURE]
        symbols[0, number], symbols[2, number] = own[0, START] + mean[START], i
        symbols[1, number] = (
            own[0, PHASE] + mean[PHASE] + math.atan2(2 * i * q, i * i - q * q) / (4 * math.pi)
        )
        variance = (power - i * i - q * q) * per_symbol / (per_symbol - 1)
        for row, value in enumerate((i * i + q * q, i * i - q * q, variance, own[0, EARLY] + mean[EARLY])):
            windows[row, number // per_window] += value / per_window
    return symbols, windows
