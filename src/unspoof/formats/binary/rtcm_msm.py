"""The measurements of RTCM 3's multiple signal messages, MSM4 to MSM7 (RTCM 10403.3, section 3.5.12)."""

import numpy as np

from unspoof.arrays import Floats, kernel
from unspoof.formats.binary import causes, rows
from unspoof.formats.binary.causes import SkipError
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
)
from unspoof.observations import HALF_CYCLE

_L5 = "22=5I 23=5Q 24=5X"
_CIVIL = f"2=1C 15=2S 16=2L 17=2X {_L5} 30=1S 31=1L 32=1X"
_SIGNALS = rows.signal_table(
    {
        GPS: f"{_CIVIL} 3=1P 4=1W 8=2C 9=2P 10=2W",
        GLONASS: "2=1C 3=1P 8=2C 9=2P",
        GALILEO: f"2=1C 3=1A 4=1B 5=1X 6=1Z 8=6C 9=6A 10=6B 11=6X 12=6Z 14=7I 15=7Q 16=7X 18=8I 19=8Q 20=8X {_L5}",
        BEIDOU: "2=2I 3=2Q 4=2X 8=6I 9=6Q 10=6X 14=7I 15=7Q 16=7X 22=5D 23=5P 24=5X 25=7D 30=1D 31=1P 32=1X",
        QZSS: f"{_CIVIL} 9=6S 10=6L 11=6X",
        SBAS: f"2=1C {_L5}",
        NAVIC: "22=5A",
    },
    33,
)
_SATELLITE_MASK, _SIGNAL_MASK, _CELL_MASK = 73, 137, 169
_MAX_CELLS = 64
_HEAD_BYTES = 30
"""Reach past the longest mask of cells."""
_FIRST_SBAS = 20
_BITS = {4: (18, 48), 5: (36, 63), 6: (18, 65), 7: (36, 80)}
"""By level, for each satellite and for each cell."""

