"""What is known of a receiver from outside GNSS. Each log is in order of time, and its columns are alike."""

from dataclasses import dataclass

import numpy as np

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
class DirectionLog:
    """One row per epoch and satellite, in that order. A direction is azimuth and elevation in degrees."""

    time_ns: Ints
    satellite: Shorts
    measured_deg: Floats
    """In the antenna's frame; shape (rows, 2). Elevations are NaN if the antenna gives none."""
    sigma_deg: Floats
    """Per axis."""
    expected_deg: Floats
    """In the local frame; shape (rows, 2). NaN where unknown."""

    @property
    def azimuth_only(self) -> bool:
        """The antenna gives no elevations."""
        return bool(np.isnan(self.measured_deg[:, 1]).all())

    @property
    def has_expected(self) -> bool:
        """Some row has the direction that the sky would give."""
        return not np.isnan(self.expected_deg[:, 0]).all()


@dataclass(frozen=True)
class Aiding:
    """Any of it may be absent."""

    ranges: TwoWayRanges | None = None
    clock: Log | None = None
    """How far the receiver's clock is ahead of GPS time, in metres."""
    heading: Log | None = None
    """The direction of travel, in radians east of true north."""
