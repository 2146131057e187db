"""Satellites and signals as small integers, and their carriers (RINEX 4.01, section 5.2.17)."""

import numpy as np

from unspoof.arrays import Bools, Floats, Shorts

SPEED_OF_LIGHT_M_S = 299_792_458.0
MILLISECOND_M = SPEED_OF_LIGHT_M_S / 1000

SYSTEM_LETTERS = "GRECJSI"
GPS, GLONASS, GALILEO, BEIDOU, QZSS, SBAS, NAVIC = range(len(SYSTEM_LETTERS))

PER_SYSTEM = 100
"""A satellite is `system * PER_SYSTEM + number`, with the number that RINEX prints."""
SATELLITE_IDS = len(SYSTEM_LETTERS) * PER_SYSTEM

PER_BAND = 32
"""A signal is `band * PER_BAND + attribute`, with A as 1 and Z as 26."""
SIGNAL_IDS = 10 * PER_BAND

_CARRIERS_MHZ = {
    GPS: {1: 1575.42, 2: 1227.60, 5: 1176.45},
    GLONASS: {1: 1602.0, 2: 1246.0, 3: 1202.025, 4: 1600.995, 6: 1248.06},
    GALILEO: {1: 1575.42, 5: 1176.45, 6: 1278.75, 7: 1207.14, 8: 1191.795},
    BEIDOU: {1: 1575.42, 2: 1561.098, 5: 1176.45, 6: 1268.52, 7: 1207.14, 8: 1191.795},
    QZSS: {1: 1575.42, 2: 1227.60, 5: 1176.45, 6: 1278.75},
    SBAS: {1: 1575.42, 5: 1176.45},
    NAVIC: {1: 1575.42, 5: 1176.45, 9: 2492.028},
}
CARRIER_HZ = np.array(
    [[bands.get(band, np.nan) * 1e6 for band in range(10)] for bands in _CARRIERS_MHZ.values()]
).round()
"""By system and band; channel 0 for GLONASS. NaN where a system has no such band."""

UPPER_BAND_HZ = 1.4e9
"""L1 and its neighbours lie above, and L2, L5 and E6 below."""
CHANNEL_SPACING_HZ = np.zeros_like(CARRIER_HZ)
"""By system and band; zero except where GLONASS gives each satellite its own frequency."""
CHANNEL_SPACING_HZ[GLONASS, 1:3] = 562_500.0, 437_500.0


def satellite_id(name: str) -> int:
    """The integer for a name such as `G05`."""
    return SYSTEM_LETTERS.index(name[0]) * PER_SYSTEM + int(name[1:])


def satellite_name(satellite: int) -> str:
    """The inverse of `satellite_id`."""
    return f"{SYSTEM_LETTERS[satellite // PER_SYSTEM]}{satellite % PER_SYSTEM:02d}"


def signal_id(name: str) -> int:
    """The integer for a RINEX 3 band and attribute such as `1C`."""
    return int(name[0]) * PER_BAND + ord(name[1]) - ord("@")


def signal_name(signal: int) -> str:
    """The inverse of `signal_id`."""
    return f"{signal // PER_BAND}{chr(ord('@') + signal % PER_BAND)}"


def carrier_hz(satellite: Shorts, signal: Shorts, glonass_channel: Floats) -> Floats:
    """Each measurement's carrier.

    `glonass_channel` has shape (PER_SYSTEM,), by satellite number. Where it is NaN so is the carrier.
    """
    system, band = satellite // PER_SYSTEM, signal // PER_BAND
    spacing = CHANNEL_SPACING_HZ[system, band]
    offset = np.where(spacing > 0, spacing * glonass_channel[satellite % PER_SYSTEM], 0.0)
    return np.asarray(CARRIER_HZ[system, band] + offset)


def is_beidou_geostationary(satellite: Shorts) -> Bools:
    """C01 to C05, and C59 upward."""
    number = satellite % PER_SYSTEM
    return np.asarray((satellite // PER_SYSTEM == BEIDOU) & ((number <= 5) | (number >= 59)))
