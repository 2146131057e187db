"""A satellite's correlation against delay, around the tracks that the receiver measured."""

import numpy as np

from unspoof.arrays import Floats
from unspoof.formats.samples import Recording
from unspoof.gnss.signals import SPEED_OF_LIGHT_M_S
from unspoof.gnss.waveform import code_lines
from unspoof.sdr.front_end import FrontEnd
from unspoof.sdr.signal import Signal

PERIODS = 100
"""Their powers are averaged, which leaves the noise within half a decibel."""
MARGIN_CHIPS = 3.0
POINTS_PER_CHIP = 16


def correlation_profile(
    recording: Recording,
    signal: Signal,
    elapsed_s: float,
    satellite: int,
    range_m: Floats,
    doppler_hz: Floats,
) -> tuple[Floats, Floats, Floats]:
    """Delays in chips after the first track, their power in dB over the median, and the tracks' delays.

    The tracks were measured at a whole period of the receiver's clock, `elapsed_s` into the recording.
    At each delay the power is the greatest of those at the tracks' Dopplers. Nothing is cancelled.
    """
    front_end, chip_s = FrontEnd(recording), signal.period_s / signal.chips
    period = front_end.rate_hz * signal.period_s
    length = int(period)
    first = int(np.clip(elapsed_s * front_end.rate_hz, 0, front_end.samples - PERIODS * period - 1))
    offsets = (np.arange(PERIODS) * period).astype(np.int64)
    i, q = front_end.read(first, int(offsets[-1]) + length)
    periods = (i + 1j * q)[offsets[:, None] + np.arange(length)]
    since_s = (first + offsets) / front_end.rate_hz - elapsed_s

    harmonics = np.fft.fftfreq(length, 1 / length).round().astype(np.int64)
    replica = code_lines(signal.code(satellite), harmonics).conj()
    power = np.zeros(signal.chips * POINTS_PER_CHIP)
    for own_hz in np.nan_to_num(doppler_hz).tolist():
        spectra = np.fft.fft(periods * np.exp(-2j * np.pi * own_hz * np.arange(length) / front_end.rate_hz))
        # Each period is moved to where the first track's code begins in it.
        begins_s = range_m[0] / SPEED_OF_LIGHT_M_S - since_s * (1 + own_hz / signal.carrier_hz)
        turns = np.outer(begins_s / signal.period_s % 1 * period / length, harmonics)
        padded = np.zeros((PERIODS, len(power)), np.complex64)
        padded[:, harmonics] = spectra * replica * np.exp(2j * np.pi * turns)
        power = np.maximum(power, np.mean(np.abs(np.fft.ifft(padded)) ** 2, axis=0))

    half = signal.chips / 2
    tracks_chips = ((range_m - range_m[0]) / SPEED_OF_LIGHT_M_S / chip_s + half) % signal.chips - half
    ends = np.array([tracks_chips.min() - MARGIN_CHIPS, tracks_chips.max() + MARGIN_CHIPS]) * POINTS_PER_CHIP
    points = np.arange(round(ends[0]), round(ends[1]) + 1)
    level_db = 10 * np.log10(power[points % len(power)] / np.median(power))
    return points / POINTS_PER_CHIP, level_db, tracks_chips
