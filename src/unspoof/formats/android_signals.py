"""What an Android record's numbers mean (the API reference of GnssMeasurement and GnssStatus)."""

import numpy as np

from unspoof.arrays import Floats, Ints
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
    signal_id,
)
from unspoof.gnss.time import DAY_NS, SECOND_NS, WEEK_NS

# By ConstellationType: the system, its first and last Svid, and what to take from that for RINEX's number.
_CONSTELLATIONS = np.array(
    [
        (-1, 1, 0, 0),
        (GPS, 1, 32, 0),
        (SBAS, 120, 158, 100),
        (GLONASS, 1, 32, 0),
        (QZSS, 193, 202, 192),
        (BEIDOU, 1, 63, 0),
        (GALILEO, 1, 36, 0),
        (NAVIC, 1, 14, 0),
    ]
)
_USUAL_SIGNALS = {
    GPS: "1C 2L 5Q", GLONASS: "1C 2C", GALILEO: "1C 5Q 6C 7Q", BEIDOU: "2I 1P 5P 6I 7I", QZSS: "1C 2L 5Q",
    SBAS: "1C 5I", NAVIC: "5A 1P",
}  # fmt: skip
"""For a record without a CodeType. The first is also for one without a frequency."""
_BAND_REACH_HZ = 7e6
"""GLONASS's channels lie within 4 MHz of the middle one, and the nearest two bands 14 MHz apart."""
_GLONASS_CHANNELS = np.arange(-7, 7)

_CODE_LOCK, _MILLISECOND_AMBIGUOUS = 1 | 1 << 10, 1 << 4
_WITH_WEEKS = GPS, GALILEO, BEIDOU, QZSS, NAVIC
_PERIODS = (
    (1 << 3 | 1 << 14, _WITH_WEEKS, WEEK_NS),  # time of week decoded, or known
    (1 << 7 | 1 << 15, (GLONASS,), DAY_NS),  # time of day decoded, or known
    (1 << 2, (GPS, QZSS, BEIDOU), 6 * SECOND_NS),  # subframe
    (1 << 6, (GLONASS,), 2 * SECOND_NS),  # string
    (1 << 12, (GALILEO,), 2 * SECOND_NS),  # E1B page
    (1 << 13, (SBAS,), SECOND_NS),  # message
    (1 << 9, (BEIDOU,), 6 * SECOND_NS // 10),  # D2 subframe
    (1 << 11, (GALILEO,), SECOND_NS // 10),  # E1C secondary code
)
"""Bits of State, their systems, and the period within which they fix the satellite's time."""


def systems(constellation: Ints) -> Ints:
    """-1 where it is unknown."""
    return np.asarray(_rows(constellation)[0])


def satellites(constellation: Ints, svid: Ints) -> Ints:
    """-1 where it is unknown, as for a GLONASS satellite that the phone knows only by its channel."""
    system, first, last, offset = _rows(constellation)
    return np.where((svid >= first) & (svid <= last), system * PER_SYSTEM + svid - offset, -1)


def _rows(constellation: Ints) -> Ints:
    known = (constellation > 0) & (constellation < len(_CONSTELLATIONS))
    return _CONSTELLATIONS[np.where(known, constellation, 0)].T


def signals(system: Ints, frequency_hz: Floats, attribute: Ints) -> tuple[Ints, Floats]:
    """Each record's signal, -1 if it is on no band, and its carrier. `attribute` is 0 without a CodeType."""
    signal = np.full(len(system), -1)
    for own, names in _USUAL_SIGNALS.items():
        for place, usual in enumerate(map(signal_id, names.split())):
            near = np.abs(frequency_hz - CARRIER_HZ[own, usual // PER_BAND]) < _BAND_REACH_HZ
            signal[(system == own) & (near | (~(frequency_hz > 0) & (place == 0)))] = usual
    band = np.maximum(signal, 0) // PER_BAND
    # RINEX calls the pilot of BeiDou's B2a P, and phones call it Q.
    named = (signal >= 0) & (attribute > 0)
    named &= (system != BEIDOU) | (band * PER_BAND + attribute != signal_id("5Q"))
    middle_hz, spacing_hz = CARRIER_HZ[system, band], CHANNEL_SPACING_HZ[system, band]
    channel = np.rint((frequency_hz - middle_hz) / np.maximum(spacing_hz, 1))
    offset_hz = np.where(np.isin(channel, _GLONASS_CHANNELS), channel * spacing_hz, np.nan)
    return np.where(named, band * PER_BAND + attribute, signal), middle_hz + np.where(
        spacing_hz, offset_hz, 0
    )


def periods_ns(system: Ints, state: Ints) -> Ints:
    """The longest period within which ReceivedSvTimeNanos holds. Zero where that gives no range."""
    locked = (state & _CODE_LOCK > 0) & (state & _MILLISECOND_AMBIGUOUS == 0)
    fixed = [locked & (state & bits > 0) & np.isin(system, own) for bits, own, _ in _PERIODS]
    return np.select(fixed, [period_ns for _, _, period_ns in _PERIODS], 0)
