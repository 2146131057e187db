"""Divides the epochs so far into a bounded number of spans, and chooses one epoch to stand for each.

Spans are 2^k epochs long, and shrink to single epochs towards the first changes of state. They only ever
merge, so what is kept at the end does not depend on how the input was cut into blocks.
"""

import numpy as np

from unspoof.arrays import Ints
from unspoof.robust import run_starts
from unspoof.verdicts import Assessment, State

MOST_SPANS = 720
"""Away from any change, for one or two receivers: about a plot's width in pixels. More share twice this."""
FEWEST_SPANS = 45
SPANS_PER_NEAR_SPAN = 90
"""One more span of each length lies on either side of a change for every so many."""
MOST_CHANGES = 4
"""To or from `spoofed`, and as many again for `suspect`."""


class Thinning:
    """Epochs are numbered from the site's first."""

    def __init__(self, receivers: int) -> None:
        self._most = int(np.clip(2 * MOST_SPANS // receivers, FEWEST_SPANS, MOST_SPANS))
        self._changes: dict[State, list[int]] = {State.SUSPECT: [], State.SPOOFED: []}
        self._state = np.zeros(1, np.uint8)
        self._starts = self._worth = np.zeros(0, np.int64)
        self.shown = np.zeros(0, np.int64)
        """Of each span, the first epoch of its gravest state with the most receivers."""
        self.epochs = 0

    @property
    def longest(self) -> int:
        """How many epochs a span has, away from any change."""
        return 1 << ((self.epochs - 1) // self._most).bit_length()

    def add(self, block: Assessment) -> Ints:
        """Take the next block. Returns the numbers of its epochs."""
        epoch = self.epochs + np.arange(len(block.time_ns))
        self.epochs += len(epoch)
        before = np.append(self._state, block.state[:-1])
        self._state = block.state[-1:]
        for state, changes in self._changes.items():
            changed = (before != block.state) & (np.maximum(before, block.state) == state)
            changes += epoch[changed][: MOST_CHANGES - len(changes)].tolist()
        heard = sum(np.bincount(part.epoch, minlength=len(epoch)) > 0 for part in block.receivers)
        worth = block.state.astype(np.int64) * (len(block.receivers) + 1) + heard
        self.shown, self._worth = np.append(self.shown, epoch), np.append(self._worth, worth)
        # The next epoch may be a change, and then its past is wanted.
        self._merge([self.epochs])
        return epoch

    def finish(self) -> None:
        """After the last block."""
        self._merge([])

    def span(self, epoch: Ints) -> Ints:
        """A number that the epochs of one span share."""
        return np.searchsorted(self._starts, epoch, "right")

    def _merge(self, foreseen: list[int]) -> None:
        changes = np.array([*foreseen, *(own for kind in self._changes.values() for own in kind)], np.int64)
        lengths = 1 << np.arange(self.longest.bit_length() - 1)[:, None, None]
        reach = -(-self._most // SPANS_PER_NEAR_SPAN)
        near = (changes[:, None] // lengths + np.arange(-reach, reach + 1)) * lengths
        self._starts = np.union1d(np.arange(0, self.epochs, self.longest), near)
        span = self.span(self.shown)
        best = np.lexsort((-self._worth, span))[run_starts(span)[:-1]]
        self.shown, self._worth = self.shown[best], self._worth[best]
