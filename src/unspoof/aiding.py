"""What is known of a receiver from outside GNSS. Each log is in order of time, and its columns are alike."""

from dataclasses import dataclass

from unspoof.arrays import Floats, Ints, Shorts


@dataclass(frozen=True)
class Log:
    """Values with their standard deviations."""

    time_ns: Ints
    value: Floats
    sigma: Floats


@dataclass(frozen=True)
class TwoWayRanges(Log):
    """In metres, up and down, without the ground leg and the delays."""

    satellite: Shorts


@dataclass(frozen=True)
class Aiding:
    """Any of it may be absent."""

    ranges: TwoWayRanges | None = None
    clock: Log | None = None
    """How far the receiver's clock is ahead of GPS time, in metres."""
    heading: Log | None = None
    """The direction of travel, in radians east of true north."""
