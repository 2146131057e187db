"""The GPS legacy navigation message (IS-GPS-200, section 20.3), both ways.

A subframe's data is one integer of 240 bits: ten words of 24, without their parity.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from unspoof.arrays import Floats
from unspoof.gnss.ephemeris import ACCURACY, ORBIT_WEEK_S, RECORD_VALUES
from unspoof.gnss.time import SECOND_NS, WEEK_NS, nearest_in_week

WORD_BITS, WORDS = 30, 10
SUBFRAME_BITS = WORDS * WORD_BITS
SUBFRAME_NS = 6 * SECOND_NS
SUBFRAMES_PER_WEEK = WEEK_NS // SUBFRAME_NS
PREAMBLE = 0b10001011
WEEKS = 1024
"""The broadcast week number starts again after so many."""

_DATA_BITS = 24
GPS_PI = 3.1415926535898
# Table 20-XIV: for each parity bit, which of the previous word's last two bits and which data bits it sums.
_PARITY = tuple(
    (previous, sum(1 << (_DATA_BITS - bit) for bit in bits))
    for previous, bits in (
        (2, (1, 2, 3, 5, 6, 10, 11, 12, 13, 14, 17, 18, 20, 23)),
        (1, (2, 3, 4, 6, 7, 11, 12, 13, 14, 15, 18, 19, 21, 24)),
        (2, (1, 3, 4, 5, 7, 8, 12, 13, 14, 15, 16, 19, 20, 22)),
        (1, (2, 4, 5, 6, 8, 9, 13, 14, 15, 16, 17, 20, 21, 23)),
        (1, (1, 3, 5, 6, 7, 9, 10, 14, 15, 16, 17, 18, 21, 22, 24)),
        (2, (3, 5, 6, 8, 9, 10, 11, 13, 15, 19, 22, 23, 24)),
    )
)
ACCURACIES_M = np.array([2.0, 2.8, 4.0, 5.7, 8.0, 11.3, *(2.0 ** np.arange(4, 14))])
"""By URA index, the nominal values that RINEX asks for."""
_IONOSPHERE_PAGE = 56
"""The satellite ID of page 18 of subframe 4."""
_FILLER = int("10" * 96, 2)
"""Words 3 to 10 of a page about no satellite."""


class _Field(NamedTuple):
    first: int
    bits: int
    unit: float = 1.0
    signed: bool = False

    def read(self, data: int) -> float:
        count = data >> (WORDS * _DATA_BITS - self.first - self.bits) & ((1 << self.bits) - 1)
        return (count - (count >> (self.bits - 1) << self.bits) * self.signed) * self.unit

    def written(self, value: float) -> int:
        count = round(value / self.unit) % (1 << self.bits)
        return count << (WORDS * _DATA_BITS - self.first - self.bits)


def _angle(first: int, bits: int, power: int) -> _Field:
    return _Field(first, bits, GPS_PI * 2.0**power, True)


def _signed(first: int, bits: int, power: int) -> _Field:
    return _Field(first, bits, 2.0**power, True)


_PREAMBLE, _COUNT, _NUMBER = _Field(0, 8), _Field(24, 17), _Field(43, 3)
_WEEK, _URA, _CLOCK_TIME = _Field(48, 10), _Field(60, 4), _Field(176, 16, 16)
_ISSUE_HIGH, _LONG_FIT = _Field(70, 2, 256), _Field(232, 1)
_ISSUES = {1: _Field(168, 8), 2: _Field(48, 8), 3: _Field(216, 8)}
_DATA_ID, _PAGE = _Field(48, 2), _Field(50, 6)
_LEAP_SECONDS = _Field(192, 8), _Field(216, 8)
_LEAP_DAY = _Field(208, 8)
_IONOSPHERE = tuple(
    _signed(56 + 8 * place, 8, power) for place, power in enumerate((-30, -27, -24, -24, 11, 14, 16, 16))
)
# Figure 20-1 and tables 20-I and 20-III: by subframe, each field's place in `Navigation.values`.
_EPHEMERIS = {
    1: {
        20: _Field(58, 2), 24: _Field(64, 6), 22: _Field(72, 1), 25: _signed(160, 8, -31),
        2: _signed(192, 8, -55), 1: _signed(200, 16, -43), 0: _signed(216, 22, -31),
    },
    2: {
        4: _signed(56, 16, -5), 5: _angle(72, 16, -43), 6: _angle(88, 32, -31), 7: _signed(120, 16, -29),
        8: _Field(136, 32, 2.0**-33), 9: _signed(168, 16, -29), 10: _Field(184, 32, 2.0**-19),
        11: _Field(216, 16, 16),
    },
    3: {
        12: _signed(48, 16, -29), 13: _angle(64, 32, -31), 14: _signed(96, 16, -29), 15: _angle(112, 32, -31),
        16: _signed(144, 16, -5), 17: _angle(160, 32, -31), 18: _angle(192, 24, -43),
        19: _angle(224, 14, -43),
    },
}  # fmt: skip
_ORBIT_ISSUE, _ORBIT_WEEK, _CLOCK_ISSUE, SENT_WEEK_S, FIT_HOURS = 3, 21, 26, 27, 28
USUAL_FIT_HOURS = 4


class Ephemeris(NamedTuple):
    """One row of a `Navigation`."""

    clock_time_ns: int
    orbit_time_ns: int
    values: Floats


def checked_data(bits: int, words: int) -> int | None:
    """A subframe's data from its first words, or None if their parity fails. Further words are zero.

    `bits` holds the words as they were sent. The two bits before a subframe are always zero.
    """
    data = previous = 0
    for place in reversed(range(words)):
        word = bits >> (place * WORD_BITS) & ((1 << WORD_BITS) - 1)
        source = (word >> 6) ^ (0xFFFFFF * (previous & 1))
        if _word(source, previous) != word:
            return None
        data, previous = data << _DATA_BITS | source, word & 3
    return data << (WORDS - words) * _DATA_BITS


def with_parity(data: int) -> int:
    """The 300 bits to send. The last two data bits of words 2 and 10 are set to make those end in zeros."""
    bits = 0
    for number in range(1, WORDS + 1):
        source = data >> (WORDS - number) * _DATA_BITS & 0xFFFFFF
        if number in (2, WORDS):
            source = next(own for spare in range(4) if not _word(own := source & ~3 | spare, bits & 3) & 3)
        bits = bits << WORD_BITS | _word(source, bits & 3)
    return bits


def _summed_word(source: int, previous: int) -> int:
    word = source ^ (0xFFFFFF * (previous & 1))
    for last, mask in _PARITY:
        word = word << 1 | ((previous & last).bit_count() + (source & mask).bit_count()) % 2
    return word


# The code is linear, so a word is the sum of those of its three bytes and of the two bits before it.
_HIGH, _MIDDLE, _LOW = ([_summed_word(byte << shift, 0) for byte in range(256)] for shift in (16, 8, 0))
_BEFORE = [_summed_word(0, previous) for previous in range(4)]


def _word(source: int, previous: int) -> int:
    return _HIGH[source >> 16] ^ _MIDDLE[source >> 8 & 0xFF] ^ _LOW[source & 0xFF] ^ _BEFORE[previous]


def subframe_count(data: int) -> int | None:
    """How many subframes of the week came before this one, or None if its first two words are no header."""
    following = int(_COUNT.read(data))
    count = (following - 1) % SUBFRAMES_PER_WEEK
    sound = _PREAMBLE.read(data) == PREAMBLE and following < SUBFRAMES_PER_WEEK
    return count if sound and _NUMBER.read(data) == count % 5 + 1 else None


def week_number(first_subframe: int) -> int:
    """The week in which it was sent, modulo `WEEKS`."""
    return int(_WEEK.read(first_subframe))


def issue(number: int, subframe: int) -> int:
    """Of subframe 1, 2 or 3. It is the same in those of one ephemeris."""
    return int(_ISSUES[number].read(subframe))


def decode_ephemeris(subframes: Mapping[int, int], sent_ns: int) -> Ephemeris | None:
    """From subframes 1 to 3, or None unless all are there and of one issue. `sent_ns` decides the week."""
    if not _ISSUES.keys() <= subframes.keys():
        return None
    issues = {issue(number, subframes[number]) for number in _ISSUES}
    if len(issues) > 1:
        return None
    values = np.zeros(RECORD_VALUES)
    for number, fields in _EPHEMERIS.items():
        values[list(fields)] = [field.read(subframes[number]) for field in fields.values()]
    clock_ns, orbit_ns = (
        nearest_in_week(int(week_s) * SECOND_NS, sent_ns)
        for week_s in (_CLOCK_TIME.read(subframes[1]), values[ORBIT_WEEK_S])
    )
    values[_ORBIT_ISSUE] = issues.pop()
    values[_CLOCK_ISSUE] = values[_ORBIT_ISSUE] + _ISSUE_HIGH.read(subframes[1])
    values[ACCURACY] = ACCURACIES_M[int(_URA.read(subframes[1]))]
    values[_ORBIT_WEEK] = orbit_ns // WEEK_NS
    values[SENT_WEEK_S] = (sent_ns - orbit_ns // WEEK_NS * WEEK_NS) // SECOND_NS
    values[FIT_HOURS] = 0 if _LONG_FIT.read(subframes[2]) else USUAL_FIT_HOURS
    return Ephemeris(clock_ns, orbit_ns, values)


def in_week_of(ephemeris: Ephemeris, near_ns: int) -> Ephemeris:
    """Moved by whole weeks, to within half a week of a time."""
    shift_ns = nearest_in_week(ephemeris.orbit_time_ns, near_ns) - ephemeris.orbit_time_ns
    values = ephemeris.values.copy()
    values[_ORBIT_WEEK] += shift_ns // WEEK_NS
    return Ephemeris(ephemeris.clock_time_ns + shift_ns, ephemeris.orbit_time_ns + shift_ns, values)


def decode_leap_seconds(ionosphere_page: int) -> int:
    """How far GPS time is ahead of UTC."""
    return int(_LEAP_SECONDS[0].read(ionosphere_page))


def decode_ionosphere(fourth_subframe: int) -> Floats | None:
    """The four alphas and four betas, if this is their page."""
    if _PAGE.read(fourth_subframe) != _IONOSPHERE_PAGE:
        return None
    return np.array([field.read(fourth_subframe) for field in _IONOSPHERE])


def encode(sent_ns: int, ephemeris: Ephemeris, ionosphere: Sequence[float], leap_seconds: int) -> int:
    """The data of the subframe that starts then. Subframe 4 is always page 18, and 5 holds no almanac."""
    count, values = sent_ns % WEEK_NS // SUBFRAME_NS, ephemeris.values
    number = count % 5 + 1
    fields = [(_PREAMBLE, PREAMBLE), (_COUNT, (count + 1) % SUBFRAMES_PER_WEEK), (_NUMBER, number)]
    content = [(field, values[place]) for place, field in _EPHEMERIS.get(number, {}).items()]
    if number in _ISSUES:
        content.append((_ISSUES[number], values[_ORBIT_ISSUE]))
    if number == 1:
        content += [
            (_WEEK, sent_ns // WEEK_NS),
            (_URA, np.abs(ACCURACIES_M - values[ACCURACY]).argmin()),
            (_ISSUE_HIGH, values[_CLOCK_ISSUE] - values[_CLOCK_ISSUE] % _ISSUE_HIGH.unit),
            (_CLOCK_TIME, ephemeris.clock_time_ns % WEEK_NS // SECOND_NS),
        ]
    elif number == 4:
        content += [(_DATA_ID, 1), (_PAGE, _IONOSPHERE_PAGE), (_LEAP_DAY, 1)]
        content += [(field, leap_seconds) for field in _LEAP_SECONDS]
        content += zip(_IONOSPHERE, ionosphere, strict=True)
    elif number == 5:
        content.append((_DATA_ID, 1))
    filler = _FILLER % _PAGE.written(1) if number == 5 else 0
    return sum((field.written(float(value)) for field, value in (*fields, *content)), filler)
