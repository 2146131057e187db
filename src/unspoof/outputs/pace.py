"""Tells the usual step between epochs from a gap, so that no line or bar is drawn through missing data."""

import numpy as np

from unspoof.arrays import Ints
from unspoof.gnss.time import SECOND_NS

MIN_GAP_NS = 4 * SECOND_NS
GAP_STEPS = 2.5
"""A silence is a gap if it is longer than that, and than so many times the step before it."""
MAX_STEP_NS = 330 * SECOND_NS
"""A longer one always is: receivers log at least every five minutes."""


class Pace:
    """Follows one series of epochs."""

    def __init__(self) -> None:
        self._last_ns = np.zeros(2, np.int64)

    def follow(self, time_ns: Ints) -> Ints:
        """For each of the next epochs, the time since the one before it. Zero at first and after a gap."""
        times_ns = np.append(self._last_ns, time_ns)
        self._last_ns, steps_ns = times_ns[-2:], np.diff(times_ns)
        usual_ns = np.clip(GAP_STEPS * steps_ns[:-1], MIN_GAP_NS, MAX_STEP_NS)
        return np.where(steps_ns[1:] <= usual_ns, steps_ns[1:], 0)
