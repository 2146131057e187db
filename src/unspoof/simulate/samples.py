"""What a front end makes of the signals at its antenna: filtered codes on their carriers, in white noise."""

from functools import cache, lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from unspoof.arrays import Floats, Singles, vector_kernel
from unspoof.gnss import lnav
from unspoof.gnss.ca_code import CHIPS, PERIOD_NS, PERIODS_PER_BIT, ca_code
from unspoof.gnss.signals import SPEED_OF_LIGHT_M_S
from unspoof.gnss.time import LEAPS_UTC_NS, SECOND_NS
from unspoof.gnss.waveform import sampled_code
from unspoof.simulate.air import Second
from unspoof.simulate.scenario import Receiver, Samples
from unspoof.simulate.world import World

FILTER_EDGE, FILTER_ORDER = 0.85, 6
"""The filter has a Butterworth's gain and no delay, and is 3 dB down at this share of the band."""
MAX_NOISE_COUNTS = 16.0
HEADROOM_SIGMAS = 4.0
"""The gain is fixed, so that the strongest moment of the scenario rarely clips eight bits."""
_SATELLITES_AT_ZENITH = 5
"""A sky has no more power than so many."""
_PHASES_PER_CHIP = 256
_PERIODS_PER_S = SECOND_NS // PERIOD_NS
_PERIODS_PER_SUBFRAME = lnav.SUBFRAME_NS // PERIOD_NS
NUMBERS = {"ci8": "i1", "cu8": "u1", "ci16_le": "<i2", "cf32_le": "<f4", "ri8": "i1"}


