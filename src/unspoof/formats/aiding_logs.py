"""Reads the CSV logs of two-way ranges, of a trusted clock and of the heading."""

from pathlib import Path

import numpy as np

from unspoof.aiding import Log, TwoWayRanges
from unspoof.formats.csv_tables import read_table
from unspoof.gnss.signals import SPEED_OF_LIGHT_M_S

RANGE_SIGMA_M, HEADING_SIGMA_DEG = 1.0, 5.0
"""Where the file gives none. A compass misses the direction of travel by the crab angle."""
_TWO_WAY_M = 3e7, 1e8
"""Twice the distance to a navigation satellite. The limits show up ranges in kilometres."""


def read_ranges(path: Path) -> TwoWayRanges:
    """`time_gps, satellite, two_way_range_m`, and perhaps `sigma_m`."""
    table = read_table(path, ("time_gps", "satellite", "two_way_range_m"))
    order = np.argsort(time_ns := table.times_ns("time_gps"), kind="stable")
    range_m, sigma_m = (
        table.numbers("two_way_range_m", *_TWO_WAY_M),
        table.numbers("sigma_m", 1e-3, 1e4, RANGE_SIGMA_M),
    )
    return TwoWayRanges(time_ns[order], range_m[order], sigma_m[order], table.satellites("satellite")[order])


def read_clock(path: Path) -> Log:
    """`time_gps, offset_ns, sigma_ns`."""
    table = read_table(path, ("time_gps", "offset_ns", "sigma_ns"))
    order = np.argsort(time_ns := table.times_ns("time_gps"), kind="stable")
    columns = table.numbers("offset_ns", -1e9, 1e9), table.numbers("sigma_ns", 1e-3, 1e5)
    return Log(time_ns[order], *(own[order] * 1e-9 * SPEED_OF_LIGHT_M_S for own in columns))


def read_heading(path: Path) -> Log:
    """`time_gps, heading_deg`, and perhaps `sigma_deg`."""
    table = read_table(path, ("time_gps", "heading_deg"))
    order = np.argsort(time_ns := table.times_ns("time_gps"), kind="stable")
    columns = table.numbers("heading_deg", -360, 360), table.numbers("sigma_deg", 1e-3, 30, HEADING_SIGMA_DEG)
    return Log(time_ns[order], *(np.radians(own[order]) for own in columns))
