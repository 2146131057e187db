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
"""Second order. It follows a temperature-compensated crystal, and a vehicle at 1 g."""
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

LOOP = np.dtype(
    [
        ("code", np.int64),  # index into the replicas
        ("cancels", np.int64),  # whether the signal is taken out of the samples for the loops that follow
        ("symbol_edge", np.int64),  # `periods` at the start of any data symbol, or -1
        ("periods", np.int64),  # whole code periods so far
        ("logged", np.int64),
        ("start", np.float64),  # of the current period
        ("phase", np.float64),  # of the carrier at `start`
        ("frequency", np.float64),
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
PERIOD = np.dtype(
    [("start", np.float64), ("phase", np.float64), ("prompt", np.complex128), ("early", np.float64)],
    align=True,
)
"""What a loop logs of each code period. The signal was `early` by so many samples."""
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
def _correlate(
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
def _subtract(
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
    cancels: bool,
) -> tuple[complex, complex, int, int]:
    """The prompt and the early less the late sum over the part of a period that the baseband holds.

    Also the part's first sample, at which the carrier's phase is zero, and its length.
    Cancelling removes the least-squares fit of all three replicas, which takes in the data symbol, the errors
    of the loops, and most of the shape that an unknown filter has given the chips.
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
    x, y, z = _correlate(i, q, carrier[0], carrier[1], late, prompt, early)
    if cancels:
        # A few samples cannot tell three replicas apart, so their fit is shrunk.
        unmix, scale = replicas.unmix[code], 1 / max(high - low, replicas.period / 16)
        weights = (
            np.complex64((unmix[0, 0] * x + unmix[0, 1] * y + unmix[0, 2] * z) * scale),
            np.complex64((unmix[1, 0] * x + unmix[1, 1] * y + unmix[1, 2] * z) * scale),
            np.complex64((unmix[2, 0] * x + unmix[2, 1] * y + unmix[2, 2] * z) * scale),
        )
        _subtract(i, q, carrier[0], carrier[1], late, prompt, early, weights)
    return y, z - x - y * replicas.slope[code] * (offset - phase / PHASES), low, high - low


@kernel
def _turned(cycles: float) -> complex:
    angle = 2 * math.pi * (cycles - math.floor(cycles))
    return complex(math.cos(angle), -math.sin(angle))


@kernel
def sweep(
    baseband: Singles, replicas: Replicas, code: int, start: float, frequency: float, cancels: bool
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
    baseband: Singles, first: int, replicas: Replicas, loops: Records, order: Ints, log: Records
) -> None:
    """Run some loops, one after the other, over the baseband that begins at sample `first`.

    `log` has shape (loops, periods).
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
                baseband, carrier, replicas, loop.code, start, start + length, loop.cancels > 0
            )
            half = (samples - 1) / 2
            turn = _turned(loop.phase + loop.frequency * (low + half - start) - stored * half)
            loop.prompt += prompt * turn
            loop.early_less_late += difference * turn
            if start + length > baseband.shape[1]:
                break
            entry = log[index, loop.logged]
            entry.start, entry.phase, entry.prompt = loop.start, loop.phase, loop.prompt
            loop.logged += 1
            entry.early = _steer(loop, replicas, length)


@kernel
def _steer(loop: Any, replicas: Replicas, length: float) -> float:
    """Close the loops at the end of a period, and return the code's error."""
    prompt, step_s = loop.prompt, replicas.period_s
    power = prompt.real**2 + prompt.imag**2
    loop.power += (power - loop.power) * max(step_s / SMOOTHING_S, 1 / (loop.periods + 1))
    scale = 1 / max(loop.power, 1e-30)
    loop.lock += ((prompt.real**2 - prompt.imag**2) * scale - loop.lock) * step_s / SMOOTHING_S

    if loop.symbol_edge < 0 or (loop.periods - loop.symbol_edge) % replicas.symbol_periods == 0:
        loop.symbol = 0.0
    loop.symbol += prompt.real
    phase_error = math.copysign(math.sqrt(scale), loop.symbol) * prompt.imag / (2 * math.pi)
    natural = PLL_BANDWIDTH_HZ / 0.53 * step_s
    faster = natural**2 * phase_error
    if loop.lock < FLL_BELOW:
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
    loop.phase += loop.frequency * advance + math.sqrt(2) * natural * phase_error
    loop.frequency += faster / replicas.period
    loop.last, loop.prompt, loop.early_less_late = prompt, 0j, 0j
    loop.periods += 1
    return float(early)
