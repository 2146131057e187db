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
SAME_VALUE = 0.0011
"""In metres or cycles. RINEX keeps three decimals, and two converters may round a value either way."""
SAME_TAG_NS = 100
"""Likewise for RINEX's seven decimals of a second."""

_ODD = np.uint64(0x9E3779B97F4A7C15)


def refuse_copies(names: Sequence[str], blocks: Sequence[Observations]) -> None:
    """Raise if two receivers' blocks have an epoch in which most measurements agree as far as RINEX tells."""
    prints = [_fingerprints(block) for block in blocks]
    everything = np.sort(np.concatenate([_distinct(own) for own in prints]))
    repeated = everything[1:][everything[1:] == everything[:-1]]
    if not len(repeated):
        return
    rows = [np.flatnonzero(_among(own, repeated)) for own in prints]
    for one, other in combinations([number for number, own in enumerate(rows) if len(own)], 2):
        alike = rows[one][np.isin(prints[one][rows[one]], prints[other][rows[other]])]
        time_ns, count = np.unique(blocks[one].time_ns[alike], return_counts=True)
        ours, theirs = _rows_at(blocks[one], time_ns), _rows_at(blocks[other], time_ns)
        # A quarter will do, since rounding changes the fingerprints of some.
        for epoch in np.flatnonzero(4 * count > np.minimum(np.diff(ours), np.diff(theirs))[:, 0]):
            if _is_copy(blocks[one][slice(*ours[epoch])], blocks[other][slice(*theirs[epoch])]):
                raise CopyError(
                    f"{names[one]} and {names[other]} hold identical measurements at "
                    f"{to_iso(time_ns[epoch])}: the same recording was given twice, which would look like "
                    "spoofing. Give it once, and another receiver's recording as the other input.",
                    (names[one], names[other]),
                )


def _is_copy(one: Observations, other: Observations) -> bool:
    """Of one epoch. Converters name signals differently, drop phases, and shift them by half cycles."""
    ours, theirs = np.nonzero(np.abs(one.pseudorange_m[:, None] - other.pseudorange_m) <= SAME_VALUE)
    off_cycles = np.abs((one.phase_cycles[ours] - other.phase_cycles[theirs] + 0.25) % 0.5 - 0.25)
    codes, phases = (
        len(np.unique(ours[own])) for own in (~(off_cycles > SAME_VALUE), off_cycles <= SAME_VALUE)
    )
    return codes + phases >= MIN_EQUAL_VALUES and 2 * codes > min(len(one), len(other))


def _fingerprints(block: Observations) -> NDArray[np.uint64]:
    """Of the time to a microsecond and the code to 4 mm, each as RINEX rounds it. Zero without a code."""
    mixed = ((block.time_ns + SAME_TAG_NS // 2) // 1000).view(np.uint64) * _ODD
    mixed ^= np.floor(block.pseudorange_m * 250 + 0.125).view(np.uint64)
    return np.where(np.isnan(block.pseudorange_m), np.uint64(0), mixed)


def _distinct(prints: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """Without zero. Several times as fast as `np.unique`."""
    ordered = np.sort(prints)
    return np.asarray(ordered[np.diff(ordered, prepend=np.uint64(0)) != 0])


def _among(prints: NDArray[np.uint64], ordered: NDArray[np.uint64]) -> NDArray[np.bool_]:
    """Several times as fast as `np.isin`."""
    return np.asarray(ordered.take(np.searchsorted(ordered, prints), mode="clip") == prints)


def _rows_at(block: Observations, time_ns: Ints) -> Ints:
    """The first row with each tag, and the one after the last; shape (tags, 2)."""
    return np.searchsorted(block.time_ns, time_ns[:, None] + [-SAME_TAG_NS, SAME_TAG_NS + 1])
