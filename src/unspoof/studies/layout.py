"""What the planner is told: antennas, receivers and a sky."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from unspoof.arrays import Floats
from unspoof.errors import InputError
from unspoof.gnss.ephemeris import FIRST_DELAY, SECOND_DELAY, Navigation
from unspoof.gnss.frames import enu_axes, from_geodetic
from unspoof.gnss.orbits import satellite_states
from unspoof.gnss.signals import PER_SYSTEM, SYSTEM_LETTERS
from unspoof.gnss.time import SECOND_NS
from unspoof.simulate.propagation import KLOBUCHAR
from unspoof.simulate.sky import ARC_S
from unspoof.site import load_site

RECEIVER_CLASSES: dict[str, dict[str, Any]] = {
    "geodetic": {"signals": {"G": ["1C", "2L", "5Q"], "E": ["1C", "5Q", "7Q"], "C": ["2I", "7I"]}},
    "dual-band": {"signals": {"G": ["1C", "2L"], "E": ["1C", "7Q"]}},
    "single-band": {"signals": {"G": ["1C"], "E": ["1C"]}},
    "gps-only": {"signals": {"G": ["1C"]}},
    "code-only": {"signals": {"G": ["1C"], "E": ["1C"]}, "logs_phase": False},
    "gps-code-only": {"signals": {"G": ["1C"]}, "logs_phase": False},
}
"""As the simulator's receivers, whose noise is that of real ones."""
MIN_BASELINE_M, MAX_BASELINE_M = 0.05, 50_000.0
MAX_ANTENNAS = 8
NOMINAL_PLACE = 52.0, 4.0, 50.0
_MARGIN_S = 10
_MASK_DEG = 10


@dataclass(frozen=True)
class Layout:
    """Antennas around a place."""

    place: tuple[float, float, float]
    """Latitude and longitude in degrees, and height in metres."""
    offsets_enu_m: Floats
    """From the first antenna; shape (antennas, 3)."""
    any_direction: bool
    """Only the length is known, so each trial turns it another way."""

    @property
    def distances_m(self) -> list[float]:
        """Of every pair."""
        return [float(np.linalg.norm(one - other)) for one, other in combinations(self.offsets_enu_m, 2)]

    def scaled(self, longest_m: float) -> "Layout":
        """The same shape at another size."""
        return replace(self, offsets_enu_m=self.offsets_enu_m * longest_m / max(self.distances_m))


def layout_of(
    baseline_m: float | Sequence[float] | None, site: Path | None, position: Sequence[float] | None
) -> Layout:
    """From a length or an east, north, up vector, or else from a site file's surveyed antennas."""
    if site is not None and baseline_m is None and position is None:
        layout = _surveyed(site)
    elif site is None and baseline_m is not None:
        vector_m = np.atleast_1d(np.asarray(baseline_m, np.float64))
        if vector_m.shape not in ((1,), (3,)) or (len(vector_m) == 1 and vector_m[0] < 0):
            raise InputError("A baseline is a length in metres, or east, north and up: 2.5, or 2,1.5,0.")
        offsets_m = np.array([np.zeros(3), np.pad(vector_m, (0, 3 - len(vector_m)))])
        layout = Layout(_place(position), offsets_m, len(vector_m) == 1)
    else:
        raise InputError(
            "Give either a baseline (--baseline, perhaps with --position) or a site file (--site)."
        )
    for distance_m in layout.distances_m:
        if not MIN_BASELINE_M <= distance_m <= MAX_BASELINE_M:
            raise InputError(
                f"{f'{site}: two' if site else 'The'} antennas are {distance_m:g} m apart. "
                f"Plan for {MIN_BASELINE_M:g} to {MAX_BASELINE_M:,.0f} m."
            )
    return layout


def _place(position: Sequence[float] | None) -> tuple[float, float, float]:
    if position is None:
        return NOMINAL_PLACE
    lat, lon, height = position if len(position) == 3 else [math.nan] * 3
    if not (-90 <= lat <= 90 and -180 <= lon <= 360 and -500 <= height <= 20_000):
        raise InputError(
            "A position is latitude and longitude in degrees and a height of -500 to 20,000 m: 59.3,18.1,40."
        )
    return float(lat), float(lon), float(height)


def _surveyed(site: Path) -> Layout:
    receivers = load_site(site).receiver
    antennas = {receiver.antenna_name: receiver.position for receiver in receivers if receiver.position}
    if lacking := [receiver.name for receiver in receivers if receiver.antenna_name not in antennas]:
        raise InputError(
            f"{site}: receiver {lacking[0]} has no position. Give it one, or plan with --baseline."
        )
    if not 2 <= len(antennas) <= MAX_ANTENNAS:
        raise InputError(f"{site}: the number of antennas is {len(antennas)}. Plan for 2 to {MAX_ANTENNAS}.")
    geodetic = np.array(list(antennas.values()))
    position_m = from_geodetic(geodetic)
    return Layout(_place(geodetic[0].tolist()), (position_m - position_m[0]) @ enu_axes(geodetic[0]).T, False)


def sky_at(navigation: Navigation, systems: str, time_ns: int) -> Navigation:
    """One healthy ephemeris of each satellite for an arc, without the delays that the simulator lacks."""
    satellite = np.unique(navigation.satellite)
    satellite = satellite[np.isin(satellite // PER_SYSTEM, [SYSTEM_LETTERS.index(own) for own in systems])]
    records = navigation.nearest(satellite, np.full(len(satellite), time_ns))
    sky = navigation[records[records >= 0]]
    ends_ns = time_ns + np.array([-_MARGIN_S, ARC_S + _MARGIN_S]) * SECOND_NS
    lasts = [sky.nearest(sky.satellite, np.full(len(sky.satellite), end_ns)) >= 0 for end_ns in ends_ns]
    sky = sky[sky.healthy & lasts[0] & lasts[1]]
    sky.values[:, [FIRST_DELAY, SECOND_DELAY]] = 0
    return Navigation(
        sky.satellite, sky.clock_time_ns, sky.orbit_time_ns, sky.values, 0 * sky.rank, KLOBUCHAR
    )


def satellites_in_view(sky: Navigation, place: Sequence[float], time_ns: int) -> int:
    """Of a sky from `sky_at`, above the receivers' mask."""
    position_m, _ = satellite_states(sky, np.arange(len(sky.satellite)), np.full(len(sky.satellite), time_ns))
    sight_m = position_m - from_geodetic(np.array(place))
    up_m = sight_m @ enu_axes(np.array(place))[2]
    return int((up_m > np.linalg.norm(sight_m, axis=1) * np.sin(np.radians(_MASK_DEG))).sum())
