"""Tells which of a file's epochs advance in time."""

import numpy as np

from unspoof.arrays import Bools, Ints
from unspoof.robust import run_starts

NO_TIME = -1
OUT_OF_ORDER = "epochs that are out of order were left out"


class TimeOrder:
    """Follows the tags from piece to piece of a file."""

    def __init__(self) -> None:
        self._latest_ns = NO_TIME

    def advancing(self, time_ns: Ints, next_ns: int) -> Bools:
        """Which tags to keep. A lone one that jumps ahead goes, rather than all that follow it.

        Equal neighbours are one epoch. `next_ns` is the tag that will follow them all, or `NO_TIME`.
        """
        runs = run_starts(time_ns)
        if len(time_ns) and (np.diff(time_ns[runs[:-1]], prepend=self._latest_ns, append=next_ns) > 0).all():
            self._latest_ns = int(time_ns[-1])
            return np.ones(len(time_ns), np.bool_)
        tags = time_ns[runs[:-1]].tolist()
        ordered = np.zeros(len(tags), np.bool_)
        for index, (tag, following) in enumerate(zip(tags, [*tags[1:], next_ns], strict=False)):
            if tag > self._latest_ns and not self._latest_ns < following < tag:
                ordered[index], self._latest_ns = True, tag
        return np.repeat(ordered, np.diff(runs))
