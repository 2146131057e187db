"""Positive evidence that a link is not part of a common source."""

import numpy as np

from unspoof.arrays import Bools, Ints, kernel
from unspoof.detect.clusters import MEMBER_SIGMA, MIN_SOURCE_SATELLITES
from unspoof.detect.double_difference import double_difference_sigmas
from unspoof.memory import Records

CODE_APART_SIGMA = 6.0
"""Code has heavier tails than phase."""
UNMEASURED_APART_SIGMA = 25.0
"""In the first two epochs the receivers may still turn out to be far noisier than the model."""
CLOSE_SIGMA = 2.5
"""Nearly all links of one source are this close, and less than half of those that are alike by chance."""
MIN_SEPARATE_SATELLITES = 3
"""One or two links that stand apart from their group are broken tracks as likely as not."""


@kernel
def find_separate(links: Records, starts: Ints, shadowed: Bools, shared: Bools, measured: Bools) -> Bools:
    """The links that differ from two satellites or more, and resemble too few to make up a source.

    A link with phase is judged against those with phase. `shadowed` links might belong to a known source.
    In `shared` groups a source may have its other satellites in another constellation, so three are enough
    if they are close. In `measured` groups the noise of the code is known.
    """
    separate = np.zeros(len(links), np.bool_)
    for group in range(len(starts) - 1):
        first, end = starts[group], starts[group + 1]
        satellites, counted = 0, -1
        apart_sigma = CODE_APART_SIGMA if measured[group] else UNMEASURED_APART_SIGMA
        for index in range(first, end):
            own = links[index]
            if shadowed[index]:
                continue
            close = 0
            compared, alike, last_compared, last_alike = 0, 0, -1, -1
            for other in range(first, end):
                link = links[other]
                coarser = np.isnan(link["phase_cycles"]) and not np.isnan(own["phase_cycles"])
                code, phase = double_difference_sigmas(own, link)
                differs = code > apart_sigma or phase > MEMBER_SIGMA
                if link["satellite"] == own["satellite"] or (coarser and not differs):
                    continue
                compared, last_compared = compared + (link["satellite"] != last_compared), link["satellite"]
                if not differs:
                    close += max(code, phase) <= CLOSE_SIGMA
                    alike, last_alike = alike + (link["satellite"] != last_alike), link["satellite"]
            separate[index] = alike + 1 < MIN_SOURCE_SATELLITES and compared - alike >= max(2, alike + 1)
            separate[index] &= not (shared[group] and close >= 2)
            if separate[index] and own["satellite"] != counted:
                satellites, counted = satellites + 1, own["satellite"]
        for index in range(first, end):
            separate[index] &= satellites >= MIN_SEPARATE_SATELLITES
    return separate
