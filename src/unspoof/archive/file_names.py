"""What a file's name tells (RINEX 2.11 section 4, RINEX 3.04 table A1). Any name may be wrong."""

import re
from contextlib import suppress
from datetime import datetime, timedelta

from unspoof.gnss.time import SECOND_NS, from_datetime

LONG_STATION = re.compile(r"[A-Z0-9]{4}\d\d[A-Z]{3}")
"""A site's code, a digit for the monument, one for the receiver, and the country."""
CODE_LENGTH = 4

_LONG = re.compile(rf"({LONG_STATION.pattern})_[RSU]_(\d{{11}})_(\d\d)([MHDYU])_")
_SHORT = re.compile(r"([A-Z0-9_]{4})(\d{3})([0-9A-X])(\d\d)?\.(\d\d)[A-Z](?:\.|$)")
_OURS = re.compile(
    r"(_[A-Z][ON]\.[RC][NR]X|\.\d\d[ODNGLP]|\.(OBS|NAV|CRX)|(?<!_[A-Z]M)\.RNX)(\.(GZ|Z|ZIP|BZ2))*$"
)
_TIME = re.compile(r"(?:\d{4}(?:-\d\d){2}|\d{6,})(?:[-_T]\d\d+(?![A-Z\d]))*")
_UNIT_S = {"M": 60, "H": 3600, "D": 86_400}
_MAX_LENGTH = 40


def station_in(name: str) -> str:
    """The station of a standard name, or nothing."""
    found = _LONG.match(name.upper()) or _SHORT.match(name.upper())
    return tidy(found[1]) if found else ""


def stem_of(name: str) -> str:
    """Any other name without its suffixes, date and time."""
    return tidy(_TIME.sub("", name.upper().partition(".")[0])) or "STATION"


def tidy(text: str) -> str:
    """As a station's name: safe in a file name, and the same in any case of letters."""
    return re.sub(r"[^A-Z0-9]+", "_", text.upper())[:_MAX_LENGTH].strip("_")


def promises_rinex(name: str) -> bool:
    """Whether it is that of an observation or navigation file."""
    return bool(_OURS.search(name.upper()))


def period_in(name: str) -> tuple[int, int] | None:
    """The start and the end of the time that a standard name states, in nanoseconds."""
    with suppress(ValueError, KeyError):
        if found := _LONG.match(name.upper()):
            return _period(datetime.strptime(found[2], "%Y%j%H%M"), int(found[3]) * _UNIT_S[found[4]])
        if found := _SHORT.match(name.upper()):
            day = datetime.strptime(found[5] + found[2], "%y%j")
            if found[3] == "0":
                return _period(day, _UNIT_S["D"])
            if found[3].isalpha():
                start = day + timedelta(hours=ord(found[3]) - ord("A"), minutes=int(found[4] or 0))
                return _period(start, 15 * _UNIT_S["M"] if found[4] else _UNIT_S["H"])
    return None


def _period(start: datetime, length_s: int) -> tuple[int, int]:
    return from_datetime(start), from_datetime(start) + length_s * SECOND_NS
