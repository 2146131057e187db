"""Reads the ephemerides of GPS, GLONASS, Galileo, BeiDou and QZSS from RINEX 2, 3 and 4 navigation files."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from unspoof.arrays import Bools, Floats, Ints
from unspoof.errors import InputError, Warn
from unspoof.formats.files import Kind, identify, join_chunks, read_chunks
from unspoof.formats.rinex_ionosphere import read_ionosphere
from unspoof.formats.rinex_navigation_records import Records, cut_records
from unspoof.gnss.ephemeris import (
    ACCURACY,
    ECCENTRICITY,
    GLONASS_ACCELERATION,
    GLONASS_CHANNEL,
    GLONASS_POSITION,
    GLONASS_VELOCITY,
    ORBIT_WEEK_S,
    RECORD_VALUES,
    ROOT_AXIS,
    SECOND_DELAY,
    Navigation,
)
from unspoof.gnss.orbits import MAX_CLOCK_S, ORBIT_RADII_M
from unspoof.gnss.records import SISA_INDEX, SISA_M
from unspoof.gnss.signals import BEIDOU, GALILEO, GLONASS, PER_SYSTEM
from unspoof.gnss.time import BEIDOU_BEHIND_GPS_NS, GPS_EPOCH_UNIX_NS, LEAPS_UTC_NS, SECOND_NS, WEEK_NS

_VERSION = re.compile(rb" *([234])\b")
_HEADER_END = b"END OF HEADER"
_STAMP_BOUNDS = np.array([[1, 1980, 1, 1, 0, 0, 0], [99, 2200, 12, 31, 24, 60, 60]])
_KEPLER_NEEDED = [0, 6, ECCENTRICITY, ROOT_AXIS, ORBIT_WEEK_S, 13, 15, 17, 18]
"""The clock's offset, the six elements, their time and the node's rate. Any other blank is a zero."""
_GLONASS_NEEDED = [0, *GLONASS_POSITION, *GLONASS_VELOCITY, GLONASS_ACCELERATION[-1]]
"""The last acceleration shows that the file was not cut between two numbers."""
_MAX_VALUE = 1e12
_MAX_ECCENTRICITY = 0.5
"""The most that a message can hold."""
_CHANNELS = np.arange(-7, 25)
"""Until 2005 they went above 6."""


def read_navigation(paths: Sequence[Path], warn: Warn) -> Navigation:
    """All the files' ephemerides, whatever order the files are given in. Without files, none."""
    keys, values = [np.zeros((3, 0), np.int64)], [np.zeros((0, RECORD_VALUES))]
    ionosphere: dict[int, Floats] = {}
    for path in sorted(paths):
        version, header, body = _split(path, warn)
        own_keys, own_values = _ephemerides(path, cut_records(version, header, body), warn)
        keys.append(own_keys)
        values.append(own_values)
        middle_ns = int(np.median(own_keys[1])) if len(own_values) else 0
        ionosphere = read_ionosphere(path, header, body, middle_ns, warn) | ionosphere
    satellite, clock_ns, orbit_ns = np.concatenate(keys, axis=1)
    times_ns = sorted(ionosphere) or [0]
    return Navigation(
        satellite=satellite.astype(np.int16),
        clock_time_ns=clock_ns,
        orbit_time_ns=orbit_ns,
        values=np.concatenate(values),
        rank=np.zeros_like(clock_ns),
        ionosphere=np.array([ionosphere.get(time_ns, np.zeros(8)) for time_ns in times_ns]),
        ionosphere_time_ns=np.array(times_ns),
    )


def _split(path: Path, warn: Warn) -> tuple[int, bytes, bytes]:
    """The major version, the header, and the rest, which ends with a line feed."""
    if identify(path) is not Kind.NAVIGATION:
        raise InputError(f"{path}: holds observations, not ephemerides. Give it as an input instead.")
    data = join_chunks(path, read_chunks(path, warn)) + b"\n"
    version, end = _VERSION.match(data), data.find(_HEADER_END)
    if version is None:
        raise InputError(f"{path}: line 1 gives no RINEX version from 2 to 4. Convert the file to RINEX 3.")
    if end < 0:
        lines = data.rstrip().count(b"\n") + 1
        raise InputError(f"{path}: ends at line {lines} with no END OF HEADER line. Fetch the file again.")
    end = data.index(b"\n", end) + 1
    return int(version[1]), data[:end], data[end:]


