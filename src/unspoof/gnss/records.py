"""Makes a row of `Navigation` from named broadcast fields, whichever message carried them.

Fields are in seconds, metres (GLONASS: kilometres) and semicircles. Times are in the system's own scale.
"""

from collections.abc import Mapping
from datetime import datetime

import numpy as np

from unspoof.gnss import lnav
from unspoof.gnss.ephemeris import RECORD_VALUES
from unspoof.gnss.lnav import Ephemeris
from unspoof.gnss.signals import BEIDOU, GALILEO, GLONASS, GPS, QZSS
from unspoof.gnss.time import (
    BEIDOU_BEHIND_GPS_NS,
    DAY_NS,
    SECOND_NS,
    WEEK_NS,
    from_datetime,
    nearest,
    nearest_in_week,
)
from unspoof.gnss.time_scales import BEIDOU_FIRST_WEEK, MOSCOW_AHEAD_NS, from_utc

Fields = Mapping[str, float]

INAV_SOURCES, FNAV_SOURCES = 0b10_0000_0101, 0b01_0000_0010
"""RINEX's bits for the signals that carry each Galileo message, and for the pair that its clock is for."""
GLONASS_CYCLE_NS = 1461 * DAY_NS
GLONASS_FIRST_CYCLE_NS = from_datetime(datetime(1996, 1, 1))
"""GLONASS numbers its days within cycles of four years."""

_ORBIT = "af0 af1 af2 issue crs delta_n m0 cuc e cus root_a toe cic node cis i0 crc perigee node_rate i_rate"
_LNAV = f"{_ORBIT} l2_codes week l2p_flag accuracy health tgd clock_issue sent fit"
_STATE = "clock gamma sent x vx ax health y vy ay channel z vz az age"
_NAMES = {
    GPS: _LNAV.split(),
    QZSS: _LNAV.split(),
    GALILEO: f"{_ORBIT} sources week - accuracy health bgd_e5a bgd_e5b sent".split(),
    BEIDOU: f"{_ORBIT} - week - accuracy health tgd1 tgd2 sent clock_issue".split(),
    GLONASS: _STATE.split(),
}
_ANGLES = "delta_n", "m0", "node", "i0", "perigee", "node_rate", "i_rate"


def _powers(**powers: int) -> dict[str, float]:
    return {name: 2.0**power for name, power in powers.items()}


_SHARED = _powers(
    delta_n=-43, m0=-31, e=-33, root_a=-19, node=-31, i0=-31, perigee=-31, node_rate=-43, i_rate=-43
)
_HARMONICS = _powers(crs=-5, crc=-5, cuc=-29, cus=-29, cic=-29, cis=-29)
_LNAV_UNITS = _SHARED | _HARMONICS | _powers(af0=-31, af1=-43, af2=-55, tgd=-31, toc=4, toe=4)
_UNITS = {
    GPS: _LNAV_UNITS,
    QZSS: _LNAV_UNITS,
    GALILEO: _SHARED | _HARMONICS | {"toc": 60, "toe": 60}
    | _powers(af0=-34, af1=-46, af2=-59, bgd_e5a=-32, bgd_e5b=-32),
    BEIDOU: _SHARED | {"tgd1": 1e-10, "tgd2": 1e-10}
    | _powers(crs=-6, crc=-6, cuc=-31, cus=-31, cic=-31, cis=-31, af0=-33, af1=-50, af2=-66, toc=3, toe=3),
    GLONASS: {"tb": 900, "half_minute": 30, "minute": 60, "hour": 3600}
    | _powers(tau=-30, gamma=-40, x=-11, y=-11, z=-11, vx=-20, vy=-20, vz=-20, ax=-30, ay=-30, az=-30),
}  # fmt: skip
SISA_INDEX, SISA_M = (0, 50, 75, 100, 125), (0, 0.5, 1, 2, 6)
"""Galileo's accuracy is linear between these. Higher indices predict none."""


def scaled(system: int, counts: Mapping[str, int]) -> dict[str, float]:
    """Fields from the integers that are broadcast. RTCM passes those on unchanged."""
    units = _UNITS[system]
    return {name: count * units.get(name, 1) for name, count in counts.items()}


def galileo_health(fields: Fields) -> int:
    """RINEX's word: for E1-B, E5a and E5b in turn, the data validity bit and two bits of signal health."""
    return sum(
        int(fields.get(f"{signal}_invalid", 0) + 2 * fields.get(f"{signal}_health", 0)) << 3 * place
        for place, signal in enumerate(("e1", "e5a", "e5b"))
    )


def kepler_record(system: int, fields: Fields, near_ns: int, sent_ns: int | None = None) -> Ephemeris:
    """The record whose orbit time is within half a week of `near_ns`. `accuracy` is the broadcast index."""
    behind_ns, first_week = (BEIDOU_BEHIND_GPS_NS, BEIDOU_FIRST_WEEK) if system == BEIDOU else (0, 0)
    orbit_ns = nearest_in_week(int(fields["toe"]) * SECOND_NS, near_ns - behind_ns)
    clock_ns = nearest_in_week(int(fields["toc"]) * SECOND_NS, orbit_ns)
    week, index = orbit_ns // WEEK_NS, int(fields["accuracy"])
    named = {**fields, **{name: fields[name] * lnav.GPS_PI for name in _ANGLES}, "week": week - first_week}
    named["sent"] = ((orbit_ns if sent_ns is None else sent_ns - behind_ns) - week * WEEK_NS) // SECOND_NS
    if system == GALILEO:
        named["accuracy"] = float(np.interp(index, SISA_INDEX, SISA_M, right=-1))
    else:
        named["accuracy"] = lnav.ACCURACIES_M[min(index, len(lnav.ACCURACIES_M) - 1)]
    if system == GPS:
        named["fit"] = 0 if fields["fit"] else lnav.USUAL_FIT_HOURS
    return _record(system, named, clock_ns + behind_ns, orbit_ns + behind_ns)


def glonass_frame_ns(fields: Fields, near_ns: int) -> int:
    """When the frame began, by Moscow's clock. The day's number is zero where it is not known."""
    day_ns = int(fields["hour"] + fields["minute"] + fields["half_minute"]) * SECOND_NS
    if not fields["day"]:
        return nearest(day_ns, DAY_NS, near_ns + MOSCOW_AHEAD_NS)
    return nearest(
        GLONASS_FIRST_CYCLE_NS + int(fields["day"] - 1) * DAY_NS + day_ns, GLONASS_CYCLE_NS, near_ns
    )


def glonass_record(fields: Fields, frame_ns: int, leap_seconds: int) -> Ephemeris:
    """`frame_ns` is by Moscow's clock, as is `tb`."""
    time_ns = from_utc(
        nearest(int(fields["tb"]) * SECOND_NS, DAY_NS, frame_ns) - MOSCOW_AHEAD_NS, leap_seconds
    )
    sent_s = (frame_ns - MOSCOW_AHEAD_NS) % WEEK_NS // SECOND_NS
    return _record(GLONASS, {**fields, "clock": -fields["tau"], "sent": sent_s}, time_ns, time_ns)


def _record(system: int, named: Fields, clock_ns: int, orbit_ns: int) -> Ephemeris:
    values = np.zeros(RECORD_VALUES)
    values[: len(_NAMES[system])] = [named.get(name, 0.0) for name in _NAMES[system]]
    return Ephemeris(clock_ns, orbit_ns, values)
