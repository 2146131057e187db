"""Galileo's I/NAV message on E1-B and E5b (OS SIS ICD, section 4.3)."""

from collections.abc import Sequence

from unspoof.gnss.bit_fields import Layout
from unspoof.gnss.crc import crc24q
from unspoof.gnss.lnav import Ephemeris
from unspoof.gnss.records import INAV_SOURCES, galileo_health, kepler_record, scaled
from unspoof.gnss.signals import GALILEO
from unspoof.gnss.time import SECOND_NS, WEEK_NS
from unspoof.gnss.time_scales import GALILEO_FIRST_WEEK

HALF_BITS = 114
"""Of the even or the odd part of a page, without its tail."""
WORDS = 5
"""Word types 1 to 5 hold the ephemeris."""

_WORDS = (
    Layout("6 issue:u10 toe:u14 m0:s32 e:u32 root_a:u32 2"),
    Layout("16 node:s32 i0:s32 perigee:s32 i_rate:s14 2"),
    Layout("16 node_rate:s24 delta_n:s16 cuc:s16 cus:s16 crc:s16 crs:s16 accuracy:u8"),
    Layout("22 cic:s16 cis:s16 toc:u14 af0:s31 af1:s21 af2:s6 2"),
    Layout(
        "47 bgd_e5a:s10 bgd_e5b:s10 e5b_health:u2 e1_health:u2 e5b_invalid:u1 e1_invalid:u1 week:u12 "
        "second:u20 23"
    ),
)


def checked_word(even: int, odd: int) -> int | None:
    """The 128 bits of a nominal page, or None if its CRC fails."""
    if crc24q((even << 106 | odd >> 8).to_bytes(28)):
        return None
    return even % (1 << 112) << 16 | odd >> 96 & 0xFFFF


def issue(word: int) -> int | None:
    """IODnav, which word type 5 lacks."""
    return word >> 112 & 0x3FF if word >> 122 < WORDS else None


def decode_ephemeris(words: Sequence[int]) -> Ephemeris:
    """From word types 1 to 5."""
    counts: dict[str, int] = {}
    for layout, word in zip(_WORDS, words, strict=True):
        counts |= layout.read(word)
    sent_ns = (GALILEO_FIRST_WEEK + counts["week"]) * WEEK_NS + counts["second"] * SECOND_NS
    fields = scaled(GALILEO, counts) | {"sources": INAV_SOURCES, "health": galileo_health(counts)}
    return kepler_record(GALILEO, fields, sent_ns, sent_ns)
