"""The start of an RTCM 3 observation message, which is alike in the legacy ones and in MSM."""

import struct
from typing import NamedTuple

from unspoof.formats.binary import causes
from unspoof.formats.binary.causes import SkipError
from unspoof.gnss.signals import BEIDOU, GALILEO, GLONASS, GPS, NAVIC, QZSS, SBAS
from unspoof.gnss.time import BEIDOU_BEHIND_GPS_NS, DAY_NS, SECOND_NS, WEEK_NS, nearest
from unspoof.gnss.time_scales import MOSCOW_AHEAD_NS, from_utc

FIRST_MSM = 1071
SYSTEMS = {
    **dict.fromkeys(range(1001, 1005), GPS),
    **dict.fromkeys(range(1009, 1013), GLONASS),
    **{
        FIRST_MSM + 10 * place + level: system
        for place, system in enumerate((GPS, GLONASS, GALILEO, SBAS, QZSS, BEIDOU, NAVIC))
        for level in range(7)
    },
}
"""By the number of every observation message."""

_MILLISECOND_NS = 1_000_000
_TAG_RANGE_MS = 1 << 30
_UNKNOWN_DAY = 7


class Header(NamedTuple):
    """`tag_ns` counts from the start of a week, or of a day if that is its period, in the system's scale."""

    system: int
    station: int
    tag_ns: int
    period_ns: int
    is_last: bool
    """No further message follows for this epoch."""

    @property
    def tells_day(self) -> bool:
        """Receivers get the day wrong in GLONASS's messages and in those of SBAS."""
        return self.system not in (GLONASS, SBAS)

    def time_ns(self, near_ns: int, period_ns: int, leap_seconds: int) -> int:
        """The GPS time within half of this period of `near_ns`."""
        if self.system == GLONASS:
            return from_utc(nearest(self.tag_ns - MOSCOW_AHEAD_NS, period_ns, near_ns), leap_seconds)
        return nearest(self.tag_ns + BEIDOU_BEHIND_GPS_NS * (self.system == BEIDOU), period_ns, near_ns)


def read_header(kind: int, payload: bytes) -> Header:
    """Of a message in `SYSTEMS`."""
    (bits,) = struct.unpack_from(">Q", payload)
    system, station = SYSTEMS[kind], bits >> 40 & 0xFFF
    if system != GLONASS:
        day, tag_ms, more, limit_ns = 0, (bits >> 10) % _TAG_RANGE_MS, bits >> 9 & 1, WEEK_NS
        if tag_ms >= _TAG_RANGE_MS - BEIDOU_BEHIND_GPS_NS // _MILLISECOND_NS:
            tag_ms -= _TAG_RANGE_MS  # Some take BeiDou's 14 s from a GPS week that has only just begun.
    else:
        day, bits = (bits >> 37 & 7, bits) if kind >= FIRST_MSM else (_UNKNOWN_DAY, bits >> 3)
        tag_ms, more, limit_ns = bits >> 10 & 0x7FFFFFF, bits >> 9 & 1, DAY_NS
    if tag_ms * _MILLISECOND_NS >= limit_ns + SECOND_NS:
        raise SkipError(causes.NO_TIME)
    period_ns = DAY_NS if day == _UNKNOWN_DAY else WEEK_NS
    return Header(system, station, day * DAY_NS + tag_ms * _MILLISECOND_NS, period_ns, not more)
