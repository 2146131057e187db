"""GPS time as integer nanoseconds since 1980-01-06, and the other time scales' offsets from it."""

from bisect import bisect_right
from datetime import datetime, timedelta

SECOND_NS = 1_000_000_000
DAY_NS = 86_400 * SECOND_NS
WEEK_NS = 7 * DAY_NS

GPS_EPOCH = datetime(1980, 1, 6)
GPS_EPOCH_UNIX_NS = 315_964_800 * SECOND_NS
"""Add it to get a count that NumPy and Polars print as the GPS calendar date."""

BEIDOU_BEHIND_GPS_NS = 14 * SECOND_NS

# The year and month at whose start GPS time gained a second on UTC (IERS Bulletin C).
_LEAP_MONTHS = (
    (1981, 7), (1982, 7), (1983, 7), (1985, 7), (1988, 1), (1990, 1), (1991, 1), (1992, 7), (1993, 7),
    (1994, 7), (1996, 1), (1997, 7), (1999, 1), (2006, 1), (2009, 1), (2012, 7), (2015, 7), (2017, 1),
)  # fmt: skip


def from_datetime(moment: datetime) -> int:
    """The count for a calendar time without a zone, in the same time scale."""
    return (moment - GPS_EPOCH) // timedelta(microseconds=1) * 1000


def to_datetime(time_ns: int) -> datetime:
    """The calendar time, cut to microseconds."""
    return GPS_EPOCH + timedelta(microseconds=int(time_ns) // 1000)


def to_iso(time_ns: int) -> str:
    """ISO 8601 without a zone, with decimals only where the time has any."""
    return to_datetime(time_ns).isoformat()


def nearest(time_ns: int, period_ns: int, near_ns: int) -> int:
    """The time, moved by whole periods to within half a period of `near_ns`."""
    return near_ns + (time_ns - near_ns + period_ns // 2) % period_ns - period_ns // 2


def nearest_in_week(week_ns: int, near_ns: int) -> int:
    """The time within half a week of `near_ns` that lies so far into its week."""
    return nearest(week_ns, WEEK_NS, near_ns)


LEAPS_UTC_NS = tuple(from_datetime(datetime(year, month, 1)) for year, month in _LEAP_MONTHS)
"""GPS time is ahead of UTC by one second for each of these that has passed."""
LEAPS_GPS_NS = tuple(leap_ns + count * SECOND_NS for count, leap_ns in enumerate(LEAPS_UTC_NS, 1))


def to_utc_ns(time_ns: int) -> int:
    """The count that prints as the same instant in UTC."""
    return time_ns - bisect_right(LEAPS_GPS_NS, time_ns) * SECOND_NS