class Sampler:
    """One receiver's converter. Seconds may be sampled in any order, and by several threads."""

    def __init__(self, world: World, receiver: Receiver, settings: Samples) -> None:
        self._world, self._settings = world, settings
        self._seed = [world.scenario.seed, 2, world.scenario.receivers.index(receiver)]
        self._period = settings.rate_hz / _PERIODS_PER_S
        self._parts = 1 if settings.format == "ri8" else 2
        self._rows, self._subframe = cache(self._filtered_code), lru_cache(256)(self._encoded)
        peak_db = -np.inf
        if attack := world.scenario.attack:
            peak_db = attack.power_ramp.peak_db if attack.power_ramp else attack.power_advantage_db
        sky = _SATELLITES_AT_ZENITH * 10 ** (receiver.noise.zenith_cn0_dbhz / 10) / settings.rate_hz
        total = 1 + sky * (1 + 10 ** (peak_db / 10)) * 2 / self._parts
        self._noise_counts = min(MAX_NOISE_COUNTS, 127 / HEADROOM_SIGMAS / total**0.5)

    def numbers(self, second: Second) -> NDArray[Any]:
        """As the file holds them; shape (samples, 1 or 2)."""
        random = np.random.default_rng([*self._seed, int(second.sample[0])])
        rate_hz, bounds = self._settings.rate_hz, second.sample - second.sample[0]
        numbers = np.empty((bounds[-1], self._parts), NUMBERS[self._settings.format])
        amplitude = np.sqrt(10 ** (second.cn0_dbhz / 10) / rate_hz * 4 / self._parts)
        first_period, early_ns = divmod(self._world.start_ns, PERIOD_NS)
        periods = (second.tag_s[:, None] - second.pseudorange_m / SPEED_OF_LIGHT_M_S) * _PERIODS_PER_S
        periods += early_ns / PERIOD_NS
        cycles = self._settings.if_hz / rate_hz * second.sample[:, None] - second.phase_cycles
        ramp = np.arange(int(self._period) + 3)
        for step, (low, high) in enumerate(pairwise(bounds.tolist())):
            baseband = random.standard_normal((2, high - low), np.float32)
            for signal in np.flatnonzero(amplitude[step]).tolist():
                satellite, (begin, end) = int(second.satellite[signal]), periods[step : step + 2, signal]
                frequency = (cycles[step + 1, signal] - cycles[step, signal]) / (high - low)
                whole = np.arange(np.floor(begin), np.floor(end) + 2)
                starts = (whole - begin) / (end - begin) * (high - low)
                phase = cycles[step, signal] % 1 + frequency * np.maximum(np.ceil(starts[:-1]), 0)
                signs = self._signs(satellite, first_period + int(whole[0]), len(phase))
                weights = amplitude[step, signal] * signs * np.exp(2j * np.pi * phase)
                turns = frequency * ramp
                angle = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
                carrier = np.array([np.cos(angle), np.sin(angle)])
                _add(baseband, self._rows(satellite), self._period, starts, weights.astype("c8"), carrier)
            for part in range(self._parts):
                numbers[low:high, part] = self._quantised(baseband[part] * np.float32(self._noise_counts))
        return numbers

    def _quantised(self, counts: Singles) -> Singles:
        match self._settings.format:
            case "cf32_le":
                return counts / np.float32(128)
            case "ci16_le":
                return np.clip(np.rint(counts * 16), -2047, 2047)
            case "cu8":
                return np.asarray(np.clip(np.floor(counts) + 128, 0, 255))
        return np.clip(np.rint(counts), -127, 127)

    def _filtered_code(self, satellite: int) -> Singles:
        half_band = self._settings.half_band_hz / (CHIPS * _PERIODS_PER_S)

        def gain(chip_rates: Floats) -> Floats:
            falling = (1 + (chip_rates / (FILTER_EDGE * half_band)) ** (2 * FILTER_ORDER)) ** -0.5
            return np.asarray(falling * (chip_rates < half_band))

        phases = int(np.ceil(_PHASES_PER_CHIP * CHIPS / self._period))
        return sampled_code(ca_code(satellite), gain, self._period, phases, 0)

    def _signs(self, satellite: int, first_period: int, periods: int) -> Floats:
        subframe, into = divmod(first_period, _PERIODS_PER_SUBFRAME)
        both = np.concatenate([self._subframe(satellite, subframe + later) for later in range(2)])
        return np.asarray(both[np.arange(into, into + periods) // PERIODS_PER_BIT])

    def _encoded(self, satellite: int, subframe: int) -> Floats:
        """A frame's five subframes are of one ephemeris."""
        navigation, frame_ns = self._world.navigation, subframe // 5 * 5 * lnav.SUBFRAME_NS
        record = navigation.nearest(np.array([satellite], np.int16), np.array([frame_ns]))[0]
        ephemeris = lnav.Ephemeris(
            int(navigation.clock_time_ns[record]),
            int(navigation.orbit_time_ns[record]),
            navigation.values[record],
        )
        ionosphere = navigation.ionosphere.tolist()
        data = lnav.encode(subframe * lnav.SUBFRAME_NS, ephemeris, ionosphere, len(LEAPS_UTC_NS))
        return 1.0 - 2.0 * np.array(list(f"{lnav.with_parity(data):0{lnav.SUBFRAME_BITS}b}"), int)


@vector_kernel
def _add(
    baseband: Singles,
    rows: Singles,
    period: float,
    starts: Floats,
    weights: NDArray[np.complex64],
    carrier: Singles,
) -> None:
    """Add the code periods between `starts`. A weight is the carrier at its period's first sample here."""
    phases = len(rows) - 1
    for number, weight in enumerate(weights):
        start, end = starts[number], starts[number + 1]
        first = int(np.ceil(start))
        low, high = max(first, 0), min(int(np.ceil(end)), baseband.shape[1])
        whole, phase = divmod(round((first - start + (period - (end - start)) / 2) * phases), phases)
        if whole < 0:
            whole = phase = 0
        code, i, q = rows[phase, low - first + whole :], baseband[0, low:high], baseband[1, low:high]
        cos, sin = carrier[0], carrier[1]
        for n in range(len(i)):
            i[n] += code[n] * (weight.real * cos[n] - weight.imag * sin[n])
            q[n] += code[n] * (weight.real * sin[n] + weight.imag * cos[n])
