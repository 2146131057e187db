"""GPS L1 C/A: its constants, and frame synchronisation on its navigation message."""

import numpy as np

from unspoof.arrays import Bools, Floats
from unspoof.gnss import ca_code, lnav
from unspoof.gnss.lnav import SUBFRAME_BITS, SUBFRAME_NS, SUBFRAMES_PER_WEEK, Ephemeris
from unspoof.gnss.signals import CARRIER_HZ, GPS, signal_id
from unspoof.gnss.time import WEEK_NS
from unspoof.sdr.signal import Signal

_BIT_NS = SUBFRAME_NS // SUBFRAME_BITS
_HEADER_WORDS = 2
_HEADER_BITS = _HEADER_WORDS * lnav.WORD_BITS
_WEEK_CYCLE_NS = lnav.WEEKS * WEEK_NS
_MAX_MISSED_HEADERS = 2
"""One may fall to a bit error. More mean that the timing is lost."""


class Lnav:
    """A `Message`. Two headers, a subframe apart and with successive times, make it synchronise.

    One would not do: a data word can begin with the preamble, and passes the parity check as well.
    """

    def __init__(self) -> None:
        self.first_sent_ns: int | None = None
        self.inverted = self.broken = False
        self.sound_symbols = 0
        self._bits = self._count = self._missed = 0
        self._wanted = SUBFRAME_BITS + _HEADER_BITS
        self._first_sent_in_cycle_ns: int | None = None
        self._subframes: dict[int, int] = {}
        self._decoded: list[Ephemeris | Floats] = []

    def add(self, symbols: Bools) -> None:
        """Each subframe is judged when the header of the next has arrived."""
        window = (1 << (SUBFRAME_BITS + _HEADER_BITS)) - 1
        while len(symbols) and not self.broken:
            taken, symbols = symbols[: self._wanted], symbols[self._wanted :]
            bits = int.from_bytes(np.packbits(taken).tobytes()) >> -len(taken) % 8
            self._bits, self._count = (self._bits << len(taken) | bits) & window, self._count + len(taken)
            self._wanted -= len(taken)
            if self._wanted:
                break
            if self.first_sent_ns is None:
                self._synchronise()
            if self.first_sent_ns is not None:
                self._follow(self.first_sent_ns + (self._count - _HEADER_BITS) * _BIT_NS)
            self._wanted = 1 if self.first_sent_ns is None else SUBFRAME_BITS

    def first_sent_near(self, near_ns: int) -> int | None:
        """The week is in subframe 1, every 30 s."""
        if (sent_ns := self._first_sent_in_cycle_ns) is None:
            return None
        return sent_ns + round((near_ns - sent_ns) / _WEEK_CYCLE_NS) * _WEEK_CYCLE_NS

    def decoded(self) -> list[Ephemeris | Floats]:
        """Subframes 1 to 3 of one issue make an ephemeris."""
        decoded, self._decoded = self._decoded, []
        return decoded

    def _header(self, bits_ago: int, inverted: bool) -> int | None:
        bits = (~self._bits if inverted else self._bits) >> bits_ago
        data = lnav.checked_data(bits, _HEADER_WORDS)
        return None if data is None else lnav.subframe_count(data)

    def _synchronise(self) -> None:
        start = self._bits >> (_HEADER_BITS - 8) & 0xFF
        if start not in (lnav.PREAMBLE, lnav.PREAMBLE ^ 0xFF):
            return
        inverted = start != lnav.PREAMBLE
        count, before = self._header(0, inverted), self._header(SUBFRAME_BITS, inverted)
        if count is not None and before == (count - 1) % SUBFRAMES_PER_WEEK:
            self.inverted = inverted
            self.first_sent_ns = (count * SUBFRAME_NS - (self._count - _HEADER_BITS) * _BIT_NS) % WEEK_NS

    def _follow(self, header_ns: int) -> None:
        expected, count = header_ns % WEEK_NS // SUBFRAME_NS, self._header(0, self.inverted)
        if count != expected:
            self._missed += 1
            contradicted = count is not None or self._header(0, not self.inverted) is not None
            self.broken = contradicted or self._missed >= _MAX_MISSED_HEADERS
            return
        self._missed, self.sound_symbols = 0, self._count
        data = lnav.checked_data((~self._bits if self.inverted else self._bits) >> _HEADER_BITS, lnav.WORDS)
        if data is None or lnav.subframe_count(data) != (expected - 1) % SUBFRAMES_PER_WEEK:
            return
        number, sent_ns = (expected - 1) % 5 + 1, (header_ns - SUBFRAME_NS) % WEEK_NS
        if number == 1:
            since_ns = (self._count - _HEADER_BITS - SUBFRAME_BITS) * _BIT_NS
            self._first_sent_in_cycle_ns = lnav.week_number(data) * WEEK_NS + sent_ns - since_ns
        if number <= 3:
            self._subframes[number] = data
            if ephemeris := lnav.decode_ephemeris(self._subframes, sent_ns):
                self._decoded.append(ephemeris)
        elif number == 4 and (ionosphere := lnav.decode_ionosphere(data)) is not None:
            self._decoded.append(ionosphere)


GPS_L1CA = Signal(
    name="GPS L1 C/A",
    rinex_id=signal_id("1C"),
    carrier_hz=float(CARRIER_HZ[GPS, 1]),
    satellites=tuple(ca_code.PRNS),
    code=ca_code.ca_code,
    chips=ca_code.CHIPS,
    period_ns=ca_code.PERIOD_NS,
    symbol_periods=ca_code.PERIODS_PER_BIT,
    flight_ns=75_000_000,
    week_cycle_ns=_WEEK_CYCLE_NS,
    message=Lnav,
)
