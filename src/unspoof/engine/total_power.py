"""Received power as evidence, where a receiver's samples tell it."""

from collections.abc import Sequence

import numpy as np

from unspoof.arrays import Floats, Ints
from unspoof.gnss.time import SECOND_NS
from unspoof.verdicts import Assessment, Reason

SUSPECT_FROM_DB = 0.0
"""Of the jammer-to-noise ratio: the power has doubled, which neither the sky nor a gain's drift does."""


def with_total_power(block: Assessment, jamming: Sequence[tuple[Ints, Floats]]) -> Assessment:
    """At least `suspect` after each second of too much power. `jamming` holds seconds' ends and ratios."""
    raised = np.zeros(len(block.time_ns), np.bool_)
    for end_ns, ratio_db in jamming:
        last = np.searchsorted(end_ns, block.time_ns, side="right") - 1
        raised |= (
            (last >= 0) & (block.time_ns - end_ns[last] < SECOND_NS) & (ratio_db[last] >= SUSPECT_FROM_DB)
        )
    return block.at_least_suspect(raised, Reason.TOTAL_POWER)
