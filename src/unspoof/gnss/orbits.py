"""Satellite positions and clocks from broadcast ephemerides."""

import numpy as np

from unspoof.arrays import Floats, Ints, Shorts
from unspoof.gnss.ephemeris import (
    GLONASS_ACCELERATION,
    GLONASS_POSITION,
    GLONASS_VELOCITY,
    KEPLER_ELEMENTS,
    Navigation,
)
from unspoof.gnss.frames import EARTH_ROTATION_RAD_S, enu_axes, to_geodetic
from unspoof.gnss.signals import (
    GLONASS,
    PER_SYSTEM,
    SPEED_OF_LIGHT_M_S,
    is_beidou_geostationary,
)

ORBIT_RADII_M = 2e7, 5e7
"""Every navigation satellite stays between these; a record that gives anything else is corrupt."""
MAX_CLOCK_S = 1.0
"""Far more than any message can hold."""

# By system, as each interface document has them.
GM = np.array([3.986005e14, 3.986004418e14, 3.986004418e14, 3.986004418e14, 3.986005e14])
ROTATION_RAD_S = np.array([EARTH_ROTATION_RAD_S, 7.292115e-5] * 2 + [EARTH_ROTATION_RAD_S])

_KEPLER_STEPS = 3
"""Of Newton's method; they reach rounding error at the largest eccentricity in orbit, 0.17."""
_BEIDOU_TILT_RAD = np.radians(5)
_GLONASS_J2_RADIUS2 = 1.08262575e-3 * 6_378_136.0**2
_GLONASS_STEPS = 6
"""Runge-Kutta steps; they stay within centimetres over a quarter of an hour."""


def satellite_states(navigation: Navigation, record: Ints, time_ns: Ints) -> tuple[Floats, Floats]:
    """Earth-fixed positions (n, 3) and clock offsets in metres, at times read on the satellites' own clocks.

    `record` is from `Navigation.nearest`. The clock includes relativity, but not the group delay.
    NaN where the record is -1 or marks the satellite unhealthy.
    """
    position_m, clock_s = np.full((len(record), 3), np.nan), np.full(len(record), np.nan)
    rows = np.flatnonzero(record >= 0)
    rows = rows[navigation.healthy[record[rows]]]
    glonass = navigation.satellite[record[rows]] // PER_SYSTEM == GLONASS
    with np.errstate(all="ignore"):
        for own, states in ((rows[glonass], _glonass), (rows[~glonass], _kepler)):
            if len(own):
                position_m[own], clock_s[own] = states(navigation, record[own], time_ns[own])
        radius_m = np.sqrt(np.einsum("ij,ij->i", position_m, position_m))
    sound = (np.abs(clock_s) < MAX_CLOCK_S) & (radius_m > ORBIT_RADII_M[0]) & (radius_m < ORBIT_RADII_M[1])
    position_m[~sound], clock_s[~sound] = np.nan, np.nan
    return position_m, clock_s * SPEED_OF_LIGHT_M_S


def look_angles_deg(navigation: Navigation, satellite: Shorts, time_ns: Ints, place_m: Floats) -> Floats:
    """Azimuth and elevation from a place; shape (n, 2). NaN without a healthy ephemeris."""
    sight_m = satellite_states(navigation, navigation.nearest(satellite, time_ns), time_ns)[0] - place_m
    east, north, up = enu_axes(to_geodetic(place_m)) @ sight_m.T
    return np.asarray(
        np.degrees([np.arctan2(east, north) % (2 * np.pi), np.arctan2(up, np.hypot(east, north))]).T
    )


