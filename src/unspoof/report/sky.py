"""Where the orbits put the satellites that one receiver held in its most telling epoch."""

from typing import Any

import numpy as np

from unspoof.gnss.ephemeris import Navigation
from unspoof.gnss.frames import from_geodetic
from unspoof.gnss.orbits import look_angles_deg
from unspoof.gnss.signals import satellite_name
from unspoof.gnss.time import to_datetime
from unspoof.report.rows import numbers
from unspoof.report.snapshots import Snapshot
from unspoof.report.whereabouts import Origin
from unspoof.report.wording import moment
from unspoof.verdicts import Verdict


def sky(own: Snapshot, origin: Origin, navigation: Navigation) -> dict[str, Any] | None:
    """For the page: the satellites with each verdict. None if none has an orbit."""
    if not len(own.verdict):
        return None
    rows = own.telling_rows()
    satellites, which = np.unique(own.tracks.observations.satellite[rows], return_inverse=True)
    time_ns = np.full(len(satellites), own.time_ns[rows[0]])
    place_m = from_geodetic(origin.geodetic)
    azimuth_deg, elevation_deg = look_angles_deg(navigation, satellites, time_ns, place_m).T
    held = np.zeros((len(Verdict), len(satellites)), np.bool_)
    held[own.verdict[rows], which] = True
    held[Verdict.UNVERIFIED] &= held.sum(axis=0) == 1
    series = {
        verdict.name.lower(): {
            "names": [satellite_name(satellite) for satellite in satellites[chosen].tolist()],
            "azimuth": numbers(azimuth_deg[chosen], 1),
            "elevation": numbers(elevation_deg[chosen], 1),
        }
        for verdict in Verdict
        if (chosen := held[verdict] & ~np.isnan(elevation_deg)).any()
    }
    return {"time": moment(to_datetime(time_ns[0])), "series": series} if series else None
