"""What outside knowledge says of two solutions. Each function gives misses and sigmas of shape (2, tests)."""

import numpy as np

from unspoof.aiding import Log, TwoWayRanges
from unspoof.align.epochs import TAG_WANDER_NS
from unspoof.align.tracks import within_a_millisecond
from unspoof.arrays import Bools, Floats, Ints, kernel
from unspoof.gnss.ephemeris import Navigation
from unspoof.gnss.frames import enu_axes, to_geodetic
from unspoof.gnss.orbits import satellite_states
from unspoof.gnss.signals import SPEED_OF_LIGHT_M_S
from unspoof.gnss.time import SECOND_NS
from unspoof.recover.range_model import geometric_range
from unspoof.recover.two_solutions import TwoSolutions

AGREES_SIGMA = 3.5
APART_SIGMA = 6.0
"""Solutions that the evidence sees less far apart are ambiguous: that is its blind direction."""
MAX_RANGE_AGE_NS = SECOND_NS // 2
USUAL_SPEED_M_S = 30.0
"""It makes the error of a range that was taken between two epochs."""
MAX_ROW_AGE_NS = 2 * SECOND_NS
HEADING_MEMORY_S = 30.0
MIN_TRAVEL_M = 50.0
"""A solution that stands still fits any heading."""


def favoured(miss: Floats, sigma: Floats) -> tuple[Bools, Bools]:
    """Which solution agrees with a test while the other is clearly apart, (2, tests); and if both miss it."""
    sigmas = np.abs(miss) / sigma
    apart = np.abs(miss[0] - miss[1]) >= APART_SIGMA * sigma.max(0)
    return (sigmas <= AGREES_SIGMA) & (sigmas < sigmas[::-1]) & apart, np.asarray(
        (sigmas > APART_SIGMA).all(0)
    )


def ranges_in(log: TwoWayRanges, time_ns: Ints, previous_ns: int) -> tuple[Ints, Ints]:
    """The rows of the log that were taken at, or just before, an epoch of the block; and those epochs."""
    rows = np.arange(
        *np.searchsorted(log.time_ns, np.array([previous_ns, time_ns[-1]]) + TAG_WANDER_NS, "right")
    )
    epoch = np.searchsorted(time_ns, log.time_ns[rows] - TAG_WANDER_NS)
    fresh = time_ns[epoch] - log.time_ns[rows] <= MAX_RANGE_AGE_NS
    return rows[fresh], epoch[fresh]


def ranged_satellites_m(log: TwoWayRanges, rows: Ints, navigation: Navigation) -> Floats:
    """Where they were when they turned the signal round; NaN without an orbit."""
    sent_ns = log.time_ns[rows] - (log.value[rows] / 2 / SPEED_OF_LIGHT_M_S * 1e9).astype(np.int64)
    return satellite_states(navigation, navigation.nearest(log.satellite[rows], sent_ns), sent_ns)[0]


def range_misses(
    log: TwoWayRanges, rows: Ints, epoch: Ints, time_ns: Ints, two: TwoSolutions, navigation: Navigation
) -> tuple[Floats, Floats]:
    """Half the range less the distance, with v = sigma^2 / 4 + e' P e. No clock enters."""
    satellite_m, age_s = (
        ranged_satellites_m(log, rows, navigation),
        (time_ns[epoch] - log.time_ns[rows]) * 1e-9,
    )
    misses, variances = [], []
    for fixes in two.fixes:
        distance_m, towards = geometric_range(satellite_m, fixes.position_m[epoch])
        misses.append(log.value[rows] / 2 - distance_m)
        variances.append(np.einsum("ni,nij,nj->n", towards, fixes.covariance[epoch], towards))
    return np.array(misses), np.sqrt(
        np.array(variances) + log.sigma[rows] ** 2 / 4 + (USUAL_SPEED_M_S * age_s) ** 2
    )


def clock_misses(log: Log, time_ns: Ints, two: TwoSolutions) -> tuple[Floats, Floats]:
    """By epoch, but for the whole milliseconds by which receivers step their clocks."""
    clock_m, sigma_m = latest(log, time_ns)
    miss_m = np.array([fixes.clock_m for fixes in two.fixes]) - clock_m
    miss_m = within_a_millisecond(miss_m)
    return miss_m, np.hypot([fixes.sigma_m for fixes in two.fixes], sigma_m)


def latest(log: Log, time_ns: Ints) -> tuple[Floats, Floats]:
    """The latest value at each time, or NaN if that is stale; and its sigma."""
    row = np.searchsorted(log.time_ns, time_ns + TAG_WANDER_NS, "right") - 1
    fresh = (row >= 0) & (time_ns - log.time_ns[row] <= MAX_ROW_AGE_NS)
    return np.where(fresh, log.value[row], np.nan), log.sigma[row]


class DeadReckoning:
    """Sums how far each solution moves across the logged heading, and along it."""

    def __init__(self, log: Log) -> None:
        self._log = log
        self._times_ns, self._kept = np.zeros(2, np.int64), np.zeros((2, 5))

    def misses(self, time_ns: Ints, two: TwoSolutions) -> tuple[Floats, Floats, Bools]:
        """By epoch; and whether each solution has travelled far enough to be the one that is borne out."""
        heading, sigma = latest(self._log, time_ns)
        position_m = np.array([fixes.position_m for fixes in two.fixes])
        east, north = np.moveaxis(enu_axes(to_geodetic(position_m))[..., :2, :], 2, 0)
        sin, cos = np.sin(heading)[:, None], np.cos(heading)[:, None]
        axes = np.stack([east * cos - north * sin, east * sin + north * cos], 2)
        across_m, along_m = _reckon(time_ns, two.start_ns, position_m, axes, self._times_ns, self._kept)
        sigma_m = np.hypot([fixes.sigma_m for fixes in two.fixes], sigma * along_m)
        return across_m, sigma_m, along_m >= MIN_TRAVEL_M


@kernel
def _reckon(
    time_ns: Ints, start_ns: Ints, position_m: Floats, axes: Floats, times_ns: Ints, kept: Floats
) -> Floats:
    """`times_ns` holds the episode and the last epoch, and `kept` each solution's position and two sums."""
    sums_m = np.full((2, 2, len(time_ns)), np.nan)
    for epoch in range(len(time_ns)):
        if start_ns[epoch] == 0 or np.isnan(axes[0, epoch, 0, 0]):
            continue
        follows = start_ns[epoch] == times_ns[0] and time_ns[epoch] - times_ns[1] <= MAX_ROW_AGE_NS
        fading = np.exp((times_ns[1] - time_ns[epoch]) * 1e-9 / HEADING_MEMORY_S)
        for side in range(2):
            for way in range(2):
                total_m = kept[side, 3 + way] * fading
                for axis in range(3):
                    total_m += axes[side, epoch, way, axis] * (
                        position_m[side, epoch, axis] - kept[side, axis]
                    )
                sums_m[way, side, epoch] = kept[side, 3 + way] = total_m if follows else 0.0
            for axis in range(3):
                kept[side, axis] = position_m[side, epoch, axis]
        times_ns[0], times_ns[1] = start_ns[epoch], time_ns[epoch]
    return sums_m
