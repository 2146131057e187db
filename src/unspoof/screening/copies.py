"""Finds one receiver's data given as two receivers', which would look like a common source."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from unspoof.arrays import Ints
from unspoof.errors import CopyError
from unspoof.gnss.time import to_iso
from unspoof.observations import Observations

MIN_EQUAL_VALUES = 8
"""Codes and phases in one epoch. On one splitter, coarsely rounded codes agree by chance one time in ten."""

_ODD = np.uint64(0x9E3779B97F4A7C15)


def refuse_copies(names: Sequence[str], blocks: Sequence[Observations]) -> None:
    """Raise if two receivers' blocks have an epoch in which most measurements agree to the last digit."""
    prints = [_fingerprints(block) for block in blocks]
    everything = np.sort(np.concatenate([_distinct(own) for own in prints]))
    repeated = everything[1:][everything[1:] == everything[:-1]]
    if not len(repeated):
        return
    rows = [np.flatnonzero(np.isin(own, repeated) & (own != 0)) for own in prints]
    for one, other in combinations([number for number, own in enumerate(rows) if len(own)], 2):
        equal = blocks[one][rows[one][np.isin(prints[one][rows[one]], prints[other][rows[other]])]]
        time_ns, epoch, count = np.unique(equal.time_ns, return_inverse=True, return_counts=True)
        values = count + np.bincount(epoch, ~np.isnan(equal.phase_cycles))
        fewer = np.minimum(_rows_at(blocks[one], time_ns), _rows_at(blocks[other], time_ns))
        copied = time_ns[(values >= MIN_EQUAL_VALUES) & (2 * count > fewer)]
        if len(copied):
            raise CopyError(
                f"{names[one]} and {names[other]} hold identical measurements at {to_iso(copied[0])}: "
                "the same recording was given twice, which would look like spoofing. Give it once, "
                "and another receiver's recording as the other input.",
                (names[one], names[other]),
            )


def _fingerprints(block: Observations) -> NDArray[np.uint64]:
    """Of time, code and phase, but not of labels, which differ between formats. Zero without a code."""
    mixed = block.time_ns.astype(np.uint64)
    for column in (block.pseudorange_m, block.phase_cycles):
        mixed = (mixed ^ (mixed >> np.uint64(32))) * _ODD ^ np.where(np.isnan(column), 0.0, column).view(
            np.uint64
        )
    return np.where(np.isnan(block.pseudorange_m), np.uint64(0), mixed)


def _distinct(prints: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """Without zero. Several times as fast as `np.unique`."""
    ordered = np.sort(prints)
    return np.asarray(ordered[np.diff(ordered, prepend=np.uint64(0)) != 0])


def _rows_at(block: Observations, time_ns: Ints) -> Ints:
    return np.searchsorted(block.time_ns, time_ns, "right") - np.searchsorted(block.time_ns, time_ns)
