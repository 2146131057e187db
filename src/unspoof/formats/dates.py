"""The day of a recording that does not hold its own."""

import datetime
import re
from contextlib import suppress
from pathlib import Path

from unspoof.errors import InputError
from unspoof.gnss.time import DAY_NS, GPS_EPOCH, from_datetime

_LAST_YEAR = 2199
_CALENDAR = re.compile(r"(?<!\d)(20\d\d)([-_.]?)(\d\d)\2(\d\d)(?=(?:\d\d){0,3}(?!\d))")
_DAY_OF_YEAR = re.compile(r"_[RSU]_(20\d{5})\d{4}_", re.IGNORECASE)
"""As in the long names of RINEX 3, which archives give to their RTCM files too."""


def noon_ns(day: datetime.date | None) -> int | None:
    """The middle of a day that a user gave."""
    if day is None:
        return None
    midnight = datetime.datetime(day.year, day.month, day.day)
    if midnight < GPS_EPOCH or day.year > _LAST_YEAR:
        raise InputError(f"The date cannot be {midnight.date()}. Give the day on which the recording began.")
    return from_datetime(midnight) + DAY_NS // 2


def day_in_name(path: Path) -> datetime.date | None:
    """From a name such as `base-20181004-1236` or `2018-10-04_12-36`."""
    with suppress(ValueError):
        if found := _DAY_OF_YEAR.search(path.name):
            return datetime.datetime.strptime(found[1], "%Y%j").date()
    for found in _CALENDAR.finditer(path.name):
        with suppress(ValueError):
            return datetime.date(int(found[1]), int(found[3]), int(found[4]))
    return None
