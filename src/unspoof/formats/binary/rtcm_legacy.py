"""The measurements of RTCM 3's messages 1002 and 1004 for GPS, and 1010 and 1012 for GLONASS."""

import numpy as np

from unspoof.arrays import Floats, Ints
from unspoof.formats.binary import causes, rows
from unspoof.formats.binary.causes import SkipError
from unspoof.formats.binary.state import CHANNELS, State
from unspoof.gnss.signals import GLONASS, GPS, PER_SYSTEM, SBAS, SPEED_OF_LIGHT_M_S, carrier_hz, signal_id

_NUMBER, _SLOT, _RANGE, _WHOLE = 0, 2, 3, 6
_CODE, _PHASE, _LOCK, _CN0 = [1, 8], [4, 10], [5, 11], [7, 12]
"""Places among a satellite's fields, for L1 and for L2."""
_SECOND_RANGE = 9
_GPS_L1, _GLONASS_L1, _L2 = (6, 1, 0, 24, -20, 7, 8, 8), (6, 1, 5, 25, -20, 7, 7, 8), (2, -14, -20, 7, 8)
"""The fields' widths, negative for a signed one. GPS has no slot."""
_NO_PHASE, _NO_RANGE = -(1 << 19), -(1 << 13)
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
_SIGNALS = {
    system: np.array([[signal_id(name) for name in band.split()] for band in bands], np.int16)
    for system, bands in {
        GPS: ("1C 1P 1C 1C", "2X 2P 2D 2W"),
        GLONASS: ("1C 1P 1C 1C", "2C 2P 2P 2P"),
    }.items()
}


class Legacy:
    """Remembers how far each phase was from its range, to undo the rollovers."""

    def __init__(self, state: State) -> None:
        self._state = state
        self._apart_cycles = np.zeros((2, 64, 2))

    def read(self, system: int, kind: int, payload: bytes) -> Floats:
        """One row for each satellite and band that has a range or a phase."""
        fields = _fields(WEIGHTS[kind], 61 if system == GLONASS else 64, payload)
        bands = 1 + (fields.shape[1] > _SECOND_RANGE)
        band, number = np.arange(bands), fields[:, [_NUMBER]]
        satellite = system * PER_SYSTEM + number
        if system == GLONASS:
            told = fields[:, _SLOT] < len(CHANNELS)
            self._state.channels[fields[told, _NUMBER]] = fields[told, _SLOT] + CHANNELS.start
        else:
            satellite += (number >= _FIRST_SBAS) * (SBAS * PER_SYSTEM + 20 - _FIRST_SBAS)
        signal = _SIGNALS[system][band, fields[:, _CODE[:bands]]]
        carrier = carrier_hz(satellite.astype(np.int16), signal, self._state.channels)
        whole_m = SPEED_OF_LIGHT_M_S / (500 if system == GLONASS else 1000)
        range_m = fields[:, [_WHOLE]] * whole_m + fields[:, [_RANGE]] * 0.02
        phase, per_m = fields[:, _PHASE[:bands]], carrier / SPEED_OF_LIGHT_M_S
        apart = np.where(phase == _NO_PHASE, np.nan, phase * 0.0005 * per_m)
        before = self._apart_cycles[system, number, band]
        apart += _ROLLOVER_CYCLES * np.rint((before - apart) / _ROLLOVER_CYCLES) * (before != 0)
        self._apart_cycles[system, number, band] = np.where(np.isnan(apart), before, apart)

        out = np.zeros((len(fields), bands, rows.COLUMNS))
        out[..., rows.SATELLITE], out[..., rows.CARRIER] = satellite, carrier
        out[..., rows.SIGNAL] = np.where(number > 0, signal, rows.UNIDENTIFIED)
        out[..., rows.PSEUDORANGE_M], out[..., rows.PHASE_CYCLES] = range_m, range_m * per_m + apart
        cn0, lock = fields[:, _CN0[:bands]], fields[:, _LOCK[:bands]]
        out[..., rows.DOPPLER_HZ], out[..., rows.CN0_DBHZ] = np.nan, np.where(cn0, cn0 / 4, np.nan)
        out[..., rows.LOCKED_MS], out[..., rows.LOCKED_UNDER_MS] = _LOCKS_MS[lock], _LOCKS_MS[lock + 1]
        if bands > 1:
            further = fields[:, _SECOND_RANGE]
            out[:, 1, rows.PSEUDORANGE_M] += np.where(further == _NO_RANGE, np.nan, further * 0.02)
        return np.asarray(out[~np.isnan(out[..., rows.PSEUDORANGE_M]) | (phase != _NO_PHASE)])


def _fields(weights: Floats, head_bits: int, payload: bytes) -> Ints:
    """Shape (satellites, fields). Their count lies nine bits before the header's end."""
    count = int.from_bytes(payload[:8]) >> 68 - head_bits & 31
    stop = head_bits + count * len(weights)
    if stop > 8 * len(payload):
        raise SkipError(causes.LENGTH)
    bits = np.unpackbits(np.frombuffer(payload, np.uint8))[head_bits:stop]
    return (bits.reshape(count, len(weights)) @ weights).astype(np.int64)
