"""GLONASS's message on L1 and L2 (ICD edition 5.1, section 4). A string is an integer of 85 bits."""

from collections.abc import Sequence

from unspoof.gnss.bit_fields import Layout
from unspoof.gnss.records import scaled
from unspoof.gnss.signals import GLONASS

STRING_BITS = 85
STRINGS = 4
"""The first so many of a frame hold the ephemeris."""

_STRINGS = (
    Layout("9 hour:u5 minute:u6 half_minute:u1 vx:m24 ax:m5 x:m27 8"),
    Layout("5 health:u1 3 tb:u7 5 vy:m24 ay:m5 y:m27 8"),
    Layout("6 gamma:m11 4 vz:m24 az:m5 z:m27 8"),
    Layout("5 tau:m22 5 age:u5 22 day:u11 slot:u5 10"),
)
# Hamming's code: bits 9 to 85 take the places that are no power of two, and each of bits 1 to 7 checks
# the places that hold its own power. Bit 8 checks all.
_PLACES = [place for place in range(1, STRING_BITS) if place & place - 1]
_CHECKS = [
    *(
        sum((place >> check & 1) << bit for bit, place in enumerate(_PLACES, 8)) | 1 << check
        for check in range(7)
    ),
    (1 << STRING_BITS) - 1,
]


def is_sound(string: int) -> bool:
    """Whether all eight checks hold."""
    return not any((string & mask).bit_count() & 1 for mask in _CHECKS)


def decode_fields(strings: Sequence[int]) -> dict[str, float]:
    """From strings 1 to 4 of one frame, for `records.glonass_record`. They do not tell the channel."""
    counts: dict[str, int] = {}
    for layout, string in zip(_STRINGS, strings, strict=True):
        counts |= layout.read(string)
    return scaled(GLONASS, counts)
