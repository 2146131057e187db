"""Completes the short times of broadcast messages, and brings them to GPS time."""

import time
from bisect import bisect_right
from datetime import datetime

from unspoof.gnss.time import GPS_EPOCH_UNIX_NS, LEAPS_UTC_NS, SECOND_NS, WEEK_NS, from_datetime, nearest

HOUR_NS = 3600 * SECOND_NS
MOSCOW_AHEAD_NS = 3 * HOUR_NS
"""GLONASS time is UTC in Moscow."""
GALILEO_FIRST_WEEK, BEIDOU_FIRST_WEEK = 1024, 1356
"""The GPS week that each counts as 0."""

_CYCLE_NS = 1024 * WEEK_NS
_EARLIEST_TODAY_NS = from_datetime(datetime(2026, 1, 1))
"""For a computer whose clock was never set."""
_MOST_NEW_LEAPS = 2


def in_cycle(time_ns: int, near_ns: int | None) -> int:
    """Completes a time whose week has ten bits: near another, or else the latest that has come."""
    if near_ns is None:
        near_ns = max(time.time_ns() - GPS_EPOCH_UNIX_NS, _EARLIEST_TODAY_NS) + WEEK_NS - _CYCLE_NS // 2
    return nearest(time_ns, _CYCLE_NS, near_ns)


def from_utc(utc_ns: int, broadcast_leap_seconds: int = 0) -> int:
    """GPS time. The broadcast count is believed only where it tells of leap seconds newer than the table."""
    leaps = bisect_right(LEAPS_UTC_NS, utc_ns)
    if utc_ns > _EARLIEST_TODAY_NS and abs(broadcast_leap_seconds - leaps) <= _MOST_NEW_LEAPS:
        leaps = broadcast_leap_seconds
    return utc_ns + leaps * SECOND_NS
