"""Ephemerides from the broadcast pages that u-blox passes on: RXM-SFRBX, and RXM-SFRB for GPS."""

import struct
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

from unspoof.formats.binary import causes
from unspoof.formats.binary.causes import SkipError
from unspoof.formats.binary.frames import UBX
from unspoof.formats.binary.state import State
from unspoof.formats.binary.ubx_measurements import SATELLITES
from unspoof.gnss import beidou_message, glonass_message, inav, lnav
from unspoof.gnss.lnav import Ephemeris
from unspoof.gnss.signals import BEIDOU, GALILEO, GLONASS, GPS, PER_SYSTEM, QZSS, is_beidou_geostationary
from unspoof.gnss.time import SECOND_NS, WEEK_NS
from unspoof.gnss.time_scales import in_cycle

SFRB, SFRBX = UBX + 0x0211, UBX + 0x0213

_MESSAGES = {
    GPS: (10, (0,)),
    QZSS: (10, (0, 12)),
    GALILEO: (8, (0, 1, 5)),
    BEIDOU: (10, (0, 1, 2, 3, 4, 10)),
    GLONASS: (4, (0, 2)),
}
"""The words of a page, and the sigIds that carry the message that is read. Older receivers always send 0."""
_PAGES = {
    (system, signal): struct.Struct(f"<{words}I")
    for system, (words, signals) in _MESSAGES.items()
    for signal in signals
}
_HEAD = struct.Struct("5B3x")
_GEOSTATIONARY = frozenset(SATELLITES[is_beidou_geostationary(SATELLITES.astype("i2"))].tolist())
_WORD = (1 << lnav.WORD_BITS) - 1
_LNAV_PARTS = 3
_MAX_SPREAD_NS = 300 * SECOND_NS
"""Of the pages of one ephemeris. An issue number comes round again within a day."""
_GLONASS_SPREAD_NS = 20 * SECOND_NS
"""Its strings have no issue number, so they must be of one frame."""


@dataclass
class _Gathered:
    label: int | None = None
    since_ns: int = 0
    pages: dict[int, int] = field(default_factory=dict)


