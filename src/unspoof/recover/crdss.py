"""Grouping by a two-way range: Wang et al. (2020), steps 1 to 10.

The paper grids x and z and solves for y, which fails where a line of sight has little y. Here the frame is
the caller's, and its third axis is solved for; a local east, north, up frame is the sound choice.
"""

from dataclasses import dataclass

import numpy as np

from unspoof.arrays import Bools, Floats, kernel


@dataclass(frozen=True)
class Grouped:
    """A rough position, the clock, and the peaks that are taken for authentic."""

    position_m: Floats
    clock_m: float
    authentic: Bools


def group_by_grid(
    satellite_m: Floats,
    range_m: Floats,
    two_way_m: float,
    reach_m: float,
    step_m: float,
    threshold_m: float,
    printed_branch: bool = False,
) -> Grouped | None:
    """`range_m` has shape (satellites, 2), with NaN second for a single peak; the first satellite was ranged.

    The grid lies around the frame's origin. `printed_branch` takes the root that equation 13 prints, which
    is the right one only for a satellite on the positive side. None if no point of the grid has a solution.
    """
    doubled = ~np.isnan(range_m[:, 1])
    side = np.ones(len(satellite_m)) if printed_branch else np.sign(satellite_m[:, 2])
    grid_m = np.arange(-(reach_m // step_m), reach_m // step_m + 1) * step_m
    searched = doubled | (np.arange(len(doubled)) == 0)
    clocks_m = range_m[0][~np.isnan(range_m[0])] - two_way_m / 2
    found = [
        _search(satellite_m[searched], range_m[searched] - own, side[searched], two_way_m / 2, grid_m)
        for own in clocks_m
    ]
    winner = int(np.argmin([own[0] for own in found]))
    if np.isinf(found[winner][0]):
        return None
    position_m, clock_m = found[winner][1:], float(clocks_m[winner])
    miss_m = np.abs(range_m - clock_m - np.linalg.norm(satellite_m - position_m, axis=1, keepdims=True))
    nearer = np.arange(2) == np.nan_to_num(miss_m, nan=np.inf).argmin(1)[:, None]
    return Grouped(position_m, clock_m, nearer & (doubled[:, None] | (miss_m < threshold_m)))


@kernel
def _search(satellite_m: Floats, range_m: Floats, side: Floats, ranged_m: float, grid_m: Floats) -> Floats:
    """The least cost of step 6, and its point."""
    best = np.full(4, np.inf)
    for one in grid_m:
        for other in grid_m:
            cost = anchor = 0.0
            for k in range(len(side)):
                across = (satellite_m[k, 0] - one) ** 2 + (satellite_m[k, 1] - other) ** 2
                if k == 0:
                    anchor = satellite_m[0, 2] - side[0] * np.sqrt(ranged_m**2 - across)
                    continue
                nearest = np.inf
                for peak in range(2):
                    apart = abs(
                        satellite_m[k, 2] - side[k] * np.sqrt(range_m[k, peak] ** 2 - across) - anchor
                    )
                    nearest = apart if apart < nearest else nearest
                cost += nearest
                if not cost < best[0]:
                    break
            if cost < best[0]:
                best[0], best[1], best[2], best[3] = cost, one, other, anchor
    return best
