"""The vote of Stenberg et al. (2022), section 2.5: with how many other satellites does a track look alike?"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from unspoof.arrays import Bools, Floats, Ints
from unspoof.detect.line_test import LineTest
from unspoof.errors import InputError
from unspoof.robust import run_starts

UNTESTED = -1
MAX_COMBINATIONS = 2048
"""Of one constellation and signal. Two tracks of 16 satellites at seven receivers make as many."""
_CHUNK_VALUES = 1 << 20


@dataclass(frozen=True)
class Combinations:
    """Every choice of one track of a satellite at each receiver, sorted by satellite."""

    satellite: Ints
    """Shape (combinations,)."""
    track: Ints
    """Shape (combinations, receivers)."""
    single_m: Floats
    """Differences from the first receiver, NaN where absent; shape (epochs, combinations, receivers - 1)."""
    stretch: Ints
    """Changes when a track breaks; shape (epochs, combinations)."""
    time_s: Floats


def refuse_too_many(combinations: int) -> None:
    """Their number is the tracks to the power of the receivers, and the work goes with its square."""
    if combinations > MAX_COMBINATIONS:
        raise InputError(
            f"The tracks make {combinations:,} combinations, and the joint test takes at most "
            f"{MAX_COMBINATIONS:,}. Test the receivers pairwise (--pairwise), or give fewer."
        )


def statistics(
    own: Combinations, test: LineTest, window: int, step: int = 1
) -> Iterator[tuple[Bools, Floats]]:
    """For windows that begin every `step` epochs, some at a time: which combinations are whole, and the
    statistic of each pair of them, NaN if it has none. Shapes (windows, c) and (windows, c, c)."""
    epochs, count, others = own.single_m.shape
    if epochs < window or not count:
        return
    single_m = sliding_window_view(own.single_m, window, 0)[::step]
    time_s = sliding_window_view(own.time_s, window)[::step, None, None]
    unbroken = (own.stretch[window - 1 :] == own.stretch[: epochs - window + 1])[::step]
    chunk = max(1, _CHUNK_VALUES // (count * others * max(2 * count, window)))
    for first in range(0, len(single_m), chunk):
        part = slice(first, first + chunk)
        whole = unbroken[part] & ~np.isnan(single_m[part]).any((2, 3))
        # Taking one combination from all removes the clocks, whose size would swamp the products below.
        clocks_m = single_m[part][np.arange(len(whole)), whole.argmax(1), None]
        differences_m = np.where(whole[..., None, None], single_m[part] - clocks_m, 0.0)
        tested_m, residual_m = test.project(differences_m, time_s[part])
        tested_m2 = ((tested_m[:, :, None] - tested_m[:, None]) ** 2).sum(-1)
        products_m2 = residual_m @ residual_m.swapaxes(1, 2)
        squares_m2 = np.diagonal(products_m2, axis1=1, axis2=2)
        residual_m2 = squares_m2[:, :, None] + squares_m2[:, None] - 2 * products_m2
        paired = whole[:, :, None] & whole[:, None] & (own.satellite[:, None] != own.satellite)
        yield whole, np.where(paired, test.statistic(tested_m2, residual_m2, window, others + 1), np.nan)


def count_votes(own: Combinations, whole: Bools, alike: Bools, group_size: int) -> Ints:
    """For each window, combination and receiver: the other satellites with which that track was alike.

    `UNTESTED` for a combination that is not whole, or if there are too few satellites for anyone to lose.
    """
    heads = run_starts(own.satellite)[:-1]
    partners = np.logical_or.reduceat(alike, heads, 2).astype(np.float32)
    tested = whole & (np.logical_or.reduceat(whole, heads, 1).sum(1) >= group_size)[:, None]
    same_satellite = own.satellite[:, None] == own.satellite
    votes = [
        np.count_nonzero((same_satellite & (track[:, None] == track)).astype(np.float32) @ partners, axis=2)
        for track in own.track.T
    ]
    return np.where(tested[..., None], np.stack(votes, -1), UNTESTED)


def combine(measurements_m: Floats) -> Combinations:
    """From evenly spaced, synchronous measurements of shape (epochs, receivers, satellites, tracks)."""
    epochs, receivers = measurements_m.shape[:2]
    held = np.asarray(~np.isnan(measurements_m).all(0))
    refuse_too_many(int(held.sum(2).prod(0, dtype=np.float64).sum()))
    choices = [
        np.stack(np.meshgrid([number], *map(np.flatnonzero, tracks), indexing="ij"), -1).reshape(
            -1, receivers + 1
        )
        for number, tracks in enumerate(held.swapaxes(0, 1))
    ]
    satellite, track = np.concatenate(choices)[:, 0], np.concatenate(choices)[:, 1:]
    values_m = measurements_m[:, np.arange(receivers), satellite[:, None], track]
    stretch = np.zeros((epochs, len(satellite)), np.int64)
    return Combinations(
        satellite, track, values_m[..., 1:] - values_m[..., :1], stretch, np.arange(float(epochs))
    )


def empirical_threshold(statistic: Floats, p_fa: float) -> float:
    """Section 4.3: what the statistics of false signals exceed with the chance `p_fa`."""
    known = statistic[~np.isnan(statistic)]
    if len(known) * p_fa < 1:
        raise InputError(
            f"{len(known):,} statistics are too few to set a threshold for p_fa {p_fa:g}. "
            "Give a longer recording of one source, a shorter window or a larger p_fa."
        )
    return float(np.quantile(known, 1 - p_fa, method="higher"))
