"""What a receiver itself reports about interference and spoofing."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple, Self

import numpy as np

from unspoof.arrays import Bools, Floats, Ints, Shorts

UNKNOWN, OK, WARNING, CRITICAL = range(4)
"""The states of `jamming` and `spoofing`. `UNKNOWN`: not in this message, or the detector is switched off."""
ALL_BLOCKS = -1
"""The `block` of a report about the whole receiver."""


class Report(NamedTuple):
    """One row of `Indicators`, without its time."""

    block: int = ALL_BLOCKS
    jamming: int = UNKNOWN
    spoofing: int = UNKNOWN
    gain: float = np.nan
    noise: float = np.nan
    jam_level: float = np.nan


@dataclass(frozen=True)
class Indicators:
    """One row per message and RF block, in order of time. Every column has shape (rows,).

    A message fills only some columns. The others are `UNKNOWN` or NaN.
    """

    time_ns: Ints
    """The tag of the last epoch before the message, or of the first epoch for a message before it."""
    block: Shorts
    """The RF path, as the receiver numbers them from 0, or `ALL_BLOCKS`."""
    jamming: Shorts
    """`WARNING`: interference is visible. `CRITICAL`: it is, and there is no fix."""
    spoofing: Shorts
    """`WARNING`: spoofing is indicated. `CRITICAL`: by more than one sign."""
    gain: Floats
    """The automatic gain, as a share of its range. It falls when the power in the band rises."""
    noise: Floats
    """The noise level, in the receiver's own unit."""
    jam_level: Floats
    """Narrow-band interference, from 0 (none) to 1 (strong)."""

    def __len__(self) -> int:
        return len(self.time_ns)

    def __getitem__(self, rows: slice | Ints | Bools) -> Self:
        return type(self)(*(getattr(self, column.name)[rows] for column in fields(self)))

    @classmethod
    def of(cls, time_ns: Sequence[int] = (), reports: Sequence[Report] = ()) -> Self:
        """From one time for each report. Without arguments, a table without rows."""
        columns = np.array(reports, np.float64).reshape(-1, len(Report._fields)).T
        block, jamming, spoofing = columns[:3].astype(np.int16)
        return cls(np.array(time_ns, np.int64), block, jamming, spoofing, *columns[3:])

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        """The parts, one after the other."""
        columns = ([getattr(part, column.name) for part in parts or [cls.of()]] for column in fields(cls))
        return cls(*map(np.concatenate, columns))
