"""Tells epochs that a source sends again from those of a clock that went back."""

import zlib

import numpy as np

from unspoof.formats.binary import rows
from unspoof.formats.binary.table import Epoch

REMEMBERED_EPOCHS = 8192
_FIRST_EPOCHS = 64
"""Are never forgotten, since a source that starts again begins with them."""


class Repeats:
    """No spoofer gets a receiver to measure the very same ranges twice."""

    def __init__(self) -> None:
        self._marks, self._count = np.zeros(REMEMBERED_EPOCHS, np.int64), 0
        self._repeated_ns: int | None = None

    def remember(self, epoch: Epoch) -> None:
        """One that was used."""
        ring = (self._count - _FIRST_EPOCHS) % (REMEMBERED_EPOCHS - _FIRST_EPOCHS)
        self._marks[self._count if self._count < _FIRST_EPOCHS else _FIRST_EPOCHS + ring] = _mark(epoch)
        self._count, self._repeated_ns = self._count + 1, None

    def holds(self, epoch: Epoch) -> bool:
        """Whether it was used before, or runs on from one that was."""
        runs_on = self._repeated_ns is not None and epoch[0] > self._repeated_ns
        self._repeated_ns = epoch[0] if runs_on or _mark(epoch) in self._marks else None
        return self._repeated_ns is not None


def _mark(epoch: Epoch) -> int:
    return epoch[0] ^ zlib.crc32(epoch[1][:, rows.PSEUDORANGE_M].tobytes()) << 24
