"""Septentrio's measurements (MeasEpoch) and its view of the spectrum (RFStatus).

A payload starts after the eight bytes of the header, with the time of the week.
"""

import struct

import numpy as np

from unspoof.arrays import Floats, Ints, kernel
from unspoof.formats.binary import causes, rows
from unspoof.formats.binary.causes import SkipError
from unspoof.formats.binary.frames import SBF
from unspoof.formats.binary.state import State
from unspoof.gnss.signals import (
    BEIDOU,
    CARRIER_HZ,
    CHANNEL_SPACING_HZ,
    GALILEO,
    GLONASS,
    GPS,
    NAVIC,
    PER_BAND,
    PER_SYSTEM,
    QZSS,
    SBAS,
    SPEED_OF_LIGHT_M_S,
    signal_id,
)
from unspoof.indicators import OK, WARNING, Report
from unspoof.observations import HALF_CYCLE

MEAS_EPOCH, MEAS3_RANGES, RF_STATUS = SBF + 4027, SBF + 4109, SBF + 4092


def _satellites() -> Ints:
    table = np.zeros(256, np.int64)
    for system, number, first, last in (
        (GPS, 1, 1, 37), (GLONASS, 1, 38, 61), (GLONASS, 25, 63, 68), (GALILEO, 1, 71, 106),
        (SBAS, 20, 120, 140), (BEIDOU, 1, 141, 180), (QZSS, 1, 181, 187), (NAVIC, 1, 191, 197),
        (SBAS, 41, 198, 215), (NAVIC, 8, 216, 222), (BEIDOU, 41, 223, 245),
    ):  # fmt: skip
        table[first : last + 1] = system * PER_SYSTEM + number + np.arange(last + 1 - first)
    return table


SATELLITES = _satellites()
"""By SVID; zero for none, as for a GLONASS satellite whose slot is not yet known."""
_SIGNALS = rows.signal_table(
    {
        GPS: "0=1C 1=1W 2=2W 3=2L 4=5Q 5=1L",
        GLONASS: "8=1C 9=1P 10=2P 11=2C 12=3Q",
        GALILEO: "17=1C 19=6C 20=5Q 21=7Q 22=8Q",
        BEIDOU: "13=1P 14=5P 28=2I 29=7I 30=6I 34=7D",
        QZSS: "6=1C 7=2L 26=5Q 27=6L 32=1L 33=1Z 38=1E 39=5P",
        SBAS: "24=1C 25=5I",
        NAVIC: "15=5A 36=9A",
    },
    64,
)
_HEAD = struct.Struct("<IH4B2x")
_FIRST_BYTES, _SECOND_BYTES = 20, 12
"""The least in a sub-block of type 1 and of type 2."""
_NUMBERS = np.array(
    [
        [(4, 4, 3, 0, 4, 0), (8, 3, 11, 0, 8, 1), (12, 2, 14, 0, 8, 1)],
        [(6, 2, 3, 0, 3, 1), (10, 2, 3, 3, 5, 1), (8, 2, 4, 0, 8, 1)],
    ]
)
"""The range, Doppler and phase in each type: the place and count of the low bytes; the byte, shift and count
of the high bits; and whether these are signed."""
_ON_E6B, _SCRAMBLED = 0x40, 0x80
_UNMITIGATED = 8


