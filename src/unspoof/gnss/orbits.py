"""Satellite positions and clocks from broadcast ephemerides."""

import numpy as np

from unspoof.arrays import Floats, Ints, Shorts, kernel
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
    values = navigation.values[record]
    since_s = (time_ns - navigation.orbit_time_ns[record]) * 1e-9
    clock_s = values[:, 0] + values[:, 1] * since_s
    state = values.take(GLONASS_POSITION + GLONASS_VELOCITY + GLONASS_ACCELERATION, 1) * 1e3
    _integrate(state, (since_s - clock_s) / _GLONASS_STEPS, np.empty((3, 9)))
    return state[:, :3], clock_s


@kernel
def _integrate(states: Floats, steps_s: Floats, work: Floats) -> None:
    """Each state is a position, a velocity, and the pull of the Sun and the Moon."""
    trial, rate, total = work[0], work[1], work[2]
    for row in range(len(states)):
        state, step_s = states[row], steps_s[row]
        for _ in range(_GLONASS_STEPS):
            for axis in range(9):
                trial[axis], total[axis] = state[axis], 0
            for weight, reach in ((1, 0.5), (2, 0.5), (2, 1.0), (1, 0.0)):
                _glonass_rate(trial, rate)
                for axis in range(6):
                    total[axis] += weight * rate[axis]
                    trial[axis] = state[axis] + rate[axis] * step_s * reach
            for axis in range(6):
                state[axis] += total[axis] * step_s / 6


@kernel
def _glonass_rate(state: Floats, rate: Floats) -> None:
    """Central gravity, J2, and the centrifugal and Coriolis terms (GLONASS ICD 5.1, A.3.1.2)."""
    x, y, z = state[0], state[1], state[2]
    rotation, radius2 = ROTATION_RAD_S[GLONASS], x * x + y * y + z * z
    central = -GM[GLONASS] / (radius2 * np.sqrt(radius2))
    oblate = 1.5 * _GLONASS_J2_RADIUS2 * central / radius2
    pull = central + oblate * (1 - 5 * z * z / radius2)
    rate[0], rate[1], rate[2] = state[3], state[4], state[5]
    rate[3] = (pull + rotation * rotation) * x + 2 * rotation * state[4] + state[6]
    rate[4] = (pull + rotation * rotation) * y - 2 * rotation * state[3] + state[7]
    rate[5] = (pull + 2 * oblate) * z + state[8]
