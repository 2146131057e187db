"""Grouping on bare ranges, and the M-best search against trying every choice."""

from itertools import pairwise, product

import numpy as np
import pytest
from peaks import two_peak_epochs

from unspoof.recover.grouping import find_two
from unspoof.recover.m_best import best_positions
from unspoof.studies.m_best import DIRECTION


def found_share(peaks, starts, is_false):
    """Both groups: all but the peaks that are within noise of each other, or beyond the gate."""
    taken, fits = find_two(peaks, starts)
    own = taken & ~fits[::-1]
    pure = [
        sorted(tuple(set(is_false[first:end][side[first:end]])) for side in own) == [(False,), (True,)]
        and taken[:, first:end].any(0).mean() > 0.9
        for first, end in pairwise(starts)
    ]
    return np.mean(pure)


@pytest.mark.parametrize("offset_m", [30, 100, 300, 5e4])
@pytest.mark.parametrize("satellites", [12, 30])
def test_both_groups_are_found(satellites, offset_m):
    assert found_share(*two_peak_epochs(150, satellites, offset_m, 0)) >= 0.99


def test_missing_peaks_are_borne():
    assert found_share(*two_peak_epochs(150, 12, 300, 0.2)) >= 0.95


def test_the_m_best_are_those_of_least_cost():
    random = np.random.default_rng(0)
    range_m = random.normal(0, 3, (6, 2))
    range_m[4, 1] = range_m[5, 0] = np.nan
    design, costs = np.column_stack([-DIRECTION, np.ones(6)]), []
    for choice in map(np.array, product((-1, 0, 1), repeat=6)):
        used = np.flatnonzero(choice >= 0)
        if len(used) >= 4 and not np.isnan(values_m := range_m[used, choice[used]]).any():
            solved_m = np.linalg.lstsq(design[used], values_m)[0]
            costs.append(np.sum((values_m - design[used] @ solved_m) ** 2) / 2 - 8.19 * len(used))
    assert best_positions(DIRECTION, range_m[None], 1.0, 10_000).cost[0] == pytest.approx(
        sorted(costs), abs=1e-5
    )