def _kepler(navigation: Navigation, record: Ints, time_ns: Ints) -> tuple[Floats, Floats]:
    """IS-GPS-200 table 20-IV, and the BeiDou B1I ICD's further turns for geostationary satellites.

    The clock is a0 + a1 t + a2 t^2 - 2 sqrt(GM a) e sin(E) / c^2.
    """
    values = navigation.values[:, : KEPLER_ELEMENTS.stop].T.take(record, axis=1)
    crs, motion, anomaly, cuc, e, cus, root_a, week_s, *rest = values[KEPLER_ELEMENTS]
    cic, node, cis, tilt, crc, perigee, node_rate, tilt_rate = rest
    satellite = navigation.satellite[record]
    root_gm, rotation = np.sqrt(GM)[satellite // PER_SYSTEM], ROTATION_RAD_S[satellite // PER_SYSTEM]
    since_s = (time_ns - navigation.clock_time_ns[record]) * 1e-9
    clock_s = values[0] + (values[1] + values[2] * since_s) * since_s
    since_s = (time_ns - navigation.orbit_time_ns[record]) * 1e-9 - clock_s

    eccentric = mean = anomaly + (root_gm / (root_a * root_a**2) + motion) * since_s
    for _ in range(_KEPLER_STEPS):
        eccentric = eccentric - (eccentric - e * np.sin(eccentric) - mean) / (1 - e * np.cos(eccentric))
    sin_e, cos_e = np.sin(eccentric), np.cos(eccentric)
    latitude = np.arctan2(np.sqrt(1 - e**2) * sin_e, cos_e - e) + perigee
    sin2, cos2 = np.sin(2 * latitude), np.cos(2 * latitude)
    latitude += cus * sin2 + cuc * cos2
    radius = root_a**2 * (1 - e * cos_e) + crs * sin2 + crc * cos2
    tilt = tilt + tilt_rate * since_s + cis * sin2 + cic * cos2
    geo = is_beidou_geostationary(satellite)
    node = node + (node_rate - rotation * ~geo) * since_s - rotation * week_s
    y, z = turned(radius * np.sin(latitude), np.zeros(len(e)), tilt)
    x, y = turned(radius * np.cos(latitude), y, node)
    y[geo], z[geo] = turned(y[geo], z[geo], _BEIDOU_TILT_RAD)
    x[geo], y[geo] = turned(x[geo], y[geo], -rotation[geo] * since_s[geo])
    return np.stack([x, y, z], -1), clock_s - 2 * root_gm * root_a * e * sin_e / SPEED_OF_LIGHT_M_S**2


def turned(x: Floats, y: Floats, angle: Floats) -> tuple[Floats, Floats]:
    """A vector turned from x towards y."""
    cos, sin = np.cos(angle), np.sin(angle)
    return x * cos - y * sin, x * sin + y * cos


def _glonass(navigation: Navigation, record: Ints, time_ns: Ints) -> tuple[Floats, Floats]:
    """Fourth-order Runge-Kutta from the broadcast state. The clock, -tau + gamma t, includes relativity."""
    values = navigation.values[record].T
    since_s = (time_ns - navigation.orbit_time_ns[record]) * 1e-9
    clock_s = values[0] + values[1] * since_s
    state, sun_and_moon = (
        values[GLONASS_POSITION + GLONASS_VELOCITY] * 1e3,
        values[GLONASS_ACCELERATION] * 1e3,
    )
    step_s = (since_s - clock_s) / _GLONASS_STEPS
    for _ in range(_GLONASS_STEPS):
        k1 = _glonass_rate(state, sun_and_moon)
        k2 = _glonass_rate(state + k1 * (step_s / 2), sun_and_moon)
        k3 = _glonass_rate(state + k2 * (step_s / 2), sun_and_moon)
        k4 = _glonass_rate(state + k3 * step_s, sun_and_moon)
        state = state + (k1 + 2 * (k2 + k3) + k4) * (step_s / 6)
    return state[:3].T, clock_s


def _glonass_rate(state: Floats, sun_and_moon: Floats) -> Floats:
    """Central gravity, J2, and the centrifugal and Coriolis terms (GLONASS ICD 5.1, A.3.1.2)."""
    x, y, z, vx, vy, vz = state
    rotation, radius2 = ROTATION_RAD_S[GLONASS], x * x + y * y + z * z
    central = -GM[GLONASS] / (radius2 * np.sqrt(radius2))
    oblate = 1.5 * _GLONASS_J2_RADIUS2 * central / radius2
    pull = central + oblate * (1 - 5 * z * z / radius2)
    ax = (pull + rotation**2) * x + 2 * rotation * vy + sun_and_moon[0]
    ay = (pull + rotation**2) * y - 2 * rotation * vx + sun_and_moon[1]
    return np.array([vx, vy, vz, ax, ay, (pull + 2 * oblate) * z + sun_and_moon[2]])
