"""The measurements of RTCM 3's multiple signal messages, MSM4 to MSM7 (RTCM 10403.3, section 3.5.12)."""

import numpy as np

from unspoof.arrays import Floats, Ints, kernel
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
    MILLISECOND_M,
    NAVIC,
    PER_BAND,
    PER_SYSTEM,
    QZSS,
    SBAS,
    SPEED_OF_LIGHT_M_S,
)
from unspoof.observations import HALF_CYCLE

_L5, _L7 = "22=5I 23=5Q 24=5X", "14=7I 15=7Q 16=7X"
_CIVIL = f"2=1C 15=2S 16=2L 17=2X {_L5} 30=1S 31=1L 32=1X"
_SIGNALS = rows.signal_table(
    {
        GPS: f"{_CIVIL} 3=1P 4=1W 8=2C 9=2P 10=2W",
        GLONASS: "2=1C 3=1P 8=2C 9=2P",
        GALILEO: f"2=1C 3=1A 4=1B 5=1X 6=1Z 8=6C 9=6A 10=6B 11=6X 12=6Z {_L7} 18=8I 19=8Q 20=8X {_L5}",
        BEIDOU: f"2=2I 3=2Q 4=2X 8=6I 9=6Q 10=6X {_L7} 22=5D 23=5P 24=5X 25=7D 30=1D 31=1P 32=1X",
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
_WHOLE, _SLOT, _ROUGH, _ROUGH_RATE, _RANGE, _PHASE, _LOCK, _HALF, _CN0, _RATE = range(10)
"""The fields in their order: four that each satellite has, then those of each cell."""
_WIDTHS = {
    4: np.array([8, 0, 10, 0, -15, -22, 4, 1, 6, 0]),
    5: np.array([8, 4, 10, -14, -15, -22, 4, 1, 6, -15]),
    6: np.array([8, 0, 10, 0, -20, -24, 10, 1, 10, 0]),
    7: np.array([8, 4, 10, -14, -20, -24, 10, 1, 10, -15]),
}
"""By level; negative for a signed field."""

# The least lock time for each indicator, DF402 and DF407. After the last one comes no bound.
_SHORT_LOCKS_MS = np.array([0, *(2 ** np.arange(5, 20)), np.inf])
_DOUBLINGS = np.maximum(np.arange(705) // 32 - 1, 0)
_LONG_LOCKS_MS = np.r_[(np.arange(705) - 32 * _DOUBLINGS) * 2.0**_DOUBLINGS, np.inf]


def read_msm(state: State, system: int, level: int, payload: bytes) -> Floats:
    """One row for each cell. A message may be longer than its content, which leaves room for extensions."""
    head, bits = int.from_bytes(payload[:_HEAD_BYTES].ljust(_HEAD_BYTES, b"\0")), 8 * _HEAD_BYTES
    satellites = (head >> bits - _SIGNAL_MASK & (1 << 64) - 1).bit_count()
    places = satellites * (head >> bits - _CELL_MASK & (1 << 32) - 1).bit_count()
    if places > _MAX_CELLS:
        raise SkipError(causes.LENGTH)
    cells = (head >> bits - _CELL_MASK - places & (1 << places) - 1).bit_count()
    fields = np.empty((_RATE + 1, _MAX_CELLS))
    if not _unpack(payload, _CELL_MASK + places, _WIDTHS[level], satellites, cells, fields):
        raise SkipError(causes.LENGTH)
    out = np.empty((cells, rows.COLUMNS))
    locks_ms = _LONG_LOCKS_MS if level > 5 else _SHORT_LOCKS_MS
    if lost := _cells(payload, system, fields, _WIDTHS[level], locks_ms, state.channels, out):
        state.skipped[causes.NO_CHANNEL] += lost
    return out


@kernel
def _unpack(payload: bytes, start: int, widths: Ints, satellites: int, cells: int, fields: Floats) -> bool:
    """False if the payload is too short. An absent field is NaN, as is the lowest value of a signed one."""
    for field in range(len(widths)):
        width, count = abs(widths[field]), satellites if field < _RANGE else cells
        if start + width * count > 8 * len(payload):
            return False
        lowest = (1 << width) // 2 if widths[field] < 0 else 0
        for index in range(count):
            value = 0
            for place in range(start >> 3, start + width + 7 >> 3):
                value = value << 8 | payload[place]
            start += width
            value = value >> (-start & 7) & (1 << width) - 1
            fields[field, index] = (
                np.nan if widths[field] <= 0 and value == lowest else (value ^ lowest) - lowest
            )
    return True


@kernel
def _cells(
    payload: bytes, system: int, fields: Floats, widths: Ints, locks_ms: Floats, channels: Floats, out: Floats
) -> int:
    """Fills all but the origin, and notes GLONASS's channels. Returns the phases lost for want of one."""
    range_unit_ms, phase_unit_ms = 1 / (512 << -widths[_RANGE]), 1 / (128 << -widths[_PHASE])
    own = cell = lost = 0
    place = _CELL_MASK - 1
    for bit in range(_SATELLITE_MASK, _SIGNAL_MASK):
        if not payload[bit >> 3] & 128 >> (bit & 7):
            continue
        number = bit - _SATELLITE_MASK + (_FIRST_SBAS if system == SBAS else 1)
        rough_ms = np.nan if fields[_WHOLE, own] == 255 else fields[_WHOLE, own] + fields[_ROUGH, own] / 1024
        if system == GLONASS and fields[_SLOT, own] <= 13:
            channels[number] = fields[_SLOT, own] - 7
        for code in range(_SIGNAL_MASK, _CELL_MASK):
            if not payload[code >> 3] & 128 >> (code & 7):
                continue
            place += 1
            if not payload[place >> 3] & 128 >> (place & 7):
                continue
            row, signal = out[cell], _SIGNALS[system, code - _SIGNAL_MASK + 1]
            carrier_hz = CARRIER_HZ[system, signal // PER_BAND]
            if system == GLONASS:
                carrier_hz += CHANNEL_SPACING_HZ[system, signal // PER_BAND] * channels[number]
            phase_ms = rough_ms + fields[_PHASE, cell] * phase_unit_ms
            rate_m_s = fields[_ROUGH_RATE, own] + fields[_RATE, cell] / 1e4
            lock, cn0 = min(int(fields[_LOCK, cell]), len(locks_ms) - 2), fields[_CN0, cell]
            row[rows.SATELLITE], row[rows.SIGNAL] = system * PER_SYSTEM + number, signal
            row[rows.PSEUDORANGE_M] = (rough_ms + fields[_RANGE, cell] * range_unit_ms) * MILLISECOND_M
            row[rows.PHASE_CYCLES], row[rows.CARRIER] = phase_ms * (carrier_hz / 1000), carrier_hz
            row[rows.DOPPLER_HZ] = -rate_m_s * carrier_hz / SPEED_OF_LIGHT_M_S
            row[rows.CN0_DBHZ] = cn0 * 64 / (1 << widths[_CN0]) if cn0 else np.nan
            row[rows.FLAGS] = 0 if np.isnan(phase_ms) else HALF_CYCLE * fields[_HALF, cell]
            row[rows.LOCKED_MS], row[rows.LOCKED_UNDER_MS] = locks_ms[lock], locks_ms[lock + 1]
            lost += signal != rows.UNIDENTIFIED and np.isnan(carrier_hz) and not np.isnan(phase_ms)
            cell += 1
        own += 1
    return lost
