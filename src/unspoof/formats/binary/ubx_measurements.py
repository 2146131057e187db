"""u-blox measurements: RXM-RAWX (M8 and later) and RXM-RAW (up to generation 7)."""

import struct

import numpy as np
from numpy.typing import NDArray

from unspoof.arrays import Floats, Ints, kernel
from unspoof.formats.binary import causes, rows
from unspoof.formats.binary.causes import SkipError
from unspoof.formats.binary.frames import UBX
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
    is_beidou_geostationary,
    signal_id,
)
from unspoof.observations import HALF_CYCLE, SLIP

RAW, RAWX = UBX + 0x0210, UBX + 0x0215


def _satellites() -> Ints:
    table = np.zeros((256, 256), np.int64)
    numbered = {
        0: (GPS, 32),
        2: (GALILEO, 36),
        3: (BEIDOU, 63),
        5: (QZSS, 10),
        6: (GLONASS, 32),
        7: (NAVIC, 14),
    }
    for gnss, (system, most) in numbered.items():
        table[gnss, 1 : most + 1] = system * PER_SYSTEM + np.arange(1, most + 1)
    table[1, 120:159] = SBAS * PER_SYSTEM + np.arange(20, 59)
    return table


SATELLITES = _satellites()
"""By gnssId and svId; zero for none, as for a GLONASS satellite whose slot is not yet known."""
_SIGNALS = rows.signal_table(
    {
        GPS: "0=1C 3=2L 4=2S 6=5I 7=5Q",
        GLONASS: "0=1C 2=2C",
        GALILEO: "0=1C 1=1B 3=5I 4=5Q 5=7I 6=7Q 8=6B 9=6C",
        BEIDOU: "0=2I 1=2I 2=7I 3=7I 4=6I 10=6I 5=1P 6=1D 7=5P 8=5D",
        QZSS: "0=1C 1=1Z 4=2S 5=2L 8=5I 9=5Q 12=1E",
        SBAS: "0=1C",
        NAVIC: "0=5A",
    },
    256,
)
_PHASE_SHIFT_CYCLES = 0.5 * is_beidou_geostationary(np.arange(SATELLITES.max() + 1, dtype=np.int16))
"""u-blox's phase of these is half a cycle from that of BeiDou's other satellites. RTKLIB adds it too."""

_RAWX_HEAD = struct.Struct("<dHbBB3x")
_RAWX_ROW = np.dtype(
    [
        ("range_m", "<f8"), ("phase", "<f8"), ("doppler", "<f4"), ("gnss", "u1"), ("number", "u1"),
        ("signal", "u1"), ("slot", "u1"), ("locked_ms", "<u2"), ("cn0", "u1"), ("range_spread", "u1"),
        ("phase_spread", "u1"), ("doppler_spread", "u1"), ("status", "u1"), ("spare", "u1"),
    ]
)  # fmt: skip
_RANGE_VALID, _PHASE_VALID, _HALF_RESOLVED, _HALF_SUBTRACTED = 1, 2, 4, 8
_LEAP_KNOWN = 1
_LONGEST_LOCK_MS = 64_500
_RAW_HEAD = struct.Struct("<ihBx")
_RAW_ROW = np.dtype(
    [
        ("phase", "<f8"), ("range_m", "<f8"), ("doppler", "<f4"), ("number", "u1"), ("quality", "i1"),
        ("cn0", "i1"), ("flags", "u1"),
    ]
)  # fmt: skip


def read_rawx(state: State, _: int, payload: bytes) -> None:
    """One epoch."""
    week_s, week, leap_seconds, count, status = _RAWX_HEAD.unpack_from(payload)
    if len(payload) != _RAWX_HEAD.size + count * _RAWX_ROW.itemsize:
        raise SkipError(causes.LENGTH)
    if status & _LEAP_KNOWN:
        state.leap_seconds = leap_seconds
    out = np.zeros((count, rows.COLUMNS))
    _rawx_rows(np.frombuffer(payload, _RAWX_ROW, count, _RAWX_HEAD.size), SATELLITES, state.channels, out)
    state.add_native(week, week_s, out)


def read_raw(state: State, _: int, payload: bytes) -> None:
    """One epoch of GPS and SBAS on L1. It has RINEX's flags in place of a lock time."""
    week_ms, week, count = _RAW_HEAD.unpack_from(payload)
    if len(payload) != _RAW_HEAD.size + count * _RAW_ROW.itemsize:
        raise SkipError(causes.LENGTH)
    given = np.frombuffer(payload, _RAW_ROW, count, _RAW_HEAD.size)
    out = np.zeros((count, rows.COLUMNS))
    out[:, rows.SATELLITE] = satellite = SATELLITES[:2, given["number"]].sum(axis=0)
    out[satellite > 0, rows.SIGNAL] = signal_id("1C")
    with np.errstate(invalid="ignore"):
        for column, name in enumerate(("range_m", "phase", "doppler", "cn0"), rows.PSEUDORANGE_M):
            out[:, column] = np.where(given[name] == 0, np.nan, given[name])
    out[:, rows.CARRIER], out[:, rows.FLAGS] = CARRIER_HZ[GPS, 1], given["flags"] & (SLIP | HALF_CYCLE)
    out[:, rows.LOCKED_UNDER_MS] = np.inf
    state.add_native(week, week_ms / 1000, out)


@kernel
def _rawx_rows(given: NDArray[np.void], satellites: Ints, channels: Floats, out: Floats) -> None:
    """Also notes each GLONASS satellite's channel."""
    for index in range(len(given)):
        own, row = given[index], out[index]
        satellite, status = satellites[own["gnss"], own["number"]], own["status"]
        system = satellite // PER_SYSTEM
        signal = _SIGNALS[system, own["signal"]] if satellite else rows.UNIDENTIFIED
        row[rows.SATELLITE], row[rows.SIGNAL] = satellite, signal
        row[rows.CARRIER] = CARRIER_HZ[system, signal // PER_BAND]
        if system == GLONASS:
            if own["slot"] <= 13:
                channels[own["number"]] = own["slot"] - 7.0
            row[rows.CARRIER] += CHANNEL_SPACING_HZ[system, signal // PER_BAND] * channels[own["number"]]
        has_phase = status & _PHASE_VALID != 0 and own["phase"] != 0 and own["phase"] != -0.5
        row[rows.PSEUDORANGE_M] = own["range_m"] if status & _RANGE_VALID else np.nan
        row[rows.PHASE_CYCLES] = own["phase"] + _PHASE_SHIFT_CYCLES[satellite] if has_phase else np.nan
        row[rows.DOPPLER_HZ], row[rows.CN0_DBHZ] = own["doppler"], own["cn0"]
        row[rows.FLAGS] = HALF_CYCLE if has_phase and not status & _HALF_RESOLVED else 0
        row[rows.LOCKED_MS] = own["locked_ms"]
        row[rows.LOCKED_UNDER_MS] = own["locked_ms"] + 1.0 if own["locked_ms"] < _LONGEST_LOCK_MS else np.inf
        row[rows.ORIGIN] = rows.FROM_UBX + (status & _HALF_SUBTRACTED != 0)
