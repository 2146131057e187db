"""BeiDou's D1 message, and the D2 of its geostationary satellites (B1I ICD, section 5).

A subframe is ten words of 30 bits, no longer interleaved: each has its data first and its parity last.
"""

from collections.abc import Sequence

from unspoof.gnss.bit_fields import Layout
from unspoof.gnss.lnav import Ephemeris
from unspoof.gnss.records import kepler_record, scaled
from unspoof.gnss.signals import BEIDOU
from unspoof.gnss.time import BEIDOU_BEHIND_GPS_NS, SECOND_NS, WEEK_NS
from unspoof.gnss.time_scales import BEIDOU_FIRST_WEEK

PREAMBLE = 0b11100010010
D1_PARTS, D2_PARTS = 3, 10
"""The ephemeris is in D1's first three subframes, and in the ten pages of D2's first."""
D2_WORDS = 5
"""The rest of such a page is reserved."""

_PART_S = {D1_PARTS: 6, D2_PARTS: 3}
_CONTENT_BITS = {D1_PARTS: 186, D2_PARTS: 72}
# The parts' contents, end to end.
_LAYOUTS = {
    D1_PARTS: Layout(
        "health:u1 clock_issue:u5 accuracy:u4 week:u13 toc:u17 tgd1:s10 tgd2:s10 64 af2:s11 af0:s24 af1:s22 "
        "issue:u5 delta_n:s16 cuc:s18 m0:s32 e:u32 cus:s18 crc:s18 crs:s18 root_a:u32 toe:u17 i0:s32 cic:s18 "
        "node_rate:s24 cis:s18 i_rate:s14 node:s32 perigee:s32 1"
    ),
    D2_PARTS: Layout(
        "health:u1 clock_issue:u5 accuracy:u4 week:u13 toc:u17 tgd1:s10 tgd2:s10 12 72 "
        "38 af0:s24 af1:s22 af2:s11 issue:u5 delta_n:s16 cuc:s18 m0:s32 cus:s18 e:u32 root_a:u32 cic:s18 "
        "cis:s18 toe:u17 i0:s32 crc:s18 crs:s18 node_rate:s24 node:s32 perigee:s32 i_rate:s14 53"
    ),
}
_D2_SPARE_BITS = 0, 0, 6, 8, 8, 8, 8, 6, 8, 0
"""Reserved at the end of each page, where they would split a field."""


def _remainder(data: int) -> int:
    """The parity of BCH(15, 11), whose polynomial is x^4 + x + 1."""
    data <<= 4
    for bit in range(10, -1, -1):
        data ^= (data >> bit + 4 & 1) * 0b10011 << bit
    return data


_PARITY = [_remainder(data) for data in range(1 << 11)]


def part_number(words: Sequence[int], parts: int) -> int:
    """From 1 to `parts` for a part of the ephemeris, else 0."""
    subframe, page = words[0] >> 12 & 7, words[1] >> 14 & 15
    number = subframe if parts == D1_PARTS else page * (subframe == 1)
    return number if words[0] >> 19 & 0x7FF == PREAMBLE and number <= parts else 0


def checked_part(words: Sequence[int], parts: int) -> tuple[int, int] | None:
    """The second of the week at which the first part began, and this one's content. None for bad parity."""
    data = words[0] >> 4 & 0x3FFFFFF
    if _PARITY[data & 0x7FF] != words[0] & 15:
        return None
    for word in words[1 : D2_WORDS if parts == D2_PARTS else None]:
        if _PARITY[word >> 19 & 0x7FF] << 4 | _PARITY[word >> 8 & 0x7FF] != word & 0xFF:
            return None
        data = data << 22 | word >> 8 & 0x3FFFFF
    second = (words[0] >> 4 & 0xFF) << 12 | words[1] >> 18 & 0xFFF
    return second - (part_number(words, parts) - 1) * _PART_S[parts], data % (1 << _CONTENT_BITS[parts])


def decode_ephemeris(contents: Sequence[int], second: int) -> Ephemeris:
    """From all the parts that were sent from one second on."""
    parts, data = len(contents), 0
    for content, spare in zip(contents, _D2_SPARE_BITS if parts == D2_PARTS else [0] * parts, strict=True):
        data = data << _CONTENT_BITS[parts] - spare | content >> spare
    counts = _LAYOUTS[parts].read(data)
    sent_ns = (BEIDOU_FIRST_WEEK + counts["week"]) * WEEK_NS + second * SECOND_NS + BEIDOU_BEHIND_GPS_NS
    return kepler_record(BEIDOU, scaled(BEIDOU, counts), sent_ns, sent_ns)
