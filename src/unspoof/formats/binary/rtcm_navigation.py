"""RTCM 3's ephemerides and the station's position."""

from functools import partial

from unspoof.formats.binary import causes
from unspoof.formats.binary.causes import SkipError
from unspoof.formats.binary.state import State
from unspoof.gnss import records
from unspoof.gnss.bit_fields import Layout
from unspoof.gnss.lnav import Ephemeris
from unspoof.gnss.records import Fields
from unspoof.gnss.signals import BEIDOU, GALILEO, GLONASS, GPS, PER_SYSTEM, QZSS
from unspoof.gnss.time import SECOND_NS, WEEK_NS, nearest_in_week
from unspoof.gnss.time_scales import BEIDOU_FIRST_WEEK, GALILEO_FIRST_WEEK, HOUR_NS, in_cycle

STATIONS = 1005, 1006

_FNAV = 1045


def _orbit(harmonic_bits: int, time_bits: int) -> str:
    harmonic = f"s{harmonic_bits}"
    return (
        f"crs:{harmonic} delta_n:s16 m0:s32 cuc:{harmonic} e:u32 cus:{harmonic} root_a:u32 toe:u{time_bits} "
        f"cic:{harmonic} node:s32 cis:{harmonic} i0:s32 crc:{harmonic} perigee:s32 node_rate:s24"
    )


_GALILEO = (
    "12 number:u6 week:u12 issue:u10 accuracy:u8 i_rate:s14 toc:u14 af2:s6 af1:s21 af0:s31 "
    f"{_orbit(16, 14)} bgd_e5a:s10"
)
EPHEMERIDES = {
    1019: (GPS, Layout(
        "12 number:u6 week:u10 accuracy:u4 l2_codes:u2 i_rate:s14 issue:u8 toc:u16 af2:s8 af1:s16 af0:s22 "
        f"clock_issue:u10 {_orbit(16, 16)} tgd:s8 health:u6 l2p_flag:u1 fit:u1"
    )),
    1020: (GLONASS, Layout(
        "12 number:u6 slot:u5 4 hour:u5 minute:u6 half_minute:u1 health:u1 1 tb:u7 vx:m24 x:m27 ax:m5 "
        "vy:m24 y:m27 ay:m5 vz:m24 z:m27 az:m5 1 gamma:m11 3 tau:m22 5 age:u5 5 day:u11 2 has_cycle:u1 43 "
        "cycle:u5 23"
    )),
    1042: (BEIDOU, Layout(
        "12 number:u6 week:u13 accuracy:u4 i_rate:s14 issue:u5 toc:u17 af2:s11 af1:s22 af0:s24 "
        f"clock_issue:u5 {_orbit(18, 17)} tgd1:s10 tgd2:s10 health:u1"
    )),
    1044: (QZSS, Layout(
        f"12 number:u4 toc:u16 af2:s8 af1:s16 af0:s22 issue:u8 {_orbit(16, 16)} i_rate:s14 l2_codes:u2 "
        "week:u10 accuracy:u4 health:u6 tgd:s8 clock_issue:u10 fit:u1"
    )),
    _FNAV: (GALILEO, Layout(f"{_GALILEO} e5a_health:u2 e5a_invalid:u1")),
    1046: (GALILEO, Layout(
        f"{_GALILEO} bgd_e5b:s10 e5b_health:u2 e5b_invalid:u1 e1_health:u2 e1_invalid:u1"
    )),
}  # fmt: skip
"""By message number, the system and the layout."""
_STATION = Layout("34 x:s38 2 y:s38 2 z:s38")
_BOUNDARY_NS = 4 * HOUR_NS
"""This near to the end of a week, senders disagree on whether the week is the orbit's or the broadcast's."""


def read_fields(layout: Layout, payload: bytes) -> dict[str, int]:
    """From the start of a message."""
    spare = 8 * len(payload) - layout.bits
    if spare < 0:
        raise SkipError(causes.LENGTH)
    return layout.read(int.from_bytes(payload) >> spare)


def ephemeris_fields(kind: int, payload: bytes) -> tuple[int, dict[str, float]]:
    """The system, and the fields in their units."""
    system, layout = EPHEMERIDES[kind]
    return system, records.scaled(system, read_fields(layout, payload))


def stated_time_ns(system: int, fields: Fields, near_ns: int | None) -> int:
    """A Keplerian orbit's time by its own week, in its own scale. `near_ns` completes a week of ten bits."""
    first_week = {GALILEO: GALILEO_FIRST_WEEK, BEIDOU: BEIDOU_FIRST_WEEK}.get(system, 0)
    time_ns = (first_week + int(fields["week"])) * WEEK_NS + int(fields["toe"]) * SECOND_NS
    return time_ns if first_week else in_cycle(time_ns, near_ns)


def read_ephemeris(state: State, kind: int, payload: bytes) -> None:
    """A message in `EPHEMERIDES`."""
    system, fields = ephemeris_fields(kind, payload)
    if not fields["number"]:
        raise SkipError(causes.IMPOSSIBLE_ORBIT)
    satellite = system * PER_SYSTEM + int(fields["number"])
    if system == GLONASS:
        state.add_glonass(satellite, fields | {"channel": fields["slot"] - 7})
        return
    if system == QZSS:
        fields["l2p_flag"] = 1  # As it is always broadcast.
    if system == GALILEO:
        fields["sources"] = records.FNAV_SOURCES if kind == _FNAV else records.INAV_SOURCES
        fields["health"] = records.galileo_health(fields)
    state.add_ephemeris(satellite, partial(_kepler_record, system, fields))


def read_station(state: State, _: int, payload: bytes) -> None:
    """The antenna's reference point. A base that does not know it yet sends zeros."""
    x, y, z = (count / 10_000 for count in read_fields(_STATION, payload).values())
    if x or y or z:
        state.station_m = x, y, z


def _kepler_record(system: int, fields: Fields, now_ns: int | None) -> Ephemeris:
    time_ns = stated_time_ns(system, fields, now_ns)
    at_boundary = (time_ns + _BOUNDARY_NS) % WEEK_NS <= 2 * _BOUNDARY_NS
    if now_ns is not None and at_boundary and abs(abs(time_ns - now_ns) - WEEK_NS) < 2 * _BOUNDARY_NS:
        time_ns = nearest_in_week(time_ns, now_ns)
    return records.kepler_record(system, fields, time_ns)