# The least lock time for each indicator, DF402 and DF407. After the last one comes no bound.
_SHORT_LOCKS_MS = np.array([0, *(2 ** np.arange(5, 20)), np.inf])
_DOUBLINGS = np.maximum(np.arange(705) // 32 - 1, 0)
_LONG_LOCKS_MS = np.r_[(np.arange(705) - 32 * _DOUBLINGS) * 2.0**_DOUBLINGS, np.inf]


def read_msm(state: State, system: int, level: int, payload: bytes) -> Floats:
    """One row for each cell. A message may be longer than its content, which leaves room for extensions."""
    head, bits = int.from_bytes(payload[:_HEAD_BYTES].ljust(_HEAD_BYTES, b"\0")), 8 * _HEAD_BYTES
    satellites = (head >> bits - _SIGNAL_MASK & (1 << 64) - 1).bit_count()
    signals = (head >> bits - _CELL_MASK & (1 << 32) - 1).bit_count()
    places = satellites * signals
    if places > _MAX_CELLS:
        raise SkipError(causes.LENGTH)
    cells = (head >> bits - _CELL_MASK - places & (1 << places) - 1).bit_count()
    if _CELL_MASK + places + satellites * _BITS[level][0] + cells * _BITS[level][1] > 8 * len(payload):
        raise SkipError(causes.LENGTH)
    out = np.empty((cells, rows.COLUMNS))
    locks_ms = _LONG_LOCKS_MS if level > 5 else _SHORT_LOCKS_MS
    if lost := _cells(payload, system, level, satellites, places, locks_ms, state.channels, out):
        state.skipped[causes.NO_CHANNEL] += lost
    return out


@kernel
def _field(payload: bytes, start: int, width: int, index: int) -> int:
    """One of a run of unsigned fields."""
    start, count = start + width * index, 0
    for place in range(start >> 3, start + width + 7 >> 3):
        count = count << 8 | payload[place]
    return count >> (-start - width & 7) & (1 << width) - 1


@kernel
def _signed(count: int, width: int) -> float:
    """The lowest value means that there is none."""
    top = 1 << width - 1
    return np.nan if count == top else float((count ^ top) - top)


@kernel
def _cells(
    payload: bytes, system: int, level: int, satellites: int, places: int, locks_ms: Floats, channels: Floats,
    out: Floats,
) -> int:  # fmt: skip
    """Fills all but the origin, and notes GLONASS's channels. Returns the phases lost for want of one."""
    rated, fine, cells = level % 2, level // 6, len(out)
    one = level // level  # Numba would compile `_field` anew for each literal that it is given.
    range_bits, phase_bits, lock_bits, cn0_bits = 15 + 5 * fine, 22 + 2 * fine, 4 + 6 * fine, 6 + 4 * fine
    whole_at = _CELL_MASK + places
    rough_at = whole_at + (8 + 4 * rated) * satellites
    range_at = rough_at + (10 + 14 * rated) * satellites
    phase_at = range_at + range_bits * cells
    lock_at = phase_at + phase_bits * cells
    half_at = lock_at + lock_bits * cells
    rate_at = half_at + (1 + cn0_bits) * cells
    own = place = cell = lost = 0
    for number in range(1, 65):
        if not _field(payload, _SATELLITE_MASK * one, one, number - 1):
            continue
        whole_ms = _field(payload, whole_at, 8 * one, own)
        rough_ms = np.nan if whole_ms == 255 else whole_ms + _field(payload, rough_at, 10 * one, own) / 1024
        rough_m_s = np.nan
        if rated:
            rough_m_s = _signed(_field(payload, rough_at + 10 * satellites, 14 * one, own), 14 * one)
            slot = _field(payload, whole_at + 8 * satellites, 4 * one, own)
            if system == GLONASS and slot <= 13:
                channels[number] = slot - 7
        own += 1
        for code in range(1, 33):
            if not _field(payload, _SIGNAL_MASK * one, one, code - 1):
                continue
            place += 1
            if not _field(payload, _CELL_MASK * one, one, place - 1):
                continue
            row, signal = out[cell], _SIGNALS[system, code]
            carrier_hz = CARRIER_HZ[system, signal // PER_BAND]
            if system == GLONASS:
                carrier_hz += CHANNEL_SPACING_HZ[system, signal // PER_BAND] * channels[number]
            range_ms = _signed(_field(payload, range_at, range_bits, cell), range_bits) / (
                1 << range_bits + 9
            )
            phase_ms = _signed(_field(payload, phase_at, phase_bits, cell), phase_bits) / (
                1 << phase_bits + 7
            )
            fine_m_s = _signed(_field(payload, rate_at, 15 * one, cell), 15 * one) / 1e4 if rated else np.nan
            lock = min(_field(payload, lock_at, lock_bits, cell), len(locks_ms) - 2)
            cn0 = _field(payload, half_at + cells, cn0_bits, cell)
            row[rows.SATELLITE] = system * PER_SYSTEM + number + (_FIRST_SBAS - 1) * (system == SBAS)
            row[rows.SIGNAL], row[rows.CARRIER] = signal, carrier_hz
            row[rows.PSEUDORANGE_M] = (rough_ms + range_ms) * (SPEED_OF_LIGHT_M_S / 1000)
            row[rows.PHASE_CYCLES] = (rough_ms + phase_ms) * (carrier_hz / 1000)
            row[rows.DOPPLER_HZ] = -(rough_m_s + fine_m_s) * carrier_hz / SPEED_OF_LIGHT_M_S
            row[rows.CN0_DBHZ] = cn0 / (1 + 15 * fine) if cn0 else np.nan
            has_phase = not np.isnan(rough_ms + phase_ms)
            row[rows.FLAGS] = HALF_CYCLE * _field(payload, half_at, one, cell) * has_phase
            row[rows.LOCKED_MS], row[rows.LOCKED_UNDER_MS] = locks_ms[lock], locks_ms[lock + 1]
            lost += has_phase and signal != rows.UNIDENTIFIED and np.isnan(carrier_hz)
            cell += 1
    return lost
