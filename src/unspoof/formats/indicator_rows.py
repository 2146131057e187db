"""Puts a receiver's reports on the rows of the epochs that follow them, so that they travel together."""

from dataclasses import replace

import numpy as np

from unspoof.arrays import Bools, Ints
from unspoof.gnss.signals import CARRIER_HZ, PER_BAND, PER_SYSTEM, UPPER_BAND_HZ
from unspoof.gnss.time import SECOND_NS
from unspoof.indicators import UNKNOWN, WARNING, Indicators
from unspoof.observations import JAMMING, SPOOFING, Observations

MAX_AGE_NS = 60 * SECOND_NS
"""Of a report that still holds."""
GAIN_RANGE_DB = 50.0
"""Assumed for the whole range of an automatic gain. u-blox states none, and moves in 24ths of it."""

_LOWER_BAND = CARRIER_HZ < UPPER_BAND_HZ
"""By system and band. It comes through the second RF block."""


class IndicatorJoiner:
    """One for each stream. The result does not depend on how the stream is cut into pieces."""

    def __init__(self) -> None:
        self._reports, self._previous_ns = Indicators.of(), 0

    def join(self, observations: Observations, indicators: Indicators) -> Observations:
        """The next epochs, with `gain_db` and `reported` from the reports that came before each."""
        reports, starts = Indicators.concatenate([self._reports, indicators]), observations.epoch_starts()
        time_ns, rows = observations.time_ns[starts[:-1]], np.diff(starts)
        tags_ns = np.append(self._previous_ns, time_ns)
        self._previous_ns = int(tags_ns[-1])
        self._reports = reports[reports.time_ns >= reports.time_ns.max(initial=0) - MAX_AGE_NS]
        if not len(reports):
            return observations

        reported = np.zeros(len(time_ns), np.uint8)
        for bit, states in ((JAMMING, reports.jamming), (SPOOFING, reports.spoofing)):
            # An alarm counts if it is the latest word, or came since the last epoch that had measurements.
            alarm, word = (
                _latest(reports, states >= WARNING, time_ns),
                _latest(reports, states != UNKNOWN, time_ns),
            )
            since_ns = np.minimum(reports.time_ns[word], tags_ns[:-1])
            reported[(alarm >= 0) & (reports.time_ns[alarm] >= since_ns)] |= bit
        gains = np.append(reports.gain, np.nan)
        upper, lower = (
            np.repeat(
                gains[_latest(reports, (reports.block == block) & ~np.isnan(reports.gain), time_ns)], rows
            )
            for block in (0, 1)
        )
        is_lower = _LOWER_BAND[observations.satellite // PER_SYSTEM, observations.signal // PER_BAND]
        gain_db = (np.where(is_lower, lower, upper) * GAIN_RANGE_DB).astype(np.float32)
        return replace(observations, gain_db=gain_db, reported=np.repeat(reported, rows))


def _latest(reports: Indicators, chosen: Bools, time_ns: Ints) -> Ints:
    """For each time, the last chosen report before it, or -1 if there is none that still holds."""
    index = np.append(-1, np.flatnonzero(chosen))[np.searchsorted(reports.time_ns[chosen], time_ns)]
    return np.where(time_ns - reports.time_ns[index] <= MAX_AGE_NS, index, -1)
