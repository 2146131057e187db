"""Septentrio's decoded navigation blocks: GPSNav, QZSNav, GALNav, BDSNav, GLONav and GPSIon."""

import struct
from functools import partial

import numpy as np

from unspoof.formats.binary import causes
from unspoof.formats.binary.causes import SkipError
from unspoof.formats.binary.ephemerides import MAX_WEEK
from unspoof.formats.binary.frames import SBF
from unspoof.formats.binary.sbf_measurements import SATELLITES
from unspoof.formats.binary.state import State
from unspoof.gnss import records
from unspoof.gnss.lnav import Ephemeris
from unspoof.gnss.signals import BEIDOU, GALILEO, GLONASS, GPS, PER_SYSTEM, QZSS
from unspoof.gnss.time import SECOND_NS, WEEK_NS
from unspoof.gnss.time_scales import BEIDOU_FIRST_WEEK, MOSCOW_AHEAD_NS, in_cycle

GPS_ION = SBF + 5893


def _block(text: str) -> tuple[list[str], struct.Struct]:
    """From words such as `week:H`, with the letters of `struct`. Padding has no name."""
    words = [word.rpartition(":") for word in f"sent_ms:I sent_week:H number:B {text}".split()]
    return [name for name, _, _ in words if name], struct.Struct("<" + "".join(form for _, _, form in words))


_ORBIT = (
    "toc:I af2:f af1:f af0:f crs:f delta_n:f m0:d cuc:f e:d cus:f root_a:d toe:I cic:f node:d cis:f i0:d "
    "crc:f perigee:d node_rate:f i_rate:f 2x week:H"
)
_LNAV = _block(f"3x l2_codes:B accuracy:B health:B l2p_flag:B clock_issue:H issue:B x fit:B x tgd:f {_ORBIT}")
EPHEMERIDES = {
    SBF + 5891: (GPS, *_LNAV),
    SBF + 4095: (QZSS, *_LNAV),
    SBF + 4081: (BEIDOU, *_block(f"3x accuracy:B health:B clock_issue:B issue:B 2x tgd1:f tgd2:f {_ORBIT}")),
    SBF + 4002: (GALILEO, *_block(
        "message:B root_a:d m0:d e:d i0:d perigee:d node:d node_rate:f i_rate:f delta_n:f cuc:f cus:f crc:f "
        "crs:f cic:f cis:f toe:I toc:I af2:f af1:f af0:d week:H 2x issue:H status:H x e5a_accuracy:B "
        "e5b_accuracy:B x bgd_e5a:f bgd_e5b:f"
    )),
    SBF + 4004: (GLONASS, *_block(
        "slot:B x:d y:d z:d vx:f vy:f vz:f ax:f ay:f az:f gamma:f tau:f 4x toe:I week:H 2x age:B flags:B "
        "minutes:H"
    )),
}  # fmt: skip
"""By block, the system, the fields' names and their layout."""
_NOT_GIVEN = -2e10
_FNAV = 16


def read_ephemeris(state: State, kind: int, payload: bytes) -> None:
    """A block in `EPHEMERIDES`."""
    system, names, layout = EPHEMERIDES[kind]
    values = layout.unpack_from(payload)
    fields = {name: 0 if value == _NOT_GIVEN else value for name, value in zip(names, values, strict=True)}
    satellite = SATELLITES.item(int(fields["number"]))
    if not satellite or satellite // PER_SYSTEM != system or fields["toe"] * SECOND_NS >= WEEK_NS:
        raise SkipError(causes.IMPOSSIBLE_ORBIT)
    if system == GLONASS:
        fields |= {
            "channel": fields["slot"] - 8,
            "health": fields["flags"] >> 2 & 1,
            "tb": 60 * fields["minutes"],
        }
        state.set_channel(satellite, fields["channel"])
    elif system == GALILEO:
        on_e5a = fields["message"] == _FNAV
        fields["sources"] = records.FNAV_SOURCES if on_e5a else records.INAV_SOURCES
        fields["accuracy"] = fields["e5a_accuracy" if on_e5a else "e5b_accuracy"]
        for place, signal in enumerate(("e1", "e5b", "e5a")):
            status = fields["status"] >> 4 * place  # Its lowest bit tells whether the others are known.
            if status & 1:
                fields |= {f"{signal}_invalid": status >> 1 & 1, f"{signal}_health": status >> 2 & 3}
        fields["health"] = records.galileo_health(fields)
    state.add_ephemeris(satellite, partial(_record, system, fields, state.leap_seconds))


def read_ionosphere(state: State, _: int, payload: bytes) -> None:
    """GPSIon."""
    state.ephemerides.add_ionosphere(np.array(struct.unpack_from("<8x8f", payload)))


def _record(system: int, fields: records.Fields, leap_seconds: int, now_ns: int | None) -> Ephemeris:
    """The orbit's week is taken modulo 1024, at which Galileo's count agrees with that of GPS."""
    sent_ns = None
    if fields["sent_week"] < MAX_WEEK and fields["sent_ms"] * 1e6 < WEEK_NS:
        sent_ns = int(fields["sent_week"]) * WEEK_NS + int(fields["sent_ms"]) * 1_000_000
    week = int(fields["week"]) + BEIDOU_FIRST_WEEK * (system == BEIDOU)
    time_ns = in_cycle(week * WEEK_NS + int(fields["toe"]) * SECOND_NS, sent_ns or now_ns)
    if system == GLONASS:
        return records.glonass_record(fields, time_ns + MOSCOW_AHEAD_NS, leap_seconds)
    return records.kepler_record(system, fields, time_ns, sent_ns)
