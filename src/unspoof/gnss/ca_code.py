"""The GPS L1 C/A codes (IS-GPS-200, sections 3.2.1.3 and 3.3.2.3)."""

from functools import cache

import numpy as np

from unspoof.arrays import Floats

CHIPS = 1023
PERIOD_NS = 1_000_000
PERIODS_PER_BIT = 20

# Table 3-Ia, from PRN 1.
_G2_DELAYS = (
    5, 6, 7, 8, 17, 18, 139, 140, 141, 251, 252, 254, 255, 256, 257, 258,
    469, 470, 471, 472, 473, 474, 509, 512, 513, 514, 515, 516, 859, 860, 861, 862,
)  # fmt: skip
PRNS = range(1, len(_G2_DELAYS) + 1)


def ca_code(prn: int) -> Floats:
    """One period, with a logical 0 as +1 and a 1 as -1. Shape (CHIPS,)."""
    return _sequence(3, 10) * np.roll(_sequence(2, 3, 6, 8, 9, 10), _G2_DELAYS[prn - 1])


@cache
def _sequence(*taps: int) -> Floats:
    """The output of a ten-stage register that starts with all ones."""
    bits = [1] * 10
    while len(bits) < CHIPS:
        bits.append(sum(bits[-tap] for tap in taps) % 2)
    return 1.0 - 2.0 * np.array(bits)