def _ephemerides(path: Path, records: Records, warn: Warn) -> tuple[Ints, Floats]:
    """The sound records' satellites, clock times and orbit times, (3, records), and their values."""
    sound = records.whole & _credible(records)
    damaged = np.concatenate([records.line[~sound], records.stray_lines])
    if len(damaged):
        warn(f"{path}: {len(damaged)} cut or damaged ephemerides were skipped, first at line {damaged.min()}")
    elif not sound.any():
        warn(
            f"{path}: holds no ephemeris of GPS, GLONASS, Galileo, BeiDou or QZSS in a message that is "
            "used (LNAV, FDMA, I/NAV, F/NAV, D1, D2)"
        )
    system = records.system[sound]
    values = _mended(system, records.values[sound])
    return _keys(system, records.stamp[sound].astype(np.int64), values), values


def _mended(system: Ints, given: Floats) -> Floats:
    """Some writers take GLONASS's channel for an unsigned byte, or leave Galileo's accuracy as an index."""
    values = np.nan_to_num(given, posinf=0.0)
    channel = given[system == GLONASS, GLONASS_CHANNEL]
    channel = np.where(channel > 127, channel - 256, channel)
    values[system == GLONASS, GLONASS_CHANNEL] = np.where(np.isin(channel, _CHANNELS), channel, np.nan)
    indexed = (system == GALILEO) & (values[:, ACCURACY] > SISA_M[-1])
    values[indexed, ACCURACY] = np.interp(values[indexed, ACCURACY], SISA_INDEX, SISA_M, right=-1)
    return values


def _credible(records: Records) -> Bools:
    """A record that is not would hide its sound neighbours from the times nearest to it."""
    values, glonass = records.values, records.system == GLONASS
    credible = ((records.stamp >= _STAMP_BOUNDS[0]) & (records.stamp <= _STAMP_BOUNDS[1])).all(axis=1)
    wild = np.abs(values) > _MAX_VALUE
    blank = np.isnan(values)
    credible &= ~np.where(
        glonass,
        wild[:, : GLONASS_ACCELERATION[-1] + 1].any(axis=1) | blank[:, _GLONASS_NEEDED].any(axis=1),
        wild[:, : SECOND_DELAY + 1].any(axis=1) | blank[:, _KEPLER_NEEDED].any(axis=1),
    )
    values = np.where(wild, 0.0, values)
    radius_m = np.where(
        glonass, 1e3 * np.linalg.norm(values[:, GLONASS_POSITION], axis=1), values[:, ROOT_AXIS] ** 2
    )
    credible &= (radius_m > ORBIT_RADII_M[0]) & (radius_m < ORBIT_RADII_M[1])
    credible &= glonass | ((values[:, ECCENTRICITY] >= 0) & (values[:, ECCENTRICITY] < _MAX_ECCENTRICITY))
    return np.asarray(credible & (np.abs(values[:, 0]) < MAX_CLOCK_S))


def _keys(system: Ints, stamp: Ints, values: Floats) -> Ints:
    """The orbit's week is taken from the clock's date, because writers disagree on the week field."""
    number, year, month, day, hour, minute, second = stamp.T
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    month_ns = months.astype("datetime64[ns]").astype(np.int64) - GPS_EPOCH_UNIX_NS
    clock_ns = month_ns + ((((day - 1) * 24 + hour) * 60 + minute) * 60 + second) * SECOND_NS
    ahead_ns = (values[:, ORBIT_WEEK_S] % 604_800).round().astype(np.int64) * SECOND_NS - clock_ns
    orbit_ns = clock_ns + np.where(system == GLONASS, 0, (ahead_ns + WEEK_NS // 2) % WEEK_NS - WEEK_NS // 2)
    leaps_ns = np.searchsorted(LEAPS_UTC_NS, clock_ns, side="right") * SECOND_NS
    to_gps_ns = np.where(system == GLONASS, leaps_ns, np.where(system == BEIDOU, BEIDOU_BEHIND_GPS_NS, 0))
    return np.array([system * PER_SYSTEM + number, clock_ns + to_gps_ns, orbit_ns + to_gps_ns])