def read_epoch(state: State, _: int, payload: bytes) -> None:
    """One epoch of the main antenna."""
    week_ms, week, count, first_bytes, second_bytes, flags = _HEAD.unpack_from(payload)
    if flags & _SCRAMBLED:
        raise SkipError(causes.SCRAMBLED)
    out = np.empty((len(payload) // _SECOND_BYTES, rows.COLUMNS))
    used, others = _sub_blocks(payload, _HEAD.size, count, first_bytes, second_bytes, state.channels, out)
    if used < 0:
        raise SkipError(causes.LENGTH)
    if flags & _ON_E6B:
        out[:used][out[:used, rows.SIGNAL] == signal_id("6C"), rows.SIGNAL] = signal_id("6B")
    state.skipped.update([causes.OTHER_ANTENNA] * others)
    state.add_native(week, week_ms / 1000, out[:used].copy())


def read_rf_status(state: State, _: int, payload: bytes) -> None:
    """Interference counts where the receiver could not cancel it. It flags false signals and false data."""
    count, size, flags = struct.unpack_from("<6x3B3x", payload)
    if count and (size < 7 or len(payload) < 12 + count * size):
        raise SkipError(causes.LENGTH)
    jammed = any(payload[18 + band * size] & 15 == _UNMITIGATED for band in range(count))
    state.timeline.report(Report(jamming=WARNING if jammed else OK, spoofing=OK + (flags & 3).bit_count()))


@kernel
def _number(payload: bytes, at: int, layout: Ints) -> float:
    """A field of `_NUMBERS`. Its lowest value means that there is none."""
    low_at, low_bytes, high_at, shift, bits = layout[0], layout[1], layout[2], layout[3], layout[4]
    lowest = layout[5] << bits - 1
    count = ((payload[at + high_at] >> shift & (1 << bits) - 1) ^ lowest) - lowest
    for place in range(at + low_at + low_bytes - 1, at + low_at - 1, -1):
        count = count << 8 | payload[place]
    return np.nan if count == -lowest << 8 * low_bytes else float(count)


@kernel
def _sub_blocks(
    payload: bytes, at: int, count: int, first_bytes: int, second_bytes: int, channels: Floats, out: Floats
) -> tuple[int, int]:
    """The rows that were filled, or -1 if the counts do not fit the length, and those of other antennas.

    A satellite's first signal is of type 1. Its others, of type 2, are differences from that.
    """
    used = others = 0
    for _ in range(count):
        if first_bytes < _FIRST_BYTES or at + first_bytes > len(payload):
            return -1, 0
        seconds, satellite = payload[at + 19], SATELLITES[payload[at + 2]]
        stop = at + first_bytes + seconds * second_bytes
        if stop > len(payload) or (seconds and second_bytes < _SECOND_BYTES):
            return -1, 0
        system, number = divmod(satellite, PER_SYSTEM)
        first_m = first_doppler_hz = first_carrier_hz = 0.0
        for place in range(seconds + 1):
            if place:
                kind, notes, cn0 = payload[at], payload[at + 5], payload[at + 2]
                locked_s, longest_s = payload[at + 1], 254
            else:
                kind, notes, cn0 = payload[at + 1], payload[at + 18], payload[at + 15]
                locked_s, longest_s = payload[at + 16] + 256 * payload[at + 17], 65_534
            code = 32 + notes // 8 if kind % 32 == 31 else kind % 32
            if system == GLONASS and not place and 8 <= code <= 11 and 1 <= notes // 8 <= 21:
                channels[number] = notes // 8 - 8.0
            signal = _SIGNALS[system, code] if satellite else rows.UNIDENTIFIED
            carrier_hz = CARRIER_HZ[system, signal // PER_BAND]
            spacing_hz = CHANNEL_SPACING_HZ[system, signal // PER_BAND]
            if spacing_hz > 0:
                carrier_hz += spacing_hz * channels[number]
            layouts = _NUMBERS[min(place, 1)]
            range_m = _number(payload, at, layouts[0]) / 1e3
            doppler_hz = _number(payload, at, layouts[1]) / 1e4
            if place:
                range_m += first_m
                doppler_hz += first_doppler_hz * carrier_hz / first_carrier_hz
            else:
                first_m, first_doppler_hz, first_carrier_hz = range_m, doppler_hz, carrier_hz
            phase = range_m * carrier_hz / SPEED_OF_LIGHT_M_S + _number(payload, at, layouts[2]) / 1e3
            phase = phase if locked_s <= longest_s else np.nan
            row = out[used]
            row[rows.SATELLITE], row[rows.SIGNAL], row[rows.CARRIER] = satellite, signal, carrier_hz
            row[rows.PSEUDORANGE_M], row[rows.PHASE_CYCLES], row[rows.DOPPLER_HZ] = range_m, phase, doppler_hz
            row[rows.CN0_DBHZ] = np.nan if cn0 == 255 else cn0 / 4 + (0 if 1 <= code <= 2 else 10)
            row[rows.FLAGS] = HALF_CYCLE if notes & 4 and not np.isnan(phase) else 0
            row[rows.LOCKED_MS], row[rows.ORIGIN] = 1000 * locked_s, rows.FROM_SBF
            row[rows.LOCKED_UNDER_MS] = 1000 * (locked_s + 1) if locked_s < longest_s else np.inf
            used, others = used + (kind < 32), others + (kind >= 32)
            at += second_bytes if place else first_bytes
    return (used, others) if len(payload) - at < _SECOND_BYTES else (-1, 0)
