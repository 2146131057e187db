"""The measurements of RTCM 3's messages 1002 and 1004 for GPS, and 1010 and 1012 for GLONASS."""

import numpy as np

from unspoof.arrays import Floats, Ints, kernel
from unspoof.formats.binary import causes, rows
from unspoof.formats.binary.causes import SkipError
from unspoof.formats.binary.state import State
from unspoof.gnss.signals import (
    CARRIER_HZ,
    CHANNEL_SPACING_HZ,
    GLONASS,
    GPS,
    PER_SYSTEM,
    SBAS,
    SPEED_OF_LIGHT_M_S,
    signal_id,
)

_NUMBER, _SLOT, _RANGE, _WHOLE = 0, 2, 3, 6
_CODE, _PHASE, _LOCK, _CN0 = (1, 8), (4, 10), (5, 11), (7, 12)
"""Places among a satellite's fields, for L1 and for L2."""
_SECOND_RANGE = 9
_GPS_L1, _GLONASS_L1, _L2 = (6, 1, 0, 24, -20, 7, 8, 8), (6, 1, 5, 25, -20, 7, 7, 8), (2, -14, -20, 7, 8)
"""The fields' widths, negative for a signed one. GPS has no slot."""
_NO_PHASE, _NO_RANGE = -(1 << 19), -(1 << 13)
_LAST_SLOT = 20
_FIRST_SBAS = 40
"""The number that stands for S20."""
_ROLLOVER_CYCLES = 1500
"""The sender takes so many from a phase that has drifted too far from its range to fit."""
_LOCKS_MS = 1000 * np.r_[np.r_[0, np.repeat(2 ** np.arange(6), 24)].cumsum()[:127], 937, np.inf]
"""The least lock time for each indicator (DF013), and no bound after the last."""


def _weights(widths: tuple[int, ...]) -> Floats:
    """Turns a satellite's bits into its fields; shape (bits, fields)."""
    weights, start = np.zeros((sum(map(abs, widths)), len(widths))), 0
    for place, width in enumerate(widths):
        weights[start : start + abs(width), place] = 2.0 ** np.arange(abs(width))[::-1]
        weights[start, place] *= np.sign(width)
        start += abs(width)
    return weights


WEIGHTS = {
    1002: _weights(_GPS_L1),
    1004: _weights(_GPS_L1 + _L2),
    1010: _weights(_GLONASS_L1),
    1012: _weights(_GLONASS_L1 + _L2),
}
"""By the number of each message that is read."""
_SIGNALS = np.array(
    [
        [[signal_id(name) for name in band.split()] for band in bands]
        for bands in (("1C 1P 1C 1C", "2X 2P 2D 2W"), ("1C 1P 1C 1C", "2C 2P 2P 2P"))
    ]
)
"""By system, band and code indicator."""


class Legacy:
    """Remembers how far each phase was from its range, to undo the rollovers."""

    def __init__(self, state: State) -> None:
        self._state = state
        self._apart_cycles = np.zeros((2, 64, 2))

    def read(self, system: int, kind: int, payload: bytes) -> Floats:
        """One row for each satellite and band that has a range or a phase."""
        weights, head_bits = WEIGHTS[kind], 61 if system == GLONASS else 64
        count = int.from_bytes(payload[:8]) >> 68 - head_bits & 31
        stop = head_bits + count * len(weights)
        if stop > 8 * len(payload):
            raise SkipError(causes.LENGTH)
        bits = np.unpackbits(np.frombuffer(payload, np.uint8))[head_bits:stop].reshape(count, len(weights))
        fields, out = (bits @ weights).astype(np.int64), np.zeros((2 * count, rows.COLUMNS))
        return out[: _bands(fields, system, self._state.channels, self._apart_cycles[system], out)]


@kernel
def _bands(fields: Ints, system: int, channels: Floats, apart_cycles: Floats, out: Floats) -> int:
    """`fields` has a row for each satellite. Notes GLONASS's channels, and returns the rows filled."""
    used = 0
    for index in range(len(fields)):
        own, number = fields[index], fields[index, _NUMBER]
        satellite = system * PER_SYSTEM + number
        if system == GLONASS and own[_SLOT] <= _LAST_SLOT:
            channels[number] = own[_SLOT] - 7
        if system == GPS and number >= _FIRST_SBAS:
            satellite = SBAS * PER_SYSTEM + 20 + number - _FIRST_SBAS
        first_m = own[_WHOLE] * SPEED_OF_LIGHT_M_S / (500 if system == GLONASS else 1000) + own[_RANGE] * 0.02
        for band in range(2 if len(own) > _SECOND_RANGE else 1):
            row, signal, range_m = out[used], _SIGNALS[system, band, own[_CODE[band]]], first_m
            carrier_hz = CARRIER_HZ[system, band + 1]
            if system == GLONASS:
                carrier_hz += CHANNEL_SPACING_HZ[system, band + 1] * channels[number]
            if band:
                range_m += np.nan if own[_SECOND_RANGE] == _NO_RANGE else own[_SECOND_RANGE] * 0.02
            phase, lock, cn0, per_m = (
                own[_PHASE[band]],
                own[_LOCK[band]],
                own[_CN0[band]],
                carrier_hz / SPEED_OF_LIGHT_M_S,
            )
            apart, before = (
                np.nan if phase == _NO_PHASE else phase * 0.0005 * per_m,
                apart_cycles[number, band],
            )
            if not np.isnan(apart):
                apart += _ROLLOVER_CYCLES * np.rint((before - apart) / _ROLLOVER_CYCLES) if before else 0.0
                apart_cycles[number, band] = apart
            row[rows.SATELLITE], row[rows.SIGNAL] = satellite, signal if number else rows.UNIDENTIFIED
            row[rows.PSEUDORANGE_M], row[rows.PHASE_CYCLES] = range_m, first_m * per_m + apart
            row[rows.DOPPLER_HZ], row[rows.CN0_DBHZ], row[rows.CARRIER] = (
                np.nan,
                cn0 / 4 if cn0 else np.nan,
                carrier_hz,
            )
            row[rows.LOCKED_MS], row[rows.LOCKED_UNDER_MS] = _LOCKS_MS[lock], _LOCKS_MS[lock + 1]
            used += phase != _NO_PHASE or not np.isnan(range_m)
    return used
