"""Satellites that cannot be where they are said to be."""

import numpy as np

from unspoof.align.tracks import Tracks
from unspoof.arrays import Bools, Floats
from unspoof.gnss.ephemeris import Navigation
from unspoof.gnss.frames import EARTH_RADIUS_M, to_geodetic
from unspoof.gnss.orbits import satellite_states
from unspoof.recover.position import Fixes

HORIZON_MARGIN_DEG = 4.0
"""Refraction lifts a satellite by about one degree, and diffraction by little more."""
MIN_DBHZ = 33.0
"""Weaker signals below the horizon are false locks on other satellites' codes."""
EPHEMERIS_APART_M = 100.0
"""Two honest ephemerides of one satellite differ by metres, or by tens at the end of their fit."""


def below_horizon(tracks: Tracks, fixes: Fixes) -> Bools:
    """The epochs with a strong signal from a satellite that the Earth hides from a consistent fix."""
    height_m = np.maximum(to_geodetic(fixes.position_m)[:, 2], 0)
    dip = np.arccos(EARTH_RADIUS_M / (EARTH_RADIUS_M + height_m)) + np.radians(HORIZON_MARGIN_DEG)
    up = fixes.position_m / np.linalg.norm(fixes.position_m, axis=1, keepdims=True)
    hidden = np.einsum("ij,ij->i", fixes.direction, up[tracks.epoch]) < -np.sin(dip)[tracks.epoch]
    return (
        tracks.satellites_per_epoch(hidden & (tracks.observations.cn0_dbhz >= MIN_DBHZ)) > 0
    ) & fixes.consistent


def off_position(fixes: Fixes, surveyed_m: Floats) -> Bools:
    """The epochs whose consistent fix is not at the surveyed place."""
    return np.asarray(fixes.consistent & ~fixes.at(surveyed_m))


class EphemerisWatch:
    """Compares the ephemerides that came with the recordings with those that were given apart."""

    def __init__(self, navigation: Navigation) -> None:
        self.navigate(navigation)

    def navigate(self, navigation: Navigation) -> None:
        """Compare these from now on."""
        given, self._decoded = navigation[navigation.rank == 0], navigation[navigation.rank > 0]
        satellite, time_ns = self._decoded.satellite, self._decoded.orbit_time_ns
        own = satellite_states(self._decoded, np.arange(len(satellite)), time_ns)
        other = satellite_states(given, given.nearest(satellite, time_ns), time_ns)
        self._differs = (
            np.linalg.norm(own[0] - other[0], axis=1) + np.abs(own[1] - other[1]) > EPHEMERIS_APART_M
        )

    def follow(self, tracks: Tracks) -> Bools:
        """The epochs in which a tracked satellite's decoded ephemeris is not the given one."""
        altered = np.zeros(len(tracks.epoch), np.bool_)
        if self._differs.any():
            record = self._decoded.nearest(tracks.observations.satellite, tracks.observations.time_ns)
            altered = (record >= 0) & self._differs[record]
        return tracks.satellites_per_epoch(altered) > 0
