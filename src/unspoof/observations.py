"""The one table of measurements that every reader makes and every later stage takes."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Self

import numpy as np

from unspoof.arrays import Bools, Bytes, Floats, Ints, Shorts, Singles

SLIP = 1
"""Bit of `lock`: the receiver lost lock since the last epoch, so the phase may have slipped."""
HALF_CYCLE = 2
"""Bit of `lock`: the phase may be off by half a cycle."""
PHONE = 4
"""Bit of `lock`: a phone measured it, so the phase proves nothing and the code may be metres off."""

JAMMING = 1
"""Bit of `reported`: the receiver's own detector finds jamming."""
SPOOFING = 2
"""Bit of `reported`: the receiver's own detector finds spoofing."""
WENT_BACK = 4
"""Bit of `reported`: after this epoch the receiver's clock went back, so the next ones could not be used."""

MAX_TRACKS = 8
"""The most tracks of one satellite and signal in one epoch."""


@dataclass(frozen=True)
class Observations:
    """Whole epochs of one receiver, one row per measurement. Every column has shape (rows,).

    Rows are sorted by time, then satellite, then signal. A value that was not logged is NaN.
    """

    time_ns: Ints
    """The receiver's own tag, in GPS time."""
    satellite: Shorts
    signal: Shorts
    track: Shorts
    """Tells apart the measurements of one satellite and signal in one epoch; below `MAX_TRACKS`.

    Readers number them in the file's order. The engine renumbers them by continuity.
    """
    pseudorange_m: Floats
    phase_cycles: Floats
    """Grows with the range, as in RINEX."""
    doppler_hz: Floats
    """Positive when the satellite approaches, as in RINEX."""
    cn0_dbhz: Floats
    lock: Bytes
    """`SLIP`, `HALF_CYCLE` and `PHONE` bits."""
    carrier_hz: Floats
    """NaN for a GLONASS satellite whose channel is unknown."""
    gain_db: Singles = field(default_factory=lambda: np.empty(0, np.float32))
    """Of the front end that the signal came through, from any zero. NaN if the column is left out."""
    reported: Bytes = field(default_factory=lambda: np.empty(0, np.uint8))
    """`JAMMING`, `SPOOFING` and `WENT_BACK` bits. Zero if the column is left out."""

    def __post_init__(self) -> None:
        if not len(self.gain_db):
            object.__setattr__(self, "gain_db", np.full(len(self), np.nan, np.float32))
        if not len(self.reported):
            object.__setattr__(self, "reported", np.zeros(len(self), np.uint8))

    def __len__(self) -> int:
        return len(self.time_ns)

    def __getitem__(self, rows: slice | Ints | Bools) -> Self:
        return type(self)(*(getattr(self, column.name)[rows] for column in fields(self)))

    @classmethod
    def empty(cls) -> Self:
        """A table without rows."""
        short, real = np.empty(0, np.int16), np.empty(0)
        return cls(
            np.empty(0, np.int64), short, short, short, real, real, real, real, np.empty(0, np.uint8), real
        )

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        """The parts, one after the other."""
        parts = parts or [cls.empty()]
        return cls(
            *(np.concatenate([getattr(part, column.name) for part in parts]) for column in fields(cls))
        )

    def epoch_starts(self) -> Ints:
        """The first row of each epoch, then the number of rows. Shape (epochs + 1,)."""
        changes = np.flatnonzero(self.time_ns[1:] != self.time_ns[:-1]) + 1
        return np.concatenate(([0], changes, [len(self)])) if len(self) else np.zeros(1, np.int64)

    def sound_phase_cycles(self) -> Floats:
        """The phase, but NaN for a phone's: it need not follow the range or keep whole-number ambiguities."""
        return np.where(self.lock & PHONE > 0, np.nan, self.phase_cycles)
