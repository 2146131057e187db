"""The network monitor of Zhang and Zhan (2016), section 5: do four satellites' DPFs lie within a range?"""

import numpy as np

from unspoof.arrays import Bools, Floats, Ints, kernel
from unspoof.gnss.signals import SPEED_OF_LIGHT_M_S

_GRID = np.linspace(-12, 12, 2401)
"""Standard deviations. The trapezoid rule is exact to rounding on so smooth a function."""


def miss_probability(range_sigmas: float, group_size: int) -> float:
    """That K false DPFs spread further than the range: one less equation 21.

    1 - K int g(x) (G(x + R) - G(x))^(K - 1) dx, written as one integral so that it keeps its digits.
    """
    from scipy.special import ndtr

    above, beyond = ndtr(-_GRID), ndtr(-_GRID - range_sigmas)
    density = np.exp(-(_GRID**2) / 2) / np.sqrt(2 * np.pi)
    spread_further = above ** (group_size - 1) - (above - beyond) ** (group_size - 1)
    return float(group_size * np.trapezoid(density * spread_further, _GRID))


def range_sigmas(p_detect: float, group_size: int) -> float:
    """Equation 23, in standard deviations of a DPF."""
    from scipy.optimize import brentq

    return float(brentq(lambda width: miss_probability(width, group_size) - (1 - p_detect), 0, 20))


def dpf_sigma_s(sigma_m: float) -> float:
    """Equation 15, with the root that the text lost."""
    return float(np.sqrt(2) * sigma_m / SPEED_OF_LIGHT_M_S)


def search(
    dpf_s: Floats, satellite: Ints, group: Ints, range_s: float, group_size: int
) -> tuple[Bools, Floats]:
    """The DPFs in a window that holds `group_size` satellites, and the least range that each would need
    as the start of one. Only DPFs of one group are compared, and none may be NaN."""
    order = np.lexsort((dpf_s, group))
    member, needed_s = np.empty(len(order), np.bool_), np.empty(len(order))
    member[order], needed_s[order] = _slide(dpf_s[order], satellite[order], group[order], range_s, group_size)
    return member, needed_s


@kernel
def _slide(
    dpf_s: Floats, satellite: Ints, group: Ints, range_s: float, group_size: int
) -> tuple[Bools, Floats]:
    member, needed_s = np.zeros(len(dpf_s), np.bool_), np.full(len(dpf_s), np.inf)
    for first in range(len(dpf_s)):
        distinct, last = 0, first
        while distinct < group_size and last < len(dpf_s) and group[last] == group[first]:
            new = True
            for earlier in range(first, last):
                new &= satellite[earlier] != satellite[last]
            distinct, last = distinct + new, last + 1
        if distinct == group_size:
            needed_s[first] = dpf_s[last - 1] - dpf_s[first]
        for index in range(first, len(dpf_s) if needed_s[first] <= range_s else first):
            if group[index] != group[first] or dpf_s[index] - dpf_s[first] > range_s:
                break
            member[index] = True
    return member, needed_s