class Pages:
    """Gathers each satellite's pages until they make an ephemeris."""

    def __init__(self, state: State) -> None:
        self._state = state
        self._gathered: defaultdict[int, _Gathered] = defaultdict(_Gathered)

    def read_sfrbx(self, _: int, payload: bytes) -> None:
        """Pages of other messages, such as CNAV, F/NAV and SBAS, are passed over."""
        gnss, number, signal, slot, count = _HEAD.unpack_from(payload)
        if len(payload) != _HEAD.size + 4 * count:
            raise SkipError(causes.LENGTH)
        satellite = SATELLITES.item(gnss, number)
        system = satellite // PER_SYSTEM
        layout = _PAGES.get((system, signal))
        if satellite and layout and 4 * count >= layout.size:
            words = layout.unpack_from(payload, _HEAD.size)
            if system == GALILEO:
                self._galileo(satellite, words)
            elif system == GLONASS:
                self._glonass(satellite, words, slot - 7)
            elif system == BEIDOU:
                self._beidou(satellite, words)
            elif words[0] >> 22 & 0xFF == lnav.PREAMBLE and words[1] >> 8 & 7 != 5:
                self._lnav(satellite, _checked_subframe(words))

    def read_sfrb(self, _: int, payload: bytes) -> None:
        """The receiver has checked the parity and taken it off."""
        number, *words = struct.unpack("<xB10I", payload)
        if satellite := SATELLITES.item(0, number):
            self._lnav(satellite, _joined(words, 24))

    def _lnav(self, satellite: int, data: int) -> None:
        count = lnav.subframe_count(data)
        if count is None:
            return
        number = count % 5 + 1
        if number <= _LNAV_PARTS:
            if pages := self._gather(satellite, lnav.issue(number, data), number, data, _LNAV_PARTS):
                self._state.add_ephemeris(satellite, partial(_lnav_record, satellite, pages))
        elif (
            number == 4
            and satellite < PER_SYSTEM
            and (ionosphere := lnav.decode_ionosphere(data)) is not None
        ):
            self._state.ephemerides.add_ionosphere(ionosphere)
            self._state.leap_seconds = lnav.decode_leap_seconds(data)

    def _galileo(self, satellite: int, words: Sequence[int]) -> None:
        """The first byte is the word's type, in a nominal page that starts with its even half."""
        if 1 <= (number := words[0] >> 24) <= inav.WORDS:
            spare = 128 - inav.HALF_BITS
            word = inav.checked_word(_joined(words[:4], 32) >> spare, _joined(words[4:], 32) >> spare)
            if word is None:
                raise SkipError(causes.PARITY)
            if pages := self._gather(satellite, inav.issue(word), number, word, inav.WORDS):
                self._state.add_ephemeris(satellite, lambda _: inav.decode_ephemeris(pages))

    def _beidou(self, satellite: int, words: Sequence[int]) -> None:
        parts = beidou_message.D2_PARTS if satellite in _GEOSTATIONARY else beidou_message.D1_PARTS
        if number := beidou_message.part_number(words, parts):
            part = beidou_message.checked_part(words, parts)
            if part is None:
                raise SkipError(causes.PARITY)
            second, content = part
            if pages := self._gather(satellite, second, number, content, parts):
                self._state.add_ephemeris(satellite, lambda _: beidou_message.decode_ephemeris(pages, second))

    def _glonass(self, satellite: int, words: Sequence[int], channel: int) -> None:
        """A string starts with a zero and its number. The last word numbers the frame."""
        if 1 <= (number := words[0] >> 27) <= glonass_message.STRINGS:
            string = _joined(words[:3], 32) >> 96 - glonass_message.STRING_BITS
            if not glonass_message.is_sound(string):
                raise SkipError(causes.PARITY)
            if pages := self._gather(satellite, words[3], number, string, glonass_message.STRINGS):
                fields = glonass_message.decode_fields(pages)
                if fields["slot"] != satellite % PER_SYSTEM:
                    raise SkipError(causes.IMPOSSIBLE_ORBIT)
                self._state.add_glonass(satellite, fields | {"channel": channel})

    def _gather(self, satellite: int, label: int | None, number: int, page: int, parts: int) -> list[int]:
        """All the parts in order, once there are. Pages go together if their labels agree or are None."""
        own, now_ns = self._gathered[satellite], self._state.now_ns or 0
        spread_ns = _GLONASS_SPREAD_NS if satellite // PER_SYSTEM == GLONASS else _MAX_SPREAD_NS
        stale = own.since_ns and abs(now_ns - own.since_ns) > spread_ns
        if stale or (own.label != label and None not in (own.label, label)):
            own = self._gathered[satellite] = _Gathered()
        own.pages[number], own.since_ns = page, own.since_ns or now_ns
        own.label = own.label if label is None else label
        if len(own.pages) < parts:
            return []
        del self._gathered[satellite]
        return [own.pages[number] for number in range(1, parts + 1)]


def _joined(words: Sequence[int], bits: int) -> int:
    joined, mask = 0, (1 << bits) - 1
    for word in words:
        joined = joined << bits | word & mask
    return joined


def _checked_subframe(words: Sequence[int]) -> int:
    """u-blox turns a whole word over, parity included, where its data was sent inverted."""
    sent = 0
    for word in words:
        sent = sent << lnav.WORD_BITS | (word ^ -(sent & 1)) & _WORD
    data = lnav.checked_data(sent, lnav.WORDS)
    if data is None:
        raise SkipError(causes.PARITY)
    return data


def _lnav_record(satellite: int, subframes: Sequence[int], near_ns: int | None) -> Ephemeris | None:
    week_ns = (lnav.subframe_count(subframes[0]) or 0) * lnav.SUBFRAME_NS
    sent_ns = in_cycle(lnav.week_number(subframes[0]) * WEEK_NS + week_ns, near_ns)
    record = lnav.decode_ephemeris(dict(enumerate(subframes, 1)), sent_ns)
    if record and satellite // PER_SYSTEM == QZSS:  # RINEX keeps its flag, where it gives GPS's in hours.
        record.values[lnav.FIT_HOURS] = not record.values[lnav.FIT_HOURS]
    return record
